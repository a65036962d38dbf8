"""Adding, changing and removing a setting: one row of any of the models listed here."""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Model
from django.utils import timezone

from recon import models as m
from recon.desk.access import Refused, require
from recon.desk.people import edits
from recon.desk.settings.rechecks import accounts_to_recheck
from recon.events import audit
from recon.events.types.settings import Added, Changed, Removed
from recon.reconcile.run import mark_pending

_SETTINGS = (
    *(m.AggregateName, m.ClosedDay, m.Desk, m.EndedKind, m.Expectation, m.FundsRate),
    *(m.Link, m.Route, m.RuleSetting, m.Translation),
)
_EDITABLE = (*_SETTINGS, m.Account)  # an account is never removed, because its reports belong to it
_REMOVABLE = (*_SETTINGS, m.ColumnMapping)  # a column mapping is made only from an upload
# Reports find their account by these fields, so they cannot change once the account exists.
ACCOUNT_IDENTITY = ("source", "code")


@transaction.atomic
def add_setting(user: m.User, setting: Model) -> None:
    """Stores a new setting, as in `add_setting(user, ClosedDay(day=day, reason="Storm"))`."""
    require(user, m.Role.ADMINISTRATOR)
    _require_one_of(_EDITABLE, setting, "added")
    if isinstance(setting, m.Desk) and m.Desk.objects.exists():
        raise Refused("The desk settings already exist. Change them instead.")
    edits.validate(setting)
    mark_pending(accounts_to_recheck(None, setting))
    setting.save(force_insert=True)
    audit.emit(user, Added.of(setting, _editable_fields(setting)))


@transaction.atomic
def change_setting(user: m.User, setting: Model, /, **values: Any) -> list[str]:
    """Gives a setting new values, as in `change_setting(user, account, calendar="nyse")`.

    Returns the names of the fields that changed.
    """
    require(user, m.Role.ADMINISTRATOR)
    _require_one_of(_EDITABLE, setting, "changed")
    fixed = ACCOUNT_IDENTITY if isinstance(setting, m.Account) else ()
    before, changed = edits.apply(setting, values, [name for name in _editable_fields(setting) if name not in fixed])
    edits.validate(setting, exclude=fixed)
    if isinstance(setting, m.Expectation) and _needs_new_start(setting, changed):
        setting.since = max(timezone.localdate(), setting.since or date.min)
        changed = [*(name for name in changed if name != "since"), "since"]
    mark_pending(accounts_to_recheck(before, setting))
    if changed:
        setting.save(update_fields=changed)  # a worker may be writing the row's other columns
        audit.emit(user, Changed.of(setting, changed, before=before))
    return changed


@transaction.atomic
def remove_setting(user: m.User, setting: Model) -> None:
    """Deletes a setting. The audit entry keeps all of its values."""
    require(user, m.Role.ADMINISTRATOR)
    _require_one_of(_REMOVABLE, setting, "removed")
    event = Removed.of(setting, [field.name for field in setting._meta.fields if not field.primary_key])
    mark_pending(accounts_to_recheck(setting, None))
    setting.delete()
    audit.emit(user, event)


def _require_one_of(models: tuple[type[Model], ...], setting: Model, verb: str) -> None:
    if not isinstance(setting, models):
        raise Refused(f"This {setting._meta.verbose_name} is not a setting that can be {verb}.")


def _editable_fields(setting: Model) -> list[str]:
    return [field.name for field in setting._meta.fields if field.editable and not field.primary_key]


def _needs_new_start(expectation: m.Expectation, changed: list[str]) -> bool:
    """Whether the start date was cleared, or was left alone while the expectation came to name another report.

    The expectation then starts no earlier than today. Otherwise the report would be late on every past day.
    """
    if "since" in changed:
        return expectation.since is None
    return not {"account", "kind", "report_pass", "frequency"}.isdisjoint(changed)
