"""Reads, from the report rows that a break cites, its CUSIP, its counterparty and the par of its trade."""

import polars as pl

from recon.kinds.kind import DTC, PERSHING
from recon.reconcile.sheets import sheets_with_rows
from recon.rules.core.contras import is_ficc
from recon.rules.core.inputs import Sheet
from recon.rules.core.missing import MISSING_REPORT

FICC = "FICC"
PUBLISHERS = {DTC: "DTC", PERSHING: "Pershing"}  # any other report is FICC's
COLUMNS = ("cusip", "counterparty", "cited_par")
# Each fact is read from the first of these columns that a row has.
_READ_FROM = {
    "cusip": ("cusip", "tba_cusip"),
    "counterparty": ("contra",),
    "cited_par": ("open_par", "par", "current_face"),
}
_SCHEMA = {"cited": pl.Int64, "line": pl.Int32, "cusip": pl.String, "counterparty": pl.String, "cited_par": pl.Int64}
_FIRST_LINES = r'"lines": ?"([0-9: ]*)"'


def facts(breaks: pl.DataFrame, publisher: str) -> pl.DataFrame:
    """Return `id` and `COLUMNS` for breaks that have an `id`, a `rule`, a `report` and their `fields`.

    The counterparty is the trade's contra on FICC's report, or else in the books. A break that cites no row with a
    contra is with the publisher of its report.
    """
    parts = pl.col("cites").str.split_exact(":", 1).struct
    cited = (
        breaks.filter(pl.col("rule") != MISSING_REPORT.id)  # it cites only the first record that calls for the report
        .select("id", "report", cites=pl.col("fields").str.extract(_FIRST_LINES).str.split(" "))
        .explode("cites")
        .select(
            "id",
            "report",
            cited=parts.field("field_0").cast(pl.Int64, strict=False),
            line=parts.field("field_1").cast(pl.Int32, strict=False),
        )
        .with_columns(cited=pl.when(pl.col("cited") == 0).then("report").otherwise("cited"))
    )
    sheets = sheets_with_rows(cited["cited"].drop_nulls().unique().to_list())
    # The firm's books come last, as they may have the wrong contra or CUSIP.
    in_order = sorted(sheets, key=lambda sheet: (sheet.kind == "books", -sheet.business_date.toordinal()))
    rows = pl.concat([pl.DataFrame(schema=_SCHEMA), *(part for sheet in in_order for part in _rows(sheet))])
    found = rows.join(cited, ["cited", "line"], maintain_order="left")
    found = found.group_by("id").agg(pl.col(COLUMNS).drop_nulls().first())
    contra = pl.col("counterparty")
    return (
        breaks.select("id")
        .join(found, "id", "left", maintain_order="left")
        .with_columns(
            pl.col("cusip").fill_null(""),
            counterparty=pl.when(~is_ficc(contra)).then(contra).fill_null(PUBLISHERS.get(publisher, FICC)),
        )
    )


def _rows(sheet: Sheet) -> list[pl.DataFrame]:
    parts = []
    for table in sheet.tables:
        rows = sheet[table]
        columns = {fact: next((c for c in names if c in rows.columns), None) for fact, names in _READ_FROM.items()}
        if any(columns.values()):
            read = (
                pl.col(column).alias(fact) if column else pl.lit(None).alias(fact) for fact, column in columns.items()
            )
            parts.append(rows.select(pl.lit(sheet.id).alias("cited"), "line", *read).cast(pl.Schema(_SCHEMA)))
    return parts
