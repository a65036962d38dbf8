"""Which accounts are rechecked when a setting is added, changed or removed.

Only settings that decide which checks an account needs cause a recheck. A setting that decides how a check judges,
such as a tolerance or a translation, applies to later checks, and reaches past days through `apply_to_past_days`.
"""

from django.db.models import Model

from recon.models import Account, AggregateName, ClosedDay, EndedKind, Expectation, FundsRate, Link


def accounts_to_recheck(before: Model | None, after: Model | None) -> list[int]:
    """The ids of the accounts to recheck. `before` is None for a new setting, and `after` is None for a removed one."""
    match before or after:
        case Expectation() | EndedKind() | Link() | FundsRate() | AggregateName():
            return list(Account.objects.values_list("pk", flat=True))
        case ClosedDay():
            days = [day for day in (before, after) if isinstance(day, ClosedDay)]
            return list({account.pk for day in days for account in day.accounts()})
        case Account() if isinstance(before, Account) and isinstance(after, Account):
            return [after.pk] if before.calendar != after.calendar else []
        case _:
            return []
