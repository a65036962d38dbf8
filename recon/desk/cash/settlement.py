"""Compares the cash that the reports say is due with the cash that FICC settled, by aggregate, day and cash item."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from parsers.codes import CASH_ITEMS
from parsers.values import unscaled
from recon.kinds import KINDS
from recon.models import AggregateName, Break, Report
from recon.models.cash import FundItem
from recon.reconcile.cash_due import REPORTS_BY_ITEM, Key, Payments
from recon.reconcile.cash_sources import Dues
from recon.reconcile.checks.cash import ItemReports
from recon.rules.core.inputs import Policy

COLUMNS = ("aggregate", "date", "item", "expected", "actual", "difference")
_SUGGESTED_FROM = timedelta(14)  # how far back amounts are compared in order to suggest an aggregate's name
_ORDER = {item: place for place, item in enumerate(CASH_ITEMS)}


@dataclass(frozen=True)
class CashRow:
    """The expected and the settled amount of one cash item, for one aggregate on one day."""

    aggregate: str
    date: date
    item: str
    known: Decimal | None  # the total from the stored reports, even if an account's report is missing
    why_not: str  # why there is no expected figure
    paid: tuple[FundItem, ...]
    # The day's fund settlement file has no block for this aggregate, though earlier files had one.
    left_out: bool = False
    tolerance: Decimal = Decimal(0)

    @property
    def expected(self) -> Decimal | None:
        return None if self.why_not else self.known

    @property
    def actual(self) -> Decimal | None:
        return sum((payment.amount for payment in self.paid), unscaled(0, 2)) if self.paid or self.left_out else None

    @property
    def difference(self) -> Decimal | None:
        return None if self.expected is None or self.actual is None else self.actual - self.expected

    @property
    def within_tolerance(self) -> bool:
        """Whether the item differs, but by no more than its account's tolerance."""
        return self.difference is not None and 0 < abs(self.difference) <= self.tolerance

    @property
    def subject(self) -> str:
        """The subject that a break on this row would have."""
        return f"{self.aggregate}/{self.item}/{self.date}"

    def values(self) -> list[object]:
        return [getattr(self, name) for name in COLUMNS]

    def as_json(self) -> dict[str, str | None]:
        return {name: None if value is None else str(value) for name, value in zip(COLUMNS, self.values(), strict=True)}


def has_settlement_reports() -> bool:
    """Whether any current report belongs to the stages after a trade: netting, obligations or cash."""
    return Report.objects.filter(current=True, kind__in=[kind.id for kind in KINDS.values() if kind.stage]).exists()


class Cash:
    """Loads the amounts due and the current fund settlement reports, and compares them as `CashRow`s."""

    def __init__(self) -> None:
        self.dues, self.payments = Dues(), Payments()
        self.files = self.payments.files

    def days(self) -> list[date]:
        return sorted({day for _, day, _ in self.dues.reports} | {report.business_date for report in self.files})

    def rows(self, first: date = date.min, last: date = date.max, aggregate: str | None = None) -> list[CashRow]:
        self.dues.look_back_to(first)
        files = {report.pk: report for report in self.files if first <= report.business_date <= last}
        paid: dict[Key, tuple[FundItem, ...]] = {}
        for payment in FundItem.objects.filter(report__in=list(files)).order_by("report", "slot"):
            key = (payment.aggregate, files[payment.report_id].business_date, payment.item)
            paid[key] = (*paid.get(key, ()), payment)
        policies = {account.pk: account.policy() for account in {report.account for report in files.values()}}
        payer_policies = {
            (name, report.business_date): policies[report.account_id]
            for report in files.values()
            for name in self.payments.paid_by(report.account_id, report.business_date)
        }
        keys = {*paid, *(key for key in self.dues.reports if first <= key[1] <= last)}
        return [
            self._row(key, paid.get(key, ()), payer_policies.get(key[:2]))
            for key in sorted(keys, key=lambda key: (key[1], key[0], _ORDER.get(key[2], len(_ORDER)), key[2]))
            if aggregate in (None, key[0])
        ]

    def _row(self, key: Key, paid: tuple[FundItem, ...], policy: Policy | None) -> CashRow:
        """`policy` is that of the account whose file answers for the aggregate on the day, if there is such a file."""
        if key[2] not in REPORTS_BY_ITEM:
            return CashRow(*key, None, "no report that Tieout reads gives this item", paid)
        sources = ItemReports.of(self.dues, key)
        left_out = policy is not None and not self.payments.naming(*key[:2])
        if sources.why_not_compared:
            return CashRow(*key, None, sources.why_not_compared, paid, left_out)
        tolerance = unscaled(policy.cents("cash_item") if policy else 0, 2)
        row = CashRow(*key, unscaled(self.dues.cents(key), 2), "", paid, left_out, tolerance)
        agrees = row.difference is not None and abs(row.difference) <= tolerance
        return row if agrees else replace(row, why_not=sources.why_unsure)

    def suggested_names(self, day: date) -> list[AggregateName]:
        """Suggest which aggregate on MBSD's reports is meant by each name in the day's files that matches no account.

        An aggregate is suggested only if it is the one whose reports give exactly the items that the name was paid.
        """
        names = {name for report in self.files if report.business_date == day for name in report.mentions["aggregates"]}
        if not (unmatched := sorted(name for name in names if not self.dues.aggregates.is_known(name))):
            return []
        paid: dict[str, dict[object, Decimal]] = defaultdict(dict)
        due: dict[str, dict[object, Decimal]] = defaultdict(dict)
        paid_days = {report.business_date for report in self.files}
        for row in self.rows(day - _SUGGESTED_FROM, day):
            if row.item in REPORTS_BY_ITEM and row.date in paid_days:
                paid[row.aggregate] |= {(row.date, row.item): row.actual} if row.actual else {}
                due[row.aggregate] |= {(row.date, row.item): row.known} if row.known else {}
        unpaid = {name: items for name, items in due.items() if items and not self.payments.ever_names(name)}
        fits = {
            name: [other for other, items in unpaid.items() if items.items() <= paid[name].items()]
            for name in unmatched
        }
        return [
            AggregateName(on_reports=fit[0], in_fund_settlement=name) for name, fit in fits.items() if len(fit) == 1
        ]


def breaks_of(rows: list[CashRow]) -> dict[str, Break]:
    """The uncleared cash breaks of the rows that show a difference, keyed by subject."""
    found = Break.objects.filter(rule="cash_item", subject__in=[row.subject for row in rows if row.difference])
    return {item.subject: item for item in found.exclude(status=Break.Status.CLEARED).order_by("id")}
