"""From the reports that the parsers give to arrivals. Small ones are shaped together, to share each step's cost."""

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

_NAMED = ("participant_id", "aggregate", "participant_name")
_STATED = ("header_count", "logical_count", "physical_count", "logical_records")
_SMALL, _AT_ONCE = 3000, 100  # lines in a report, and reports


def take_arrivals(reports: list[parsers.Report]) -> list[Arrival]:
    """For one file's, in their order. It empties the list, or a large file would be in memory twice."""
    batches, waiting = list(_batches(reports)), dict(enumerate(reports))
    reports.clear()
    arrivals: dict[int, Arrival] = {}
    for places in batches:
        arrivals |= zip(places, _shaped([waiting.pop(place) for place in places]), strict=True)
    return [arrivals[place] for place in sorted(arrivals)]


def _batches(reports: list[parsers.Report]) -> Iterator[list[int]]:
    """The places of those that can be shaped together."""
    small = defaultdict(list)
    for place, report in enumerate(reports):
        if report.physical_records <= _SMALL and format_of(report.layout.name) in MBSD_FORMATS:
            small[report.layout.name].append(place)
        else:
            yield [place]
    for places in small.values():
        yield from (places[at : at + _AT_ONCE] for at in range(0, len(places), _AT_ONCE))


def _shaped(reports: list[parsers.Report]) -> list[Arrival]:
    headers = [[*_named(report).values(), *map(report.counts().get, _STATED)] for report in reports]
    if len(reports) == 1:
        frames = tables(reports[0])
        return [_arrival(reports[0], frames, digest(frames, headers[0]))]
    each = tables_of(reports)
    return list(map(_arrival, reports, each, digests(each, headers)))


def _named(parsed: parsers.Report) -> dict[str, str]:
    return {name: parsed.header.get(name, "") for name in _NAMED}


def _arrival(parsed: parsers.Report, frames: Tables, its_digest: str) -> Arrival:
    kind = KINDS[parsed.kind]
    report = Report(
        member=parsed.member,
        kind=parsed.kind,
        code=parsed.header.get("report_id", parsed.layout.name),
        layout=parsed.layout.name,
        business_date=parsed.business_date,
        report_pass=parsed.report_pass,
        digest=its_digest,
        row_count=frames[kind.tables[0].name].height,
        sender=parsed.sender,
        envelope={
            part: {name: str(value) for name, value in row.items() if value not in (None, "")}
            for part, row in (("header", parsed.header), ("trailer", parsed.trailer or {}))
        },
        mentions=kind.mentions(frames) | totals_to_mention(kind, frames),
        **_named(parsed),
        **parsed.counts(),
    )
    return Arrival(parsed.account, report, frames)
