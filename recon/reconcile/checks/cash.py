"""Checks a Fund Settlement against the reports of every account that it pays for."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from recon.kinds import fund_settlement
from recon.models import ClosedDay, Report
from recon.reconcile.cash_due import REPORTS_BY_ITEM, Dues, aggregates_so_far, rows_due, why_unknown
from recon.reconcile.checks.check import CheckInputs, CurrentReports, Ids, Prepared, Tab, bind_rules, ids
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Policy
from recon.rules.settlement import cash


class ItemReports(BaseModel):
    """The reports that give the expected cash for one aggregate and item of a Fund Settlement."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    aggregate: str
    item: str
    reports: Ids = ()  # empty until every account of the aggregate has its report
    lacking: tuple[str, ...] = ()  # the codes of the accounts whose report is missing


class CashCheck(CheckInputs):
    RULES = (cash.cash_item,)

    check: Literal["cash"] = "cash"
    items: tuple[ItemReports, ...] = ()

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not (files := held.of(fund_settlement.KIND)):
            return
        dues = Dues()
        for report, aggregates in aggregates_so_far(files):
            items = []
            for key in ((name, report.business_date, item) for name in sorted(aggregates) for item in REPORTS_BY_ITEM):
                lacking = tuple(dues.lacking(key))
                reports = () if lacking else ids(dues.reports.get(key, ()))
                items.append(ItemReports(aggregate=key[0], item=key[2], reports=reports, lacking=lacking))
            yield report, cls(items=tuple(items))

    def reports_read(self) -> set[int]:
        return {pk for item in self.items for pk in item.reports}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        reports, calendar = Report.objects.defer("envelope").in_bulk(self.reports_read()), ClosedDay.calendar()

        def expected(entry: ItemReports) -> cash.ExpectedCash:
            if not entry.reports:
                return cash.ExpectedCash(entry.aggregate, entry.item, None, why_unknown(entry.item, entry.lacking))
            rows = rows_due([reports[pk] for pk in entry.reports], entry.item, report.business_date, calendar)
            return cash.ExpectedCash(entry.aggregate, entry.item, rows)

        return Prepared(bind_rules(*self.RULES, given=(sheet(report), list(map(expected, self.items)), policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the reports", rule="cash_item")]
