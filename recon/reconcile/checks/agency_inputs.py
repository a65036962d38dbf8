"""Says which of the agencies' files bear on a report, and reads from them the lines that a check needs.

A report is read once to find its settlement months, and only on a desk that holds such a file. The answer is kept in
`Report.mentions`, so that later planning reads no row.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from typing import Any, Self

import polars as pl

from recon.kinds import factor_update
from recon.kinds.kind import MBSD, ReportKind
from recon.kinds.obligations import ACTIVITY, STATUS
from recon.models import TABLES, AgencyFile, Report, Series
from recon.models.reports import RowsRemoved
from recon.reconcile import agency_factors
from recon.reconcile.current_reports import CurrentReports, Ids
from recon.reconcile.sheets import sheets
from recon.rules.core.agency import LINES, MONTH, TRADE_MONTH, AgencyFactors
from recon.rules.core.inputs import Sheet
from recon.rules.core.money import coupon_quarters
from recon.rules.core.verdict import words
from recon.rules.settlement.against_agency import MAY_BE_OPEN

LOOK_BACK = timedelta(124)  # no pool is assumed to be on a report longer than this before its settlement month
_KEY = "agency"  # in `Report.mentions`
_POOL_WIDTH = 6


class AgencyInputs:
    """The agencies' files in force, and the months that one account's reports name."""

    def __init__(self, held: CurrentReports) -> None:
        self.in_force = agency_factors.in_force() if held.account.source == MBSD else {}
        self._since = min(self.in_force) - LOOK_BACK if self.in_force else date.max

    @classmethod
    def of(cls, held: CurrentReports) -> Self:
        """Return the one instance for these reports, which all the families of check share."""
        if cls not in held.derived:
            held.derived[cls] = cls(held)
        shared: Self = held.derived[cls]
        return shared

    def files_for(self, months: Iterable[date]) -> Ids:
        return tuple(pk for month in sorted(months) for pk in self.in_force.get(month, ()))

    def months(self, report: Report, rows: str) -> list[date]:
        """Return the settlement months of the rows that are `listed`, `open`, `settled` or have `no_coupon`."""
        if report.business_date < self._since or not report.row_count or not _accruing_tables(report.declared):
            return []
        noted = self.noted(report, "months", lambda: _months_in(sheets([report.pk])[0], report.declared))
        return [date.fromisoformat(month) for month in (noted or {}).get(rows, ())]

    def noted(self, report: Report, name: str, read: Callable[[], Any]) -> Any:
        """Return a fact about a report, which `read` gives the first time. It is None if the rows went before that."""
        notes = report.mentions.get(_KEY, {})
        if name not in notes:
            if report.rows_removed:
                return None
            try:
                notes = notes | {name: read()}
            except RowsRemoved:
                return None
            report.mentions[_KEY] = notes
            Report.objects.filter(pk=report.pk).update(mentions=report.mentions)
        return notes[name]


@cache
def _accruing_tables(kind: ReportKind) -> list[str]:
    """The names of the kind's tables whose rows are pools: obligations, or trades that may name a specified pool."""
    columns = {table.name: {field.name for field in TABLES[table.name]._meta.fields} for table in kind.tables}
    return [
        name
        for name, has in columns.items()
        if {"tba_cusip", "pool_cusip", "settlement_date"} <= has or {"cusip", "spt_pool", "settlement_date"} <= has
    ]


def _without_coupon(sheet: Sheet, tables: Sequence[str]) -> pl.DataFrame:
    """Return the `month`, and the `cusip` or `number` of the pool, of each row whose TBA CUSIP gives no coupon."""
    return pl.concat(
        rows.filter(pl.col("spt_pool") != "", coupon_quarters("cusip").is_null()).select(
            month=TRADE_MONTH, cusip=pl.lit(""), number="spt_pool"
        )
        if "spt_pool" in rows.columns
        else rows.filter(coupon_quarters("tba_cusip").is_null()).select(
            month=MONTH, cusip="pool_cusip", number=pl.lit("")
        )
        for rows in (sheet[table] for table in tables)
    )


def _months_in(sheet: Sheet, kind: ReportKind) -> dict[str, list[str]]:
    found = {"no_coupon": _without_coupon(sheet, _accruing_tables(kind))["month"]}
    rows = sheet[kind.tables[0].name]
    if kind is factor_update.KIND:
        found["listed"] = rows.select(MONTH).to_series()
    if kind in (ACTIVITY, STATUS):
        found["settled"] = rows.filter(status="SETT").select(MONTH).to_series()
    if kind is STATUS:
        found["open"] = rows.filter(MAY_BE_OPEN).select(MONTH).to_series()
    return {name: sorted(map(str, months.drop_nulls().unique())) for name, months in found.items() if len(months)}


def coupons_for(sheet: Sheet, file_ids: Ids, kind: ReportKind) -> AgencyFactors:
    """Read the lines of the report's pools whose TBA CUSIP gives no coupon."""
    wanted = _without_coupon(sheet, _accruing_tables(kind))
    return read_factors(file_ids, wanted["cusip"], wanted["number"])


def read_factors(file_ids: Ids, cusips: Iterable[str] = (), pools: Iterable[str] = ()) -> AgencyFactors:
    """Read the lines that these files have for some pools. A month with a file that has lost its rows gives none."""
    numbers = {pool.lstrip("0") for pool in pools if pool}
    lines = agency_factors.listed(file_ids, cusips, {*numbers, *(number.zfill(_POOL_WIDTH) for number in numbers)})
    # The files are read after their lines, so that rows which retention took meanwhile are known to be gone.
    files = list(AgencyFile.objects.filter(pk__in=file_ids).order_by("id"))
    gone = {file.month: f"retention has removed the rows of the {file}" for file in files if file.trimmed_at}
    lines = lines.filter(~pl.col("month").is_in(list(gone)))
    names = pl.DataFrame([(file.pk, str(file)) for file in files], {"file_id": pl.Int64, "file": str}, orient="row")
    fills = agency_factors.TBA_AGENCIES
    cited = pl.format("{}:{}", "file_id", "line")
    lines = lines.join(names, "file_id", maintain_order="left").with_columns(
        agrees=cited.is_in(agency_factors.agreeing(lines).select(cited).to_series().implode()),
        preliminary=pl.col("series") == Series.PRELIMINARY.value,
        products=pl.Series(
            [[key for key in fills if one in fills[key]] for one in lines["agency"]], dtype=LINES["products"]
        ),
        source=words("line {} of the {}", "line", "file"),
        cited=cited,
    )
    return AgencyFactors(lines.select(LINES.names()).cast(LINES), {file.month: "" for file in files} | gone)


def lines_cited(differences: Iterable[dict[str, Any]]) -> Iterator[tuple[int, int]]:
    """Yield the file's id and the line number of each agency's line that a finding's differences rest on."""
    for difference in differences:
        for cited in (difference.get("agency_lines") or "").split():
            file, line = map(int, cited.split(":"))
            yield file, line
