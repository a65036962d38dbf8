"""MBSD's DNA Status: requests to pair off buys and sells with no delivery ("do not allocate")."""

from parsers.formats import mbsd
from parsers.formats.format import Format, Record

DNA_STATUS = Format(
    name="dna_status",
    kind="dna_status",
    report_ids=("MB8103-N",),
    width=228,
    records={"02": Record("dna_requests"), "03": Record("dna_trades", belongs_to=("02", "dna_id"))},
    shape=mbsd.with_keys,
    record_of=mbsd.card_code,
    right_counts=mbsd.published_counts,
)
