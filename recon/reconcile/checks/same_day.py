"""Checks a report against other reports of the same account and date. A check waits until each is held or empty."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any, ClassVar, Literal, Self

from recon.kinds import KINDS, conversion, dna_status, obligations, pool_net, purchase_sale, reprice_variance, tba_net
from recon.kinds.kind import ReportKind
from recon.models import Pass, Report
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules
from recon.reconcile.completeness import Completeness, State
from recon.reconcile.current_reports import CurrentReports, Ids, ids
from recon.reconcile.sheets import empty_sheet, sheet, sheets
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.settlement import against_confirms, obligation_life

_CONFIRMS = purchase_sale.KIND


class _SameDayCheck(CheckInputs):
    """Each report of a kind in `STANDS_ON` gets a check, which reads the day's reports of the kinds in `NEEDS`."""

    STANDS_ON: ClassVar[tuple[ReportKind, ...]]
    NEEDS: ClassVar[tuple[ReportKind, ...]] = (_CONFIRMS,)
    TAB: ClassVar[str] = "Against P&S"

    others: Ids = ()
    lacking: tuple[tuple[str, str], ...] = ()  # each missing kind, with its missing pass, or "" if no pass has arrived
    empty: tuple[str, ...] = ()  # the kinds that are absent, and count as having no rows

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        for report in (report for kind in cls.STANDS_ON for report in held.of(kind)):
            yield report, cls.model_validate(cls._inputs(held, report, cls.NEEDS))

    @classmethod
    def _inputs(cls, held: CurrentReports, report: Report, needs: Sequence[ReportKind]) -> dict[str, Any]:
        completeness, day = Completeness.of(held), report.business_date
        empty = [kind for kind in needs if completeness.presence(kind, day).state == State.EMPTY]
        lacking = [
            (kind.id, one) for kind in needs if kind not in empty for one in completeness.lacking_passes(kind, day)
        ]
        if lacking:
            return {"lacking": lacking}
        return {"others": ids([r for kind in needs for r in held.on(kind, day)]), "empty": [kind.id for kind in empty]}

    def reports_read(self) -> set[int]:
        return set(self.others)

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        return [(kind, report.business_date) for kind, _ in self.lacking]

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.lacking:
            names = (
                f"{Pass(letter).label if letter else ''} {KINDS[kind].title}".strip() for kind, letter in self.lacking
            )
            return Prepared(waiting=f"no {' or '.join(names)} is held for {report.business_date}")
        return Prepared(bind_rules(*self.RULES, given=self._given(report, policy)))

    def _given(self, report: Report, policy: Policy) -> tuple[object, ...]:
        stand_ins = (empty_sheet(KINDS[kind], report.business_date) for kind in self.empty)
        return [sheet(report), *sheets(self.others), *stand_ins], policy

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [] if self.lacking else [Tab(self.TAB, rule=Rule.of(self.RULES[0]).id)]


class _PoolsCheck(_SameDayCheck):
    """Checks the pools on the P&S against several reports together. It belongs to the first that the day has."""

    not_taken: tuple[str, ...] = ()  # the kinds that the account does not take, which may hold what seems to be short

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        completeness, kinds = Completeness.of(held), (*cls.STANDS_ON, *cls.NEEDS)
        first_of_day = {r.business_date: r for kind in reversed(kinds) if kind is not _CONFIRMS for r in held.of(kind)}
        for day, report in first_of_day.items():
            if report.declared in cls.STANDS_ON or not held.account.is_history(day):
                others = [kind for kind in kinds if kind is not report.declared]
                not_taken = [
                    k for k in others if k is not _CONFIRMS and completeness.presence(k, day).state == State.NOT_TAKEN
                ]
                inputs = cls._inputs(held, report, [kind for kind in others if kind not in not_taken])
                yield report, cls.model_validate(inputs | {"not_taken": [kind.id for kind in not_taken]})

    def event(self, report: Report, rule: Rule) -> str:
        return f"{self.STANDS_ON[0].id} {report.position}"  # the same break, whichever report the check belongs to

    def _given(self, report: Report, policy: Policy) -> tuple[object, ...]:
        kinds = [KINDS[kind] for kind in (*self.empty, *self.not_taken)]
        reports = [sheet(report), *sheets(self.others), *(empty_sheet(kind, report.business_date) for kind in kinds)]
        names = " or ".join(KINDS[kind].title for kind in self.not_taken)
        return reports, policy, f"the account takes no {names}, which may account for the rest" if names else ""


class NettedCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.netted_trade,), (tba_net.KIND,)
    check: Literal["netted"] = "netted"


class DnaCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.dna_nos,), (dna_status.KIND,)
    check: Literal["dna"] = "dna"


class RepriceCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.reprice_nos,), (reprice_variance.KIND,)
    check: Literal["reprice"] = "reprice"


class ConversionCheck(_PoolsCheck):
    RULES, STANDS_ON = (against_confirms.conversion_nos,), (conversion.DAY_BEFORE,)
    NEEDS = (conversion.SAME_DAY, _CONFIRMS)
    check: Literal["conversion"] = "conversion"


class AllocationCheck(_PoolsCheck):
    RULES, STANDS_ON = (against_confirms.allocation_nos,), (pool_net.DAILY,)
    NEEDS = (pool_net.EXPANDED, conversion.DAY_BEFORE, conversion.SAME_DAY, _CONFIRMS)
    check: Literal["allocation"] = "allocation"


class CreatedCheck(_SameDayCheck):
    RULES = (obligation_life.obligation_created,)
    STANDS_ON = (pool_net.DAILY, pool_net.EXPANDED, conversion.DAY_BEFORE, conversion.SAME_DAY)
    NEEDS, TAB = (obligations.ACTIVITY,), "Against Activity"
    check: Literal["created"] = "created"


class FailListingCheck(_SameDayCheck):
    RULES, STANDS_ON = (obligation_life.fail_listing,), (obligations.FAIL,)
    NEEDS, TAB = (obligations.STATUS,), "Against Status"
    check: Literal["listing"] = "listing"
    standing: bool = False  # false for the days of an earlier release, which made each day's difference an event

    @classmethod
    def _inputs(cls, held: CurrentReports, report: Report, needs: Sequence[ReportKind]) -> dict[str, Any]:
        standing = report.business_date > (held.account.events_until or date.min)
        return super()._inputs(held, report, needs) | {"standing": standing}

    def event(self, report: Report, rule: Rule) -> str:
        return super().event(report, rule) if self.standing else f"{report.kind} {report.position}"


CHECKS = (NettedCheck, DnaCheck, RepriceCheck, ConversionCheck, AllocationCheck, CreatedCheck, FailListingCheck)
