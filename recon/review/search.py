"""One box for a trade number, XREF, CUSIP, pool or obligation id. Each look-up uses an index."""

from dataclasses import dataclass, field
from typing import Any

from django.db.models import Count, Max, QuerySet

from recon.models import Account, Activity, CusipHeader, Entitlement, Entry, Kind, Obligation, OpenTrade, Pool, Report

MOST = 50


@dataclass
class Found:
    trades: list[dict[str, Any]] = field(default_factory=list)
    groups: list[CusipHeader] = field(default_factory=list)
    obligations: list[Obligation] = field(default_factory=list)
    custody: list[dict[str, Any]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.trades) + len(self.groups) + len(self.obligations) + len(self.custody)


def search(text: str) -> Found:
    text = text.replace("\x00", "").strip()[:64]
    if not text:
        return Found()
    upper, bare = text.upper(), text.upper().lstrip("0")
    number = text.replace("-", "").zfill(10)
    pools = [bare.zfill(width) for width in (0, 6, 7, 9)] if bare else []
    return Found(
        trades=_trades(
            ("trade number", _within(OpenTrade, Kind.OPEN_COMMITMENT).filter(trade_number=number)),
            ("trade number", _within(Activity, Kind.PURCHASE_SALE).filter(trade_number=number)),
            ("XREF", _within(OpenTrade, Kind.OPEN_COMMITMENT).filter(xref__in=[text, upper])),
            ("XREF", _within(Activity, Kind.PURCHASE_SALE).filter(xref__in=[text, upper])),
            ("pool", _within(Pool, Kind.OPEN_COMMITMENT, Kind.PURCHASE_SALE).filter(pool__in=pools)),
        ),
        groups=_groups(upper),
        obligations=[
            row
            for lookup in ({"obligation_id": upper}, {"pool__in": pools}, {"pool_cusip": upper})
            for row in _newest(_within(Obligation, Kind.FACTOR_UPDATE).filter(**lookup))
        ][:MOST],
        custody=[
            {**row, "kind": kind}
            for model, kind in ((Entitlement, Kind.DIVIDEND), (Entry, Kind.BOOKKEEPING))
            for row in _within(model, kind)
            .filter(cusip=upper)
            .values("report__account", "report__account__code")
            .annotate(rows=Count("*"), day=Max("report__business_date"))
        ],
    )


def _within(model: Any, *kinds: str) -> QuerySet[Any]:
    # Every index starts with the report, so the reports must be named for it to be used.
    rows: QuerySet[Any] = model.objects.filter(report__in=Report.objects.filter(current=True, kind__in=kinds))
    return rows


def _newest(rows: QuerySet[Any]) -> list[Any]:
    return list(rows.order_by("-report_id").prefetch_related("report__account")[:MOST])


def _trades(*lookups: tuple[str, QuerySet[Any]]) -> list[dict[str, Any]]:
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for by, rows in lookups:
        trades = rows.values("report__account", "trade_number", "cusip").annotate(seen=Max("report__business_date"))
        for trade in trades.order_by("-seen", "trade_number")[:MOST]:
            found.setdefault((trade["report__account"], trade["trade_number"]), {**trade, "by": by})
    accounts = Account.objects.in_bulk({account for account, _ in found})
    return [{**trade, "account": accounts[account]} for (account, _), trade in found.items()][:MOST]


def _groups(cusip: str) -> list[CusipHeader]:
    """Each account's latest listing of the CUSIP in each settlement month."""
    rows = (
        _within(CusipHeader, Kind.OPEN_COMMITMENT)
        .filter(cusip=cusip)
        .order_by("report__business_date", "report__report_pass")
    )
    latest = {
        (account, month): pk for pk, account, month in rows.values_list("pk", "report__account", "settlement_month")
    }
    return _newest(CusipHeader.objects.filter(pk__in=latest.values()))
