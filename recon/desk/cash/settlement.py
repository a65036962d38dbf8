"""Compares the cash that the reports say is due with the cash that FICC settled, by aggregate, day and cash item."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from parsers.codes import CASH_ITEMS
from parsers.values import unscaled
from recon.kinds import KINDS, fund_settlement
from recon.models import Break, Report
from recon.models.cash import FundItem
from recon.reconcile.cash_due import REPORTS_BY_ITEM, Dues, Key, aggregates_so_far, why_unknown

COLUMNS = ("aggregate", "date", "item", "expected", "actual", "difference")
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
        self.dues = Dues()
        files = Report.objects.filter(current=True, kind=fund_settlement.KIND.id).select_related("account")
        self.files = list(files.defer("envelope").order_by("business_date", "id"))

    def days(self) -> list[date]:
        return sorted({day for _, day, _ in self.dues.reports} | {report.business_date for report in self.files})

    def rows(self, first: date = date.min, last: date = date.max, aggregate: str | None = None) -> list[CashRow]:
        files = {report.pk: report for report in self.files if first <= report.business_date <= last}
        paid: dict[Key, tuple[FundItem, ...]] = {}
        for payment in FundItem.objects.filter(report__in=list(files)).order_by("report", "slot"):
            key = (payment.aggregate, files[payment.report_id].business_date, payment.item)
            paid[key] = (*paid.get(key, ()), payment)
        left_out = {
            (name, report.business_date)
            for report, names in aggregates_so_far(self.files)
            for name in names.difference(report.mentions["aggregates"])
        }
        keys = {*paid, *(key for key in self.dues.reports if first <= key[1] <= last)}
        return [
            self._row(key, paid.get(key, ()), key[:2] in left_out)
            for key in sorted(keys, key=lambda key: (key[1], key[0], _ORDER.get(key[2], len(_ORDER)), key[2]))
            if aggregate in (None, key[0])
        ]

    def _row(self, key: Key, paid: tuple[FundItem, ...], left_out: bool) -> CashRow:
        item = key[2]
        if item not in REPORTS_BY_ITEM:
            return CashRow(*key, None, "no report that Tieout reads gives this item", paid)
        known = unscaled(self.dues.cents(key), 2) if key in self.dues.reports else None
        missing_accounts = self.dues.lacking(key)
        return CashRow(
            *key,
            known,
            why_unknown(item, missing_accounts) if missing_accounts or known is None else "",
            paid,
            left_out,
        )


def breaks_of(rows: list[CashRow]) -> dict[str, Break]:
    """The uncleared cash breaks of the rows that show a difference, keyed by subject."""
    found = Break.objects.filter(rule="cash_item", subject__in=[row.subject for row in rows if row.difference])
    return {item.subject: item for item in found.exclude(status=Break.Status.CLEARED).order_by("id")}
