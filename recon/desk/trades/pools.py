"""A pool: the factors that the agencies give it, and the trades, obligations and TAPs that use it.

A pool is known by its CUSIP, because the agencies reuse each other's numbers. A trade names only the number.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Max, Q, QuerySet

from recon.kinds import KINDS
from recon.models import TABLES, Account, Activity, Agency, AgencyFile, Kind, Obligation, OpenTrade, Pool, Report
from recon.models.obligations import ListedObligation
from recon.reconcile import agency_factors, ficc_ids

MOST = 200  # the most trades, obligations or TAPs that are listed
# The tables of obligations that have an index on the pool's number.
_OBLIGATIONS = [
    model
    for model in TABLES.values()
    if hasattr(model, "obligation_id") and any("pool" in index.fields for index in model._meta.indexes)
]


@dataclass(frozen=True)
class Named:
    """A pool's number and CUSIP, and its agency if one of the agencies' files lists it."""

    number: str
    cusip: str
    agency: str = ""

    @property
    def agency_name(self) -> str:
        return Agency(self.agency).label if self.agency else ""


@dataclass(frozen=True)
class PoolHistory:
    """What the pool's page shows. Each list has the newest first."""

    factors: list[dict[str, Any]]
    trades: list[dict[str, Any]]
    obligations: list[Any]  # the latest row of each
    taps: list[Obligation]
    namesakes: list[Named]  # the other pools that have its number

    def __bool__(self) -> bool:
        return bool(self.factors or self.trades or self.obligations or self.taps)


def spellings(number: str) -> list[str]:
    """The widths to which reports pad a pool's number."""
    unpadded = number.upper().lstrip("0")
    return [unpadded.zfill(width) for width in (0, 6, 7, 9)] if unpadded else []


def find(text: str) -> list[Named]:
    """The pools that have this number or CUSIP, in the agencies' files or on the desk's obligations."""
    numbers, cusip = spellings(text), text.upper()
    lines = agency_factors.listed(_files(), [cusip], numbers)
    found = [Named(*row) for row in lines.select("pool", "pool_cusip", "agency").iter_rows()]
    matching = [_current(model).filter(pool__in=numbers) for model in _OBLIGATIONS]
    if len(cusip) == 9:
        matching.append(_current(Obligation).filter(pool_cusip=cusip))
        # The Status has no index on the CUSIP, so only each account's latest is read.
        matching.append(ListedObligation.objects.filter(report__in=_latest(Kind.OBLIGATION_STATUS), pool_cusip=cusip))
    for rows in matching:
        found += [Named(*row) for row in rows.values_list("pool", "pool_cusip").distinct() if all(row)]
    by_cusip: dict[str, Named] = {}
    for pool in found:
        if ficc_ids.has_a_page(pool.number) and ficc_ids.has_a_page(pool.cusip):
            by_cusip.setdefault(pool.cusip, pool)
    return sorted(by_cusip.values(), key=lambda pool: pool.cusip)


def deliverable(pools: list[Named], tba_cusip: str) -> list[Named]:
    """The pools that a trade in this TBA could mean."""
    return [pool for pool in pools if _fits(tba_cusip, filter(None, [pool.agency]))]


def history(number: str, cusip: str = "") -> PoolHistory:
    """With no CUSIP, this has only the rows that give the number and no CUSIP."""
    factors = factors_of(cusip)
    numbers = [*spellings(number), *{line["pool"] for line in factors}]
    own = Q(pool__in=numbers) & (Q(pool_cusip=cusip) | Q(pool_cusip="") | Q(pool_cusip=None))
    obligations = _obligations(own)
    agencies = {line["agency"] for line in factors} or {
        agency for row in obligations for agency in agency_factors.TBA_AGENCIES.get((row.tba_cusip or "")[:3], ())
    }
    taps = _current(Obligation).filter(own).select_related("report__account")
    return PoolHistory(
        factors=factors,
        trades=[trade for trade in _trades(numbers) if _fits(trade["cusip"], agencies)][:MOST],
        obligations=obligations,
        taps=list(taps.order_by("-report__business_date", "line")[:MOST]),
        namesakes=[pool for pool in find(number) if pool.cusip != cusip],
    )


