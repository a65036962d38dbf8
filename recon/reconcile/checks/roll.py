"""The roll-forward: checks each Open Commitment against the previous one, moved by the P&S reports between them."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise, takewhile
from typing import Any, Literal, Self

import polars as pl
from django.utils import timezone

from recon.kinds import open_commitment, purchase_sale
from recon.models import Account, Activity, Pass, Report
from recon.reconcile.checks.agency_inputs import LOOK_BACK, AgencyInputs, read_factors
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules
from recon.reconcile.checks.street import Commitments, with_compressed_copy
from recon.reconcile.completeness import Completeness
from recon.reconcile.current_reports import CurrentReports, Ids, current_in_order, ids
from recon.reconcile.sheets import sheet, sheets, sheets_still_held
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.trades import roll_forward
from recon.rules.trades.factor_change import MonthSoFar, months_read, moved_by_itself

_FINAL_FACTOR_DAY = 8  # the business day of the month up to which a final factor may replace a preliminary one
_WAITING = {
    "first": "there is no earlier Open Commitment",
    "no_confirms": "the account has no P&S",
    "future": "the report is dated in the future",
}


class RollCheck(CheckInputs):
    """The check belongs to the later of the two Open Commitments."""

    RULES = open_commitment.KIND.between_rules
    ROLLS = True
    BACKGROUND = frozenset({"month", "agency_files", "pools_from"})

    check: Literal["roll"] = "roll"
    waiting: Literal["first", "no_confirms", "future"] | None = None
    earlier: int | None = None  # the previous Open Commitment
    between: Ids = ()  # the P&S reports since then
    # For each date that needs a P&S: None if it has arrived, the letter of the missing pass, or "" if any pass will do.
    days: dict[date, str | None] = {}
    not_taken: tuple[date, ...] = ()  # the dates among those that lack a P&S on which the account took none
    compressed: Ids = ()  # the compressed copies of the two Open Commitments
    # Only if the later report has specified pools: the arguments of `MonthSoFar`.
    month: Ids = ()
    final_factor_due: bool = False
    pools_from: Ids = ()  # with `agency_files`: the P&S reports that may name the pools, if the layout does not

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        commitments, confirms = Commitments(held.of(open_commitment.KIND)), held.of(purchase_sale.KIND)
        if not commitments.in_order:
            return
        yield commitments.in_order[0], cls(waiting="first")
        completeness, positions = Completeness.of(held), [report.position for report in confirms]
        for earlier, later in pairwise(commitments.in_order):
            if not held.known_on(later.business_date, confirms[:1]):
                yield later, cls(waiting="no_confirms")
                continue
            between = confirms[bisect_right(positions, earlier.position) : bisect_right(positions, later.position)]
            days = completeness.confirms_to_roll(earlier, later)
            lacking = (day for day, lacks in days.items() if lacks is not None)
            check = cls(
                earlier=earlier.pk,
                between=ids(between),
                days=days,
                not_taken=tuple(day for day in lacking if not completeness.takes(purchase_sale.KIND, day)),
                compressed=commitments.twins_of(earlier, later),
                **_month_so_far(held, commitments.in_order, earlier, later),
                **_to_prove_factors(held, earlier, later, between),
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

    def rows_read(self, own: int) -> set[int]:
        return super().rows_read(own) | set(self.month)

    def rolled_from(self) -> int | None:
        return self.earlier

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        return [(purchase_sale.KIND.id, day) for day in self.missing_days]

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.waiting:
            return Prepared(waiting=_WAITING[self.waiting])
        due = sorted(self.days.keys() - set(self.not_taken))
        days = {str(day): (lacks := self.days[day]) and f" for the {Pass(lacks).label} pass" for day in due}
        prepared = Prepared(bind_rules(roll_forward.missing_report, given=(days,)))
        if missing := [str(day) for day in self.missing_days]:
            prepared.waiting = f"the P&S for {', '.join(missing[:5])}{'…' if missing[5:] else ''} is missing"
        else:
            prepared.rules |= bind_rules(*roll_forward.RULES, given=(self.roll(report, policy),))
        return prepared

    def roll(self, report: Report, policy: Policy) -> roll_forward.Roll:
        assert self.earlier, "a roll-forward that waits has nothing to show"
        earlier, *between = sheets([self.earlier, *self.between])
        earlier, later = (with_compressed_copy(one, self.compressed) for one in (earlier, sheet(report)))
        month = MonthSoFar(sheets_still_held(self.month), self.final_factor_due)
        if not self.agency_files:
            return roll_forward.Roll(earlier, later, between, policy, month)
        pools = self._specified_pools(earlier, later)
        agency = read_factors(self.agency_files, pools=pools.values())
        return roll_forward.Roll(earlier, later, between, policy, month, agency, pools)

    def _specified_pools(self, earlier: Sheet, later: Sheet) -> dict[str, str]:
        """Return each trade's specified pool, from the latest report that names it."""
        # Retention keeps the P&S rows of every trade that is still listed.
        confirmed = Activity.objects.filter(report__in=self.pools_from, spt_pool__gt="")
        named = confirmed.order_by("report__business_date", "id").values_list("trade_number", "spt_pool")
        pools = {number: pool for number, pool in named if pool}
        for listing in (earlier, later):
            pools.update(listing["trades"].filter(pl.col("spt_pool") != "").select("trade_number", "spt_pool").rows())
        return pools

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Roll-forward", "roll")]


def _to_prove_factors(held: CurrentReports, earlier: Report, later: Report, between: list[Report]) -> dict[str, Any]:
    """Return the inputs that prove a factor change, or {} if no file is held or no trade's par has moved by itself."""
    agency, day = AgencyInputs.of(held), later.business_date
    if not (agency.in_force and (files := agency.files_for(months_read(earlier.business_date, day)))):
        return {}
    read = [earlier.pk, later.pk, *ids(between)]

    def has_moved() -> bool:
        first, last, *confirms = sheets(read)
        return moved_by_itself(first, last, confirms)

    if not agency.noted(later, f"moved {read}", has_moved):
        return {}
    confirms = [] if later.compressed else held.between(purchase_sale.KIND, day - LOOK_BACK, day)
    return {"agency_files": files, "pools_from": ids([one for one in confirms if one.position <= later.position])}


def _month_so_far(held: CurrentReports, commitments: list[Report], earlier: Report, later: Report) -> dict[str, Any]:
    """Return the inputs by which a specified pool's fall in par is judged, or {} if there is no such trade."""
    day = later.business_date
    if held.account.is_history(day) or not Completeness.of(held).tallies.of(later, "specified").rows:
        return {}
    month_end = day.replace(day=1) - timedelta(1)
    final_factor_day = held.calendar.shift(month_end, _FINAL_FACTOR_DAY)
    inputs: dict[str, Any] = {"final_factor_due": day <= final_factor_day or earlier.business_date < final_factor_day}
    if earlier.business_date > month_end:
        start = max(bisect_right(commitments, month_end, key=lambda report: report.business_date) - 1, 0)
        first = commitments[start]
        confirms = held.between(purchase_sale.KIND, first.business_date - timedelta(1), earlier.business_date)
        reports = [
            *takewhile(lambda report: report.position <= earlier.position, commitments[start:]),
            *(report for report in confirms if first.position < report.position <= earlier.position),
        ]
        # A pass's Open Commitment already reflects that pass's P&S.
        inputs["month"] = ids(sorted(reports, key=lambda report: (report.position, report.declared.cumulative)))
    return inputs
