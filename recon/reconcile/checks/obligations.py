"""Checks obligations over time: from one Status to the next, their fail charges, and their Factor Update."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice, pairwise
from typing import Literal, Self

import polars as pl
from django.utils import timezone

from recon.kinds import factor_update
from recon.kinds.obligations import ACTIVITY, FAIL, STATUS
from recon.models import Account, ClosedDay, FundsRate, Report
from recon.models.obligations import ListedObligation, ObligationEvent
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules, listed_on
from recon.reconcile.completeness import Completeness, State
from recon.reconcile.current_reports import CurrentReports, Ids, current_in_order, ids
from recon.reconcile.ficc_ids import padded_forms
from recon.reconcile.sheets import empty_sheet, sheet, sheets
from recon.rules.core.business_days import Calendar
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.settlement import obligation_life, obligations, status_roll
from recon.storage import bulk

_IDS_PER_QUERY = 10_000
_MOST_LACKING = 5


class StatusCheck(CheckInputs):
    """Rolls the previous Obligation Status forward to this one, through each Obligation Activity since."""

    RULES = status_roll.RULES
    ROLLS = True

    check: Literal["status"] = "status"
    earlier: int | None = None  # the previous Status
    activity: int | None = None  # the Activity of this Status's own day
    activity_empty: bool = False  # that Activity is absent, and counts as having no rows
    between: Ids = ()  # the Activities of the days between the two Statuses
    lacking: tuple[date, ...] = ()  # the first few days between them whose Activity is neither held nor empty

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        completeness = Completeness.of(held)
        for earlier, report in pairwise([None, *held.of(STATUS)]):
            assert report
            day, start = report.business_date, earlier.business_date if earlier else report.business_date
            gap = held.business_days.between(start, day)
            lacking = (d for d in gap if completeness.presence(ACTIVITY, d).state not in (State.HELD, State.EMPTY))
            check = cls(
                earlier=earlier.pk if earlier else None,
                activity=next(iter(ids(held.on(ACTIVITY, day))), None),
                activity_empty=completeness.presence(ACTIVITY, day).state == State.EMPTY,
                between=ids(held.between(ACTIVITY, start, day - timedelta(1))),
                lacking=tuple(islice(lacking, _MOST_LACKING)),
            )
            yield report, check

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        """The next roll-forward will read the latest Status and each Activity since."""
        statuses = account.reports.filter(kind=STATUS.id, business_date__lte=timezone.localdate())
        if not (latest := current_in_order(statuses)[-1:]):
            return set()
        since = account.reports.filter(kind=ACTIVITY.id, business_date__gt=latest[0].business_date)
        return set(ids([*latest, *current_in_order(since)]))

    def reports_read(self) -> set[int]:
        return {pk for pk in (self.earlier, self.activity, *self.between) if pk}

    def rolled_from(self) -> int | None:
        return self.earlier

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        own_day = () if self.activity or self.activity_empty else (report.business_date,)
        return [(ACTIVITY.id, day) for day in (*self.lacking, *own_day)]

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.earlier is None and self.activity is None:
            return Prepared(waiting="there is no earlier Obligation Status")
        earlier = sheets([self.earlier])[0] if self.earlier else empty_sheet(STATUS, report.business_date)
        rolled = (earlier, sheet(report), sheets([*self.between, *filter(None, [self.activity])]))
        rules = bind_rules(status_roll.obligation_dropped, given=(*rolled, _no_activity(self.lacking)))
        rules |= bind_rules(status_roll.obligation_terms, given=rolled)
        if lacking := [day for _, day in self.waits_for(report)]:
            return Prepared(rules, waiting=_no_activity(lacking))
        return Prepared(rules | bind_rules(status_roll.obligation_unexplained, given=(*rolled, self.earlier is None)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Roll-forward", rule="obligation_dropped")] if self.earlier else []


def _no_activity(days: Sequence[date]) -> str:
    return f"no Obligation Activity is held for {', '.join(map(str, days))}" if days else ""


class EmptyFailCheck(CheckInputs):
    """Stands in for an Obligation Fail that was not sent because nothing is failing, so that its standing breaks end.

    The check belongs to the Status that shows that nothing is failing.
    """

    check: Literal["no_fails"] = "no_fails"

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        completeness, last_fail = Completeness.of(held), None
        for report in held.of(STATUS) if held.of(FAIL) else ():
            fail = held.last_before(FAIL, report.business_date)
            is_empty = completeness.presence(FAIL, report.business_date).state == State.EMPTY
            if is_empty and fail and fail.row_count and fail is not last_fail:  # only the first such day ends anything
                last_fail = fail
                yield report, cls()

    def reports_read(self) -> set[int]:
        return set()

    def rows_read(self, own: int) -> set[int]:
        return set()

    def rules(self, report: Report) -> list[Rule]:
        return [rule for rule in map(Rule.of, (*FAIL.own_rules, *FAIL.between_rules)) if rule.standing]

    def event(self, report: Report, rule: Rule) -> str:
        return listed_on(FAIL.id)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        return Prepared({rule.id: list for rule in self.rules(report)})  # no rows, so nothing to compare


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

    def rows_read(self, own: int) -> set[int]:
        return {own}  # retention keeps every settlement's row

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
