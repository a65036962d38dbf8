"""MBSD's Open Commitment: every open trade, in groups by CUSIP and settlement month, with totals."""

from dataclasses import replace
from functools import partial

from parsers.fields import Layout
from parsers.formats import mbsd
from parsers.formats.format import Format, Record

_GROUP, _TRADE = Record("groups", "group"), Record("trades", "trade")
_CUSIP_FOOTER, _REPORT_FOOTER = Record("cusip_footers", "cusip_footer"), Record("report_footers", "report_footer")


def _has_blank_after_cusip(layout: Layout, header: str, second: str) -> bool:
    after_cusip = layout.field("02", "cusip").end
    return second.startswith("02") and second[after_cusip:].startswith(" ")


FULL = Format(
    name="open_commitment",
    kind="open_commitment",
    report_ids=("MB4931-A",),
    width=267,
    shortest=266,  # in FICC's guide, the cards that have a CUSIP are one byte shorter than the other cards
    records={
        "02": _GROUP,
        "03": _TRADE,
        "04": Record("instructions", "instruction"),
        "05": Record("pools", "pool"),
        "06": _CUSIP_FOOTER,
        "07": _REPORT_FOOTER,
        "08": _TRADE,  # a trade in a broker's account
    },
    shape=partial(mbsd.in_groups, trades="trades", slotted_pools=True),
    record_of=mbsd.card_code,
    right_counts=mbsd.unpublished_counts,
)
# FICC's guide puts the account at column 18. Every related layout has a blank after the CUSIP, which would put the
# account at column 19, so both versions are read.
FULL_SHIFTED = replace(FULL, name="open_commitment_19", shifted_from=(FULL.name, "cusip"), fits=_has_blank_after_cusip)
COMPRESSED = replace(
    FULL,
    name="open_commitment_compressed",
    label="compressed",
    report_ids=("MB4891-A",),
    width=220,
    shortest=0,
    records={"02": _GROUP, "03": _TRADE, "05": _CUSIP_FOOTER, "06": _REPORT_FOOTER, "07": _TRADE},
    right_counts=mbsd.published_counts,
)
