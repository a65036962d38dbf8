"""Splits decoded text into numbered records, whether or not the file has line ends."""

import re
from collections.abc import Iterator

import polars as pl

from parsers.decode import Text
from parsers.formats import MBSD_CARDS, MBSD_FORMATS, dtc, formats_with, pershing
from parsers.layout import load_layout, report_id_field

MBSD_HEADER = r"01MB\d{4}[-_][A-Z]"  # one of FICC's guides prints a report's id with an underscore
_DTC_TIMESTAMPS = r"DIVRDP\d\d/\d\d/\d\d.{8}\d\d:\d\d:\d\d"
DTC_HEADERS = {
    "cf2_ndm_header": rf"HDR.{{10}}{_DTC_TIMESTAMPS}",
    "cf2_ftp_header": rf"HDR.{{14}}{_DTC_TIMESTAMPS}",
    "ccf_header": rf"(?:DIVRDP|SPEC..){_DTC_TIMESTAMPS}",
}
BATCH_HEADER = r"BOF {6}PERSHING"
PERSHING_DETAIL = r"(?:GA|K1)[AB]\d{8}"
INTRADAY_HEADER = r".{10}20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d"
INTRADAY_WIDTH = 167
PART_BYTES = 32 << 20
_SMALL_BYTES = 1 << 18  # below this size, starting Polars's reader takes longer than splitting in Python
_NEXT_HEADER = re.compile(f"\n{MBSD_HEADER}".encode())

_DTC_TRAILER = rf"TRL.{{10}}(?:.{{4}})?{_DTC_TIMESTAMPS}"
# These patterns are searched for separately, since a pattern that starts with a literal is found many times faster.
_OPENINGS = {"mbsd": MBSD_HEADER, "batch": BATCH_HEADER, "trailer": _DTC_TRAILER, **DTC_HEADERS}
_INTRADAY_RUN = re.compile(rf"(?:{INTRADAY_HEADER}.{{143}} *)?{PERSHING_DETAIL}")
# A line can hold several records only if it matches one of these patterns and is longer than that pattern's width.
_RECORD_WIDTHS = {
    rf"{MBSD_HEADER}|DIVRDP\d\d/": min(format_.width for format_ in MBSD_FORMATS),
    rf"{BATCH_HEADER}|{PERSHING_DETAIL}": pershing.BATCH.width,
}


def split_lines(text: Text) -> Iterator[pl.DataFrame]:
    """Yield frames with the columns `line` and `text`. In a file with no line ends, `line` counts records.

    A large file is yielded in parts, cut at MBSD headers, so that only one part's lines are in memory at a time.
    """
    start, first, binary = 0, 1, list(text.binary)
    while start < len(text.utf8):
        header = _NEXT_HEADER.search(text.utf8, start + PART_BYTES)
        end = header.start() + 1 if header else len(text.utf8)
        lines = _lines(text.utf8[start:end], binary)
        yield pl.DataFrame({"line": pl.int_range(first, first + len(lines), dtype=pl.Int32, eager=True), "text": lines})
        start, first = end, first + len(lines)


def _lines(utf8: bytes, binary: list[bytes]) -> pl.Series:
    """Split at line ends, and then split any line that holds several records."""
    lines = _split_at_line_ends(utf8)
    longest = pl.coalesce(pl.when(pl.col("text").str.contains(marker)).then(n) for marker, n in _RECORD_WIDTHS.items())
    long_lines = lines.select((pl.col("text").str.strip_chars_end().str.len_bytes() > longest).arg_true()).to_series()
    pieces, next_index = [], 0
    for index in long_lines:
        line = lines["text"][index]
        pieces += [lines["text"][next_index:index], pl.Series("text", list(_split_long_line(line, binary)), pl.String)]
        next_index = index + 1
    return pl.concat([*pieces, lines["text"][next_index:]], rechunk=bool(pieces))


