"""MBSD's Purchase and Sale report (P&S): what has happened to trades since the previous P&S."""

from dataclasses import replace
from functools import partial

from parsers.fields import Layout
from parsers.formats import mbsd
from parsers.formats.format import Format, Record

_ONE_RECORD_WIDTH = 202
_GROUP, _TRADE, _POOL = Record("groups", "group"), Record("activities", "trade"), Record("pools", "pool")


def _is_in_cards(layout: Layout, header: str, second: str) -> bool:
    """Whether a P&S is in 80-byte cards, and not in the layout that has one line for each record."""
    if second.startswith(mbsd.TRAILER):  # a report with no records shows its layout only by its header's length
        return len(header) != _ONE_RECORD_WIDTH
    # The card layout has the sequence number 1 in the column where the other layout has the first digit of a year.
    return layout.field("02", "sequence").cut(second) == "1"


ONE_RECORD = Format(
    name="purchase_sale_ndm",
    kind="purchase_sale",
    report_ids=("MB4761-A",),
    width=_ONE_RECORD_WIDTH,
    records={"02": _GROUP, "03": _TRADE, "05": _POOL, "06": _TRADE},
    shape=partial(mbsd.in_groups, trades="activities", slotted_pools=False),
    record_of=mbsd.card_code,
    right_counts=mbsd.published_counts,
)
CARDS = replace(
    ONE_RECORD,
    name="purchase_sale_rje",
    width=80,
    records={"02": _GROUP, "03": _TRADE, "04": Record("instructions", "instruction"), "05": _POOL, "06": _TRADE},
    right_counts=mbsd.unpublished_counts,
    fits=_is_in_cards,
)
