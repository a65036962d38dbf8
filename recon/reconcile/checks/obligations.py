"""Checks obligations over time: from one Status to the next, their fail charges, and their Factor Update."""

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
from recon.reconcile.ficc_ids import padded_forms
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import Calendar
from recon.rules.core.inputs import Policy
from recon.rules.settlement import obligation_life, obligations
from recon.storage import bulk

_IDS_PER_QUERY = 10_000


class StatusCheck(CheckInputs):
    """Checks an Obligation Status against the previous business day's, and against the day's Obligation Activity."""

    RULES = STATUS.between_rules

    check: Literal["status"] = "status"
    earlier: int | None = None  # the Status of the business day before
    activity: int | None = None

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        for report in held.of(STATUS):
            day = report.business_date
            if earlier := held.on(STATUS, held.calendar.shift(day, -1)):
                yield report, cls(earlier=earlier[0].pk, activity=next(iter(ids(held.on(ACTIVITY, day))), None))
            else:
                yield report, cls()

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        statuses = account.reports.filter(kind=STATUS.id, business_date__lte=timezone.localdate())
        return set(ids(current_in_order(statuses)[-1:]))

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
    """Checks the fail charges on an Obligation Activity or an Obligation Fail."""

    RULES = (obligations.fail_charge,)

    check: Literal["charge"] = "charge"
    targets: tuple[tuple[date, Decimal], ...] = ()  # each federal funds target rate, with its first day
    # The next business day, set only if an administrator has moved it by closing or opening a day. It is an input so
    # that such a change makes the check run again.
    next_day: date | None = None

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if reports := [*held.of(ACTIVITY), *held.of(FAIL)]:
            targets = list(FundsRate.objects.order_by("since").values_list("since", "target"))
            for report in reports:
                # A charge accrues up to the next business day at most. Later targets are left out of the inputs, so
                # that entering a new target does not run old checks again.
                last = held.calendar.shift(report.business_date, 1)
                moved = last if last != Calendar().shift(report.business_date, 1) else None
                yield report, cls(targets=tuple(target for target in targets if target[0] <= last), next_day=moved)

    def reports_read(self) -> set[int]:
        return set()

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        calendar = ClosedDay.calendar()

        def ends(delivery: date) -> list[date]:
            """Return the dates up to which the charge may have been counted.

            The Activity counts up to the delivery date. The Fail counts that day too, and may count a weekend.
            """
            return [delivery + timedelta(1), calendar.shift(delivery, 1)] if report.declared is FAIL else [delivery]

        return Prepared(bind_rules(*self.RULES, given=(sheet(report), self.targets, ends, policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Fail charges", rule="fail_charge")]


class SettledCheck(CheckInputs):
    """Checks a Factor Update against earlier settlements. An account with no Activity or Status has no such check."""

    RULES = (obligation_life.factor_obligation,)

    check: Literal["settled"] = "settled"
    settlements: Ids = ()

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        daily = [*held.of(ACTIVITY), *held.of(STATUS)]
        for report in held.of(factor_update.KIND):
            if before := [other for other in daily if other.business_date <= report.business_date]:
                yield report, cls(settlements=ids([other for other in before if other.mentions.get("settled")]))

    def reports_read(self) -> set[int]:
        return set(self.settlements)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        update = sheet(report)
        return Prepared(bind_rules(*self.RULES, given=(update, self._settled(update["obligations"]["obligation_id"]))))

    def _settled(self, numbers: pl.Series) -> pl.DataFrame:
        """Return the settlements of these obligations, latest first.

        The query names the obligations, because the reports hold every obligation that has ever settled.
        """
        columns = ("report", "line", "obligation_id", "pool", "side", "original_face", "price")
        forms = sorted({form for number in numbers for form in (number, *padded_forms(number))})
        settled = pl.concat(
            bulk.read(
                rows.filter(
                    report__in=self.settlements, status="SETT", obligation_id__in=forms[at : at + _IDS_PER_QUERY]
                ),
                *columns,
                day="report__business_date",
            )
            for rows in (ObligationEvent.objects, ListedObligation.objects)
            for at in range(0, max(len(forms), 1), _IDS_PER_QUERY)
        )
        return settled.sort("day", "line", descending=[True, False], maintain_order=True)

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against settlements", rule="factor_obligation")]
