"""MBSD's daily reports of pool obligations: what happened to them, which are open, and which are failing."""

from parsers.formats import mbsd
from parsers.formats.format import Format, Record

FORMATS = tuple(
    Format(
        name=name,
        kind=name,
        report_ids=(report_id,),
        width=228,
        records={"02": Record(table)},
        shape=mbsd.with_keys,
        record_of=mbsd.card_code,
        right_counts=mbsd.published_counts,
    )
    for name, report_id, table in (
        ("obligation_activity", "MB8005-N", "obligation_events"),
        ("obligation_status", "MB8010-N", "listed_obligations"),
        ("obligation_fail", "MB8011-N", "failing_obligations"),
    )
)
