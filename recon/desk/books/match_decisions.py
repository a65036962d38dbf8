"""Lists what people have decided about an account's matches by hand."""

from recon.models import Account, MatchDecision


def decisions_after(account: Account, last: int = 0) -> list[MatchDecision]:
    """Every match, unmatch, proposal, approval and decline after the decision whose id is `last`, oldest first.

    Each is added while the account's row is locked, so a caller that holds that lock misses none.
    """
    return list(account.match_decisions.filter(pk__gt=last).select_related("pairing", "user").order_by("id"))


def last_decision(account: Account) -> int:
    """The id of the account's latest decision about a match, or 0 if it has none."""
    return account.match_decisions.order_by("id").values_list("id", flat=True).last() or 0
