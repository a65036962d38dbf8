"""Turns parsed reports into arrivals, each with its tables, its digest and an unsaved `Report`.

Small MBSD reports of one layout are shaped in batches, because a Polars step costs much the same for one report as for
many.
"""

from collections import defaultdict
from collections.abc import Iterator

import parsers
from parsers.digest import digest, digests
from parsers.formats import MBSD_FORMATS, format_of
from parsers.tables import Tables, tables, tables_of
from recon.ingest.arrivals import Arrival
from recon.kinds import KINDS
from recon.models import Report
from recon.reconcile.cash_due import totals_to_mention
from recon.reconcile.completeness import tallies

_PARTICIPANT_FIELDS = ("participant_id", "aggregate", "participant_name")
_STATED_COUNTS = ("header_count", "logical_count", "physical_count", "logical_records")
_MOST_LINES = 3000  # the most lines in a report that is shaped in a batch
_AT_ONCE = 100  # the most reports in a batch


def take_arrivals(reports: list[parsers.Report]) -> list[Arrival]:
    """Turns one file's reports into arrivals, in the same order.

    This empties `reports`, because a large file would otherwise be in memory twice.
    """
    batches, waiting = list(_batches(reports)), dict(enumerate(reports))
    reports.clear()
    arrivals: dict[int, Arrival] = {}
    for places in batches:
        arrivals |= zip(places, _shaped([waiting.pop(place) for place in places]), strict=True)
    return [arrivals[place] for place in sorted(arrivals)]


def _batches(reports: list[parsers.Report]) -> Iterator[list[int]]:
    """Yields the indexes of reports that can be shaped together. Any other report is a batch of its own."""
    small = defaultdict(list)
    for place, report in enumerate(reports):
        if report.physical_records <= _MOST_LINES and format_of(report.layout.name) in MBSD_FORMATS:
            small[report.layout.name].append(place)
        else:
            yield [place]
    for places in small.values():
        yield from (places[at : at + _AT_ONCE] for at in range(0, len(places), _AT_ONCE))


def _shaped(reports: list[parsers.Report]) -> list[Arrival]:
    headers = [[*_participant_fields(report).values(), *map(report.counts().get, _STATED_COUNTS)] for report in reports]
    if len(reports) == 1:
        frames = tables(reports[0])
        return [_arrival(reports[0], frames, digest(frames, headers[0]))]
    tables_by_report = tables_of(reports)
    return list(map(_arrival, reports, tables_by_report, digests(tables_by_report, headers)))


def _participant_fields(parsed: parsers.Report) -> dict[str, str]:
    return {name: parsed.header.get(name, "") for name in _PARTICIPANT_FIELDS}


def _arrival(parsed: parsers.Report, frames: Tables, report_digest: str) -> Arrival:
    kind = KINDS[parsed.kind]
    report = Report(
        member=parsed.member,
        kind=parsed.kind,
        code=parsed.header.get("report_id", parsed.layout.name),
        layout=parsed.layout.name,
        business_date=parsed.business_date,
        report_pass=parsed.report_pass,
        digest=report_digest,
        row_count=frames[kind.tables[0].name].height,
        sender=parsed.sender,
        envelope={
            part: {name: str(value) for name, value in row.items() if value not in (None, "")}
            for part, row in (("header", parsed.header), ("trailer", parsed.trailer or {}))
        },
        mentions=kind.mentions(frames)
        | totals_to_mention(kind, frames)
        | tallies.to_mention(kind, frames, parsed.business_date),
        **_participant_fields(parsed),
        **parsed.counts(),
    )
    return Arrival(parsed.account, report, frames)
