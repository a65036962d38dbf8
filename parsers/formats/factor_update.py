"""MBSD's Factor Update: cash adjustments on pools that settled before the month's factor was known."""

from parsers.formats import mbsd
from parsers.formats.format import Format, Record

FACTOR_UPDATE = Format(
    name="factor_update",
    kind="factor_update",
    report_ids=("MB8107-N",),
    width=228,
    records={"02": Record("obligations", "obligation")},
    shape=mbsd.with_keys,
    record_of=mbsd.card_code,
    right_counts=mbsd.published_counts,
)
