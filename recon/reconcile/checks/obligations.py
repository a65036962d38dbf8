"""Obligations over time: from one Status to the next, their fail charges, and their Factor Update."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal, Self

import polars as pl
from django.utils import timezone

from recon.kinds import factor_update
from recon.kinds.obligations import ACTIVITY, FAIL, STATUS
from recon.models import Account, ClosedDay, FundsRate, Report
from recon.models.obligations import ListedObligation, ObligationEvent
from recon.reconcile.checks.check import CheckInputs, Held, Ids, Prepared, Tab, bind_rules, ids, in_order, sheets
from recon.reconcile.ficc_ids import padded_forms
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import Calendar
from recon.rules.core.inputs import Policy
from recon.rules.settlement import obligation_life, obligations
from recon.storage import bulk

_IDS = 10_000  # to a query


class StatusCheck(CheckInputs):
    RULES = STATUS.between_rules

    check: Literal["status"] = "status"
    earlier: int | None = None  # the Status of the business day before
    activity: int | None = None

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
        for report in held.of(STATUS):
            day = report.business_date
            if earlier := held.on(STATUS, held.calendar.shift(day, -1)):
                yield report, cls(earlier=earlier[0].pk, activity=next(iter(ids(held.on(ACTIVITY, day))), None))
            else:
                yield report, cls()

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        held = account.reports.filter(kind=STATUS.id, business_date__lte=timezone.localdate())
        return set(ids(in_order(held)[-1:]))

    def reports_read(self) -> set[int]:
        return {pk for pk in (self.earlier, self.activity) if pk}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.earlier is None:
            return Prepared(waiting="no Obligation Status is held for the business day before")
        both = (*sheets([self.earlier]), sheet(report))
        rules = bind_rules(obligation_life.obligation_dropped, obligation_life.obligation_terms, given=both)
        if self.activity is None:
            return Prepared(rules, waiting=f"no Obligation Activity is held for {report.business_date}")
        return Prepared(
            rules | bind_rules(obligation_life.obligation_unexplained, given=(*both, *sheets([self.activity])))
        )

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the day before", rule="obligation_dropped")] if self.earlier else []


class ChargeCheck(CheckInputs):
    RULES = (obligations.fail_charge,)

    check: Literal["charge"] = "charge"
    targets: tuple[tuple[date, Decimal], ...] = ()
    next_day: date | None = None  # only where an administrator has moved it, by closing or opening a day

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
        if reports := [*held.of(ACTIVITY), *held.of(FAIL)]:
            targets = list(FundsRate.objects.order_by("since").values_list("since", "target"))
            for report in reports:
                # A row's count runs to the next business day at most. A later target must not rerun old days.
                last = held.calendar.shift(report.business_date, 1)
                moved = last if last != Calendar().shift(report.business_date, 1) else None
                yield report, cls(targets=tuple(target for target in targets if target[0] <= last), next_day=moved)

    def reports_read(self) -> set[int]:
        return set()

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        calendar = ClosedDay.calendar()

        def ends(delivery: date) -> list[date]:
            """The Activity counts up to the delivery date. The Fail counts that day too, and may count a weekend."""
            return [delivery + timedelta(1), calendar.shift(delivery, 1)] if report.declared is FAIL else [delivery]

        return Prepared(bind_rules(*self.RULES, given=(sheet(report), self.targets, ends, policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Fail charges", rule="fail_charge")]


class SettledCheck(CheckInputs):
    """A Factor Update against the settlements before it. A desk that takes no report of those has no such check."""

    RULES = (obligation_life.factor_obligation,)

    check: Literal["settled"] = "settled"
    settlements: Ids = ()

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
        daily = [*held.of(ACTIVITY), *held.of(STATUS)]
        for report in held.of(factor_update.KIND):
            if before := [one for one in daily if one.business_date <= report.business_date]:
                yield report, cls(settlements=ids([one for one in before if one.mentions.get("settled")]))

    def reports_read(self) -> set[int]:
        return set(self.settlements)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        update = sheet(report)
        return Prepared(bind_rules(*self.RULES, given=(update, self._settled(update["obligations"]["obligation_id"]))))

    def _settled(self, numbers: pl.Series) -> pl.DataFrame:
        """The latest first. Only these obligations are read, as every one that ever settled is held."""
        columns = ("report", "line", "obligation_id", "pool", "side", "original_face", "price")
        spelled = sorted({form for number in numbers for form in (number, *padded_forms(number))})
        settled = pl.concat(
            bulk.read(
                rows.filter(report__in=self.settlements, status="SETT", obligation_id__in=spelled[at : at + _IDS]),
                *columns,
                day="report__business_date",
            )
            for rows in (ObligationEvent.objects, ListedObligation.objects)
            for at in range(0, max(len(spelled), 1), _IDS)
        )
        return settled.sort("day", "line", descending=[True, False], maintain_order=True)

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against settlements", rule="factor_obligation")]
