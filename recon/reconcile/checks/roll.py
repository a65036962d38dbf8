"""The roll-forward: checks each Open Commitment against the previous one, moved by the P&S reports between them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Literal, Self

from django.utils import timezone

from recon.kinds import open_commitment, purchase_sale
from recon.models import Account, Expectation, Pass, Report
from recon.reconcile.checks.check import (
    CheckInputs,
    CurrentReports,
    Ids,
    Prepared,
    Tab,
    bind_rules,
    current_in_order,
    ids,
    sheets,
)
from recon.reconcile.checks.street import Commitments, with_compressed_copy
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import Calendar
from recon.rules.core.inputs import Policy
from recon.rules.trades import roll_forward

_WAITING = {
    "first": "there is no earlier Open Commitment",
    "no_confirms": "the account has no P&S",
    "future": "the report is dated in the future",
}


class RollCheck(CheckInputs):
    """The check belongs to the later of the two Open Commitments."""

    RULES = open_commitment.KIND.between_rules

    check: Literal["roll"] = "roll"
    waiting: Literal["first", "no_confirms", "future"] | None = None
    earlier: int | None = None  # the previous Open Commitment
    between: Ids = ()  # the P&S reports since then
    # For each date that needs a P&S: None if it has arrived, the letter of the missing pass, or "" if any pass will do.
    days: dict[date, str | None] = {}
    compressed: Ids = ()  # the compressed copies of the two Open Commitments

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        commitments, confirms = Commitments(held.of(open_commitment.KIND)), held.of(purchase_sale.KIND)
        if not commitments.in_order:
            return
        yield commitments.in_order[0], cls(waiting="first")
        by_pass = held.account.expectations.filter(kind=purchase_sale.KIND.id, frequency="daily").exclude(
            report_pass=""
        )
        expected, positions = list(by_pass), [report.position for report in confirms]
        for earlier, later in pairwise(commitments.in_order):
            if not held.known_on(later.business_date, confirms[:1]):
                yield later, cls(waiting="no_confirms")
                continue
            between = confirms[bisect_right(positions, earlier.position) : bisect_right(positions, later.position)]
            days = _days_to_roll(earlier, later, between, expected, held.business_days)
            check = cls(
                earlier=earlier.pk, between=ids(between), days=days, compressed=commitments.twins_of(earlier, later)
            )
            # A report dated in the future must not raise `missing_report` breaks, so its check waits instead.
            into_the_future = earlier.business_date <= held.today < later.business_date
            yield later, cls(waiting="future") if into_the_future and check.missing_days else check

    @property
    def missing_days(self) -> list[date]:
        return sorted(day for day, lacks in self.days.items() if lacks is not None)

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        """The next roll-forward will read the latest Open Commitment and each P&S since."""
        current = account.reports.filter(current=True)
        commitments = current_in_order(
            current.filter(kind=open_commitment.KIND.id, business_date__lte=timezone.localdate())
        )
        if not commitments:
            return set()
        latest = commitments[-1]
        since = current.filter(kind=purchase_sale.KIND.id, business_date__gte=latest.business_date)
        return {
            *(report.pk for report in commitments if report.position == latest.position),
            *(report.pk for report in since if report.position > latest.position),
        }

    def reports_read(self) -> set[int]:
        return {*filter(None, [self.earlier]), *self.between, *self.compressed}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.waiting:
            return Prepared(waiting=_WAITING[self.waiting])
        days = {str(day): lacks and f" for the {Pass(lacks).label} pass" for day, lacks in sorted(self.days.items())}
        prepared = Prepared(bind_rules(roll_forward.missing_report, given=(days,)))
        if missing := [str(day) for day in self.missing_days]:
            prepared.waiting = f"the P&S for {', '.join(missing[:5])}{'…' if missing[5:] else ''} is missing"
        else:
            prepared.rules |= bind_rules(*roll_forward.RULES, given=(self.roll(report, policy),))
        return prepared

    def roll(self, report: Report, policy: Policy) -> roll_forward.Roll:
        assert self.earlier, "a roll-forward that waits has nothing to show"
        earlier, *between = sheets([self.earlier, *self.between])
        return roll_forward.Roll(
            with_compressed_copy(earlier, self.compressed),
            with_compressed_copy(sheet(report), self.compressed),
            between,
            policy,
        )

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Roll-forward", "roll")]


def _days_to_roll(
    earlier: Report, later: Report, between: list[Report], expected: list[Expectation], calendar: Calendar
) -> dict[date, str | None]:
    """Return `RollCheck.days`: each date that needs a P&S, with the first pass that the date lacks."""
    whole_days = list(calendar.between(earlier.business_date, later.business_date))
    # The later report needs the P&S of its own pass. For a day in between any pass will do, unless the account is set
    # to expect certain passes.
    needs = {(day, "") for day in whole_days} | {(later.business_date, later.report_pass)}
    for day in (earlier.business_date, *whole_days, later.business_date):
        passes = [
            expectation.report_pass for expectation in expected if expectation.covers(day) and calendar.is_open(day)
        ]
        needs |= {(day, p) for p in passes if earlier.position < f"{day}{p}" <= later.position}
    arrived = {(r.business_date, p) for r in between for p in ("", r.report_pass)}
    days: dict[date, str | None] = {}
    for day, wanted in sorted(needs):
        if days.get(day) is None:
            days[day] = None if (day, wanted) in arrived else wanted
    return days
