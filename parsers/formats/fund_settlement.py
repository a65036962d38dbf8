"""MBSD's Fund Settlement. It is JSON, so its layout gives types and no positions."""

from parsers.formats.format import Format, Record

FUND_SETTLEMENT = Format(
    name="fund_settlement",
    kind="fund_settlement",
    width=0,
    records={"item": Record("fund_items"), "total": Record("fund_totals")},
    shape=lambda parts: parts,
    record_of=lambda layout, text: "item",
    right_counts=None,
)
