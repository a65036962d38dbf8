"""A Fund Settlement against the reports of every account that it pays for."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from recon.kinds import fund_settlement
from recon.models import ClosedDay, Report
from recon.reconcile.cash_due import REPORTS_BY_ITEM, Dues, aggregates_so_far, rows_due, why_unknown
from recon.reconcile.checks.check import CheckInputs, Held, Ids, Prepared, Tab, bind_rules, ids
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Policy
from recon.rules.settlement import cash


class ItemReports(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    aggregate: str
    item: str
    reports: Ids = ()  # none until every account's is held
    lacking: tuple[str, ...] = ()  # those accounts' codes


class CashCheck(CheckInputs):
    RULES = (cash.cash_item,)

    check: Literal["cash"] = "cash"
    items: tuple[ItemReports, ...] = ()

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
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
        return {pk for one in self.items for pk in one.reports}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        held, calendar = Report.objects.defer("envelope").in_bulk(self.reports_read()), ClosedDay.calendar()

        def expected(one: ItemReports) -> cash.Expected:
            if not one.reports:
                return cash.Expected(one.aggregate, one.item, None, why_unknown(one.item, one.lacking))
            rows = rows_due([held[pk] for pk in one.reports], one.item, report.business_date, calendar)
            return cash.Expected(one.aggregate, one.item, rows)

        return Prepared(bind_rules(*self.RULES, given=(sheet(report), list(map(expected, self.items)), policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the reports", rule="cash_item")]
