"""MBSD's Purchase and Sale report (P&S): what has happened to trades since the last one."""

from dataclasses import replace
from functools import partial

from parsers.fields import Layout
from parsers.formats import mbsd
from parsers.formats.format import Format, Record

_ONE_RECORD_WIDTH = 202
_GROUP, _TRADE, _POOL = Record("groups", "group"), Record("activities", "trade"), Record("pools", "pool")


def _is_in_cards(layout: Layout, header: str, second: str) -> bool:
    if second.startswith(mbsd.TRAILER):  # a quiet day shows its layout only by its padding
        return len(header) != _ONE_RECORD_WIDTH
    # A card has its sequence number, 1, where the other layout starts its year.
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
