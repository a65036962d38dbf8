"""One box for every column that a kind of report says is searched. Each look-up uses an index."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Count, Max, QuerySet

from recon.kinds import KINDS
from recon.kinds.kind import ReportKind, Searched
from recon.models import TABLES, Account, CusipHeader, Report
from recon.reconcile import ficc_ids

MOST = 50


@dataclass
class Found:
    trades: list[dict[str, Any]] = field(default_factory=list)
    groups: list[CusipHeader] = field(default_factory=list)
    obligations: list[dict[str, Any]] = field(default_factory=list)
    custody: list[dict[str, Any]] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(found) for found in vars(self).values())


@dataclass(frozen=True)
class _Lookup:
    kind: ReportKind
    searched: Searched
    rows: QuerySet[Any]


def search(text: str) -> Found:
    text = text.replace("\x00", "").strip()[:64]
    if not text:
        return Found()
    bare = text.upper().lstrip("0")
    spellings = {
        "typed": [text, text.upper()],
        "capitals": [text.upper()],
        "trade number": [text.replace("-", "").zfill(10)],
        "number": ficc_ids.padded_forms(bare),
        "pool": [bare.zfill(width) for width in (0, 6, 7, 9)] if bare else [],
    }
    lookups = defaultdict(list)
    held = set(Report.objects.filter(current=True).order_by().values_list("kind", flat=True).distinct())
    for kind in (kind for kind in KINDS.values() if kind.id in held):
        for table in (table for table in kind.tables if table.searched):
            current = rows_of(kind, table.name)
            for searched in table.searched:
                if written := spellings[searched.written_as]:
                    rows = current.filter(**{f"{searched.column}__in": written})
                    lookups[searched.listed_as].append(_Lookup(kind, searched, rows))
    trades = _trades(lookups["trades"])
    # A trade's own page lists the other rows that name it.
    with_a_page = {(trade["account"].pk, trade["trade_number"]) for trade in trades}
    return Found(
        trades=trades,
        groups=[group for one in lookups["groups"] for group in _groups(one.rows)],
        obligations=_obligations(lookups["obligations"]),
        custody=[row for one in lookups["custody"] for row in _by_account(one)],
        rows=[
            {"row": row, "by": one.searched.label, "value": getattr(row, one.searched.column)}
            for one in lookups["rows"]
            for row in _newest(one.rows)
            if (row.report.account_id, getattr(row, one.searched.column)) not in with_a_page
        ][:MOST],
    )


def rows_of(kind: ReportKind, table: str) -> QuerySet[Any]:
    # Every index starts with the report, so the reports must be named for it to be used.
    return TABLES[table]._default_manager.filter(report__in=Report.objects.filter(current=True, kind=kind.id))


def _newest(rows: QuerySet[Any]) -> list[Any]:
    return list(rows.order_by("-report_id").prefetch_related("report__account")[:MOST])


def _trades(lookups: list[_Lookup]) -> list[dict[str, Any]]:
    """A trade that its own number finds comes before one found any other way."""
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for lookup in sorted(lookups, key=lambda one: one.searched.written_as != "trade number"):
        trades = lookup.rows.values("report__account", "trade_number", "cusip").annotate(
            seen=Max("report__business_date")
        )
        for trade in trades.order_by("-seen", "trade_number")[:MOST]:
            found.setdefault((trade["report__account"], trade["trade_number"]), {**trade, "by": lookup.searched.label})
    accounts = Account.objects.in_bulk({account for account, _ in found})
    return [{**trade, "account": accounts[account]} for (account, _), trade in found.items()][:MOST]


def _obligations(lookups: list[_Lookup]) -> list[dict[str, Any]]:
    """One hit an obligation, however many reports list it and however they pad its id."""
    hits: list[dict[str, Any]] = []
    for lookup in lookups:
        rows = lookup.rows.values("report__account", "obligation_id", "pool").annotate(
            seen=Max("report__business_date")
        )
        hits += ({**row, "by": lookup.searched.label} for row in rows.order_by("-seen", "obligation_id")[:MOST])
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for hit in sorted(hits, key=lambda hit: hit["seen"], reverse=True):
        if ficc_ids.has_a_page(hit["obligation_id"]):
            found.setdefault((hit["report__account"], ficc_ids.without_padding(hit["obligation_id"])), hit)
    accounts = Account.objects.in_bulk({account for account, _ in found})
    return [{**hit, "account": accounts[account]} for (account, _), hit in found.items()][:MOST]


def _groups(rows: QuerySet[Any]) -> list[CusipHeader]:
    """Each account's latest listing of the CUSIP in each settlement month."""
    listings = rows.order_by("report__business_date", "report__report_pass")
    latest = {
        (account, month): pk for pk, account, month in listings.values_list("pk", "report__account", "settlement_month")
    }
    return _newest(CusipHeader.objects.filter(pk__in=latest.values()))


def _by_account(lookup: _Lookup) -> list[dict[str, Any]]:
    accounts = lookup.rows.values("report__account", "report__account__code")
    counted = accounts.annotate(rows=Count("*"), day=Max("report__business_date"))
    return [{**row, "kind": lookup.kind.id, "declared": lookup.kind} for row in counted]
