"""Pershing's Global Bookkeeping Activity: an A record for each entry, and perhaps a B with more about it."""

from parsers.fields import Layout
from parsers.formats.format import Format, Record, Tables

_ENTRY, _DETAIL = Record("entries"), Record("entry_details")


def _batch_record(layout: Layout, text: str) -> str:
    ending = text.startswith(("BOF ", "EOF "))
    return "batch_" + (text[:3].lower() if ending else layout.field("batch_A", "record_indicator").cut(text))


def _paired(parts: Tables) -> Tables:
    """Each B joins the nearest A before it with its sequence number, or failing that any such A."""
    entries, details = parts["entries"], parts["entry_details"]
    keys = entries.select("sequence_number", entry_line="line")
    before = details.select("line", "sequence_number").join_asof(
        keys, left_on="line", right_on="entry_line", by="sequence_number", check_sortedness=False
    )
    first = keys.unique("sequence_number", keep="first")
    anywhere = details.select("sequence_number").join(first, "sequence_number", "left", maintain_order="left")
    entry_line = before["entry_line"].fill_null(anywhere["entry_line"])
    return {"entries": entries, "entry_details": details.with_columns(entry_line)}


INTRADAY = Format(
    name="pershing_intraday",
    kind="bookkeeping",
    width=750,
    records={"A": _ENTRY, "B": _DETAIL},
    shape=_paired,
    record_of=lambda layout, text: layout.field("A", "record_indicator").cut(text),
    right_counts=None,
)
BATCH = Format(
    name="pershing_batch",
    kind="bookkeeping",
    width=750,
    records={"batch_A": _ENTRY, "batch_B": _DETAIL},
    shape=_paired,
    record_of=_batch_record,
    right_counts=lambda logical, physical: [{"detail_record_count": physical}, {"detail_record_count": logical}],
)
