"""DTC's Dividend Record Date Position Statement (DIVRDP)."""

import polars as pl

from parsers.fields import Layout
from parsers.formats.format import Format, Record, Tables

REVISION_SLOTS = 16


def _record_of(layout: Layout, text: str) -> str:
    if text.startswith(("HDR", "TRL")):
        ndm = layout.field("cf2_ndm_header", "data_type_created").cut(text) == "DIVRDP"
        return f"cf2_{'ndm' if ndm else 'ftp'}_{'header' if text.startswith('HDR') else 'trailer'}"
    return layout.field("10", "record_type").cut(text) if text.startswith("*") else "ccf_header"


def _with_revisions(parts: Tables) -> Tables:
    """Move each record's revision slots into a `revisions` table, and take the CUSIP out of the security id."""
    rows = parts["entitlements"]
    revisions = pl.concat(
        rows.select(
            "line",
            slot=pl.lit(slot, pl.Int32),
            code=pl.col(f"revision_code_{slot}"),
            value=pl.col(f"revision_value_{slot}"),
        )
        for slot in range(1, REVISION_SLOTS + 1)
    )
    # The 12-byte field is a country code, the CUSIP and an international check digit.
    security_id = pl.col("cusip")
    cusip = (
        pl.when(security_id.str.len_chars() > 10).then(security_id.str.slice(2, 9)).otherwise(security_id.str.head(9))
    )
    return {
        "entitlements": rows.drop(r"^revision_(code|value)_\d+$").with_columns(security_id=security_id, cusip=cusip),
        "revisions": revisions.filter(~pl.col("code").is_in(["", "00"])).sort("line", "slot"),
    }


DIVIDENDS = Format(
    name="divrdp",
    kind="dividend",
    width=450,  # only a default for writing: a real file's header states it
    records=dict.fromkeys(("10", "20", "30", "32", "33", "34", "35", "36", "40", "50"), Record("entitlements")),
    shape=_with_revisions,
    record_of=_record_of,
    right_counts=lambda logical, physical: [{"record_count": logical, "header_record_count": logical}],
)
