"""Reads many small files as if they were one, because most of the cost of reading a file is fixed.

This applies only to files that hold whole MBSD reports and raise no notice. Any other file is read on its own.
docs/performance.md gives the time that is saved.
"""

import logging
import re
from bisect import bisect_left
from itertools import accumulate

import polars as pl
from django.conf import settings

from parsers.decode import Text, decode
from parsers.formats import MBSD_FORMATS, format_of
from parsers.formats.mbsd import TRAILER
from parsers.lines import MBSD_HEADER
from parsers.reader import read_text
from parsers.tables import is_line_number
from recon.ingest.arrivals import Arrival, Contents
from recon.ingest.receive import limits
from recon.ingest.shaping import take_arrivals
from recon.models import Upload

logger = logging.getLogger(__name__)
_OPENING = re.compile(MBSD_HEADER.encode())


def read_together(uploads: list[Upload]) -> list[tuple[Upload, Contents]]:
    """Returns the uploads that could be read together, each with exactly the contents that it gives on its own."""
    try:
        texts = {upload: text for upload in uploads if (text := _plain_text(upload))}
        return list(zip(texts, _read(list(texts.values())), strict=False)) if len(texts) > 1 else []
    except (Exception, pl.exceptions.PanicException) as error:
        # Each file is read again on its own when it is loaded, and the error is reported then.
        logger.debug("%s files could not be read together: %r", len(uploads), error)
        return []


def _plain_text(upload: Upload) -> bytes | None:
    """Returns the file's text if it is ASCII, starts with an MBSD header and ends with a trailer; otherwise None.

    The header and trailer ensure that no report runs on into the next file when the texts are joined.
    """
    with upload.original.open("rb") as original:
        data = original.read()
    if not (_OPENING.match(data) and data.isascii()):
        return None
    text = decode(data).utf8.rstrip(b"\n")
    return text + b"\n" if text.rpartition(b"\n")[2].startswith(TRAILER.encode()) else None


def _read(texts: list[bytes]) -> list[Contents]:
    """Returns the contents of every text, or an empty list if any of the texts must be read on its own."""
    parsed = read_text(Text(b"".join(texts)), "", limits(), settings.LAYOUT_CORRECTIONS)
    lines_before = [0, *accumulate(text.count(b"\n") for text in texts)]
    # If a line holds several records, the parser numbers records, and its numbers cannot be traced back to a file.
    numbered_by_line = parsed.reports[-1].counts()["trailer_line"] == lines_before[-1]
    if (
        parsed.notices
        or not numbered_by_line
        or any(format_of(report.layout.name) not in MBSD_FORMATS for report in parsed.reports)
    ):
        return []
    contents = [Contents() for _ in texts]
    for arrival in take_arrivals(parsed.reports):
        place = bisect_left(lines_before, arrival.report.header_line or 0) - 1
        contents[place].arrivals.append(_renumbered(arrival, lines_before[place]))
    return contents


def _renumbered(arrival: Arrival, lines_before: int) -> Arrival:
    """Changes the arrival's line numbers from those of the joined text to those of its own file."""
    report = arrival.report
    for part in ("header", "trailer"):
        line = getattr(report, f"{part}_line") - lines_before
        setattr(report, f"{part}_line", line)
        report.envelope[part]["line"] = str(line)
    for tally in report.mentions.get("tallies", {}).values():
        tally[-1] -= lines_before  # the line of its first row
    arrival.tables = {
        name: frame.with_columns_seq(pl.col(*filter(is_line_number, frame.columns)) - lines_before)
        for name, frame in arrival.tables.items()
    }
    return arrival
