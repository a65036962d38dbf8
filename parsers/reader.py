"""Reads all the reports in a file or archive. A file's format is recognised from its content, never from its name."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from parsers import fund_settlement
from parsers import lines as marks
from parsers.archive import Limits, members
from parsers.columns import TEXT
from parsers.decode import Text, decode
from parsers.dtc import read_dtc
from parsers.factors import factor_reader
from parsers.mbsd import read_mbsd
from parsers.pershing import read_batch, read_intraday
from parsers.problems import Problem, Rejected, refusal
from parsers.reading import Reading
from parsers.report import Parsed, Report

_READERS: dict[str, Callable[[list[pl.DataFrame], Reading], list[Report]]] = {
    "mbsd": read_mbsd,
    "dtc": read_dtc,
    "batch": read_batch,
    "intraday": read_intraday,
}
_HEADERS = {
    "mbsd": marks.MBSD_HEADER,
    "dtc": "|".join(marks.DTC_HEADERS.values()),
    "batch": marks.BATCH_HEADER,
}
# Every record is longer than this many bytes. The limit on a file's lines is the limit on its bytes divided by this.
_SHORTEST_LINE = 24


class NotAReport(Rejected):
    """The file has no header of any fixed-width report. It may be the firm's books."""


class OnlyUnread(Rejected):
    """The file holds only MBSD reports that Tieout does not read. It is skipped if other files came with it."""

    @property
    def notices(self) -> list[str]:
        return _skipped(self.problems)


def read(data: bytes, name: str = "", limits: Limits | None = None, corrections: Path | None = None) -> Parsed:
    """Return every report in a file or archive, or raise `Rejected` with what is wrong.

    `name` is used in messages, and for what an agency's file leaves unsaid. `corrections` is the folder of the firm's
    layout corrections.
    """
    parsed, limits, path = Parsed(), limits or Limits(), name
    unread: list[Problem] = []
    try:
        for member, content in members(data, limits):
            path = "/".join(filter(None, (name, member)))
            try:
                part = read_member(content, member, limits, corrections, name)
            except OnlyUnread as skipped:
                part = Parsed(notices=skipped.notices)
                unread += skipped.in_file(path).problems
            parsed.reports += part.reports
            parsed.factors += part.factors
            parsed.notices += part.notices
            path = name
    except Rejected as rejected:
        raise rejected.in_file(path) from None
    if unread and not (parsed.reports or parsed.factors):
        raise Rejected(unread)
    return parsed


def _skipped(unread: list[Problem]) -> list[str]:
    names = dict.fromkeys(problem.found.strip("'") for problem in unread)
    return [f"Skipped {name}, a report that Tieout does not read." for name in names]


def read_member(content: bytes, member: str, limits: Limits, corrections: Path | None = None, name: str = "") -> Parsed:
    """Read one unpacked file. `member` is its name in the archive called `name`, or "" if it came alone."""
    text = decode(content)
    if reader := factor_reader(text):
        _limit_lines(text, limits)
        notices: list[str] = []  # how accents were decoded does not matter to factors, as no name is read
        factors = reader(f"{name}/{member}", notices)
        return Parsed(notices=notices, factors=[replace(file, member=member) for file in factors])
    return read_text(text, member, limits, corrections)


