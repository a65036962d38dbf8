"""Checks a report against other reports of the same account and date. Each check waits until all of them arrive."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date
from typing import ClassVar, Literal, Self

from recon.kinds import KINDS, conversion, dna_status, obligations, pool_net, purchase_sale, reprice_variance, tba_net
from recon.kinds.kind import ReportKind
from recon.models import Pass, Report
from recon.reconcile.checks.check import CheckInputs, CurrentReports, Ids, Prepared, Tab, bind_rules, ids, sheets
from recon.reconcile.sheets import sheet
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

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        for report in (report for kind in cls.STANDS_ON for report in held.of(kind)):
            day = report.business_date
            lacking = tuple(
                (kind.id, report_pass) for kind in cls.NEEDS for report_pass in _missing_passes(held, kind, day)
            )
            others = ids([other for kind in cls.NEEDS for other in held.on(kind, day)])
            yield report, cls.model_validate({"lacking": lacking} if lacking else {"others": others})

    def reports_read(self) -> set[int]:
        return set(self.others)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.lacking:
            names = (
                f"{Pass(letter).label if letter else ''} {KINDS[kind].title}".strip() for kind, letter in self.lacking
            )
            return Prepared(waiting=f"no {' or '.join(names)} is held for {report.business_date}")
        return Prepared(bind_rules(*self.RULES, given=([sheet(report), *sheets(self.others)], policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [] if self.lacking else [Tab(self.TAB, rule=Rule.of(self.RULES[0]).id)]


def _missing_passes(held: CurrentReports, kind: ReportKind, day: date) -> list[str]:
    """Return the passes of this kind that the day still lacks, or [""] if no report of the kind has arrived.

    If the check ran with one pass of two, everything that the other pass confirms would break. So a day needs the
    passes that the account expects and those that the previous day had. With no previous day, it needs the last pass.
    """
    arrived = {report.report_pass for report in held.on(kind, day)}
    if not arrived or not kind.passes:
        return [] if arrived else [""]
    earlier = bisect_left(held.of(kind), day, key=lambda report: report.business_date)
    previous_day = held.of(kind)[earlier - 1].business_date if earlier else None
    usual = {report.report_pass for report in held.on(kind, previous_day)} if previous_day else {kind.passes[-1]}
    expected = {e.report_pass for e in held.expectations if e.kind == kind.id and e.covers(day)}
    return sorted((usual | expected) - arrived - {""})


class NettedCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.netted_trade,), (tba_net.KIND,)
    check: Literal["netted"] = "netted"


class DnaCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.dna_nos,), (dna_status.KIND,)
    check: Literal["dna"] = "dna"


class RepriceCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.reprice_nos,), (reprice_variance.KIND,)
    check: Literal["reprice"] = "reprice"


class ConversionCheck(_SameDayCheck):
    RULES, STANDS_ON = (against_confirms.conversion_nos,), (conversion.DAY_BEFORE,)
    NEEDS = (conversion.SAME_DAY, _CONFIRMS)
    check: Literal["conversion"] = "conversion"


class AllocationCheck(_SameDayCheck):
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


CHECKS = (NettedCheck, DnaCheck, RepriceCheck, ConversionCheck, AllocationCheck, CreatedCheck, FailListingCheck)