def specified_by(trade: OpenTrade | Activity) -> str | None:
    """The number of the pool that a trade specifies. The full Open Commitment does not give it, but the P&S does."""
    confirms = _current(Activity).filter(report__account=trade.report.account_id, trade_number=trade.trade_number)
    naming = confirms.filter(spt_pool__gt="").order_by("report__business_date", "report__report_pass", "line")
    return trade.spt_pool or naming.values_list("spt_pool", flat=True).last()


def _files() -> list[int]:
    return [pk for ids in reversed(agency_factors.in_force().values()) for pk in ids]


def _fits(tba_cusip: str | None, agencies: Iterable[str]) -> bool:
    """Whether the TBA can deliver a pool of these agencies. If either is unknown, it may."""
    known, delivers = set(agencies), agency_factors.TBA_AGENCIES.get((tba_cusip or "")[:3])
    return not (known and delivers and known.isdisjoint(delivers))


def _current(model: Any) -> QuerySet[Any]:
    # Every index starts with the report, so the query must name the reports.
    kinds = [kind for kind in Kind.values if any(TABLES[table.name] is model for table in KINDS[kind].tables)]
    rows: QuerySet[Any] = model.objects.filter(report__in=Report.objects.filter(current=True, kind__in=kinds))
    return rows


def _latest(kind: str) -> list[int]:
    """Each account's latest report of this kind."""
    reports = Report.objects.filter(current=True, kind=kind).order_by("business_date", "report_pass")
    return list(dict(reports.values_list("account", "pk")).values())


def factors_of(cusip: str) -> list[dict[str, Any]]:
    """Each line of a file in force that lists the pool, with its `file` and whether its factor `agrees`."""
    lines = agency_factors.listed(_files(), [cusip])
    files = AgencyFile.objects.in_bulk(lines["file_id"].to_list())
    agreeing = set(agency_factors.agreeing(lines).select("month", "factor").iter_rows())
    return [
        line | {"file": files[line["file_id"]], "agrees": (line["month"], line["factor"]) in agreeing}
        for line in lines.iter_rows(named=True)
    ]


def _obligations(own: Q) -> list[Any]:
    latest: dict[tuple[int, str], tuple[Any, ...]] = {}
    for model in _OBLIGATIONS:
        rows = _current(model).filter(own)
        for day, pk, account, number in rows.values_list(
            "report__business_date", "pk", "report__account", "obligation_id"
        ):
            key, seen = (account, ficc_ids.without_padding(number)), (day, _OBLIGATIONS.index(model), pk)
            latest[key] = max(latest.get(key, seen), seen)
    newest = sorted(latest.values(), reverse=True)[:MOST]
    rows_by_id = [
        model._default_manager.select_related("report__account").in_bulk([pk for _, at, pk in newest if at == place])
        for place, model in enumerate(_OBLIGATIONS)
    ]
    return [rows_by_id[place][pk] for _, place, pk in newest]


def _trades(numbers: list[str]) -> list[dict[str, Any]]:
    """The trades that specify the pool, and the trades on which it was delivered."""
    # A specified pool has no index, so only each account's latest Open Commitment is read. A P&S is far smaller.
    still_open = OpenTrade.objects.filter(report__in=_latest(Kind.OPEN_COMMITMENT), spt_pool__in=numbers)
    confirmed, delivered = _current(Activity).filter(spt_pool__in=numbers), _current(Pool).filter(pool__in=numbers)
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for use, rows in (("specifies", still_open), ("specifies", confirmed), ("delivered", delivered)):
        trades = rows.values("report__account", "trade_number", "cusip").annotate(seen=Max("report__business_date"))
        for trade in trades:
            found.setdefault((trade["report__account"], trade["trade_number"]), {**trade, "use": use})
    accounts = Account.objects.in_bulk({account for account, _ in found})
    listed = [{**trade, "account": accounts[account]} for (account, _), trade in sorted(found.items())]
    return sorted(listed, key=lambda trade: trade["seen"], reverse=True)
