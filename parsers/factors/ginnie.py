"""Reads Ginnie Mae's fixed-width factor files: preliminary (A), final (B), Platinum and Additional."""

import re
from datetime import date, datetime

import polars as pl

from parsers.factors import names
from parsers.factors.file import COLUMNS, CUSIP, FactorFile, RejectedFactors, faults, parts, require_sound, skipped
from parsers.problems import MAX_PROBLEMS, Problem, quoted

_WIDTH, _WIDEST = 171, 178  # the Additional file may have seven more bytes, which are assumed to come last
# Each field's first column, length and pattern, and the pattern in words. The amounts are not stored, but a letter in
# them shows that the line has shifted.
_FIELDS = {
    "pool": (1, 6, "[0-9A-Z]{6}", "six letters or digits"),
    "original_amount": (73, 15, r"[0-9]{15}| {15}", "15 digits"),
    "remaining_amount": (88, 15, r"[0-9]{15}| {15}", "15 digits, or blanks"),
    "factor": (103, 9, r"[0-9]{9}| {9}", "9 digits, or blanks"),
    "coupon": (112, 5, r"[0-9]{5}| {5}", "5 digits, or blanks"),
    "pool_cusip": (163, 9, CUSIP, "a CUSIP"),
}
_TRANSMISSION = r"HDR\.S\d+\.E\d+\.CGNMA"
_HEADER = r"GNMA +(II?) +UPDATE"
_WHOLE_HEADER = re.compile(rf"{_HEADER} +(0[12]) +\d{{6}} +(\d{{6}}) *")
_RECORD_START = r"[0-9A-Z]{6}[A-Z][0-9]{4}"
_RECORD = rf"{_RECORD_START} .{{55,60}}[0-9]{{15}}[0-9 ]{{24}}"
_SERIES = {"01": "preliminary", "02": "final"}
_PLATINUM_ISSUER = "9999"
_LONGEST_TITLE = 80
_TEXT = pl.col("text")


def recognises(line: str) -> bool:
    return bool(re.match(f"{_TRANSMISSION}|{_HEADER}|{_RECORD}", line))


def read(utf8: bytes, name: str, notices: list[str]) -> list[FactorFile]:
    """Return a file for each header, and one with no month for any pools that have no header."""
    lines = _without_titles(pl.concat(parts(utf8)), notices)
    sections = lines.with_columns(section=_TEXT.str.contains(f"^{_HEADER}").cum_sum())
    _require_whole_headers(lines)
    files = []
    for (number,), section in sections.filter(~_TEXT.str.contains(f"^{_TRANSMISSION}")).group_by(
        "section", maintain_order=True
    ):
        files.append(_with_header(section) if number else _without_header(section, name))
    return files


def _without_titles(lines: pl.DataFrame, notices: list[str]) -> pl.DataFrame:
    """Drop the short lines of other text that stand at the top of the file or above a header."""
    is_header = _TEXT.str.contains(f"^(?:{_TRANSMISSION}|{_HEADER})")
    is_short = _TEXT.str.strip_chars_end().str.len_chars() <= _LONGEST_TITLE
    is_other = is_short & ~is_header & ~_TEXT.str.contains(f"^(?:{_RECORD_START}|GNMA)")
    above_header = pl.when(~is_other).then(is_header).backward_fill().fill_null(False)
    is_title = lines.select(is_other & (above_header | ((~is_other).cum_sum() == 0))).to_series()
    notices += skipped(lines.filter(is_title))
    return lines.filter(~is_title)


def _require_whole_headers(lines: pl.DataFrame) -> None:
    is_followed = _TEXT.shift(-1).str.contains(f"^{_HEADER}").fill_null(False)
    if alone := lines.filter(_TEXT.str.contains(f"^{_TRANSMISSION}") & ~is_followed).rows():
        cause = "the header's second line, which starts with GNMA and gives the month, is missing"
        raise RejectedFactors(Problem(cause, line=line + 1) for _, line in alone)


def _with_header(section: pl.DataFrame) -> FactorFile:
    text, line = section["text"][0], section["line"][0]
    found = _WHOLE_HEADER.fullmatch(text)
    published = _day(found[3]) if found else None
    if not (found and published):
        expected = "UPDATE 01 or UPDATE 02, and then two dates as YYMMDD"
        raise RejectedFactors([Problem(expected, quoted(text), line, "header", text=text[:1000])])
    file = FactorFile("ginnie", _SERIES[found[2]], published.replace(day=1), _pools(section[1:]), published, found[1])
    return require_sound(file, line)


def _day(text: str) -> date | None:
    try:
        return datetime.strptime(text, "%y%m%d").date()
    except ValueError:
        return None


def _without_header(records: pl.DataFrame, name: str) -> FactorFile:
    all_platinum = (records["text"].str.slice(7, 4) == _PLATINUM_ISSUER).all()
    series = names.ginnie_series(name) or ("platinum" if all_platinum else "additional")
    return require_sound(FactorFile("ginnie", series, None, _pools(records)))


def _pools(records: pl.DataFrame) -> pl.DataFrame:
    records = records.with_columns(text=_a_character_for_each_byte())
    width = _TEXT.str.strip_chars_end().str.len_chars()
    # A last record may be cut in the bytes that are not read, and the pools after it lost.
    narrowest = records[:-1].select(_TEXT.str.len_chars().min()).item()
    ends_early = (
        (pl.int_range(pl.len()) == pl.len() - 1)
        & (narrowest == _WIDEST)
        & _TEXT.str.len_chars().is_between(_WIDTH + 1, _WIDEST - 1)
    )
    records = records.with_columns(width=width, fits=width.is_between(_WIDTH, _WIDEST) & ~ends_early)
    problems = [
        Problem(
            f"a record of {_WIDTH} or {_WIDEST}" + "; the file may be cut short" * (row["width"] < _WIDEST),
            f"{row['width']:,} characters",
            row["line"],
            text=row["text"][:1000],
        )
        for row in records.filter(~pl.col("fits")).head(MAX_PROBLEMS).iter_rows(named=True)
    ]
    fields = records.filter("fits").with_columns(
        _TEXT.str.slice(start - 1, length).alias(field) for field, (start, length, *_) in _FIELDS.items()
    )
    for field, (start, length, pattern, expected) in _FIELDS.items():
        problems += faults(fields, field, pattern, field, expected, start, length)
    if problems:
        raise RejectedFactors(problems)
    factor, coupon = (pl.col(field).cast(pl.Int64, strict=False) for field in ("factor", "coupon"))  # blanks are null
    return fields.with_columns(factor * 10, coupon).select(COLUMNS)  # the file's factor has eight places


def _a_character_for_each_byte() -> pl.Expr:
    """A line with an accent may have been padded to its width in bytes, and so be short in characters."""
    written = _TEXT.str.strip_chars_end()
    by_bytes = written.str.len_bytes().is_in([_WIDTH, _WIDEST]) & (written.str.len_chars() < written.str.len_bytes())
    widened = _TEXT.str.replace_all(r"[\u0080-\u07ff]", "??").str.replace_all(r"[\u0800-\uffff]", "???")
    return pl.when(by_bytes).then(widened).otherwise(_TEXT)
