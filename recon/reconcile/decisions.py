"""Works out, from the rows that record people's decisions, where a break stands today and where it stood on a past day.

    proposed --> approved --> reopened by a person
       |            |
       |            +-------> lapsed --> restored, if the report that ended it is withdrawn
       +--> sent back, or lapsed

A break's `status`, and its columns from `reason` to `accepted_as_of`, are copies of what this module derives.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from parsers.values import scaled
from recon.models import Break, Decision

Kind = Decision.Kind
Status = Break.Status
# The columns of a break that hold a proposal or an approval, with their values when there is neither.
NOT_ACCEPTED: dict[str, Any] = {
    **dict.fromkeys(("reason", "note", "accepted"), ""),
    **dict.fromkeys(("accepted_amount", "accepted_as_of", "proposer_id", "approver_id", "resolved_on")),
}


class Resolution(NamedTuple):
    """One proposal, and what has become of it."""

    proposal: Decision
    approval: Decision | None = None  # the proposal itself, if it needed no second person
    ending: Decision | None = None  # the sending back, reopening or lapse that ended it

    @property
    def status(self) -> Status | None:
        """The status that it gives the break, or None if it has ended."""
        return None if self.ending else Status.RESOLVED if self.approval else Status.PENDING

    def after(self, decision: Decision) -> "Resolution":
        if decision.kind == Kind.APPROVED:
            return self._replace(approval=decision)
        return self._replace(ending=None if decision.kind == Kind.RESTORED else decision)

    def next(self, kind: Kind, day: date | None = None, **values: Any) -> Decision:
        """Return an unsaved decision about this proposal. By default it applies from the proposal's own day."""
        ids = {"account_id": self.proposal.account_id, "item_id": self.proposal.item_id, "proposal": self.proposal}
        return Decision(kind=kind, at=timezone.now(), day=day or self.proposal.day, **ids, **values)

    def columns(self) -> dict[str, Any]:
        """Return the values of the break's columns that show this resolution, with the amount in cents."""
        proposal, approval = self.proposal, self.approval
        if self.ending:
            return NOT_ACCEPTED
        return {
            "reason": proposal.reason,
            "note": proposal.note,
            "accepted": proposal.differences,
            "accepted_amount": None if proposal.amount is None else scaled(proposal.amount, 2),
            "accepted_as_of": proposal.day,
            "proposer_id": proposal.user_id,
            "approver_id": approval.user_id if approval and approval is not proposal else None,
            "resolved_on": timezone.localdate(approval.at) if approval else None,
        }


def by_break(breaks: QuerySet[Break]) -> dict[int, list[Decision]]:
    """Return the decisions about these breaks, by the break's id, in the order in which they were made."""
    found = defaultdict(list)
    for decision in Decision.objects.filter(item__in=breaks.filter(has_decisions=True).values("pk")).order_by("id"):
        found[decision.item_id].append(decision)
    return dict(found)


def resolutions(decisions: Iterable[Decision]) -> list[Resolution]:
    """Return each of a break's proposals with what has become of it, oldest first."""
    found: dict[int, Resolution] = {}
    for decision in decisions:
        if decision.proposal_id is None:
            found[decision.pk] = Resolution(decision, decision if decision.kind == Kind.ACCEPTED_ALONE else None)
        elif decision.proposal_id in found:
            found[decision.proposal_id] = found[decision.proposal_id].after(decision)
    return list(found.values())


def latest(decisions: Iterable[Decision]) -> Resolution | None:
    """Return a break's latest proposal. A break can be proposed again only after the earlier proposal has ended."""
    return next(reversed(resolutions(decisions)), None)


def in_force_on(day: date, decisions: Sequence[Decision], item: Break) -> Iterator[Resolution]:
    """Yield the proposals that had not ended by `day`, the likeliest to cover that day first.

    A decision applies from the day whose reports its maker saw. If a late report moves an event break to an earlier
    day, its decisions move with it.
    """

    def applies(decision: Decision) -> bool:
        return decision.day <= day or (not item.standing and item.business_date <= day)

    yield from (one for one in reversed(resolutions(filter(applies, decisions))) if not one.ending)
    # An earlier release let an acceptance cover the days before it too, and its packs say so.
    for one in resolutions(decision for decision in decisions if decision.inferred):
        if not applies(one.proposal) and (not one.ending or one.ending.kind == Kind.LAPSED):
            yield one._replace(ending=None)