def _split_at_line_ends(utf8: bytes) -> pl.DataFrame:
    if len(utf8) < _SMALL_BYTES:
        return pl.Series("text", utf8.decode().removesuffix("\n").split("\n"), pl.String).to_frame()
    # Polars may take text that starts with "x" for a zlib stream. A line end is put first, and its empty line dropped.
    looks_compressed = utf8.startswith(b"x")
    return pl.read_lines(b"\n" + utf8 if looks_compressed else utf8, name="text")[int(looks_compressed) :]


def _find_headers(line: str) -> list[tuple[int, str]]:
    """Return the position and type of each header in the line.

    A CF2 header or trailer contains what looks like a CCF header, so a match inside the previous match is ignored.
    """
    found = sorted((m.span(), name) for name, pattern in _OPENINGS.items() for m in re.finditer(pattern, line))
    ends = [0, *(end for (_, end), _ in found)]
    return [
        (start, name)
        for ((start, _), name), end in zip(found, ends, strict=False)
        if start >= end and name != "trailer"
    ]


def _split_long_line(line: str, binary: list[bytes]) -> Iterator[str]:
    """Yield the records of a line that has several. Each header's format gives the width of the records after it."""
    headers = _find_headers(line)
    starts = [start for start, _ in headers] + [len(line)]
    lead = line[: starts[0]]
    if intraday := _INTRADAY_RUN.search(lead):
        yield from filter(str.strip, [lead[: intraday.start()]])
        yield from _cut_pershing(lead[intraday.start() :])
    elif lead.strip():
        yield lead
    for (start, name), end in zip(headers, starts[1:], strict=True):
        run = line[start:end]
        if name == "mbsd":
            yield from _cut_evenly(run, _mbsd_width(run), MBSD_CARDS)
        elif name == "batch":
            yield from _cut_pershing(run)
        else:
            yield from _cut_dtc(run, name, binary)


def _mbsd_width(run: str) -> int:
    """Return the record width of the MBSD report that `run` holds.

    Formats of different widths may share a report id. A header of the wider format is blank where the narrower format's
    second record would be.
    """
    widths = sorted({format_.shortest or format_.width for format_ in formats_with(report_id_field().cut(run))})
    fitting = (width for width in widths if not run[width : 2 * width].isspace())
    return next(fitting, widths[-1]) if widths else len(run)


def _cut_dtc(run: str, header: str, binary: list[bytes]) -> list[str]:
    if header == "ccf_header":
        stated = str(int.from_bytes(binary.pop(0)[:2])) if binary else ""
    else:
        stated = load_layout(dtc.DIVIDENDS.name).field(header, "record_length").cut(run)
    width = int(stated) if stated.isdecimal() and int(stated) >= 80 else len(run)
    # The header may be an 80-byte card, not padded to the record length.
    first = re.search(r"\*[PT]DIVRDP|TRL", run[60:])
    end = 60 + first.start() if first else len(run)
    return [run[:end], *_cut_evenly(run[end:], width, r"\*[PT]DIVRDP|TRL")]


def _cut_pershing(run: str) -> list[str]:
    full = pershing.BATCH.width
    record = rf"(?=(?:GA|K1)[AB]|[BE]OF ).{{1,{full}}}|\S.{{0,{INTRADAY_WIDTH - 1}}}"
    return _cut(run, record, rf"{PERSHING_DETAIL}|[BE]OF |{INTRADAY_HEADER}")


def _cut_evenly(run: str, width: int, opening: str) -> list[str]:
    return _cut(run, rf"[^ ].{{0,{width - 1}}}", opening)


def _cut(run: str, record: str, opening: str) -> list[str]:
    """Cut `run` into matches of `record`. No record starts with a blank, so padding between records is skipped.

    Text with accents is cut both by characters and by bytes. The cut with fewer records that fail to start with
    `opening` is returned.
    """
    by_characters: list[str] = re.findall(record, run)
    if run.isascii():
        return by_characters
    by_bytes = [cut.decode(errors="replace") for cut in re.findall(record.encode(), run.encode())]
    return min(by_characters, by_bytes, key=lambda cuts: sum(not re.match(opening, c) for c in cuts))
