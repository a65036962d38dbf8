"""Makes a break of each report that is missing, and answers the break when the report comes or is not due."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Literal, Self

from recon.kinds import KINDS, purchase_sale
from recon.models import Check, Report
from recon.models.completeness import missing_subject
from recon.reconcile.checks.check import CheckInputs, Prepared, bind_rules
from recon.reconcile.completeness import Call, Completeness, Presence, State
from recon.reconcile.completeness.presence import reasons
from recon.reconcile.current_reports import CurrentReports, Ids, ids
from recon.rules.core import missing
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule


class MissingCheck(CheckInputs):
    """There is one check for each kind and day that has ever been missing.

    Every check belongs to a report, and this one's is absent. So it belongs to the report that calls for the absent one
    or, if that is another account's or a later day's, to the account's last report by then.
    """

    RULES = (missing.called_for,)

    check: Literal["missing"] = "missing"
    kind: str
    day: date
    state: State
    calls: tuple[Call, ...] = ()
    arrived: Ids = ()
    on_roll_forward: bool = False  # the roll-forward needs this P&S too, and has the break

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        completeness = Completeness.of(held)
        missing_now = [presence for presence in completeness.outstanding() if presence.state == State.MISSING]
        wanted = {(presence.kind.id, presence.day) for presence in missing_now if not _is_on_a_roll(held, presence)}
        earlier = Check.objects.filter(report__account=held.account, day__isnull=False, family__startswith="missing:")
        wanted |= {(kind, day) for kind, day in earlier.values_list("inputs__kind", "day").distinct() if day}
        for kind, day in sorted(wanted):
            presence = completeness.presence(KINDS[kind], day)
            if report := _nearest_report(held, presence):
                check = cls(
                    kind=kind,
                    day=day,
                    state=presence.state,
                    calls=presence.calls if presence.state == State.MISSING else (),
                    arrived=ids(held.on(presence.kind, day)) if presence.state == State.HELD else (),
                    on_roll_forward=_is_on_a_roll(held, presence),
                )
                yield report, check

    @property
    def family(self) -> str:
        return f"{self.check}:{self.kind}:{self.day}"

    def about_day(self) -> date:
        return self.day

    def event(self, report: Report, rule: Rule) -> str:
        return f"{self.kind} {self.day}"

    def reports_read(self) -> set[int]:
        return {*self.arrived, *(call.report for call in self.calls)}

    def rows_read(self, own: int) -> set[int]:
        return set()

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        title = KINDS[self.kind].title
        found = [] if self.on_roll_forward else reasons(self.calls, report.account)
        found += [missing.Reason("It has arrived.", pk) for pk in self.arrived[:1]]
        subject = missing_subject(self.kind, self.day)
        return Prepared(bind_rules(*self.RULES, given=(self.kind, subject, title, found, bool(self.arrived))))


def _is_on_a_roll(held: CurrentReports, presence: Presence) -> bool:
    """Whether a roll-forward waits for this P&S, and so has the break."""
    if presence.kind is not purchase_sale.KIND or not presence.is_outstanding:
        return False
    return Completeness.of(held).stops_a_roll(presence.day)


def _nearest_report(held: CurrentReports, presence: Presence) -> Report | None:
    callers = {call.report for call in presence.calls}
    by_then = (report for report in reversed(held.reports) if report.business_date <= presence.day)
    caller = next((report for report in by_then if report.pk in callers), None) if callers else None
    return (
        caller
        or held.last_before(presence.kind, presence.day + timedelta(1))
        or held.last_before(None, presence.day + timedelta(1))
    )
