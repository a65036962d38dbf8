"""Pershing's Global Bookkeeping Activity: an A record for each entry, and an optional B record with more details."""

from parsers.fields import Layout
from parsers.formats.format import Format, Record, Tables

_ENTRY, _DETAIL = Record("entries"), Record("entry_details")


def _batch_record(layout: Layout, text: str) -> str:
    is_envelope = text.startswith(("BOF ", "EOF "))
    return "batch_" + (text[:3].lower() if is_envelope else layout.field("batch_A", "record_indicator").cut(text))


def _paired(parts: Tables) -> Tables:
    """Give each B record the line number of its A record, as `entry_line`.

    That is the nearest earlier A record with the same sequence number or, if there is none, the first later one.
    """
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