def _limit_lines(text: Text, limits: Limits) -> None:
    max_lines = max(limits.max_bytes // _SHORTEST_LINE, 1000)
    if len(text.utf8) > max_lines and text.utf8.count(b"\n") > max_lines:
        raise refusal(f"the file has more than the limit of {max_lines:,} lines")


def read_text(text: Text, member: str, limits: Limits, corrections: Path | None = None) -> Parsed:
    """Read every report in one decoded file, and return the reports in file order."""
    cash = Parsed()
    if fund_settlement.HEADER.encode() in text.utf8:
        cash, remaining = fund_settlement.take_messages(text.utf8.decode())
        text = replace(text, utf8=remaining.encode())
    _limit_lines(text, limits)
    reading = Reading(
        corrections, list(text.binary), notices=text.notices + cash.notices, all_ascii=text.utf8.isascii()
    )
    reports, has_header = cash.reports, bool(cash.reports)
    for lines in marks.split_lines(text):
        for name, runs in _runs(lines, reading).items():
            reports += _READERS[name](runs, reading)
            has_header = True
    if not has_header:
        found = "no header of an MBSD, DTC or Pershing report was found; this is some other kind of file"
        raise NotAReport(reading.problems or refusal(found).problems)
    if reading.problems:
        raise Rejected(reading.problems, reading.claims)
    if reading.unread and not reports:
        raise OnlyUnread(reading.unread)
    reading.notices += _skipped(reading.unread)
    for report in reports:
        report.member = member
    return Parsed(sorted(reports, key=lambda report: report.header["line"]), reading.notices)


def source_lines(data: bytes, member: str, numbers: list[int], limits: Limits) -> dict[int, str]:
    """Return the text of the given lines of an uploaded file, numbered as `read` numbers them."""
    content = next(content for name, content in members(data, limits) if name == member)
    found: dict[int, str] = {}
    for lines in marks.split_lines(decode(content)):
        found |= lines.filter(pl.col("line").is_in(numbers)).iter_rows()
        if max(numbers) in found:
            break
    return found


def every_line(data: bytes, member: str, limits: Limits) -> pl.Series:
    """Return all the lines of an uploaded file, for a caller that will look up many. Line 1 is at index 0."""
    content = next(content for name, content in members(data, limits) if name == member)
    return pl.concat([lines["text"] for lines in marks.split_lines(decode(content))])


def _runs(lines: pl.DataFrame, reading: Reading) -> dict[str, list[pl.DataFrame]]:
    """Split the lines into runs, each from one header up to the next, grouped by their reader's key in `_READERS`."""
    not_blank = lines["text"].str.contains(r"\S")
    lines = lines if not_blank.all() else lines.filter(not_blank)
    headers = _headers(lines)
    # Consecutive intraday messages make one run, however many headers they have.
    starts = [
        (index, reader)
        for (index, reader), before in zip(headers, [(0, ""), *headers], strict=False)
        if not reader == before[1] == "intraday"
    ]
    bounds = [*(index for index, _ in starts), lines.height]
    reading.outside(lines[: bounds[0]])
    runs: dict[str, list[pl.DataFrame]] = {}
    for (start, reader), end in zip(starts, bounds[1:], strict=True):
        run = lines[start:end]
        if reader == "intraday":
            header_offsets = [index - start for index, _ in headers if start <= index < end]
            run = run.with_columns(is_header=pl.int_range(pl.len()).is_in(header_offsets))
        runs.setdefault(reader, []).append(run)
    return runs


def _headers(lines: pl.DataFrame) -> list[tuple[int, str]]:
    """Return the index of each header line, in order, with its reader's key in `_READERS`."""
    opening = TEXT.str.contains(f"^(?:{'|'.join(_HEADERS.values())})")
    detail = TEXT.str.contains(f"^{marks.PERSHING_DETAIL}")
    marked = lines.select(opening=opening, detail=detail)
    found = [
        (index, next(reader for reader, pattern in _HEADERS.items() if re.match(pattern, lines["text"][index])))
        for index in marked["opening"].arg_true()
    ]
    if found and not marked["detail"].any():
        return found

    # Pershing's intraday header has no fixed text. A line of its shape counts as a header if a detail record follows,
    # or if only such lines follow, the file has no other header, and the line does not look like other data.
    shaped = TEXT.str.contains(f"^{marks.INTRADAY_HEADER}") & ~detail & ~opening
    followed = pl.when(~shaped).then(detail).backward_fill()
    alone = pl.lit(not found) & followed.is_null() & ~TEXT.str.contains(r"^(?:\d{10}|.*[,;\t])")
    intraday = lines.select((shaped & (followed.fill_null(False) | alone)).arg_true()).to_series()
    return sorted([*found, *((index, "intraday") for index in intraday)])
