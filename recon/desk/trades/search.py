"""The search box, which looks in every column that a report kind declares as searched. Each look-up uses an index."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Count, Max, QuerySet

from recon.desk.trades import pools
from recon.desk.trades.pools import Named
from recon.kinds import KINDS
from recon.kinds.kind import ReportKind, Searched
from recon.models import TABLES, Account, CusipHeader, Report
from recon.reconcile import ficc_ids

MOST = 50  # the most results of one sort


@dataclass
class Found:
    """Search results, grouped as the search page lists them."""

    trades: list[dict[str, Any]] = field(default_factory=list)
    groups: list[CusipHeader] = field(default_factory=list)
    obligations: list[dict[str, Any]] = field(default_factory=list)
    custody: list[dict[str, Any]] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    pools: list[Named] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(found) for found in vars(self).values())


@dataclass(frozen=True)
class _Lookup:
    """The rows that matched in one searched column of one kind of report."""

    kind: ReportKind
    searched: Searched
    rows: QuerySet[Any]


def search(text: str) -> Found:
    """Search the current reports for the text, trying each way in which a column may pad or capitalise it."""
    text = text.replace("\x00", "").strip()[:64]
    if not text:
        return Found()
    unpadded = text.upper().lstrip("0")
    spellings = {
        "typed": [text, text.upper()],
        "capitals": [text.upper()],
        "trade number": [text.replace("-", "").zfill(10)],
        "number": ficc_ids.padded_forms(unpadded),
        "pool": pools.spellings(text),
    }
    lookups = defaultdict(list)
    stored_kinds = set(Report.objects.filter(current=True).order_by().values_list("kind", flat=True).distinct())
    for kind in (kind for kind in KINDS.values() if kind.id in stored_kinds):
        for table in (table for table in kind.tables if table.searched):
            current = rows_of(kind, table.name)
            for searched in table.searched:
                if written := spellings[searched.written_as]:
                    rows = current.filter(**{f"{searched.column}__in": written})
                    lookups[searched.listed_as].append(_Lookup(kind, searched, rows))
    trades = _trades(lookups["trades"])
    # A trade's page lists the other rows that name the trade, so the results leave those rows out.
    with_a_page = {(trade["account"].pk, trade["trade_number"]) for trade in trades}
    return Found(
        trades=trades,
        groups=[group for lookup in lookups["groups"] for group in _groups(lookup.rows)],
        obligations=_obligations(lookups["obligations"]),
        custody=[row for lookup in lookups["custody"] for row in _by_account(lookup)],
        rows=[
            {"row": row, "by": lookup.searched.label, "value": getattr(row, lookup.searched.column)}
            for lookup in lookups["rows"]
            for row in _newest(lookup.rows)
            if (row.report.account_id, getattr(row, lookup.searched.column)) not in with_a_page
        ][:MOST],
        pools=pools.find(text),
    )


def rows_of(kind: ReportKind, table: str) -> QuerySet[Any]:
    """The rows of one table, across all current reports of this kind."""
    # Every index starts with the report column, so the query must filter on reports to use an index.
    return TABLES[table]._default_manager.filter(report__in=Report.objects.filter(current=True, kind=kind.id))


def _newest(rows: QuerySet[Any]) -> list[Any]:
    return list(rows.order_by("-report_id").prefetch_related("report__account")[:MOST])


def _trades(lookups: list[_Lookup]) -> list[dict[str, Any]]:
    """One result for each trade. Matches on the trade number come before matches on other columns."""
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for lookup in sorted(lookups, key=lambda candidate: candidate.searched.written_as != "trade number"):
        trades = lookup.rows.values("report__account", "trade_number", "cusip").annotate(
            seen=Max("report__business_date")
        )
        for trade in trades.order_by("-seen", "trade_number")[:MOST]:
            found.setdefault((trade["report__account"], trade["trade_number"]), {**trade, "by": lookup.searched.label})
    accounts = Account.objects.in_bulk({account for account, _ in found})
    return [{**trade, "account": accounts[account]} for (account, _), trade in found.items()][:MOST]


def _obligations(lookups: list[_Lookup]) -> list[dict[str, Any]]:
    """One result for each obligation, however many reports list it and however they pad its id."""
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
    """For each account, the number of matching rows and the latest business date that has a match."""
    accounts = lookup.rows.values("report__account", "report__account__code")
    counted = accounts.annotate(rows=Count("*"), day=Max("report__business_date"))
    return [{**row, "kind": lookup.kind.id, "declared": lookup.kind} for row in counted]
