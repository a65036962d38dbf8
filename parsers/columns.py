"""The engine: slice, check and type every field of one card, over whole columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import cast

import polars as pl

from parsers.align import realign
from parsers.fields import Field
from parsers.problems import MAX_PROBLEMS, Problem, quoted

POSITIVE_PUNCH, NEGATIVE_PUNCH = "{ABCDEFGHI", "}JKLMNOPQR"
_PUNCHED_DIGIT = dict(zip(POSITIVE_PUNCH + NEGATIVE_PUNCH, "0123456789" * 2, strict=True))
TEXT = pl.col("text")
_BATCH = 8000
_AT_ONCE = 16 * _BATCH  # untyped cells are larger than their lines, so only this many are held
_FEW = 2000  # lines, which are not worth handing to Polars's own threads
_EARLIEST = 1900_00_00
_ACCENTED = (TEXT.str.len_bytes() != TEXT.str.len_chars()).arg_true()
_OF_THE_LINE = "length of the line"


@dataclass(frozen=True)
class _Reading:
    """`value` is null where the cell is unreadable, and where it is one of `empty`."""

    value: pl.Expr
    expected: str
    empty: str = " "


def cell(field: Field) -> pl.Expr:
    return TEXT.str.slice(field.start - 1, field.length) if field.start else TEXT.str.slice(0, 0)


def cut(frame: pl.DataFrame, rising: pl.Series, starts: Sequence[int]) -> list[pl.DataFrame]:
    """The rows from each of these values of a column up to the next. Nothing is copied."""
    if len(starts) == 1:
        return [frame]
    bounds = [*rising.search_sorted(pl.Series(starts, dtype=rising.dtype), "left"), frame.height]
    return [frame.slice(start, end - start) for start, end in pairwise(bounds)]


def aligned(lines: pl.DataFrame, fields: Sequence[Field], width: int) -> pl.DataFrame:
    accented = lines.select(_ACCENTED).to_series()
    if accented.is_empty():
        return lines
    mended = [realign(text, fields, width) for text in lines["text"].gather(accented)]
    return lines.with_columns(lines["text"].clone().scatter(accented, mended))


def read_card(
    lines: pl.DataFrame, fields: tuple[Field, ...], width: int, problems: list[Problem], all_ascii: bool = False
) -> pl.DataFrame:
    """One typed column a field, after the columns of `lines` other than `text`."""
    if lines.height > _AT_ONCE:
        return pl.concat(read_card(part, fields, width, problems, all_ascii) for part in lines.iter_slices(_AT_ONCE))
    lines = lines if all_ascii else aligned(lines, fields, width)
    fields, slices, readings = _plan(fields)
    # Each field passes over every line, which is twice as fast while the lines stay in the processor's cache.
    select = pl.DataFrame.select if lines.height > _FEW else pl.DataFrame.select_seq
    cells = pl.concat([select(batch, slices) for batch in lines.iter_slices(_BATCH)])
    typed = select(cells, [reading.value for reading in readings])

    columns = []
    for field, reading, values in zip(fields, readings, typed, strict=True):
        if values.has_nulls():
            for index in _faults(cells, values, field, reading):
                problems.append(at(lines.row(index, named=True), field, reading.expected))
            if values.dtype == pl.String:
                values = values.fill_null("")
        columns.append(values)

    if cast(int, cells[_OF_THE_LINE].max()) > width:
        rest = Field("end of record", width + 1, 40, "", "text", "", (), "")
        for row in lines.filter(TEXT.str.slice(width).str.strip_chars() != "").head(MAX_PROBLEMS).iter_rows(named=True):
            problems.append(at(row, rest, f"the record to end at column {width}"))
    return pl.DataFrame([*(column for column in lines if column.name != "text"), *columns])


@cache
def _plan(card: tuple[Field, ...]) -> tuple[tuple[Field, ...], list[pl.Expr], list[_Reading]]:
    """Building the expressions costs more than running them on a small file."""
    fields = tuple(field for field in card if field.type != "binary")
    readings = [_READERS[field.type](pl.col(field.name), field) for field in fields]
    named = [replace(r, value=r.value.alias(f.name)) for f, r in zip(fields, readings, strict=True)]
    slices = [cell(field).alias(field.name) for field in fields]
    return fields, [*slices, TEXT.str.len_bytes().alias(_OF_THE_LINE)], named


def at(row: dict[str, object], field: Field, expected: str) -> Problem:
    """A problem with one field of one line."""
    text = str(row["text"])[:2000]
    found = field.cut(text)
    remark = " (cut short)" if found.strip() and len(found) < field.length and field.type != "text" else ""
    # The letter O among zeros is easy to miss.
    letters = [(n, c) for n, c in enumerate(found, field.start) if c.isalpha() and field.type != "text"]
    if len(letters) == 1 and not field.signed:
        remark += f" (the letter {letters[0][1]} in column {letters[0][0]})"
    line = int(str(row["line"]))
    return Problem(expected, quoted(found) + remark, line, field.name, field.start, field.length, text)


def _faults(cells: pl.DataFrame, values: pl.Series, field: Field, reading: _Reading) -> list[int]:
    """Rows whose value is null for any reason but being rightly left empty."""
    if not field.required and _is_unused(cells[field.name], reading):
        return []
    faulty = values.is_null()
    if field.required != "yes":
        excused = _holds_only(cells[field.name], faulty, reading.empty)
        if field.required:
            excused &= _holds_only(cells[field.required], faulty, " 0")
        faulty &= ~excused
    return faulty.arg_true().head(MAX_PROBLEMS).to_list()


def _is_unused(raw: pl.Series, reading: _Reading) -> bool:
    """The usual reason for nulls, and the quickest to see: every line leaves the field empty in the same way."""
    return not raw[0].strip(reading.empty) and raw.min() == raw.max()


def _holds_only(cells: pl.Series, among: pl.Series, characters: str) -> pl.Series:
    """Right for the rows in `among`, whose few distinct cells are all that need looking at."""
    distinct = cells.filter(among).unique()
    empty = distinct.filter(distinct.str.strip_chars(characters) == "")
    return among if len(empty) == len(distinct) else cells.is_in(empty.implode())


def _unsigned(raw: pl.Expr, length: int) -> pl.Expr:
    # The cast would take a leading "+", which sorts before "0".
    whole = (raw.str.len_bytes() == length) & (raw >= "0")
    return pl.when(whole).then(raw.cast(pl.Int64, strict=False))


def _text(raw: pl.Expr, field: Field) -> _Reading:
    text = raw.str.strip_chars()
    if field.values:
        return _Reading(pl.when(text.is_in(field.values)).then(text), " or ".join(field.values))
    return _Reading(pl.when(text != "").then(text) if field.required else text, "a value")


def _digits(raw: pl.Expr, field: Field) -> _Reading:
    valid = _unsigned(raw, field.length).is_not_null()
    return _Reading(pl.when(valid).then(raw), f"{field.length} digits")


def _month(raw: pl.Expr, field: Field) -> _Reading:
    valid = _unsigned(raw, field.length).is_between(1, 12)
    return _Reading(pl.when(valid).then(raw), "a month from 01 to 12")


def _number(raw: pl.Expr, field: Field) -> _Reading:
    if field.picture.startswith("X"):  # a count that the guide types as text may be padded with blanks
        padded = raw.str.contains("^ +[0-9]+$") & (raw.str.len_bytes() == field.length)
        raw = pl.when(padded).then(raw.str.replace_all(" ", "0", literal=True)).otherwise(raw)
    if not field.signed:
        return _Reading(_unsigned(raw, field.length), f"{field.length} digits")
    last = raw.str.slice(field.length - 1)
    size = _unsigned(raw.str.slice(0, field.length - 1) + last.replace(_PUNCHED_DIGIT), field.length)
    value = pl.when(last.is_in(list(NEGATIVE_PUNCH))).then(-size).otherwise(size)
    return _Reading(value, f"{field.length} digits, the last of which may carry the sign")


def _calendar_date(raw: pl.Expr) -> pl.Expr:
    # strptime alone would take blanks and single digits.
    plausible = _unsigned(raw, 8) >= _EARLIEST
    return pl.when(plausible).then(raw.str.to_date("%Y%m%d", strict=False))


def _date(raw: pl.Expr, field: Field) -> _Reading:
    # The required dates are reports' own, from which business days are counted. Others may say 9999 for "never".
    value = pl.when(raw < "21").then(_calendar_date(raw)) if field.required else _calendar_date(raw)
    return _Reading(value, "a date that exists, as YYYYMMDD", " 0")


def _settlement_date(raw: pl.Expr, field: Field) -> _Reading:
    """Kept as the number YYYYMMDD, since day 00 (a month with no day yet) is no date."""
    number = _unsigned(raw, 8)
    month_only = (number % 100 == 0) & (number // 100 % 100).is_between(1, 12) & (number >= _EARLIEST)
    value = pl.when(month_only | _calendar_date(raw).is_not_null()).then(number).cast(pl.Int32)
    return _Reading(value, "a date that exists, as YYYYMMDD or YYYYMM00", " 0")


def _us_date(raw: pl.Expr, field: Field) -> _Reading:
    century = "20" if field.length == 8 else ""
    iso = pl.lit(century) + raw.str.slice(6) + raw.str.slice(0, 2) + raw.str.slice(3, 2)
    return _Reading(_date(iso, field).value, f"a date that exists, as MM/DD/{'Y' * (field.length - 6)}", " 0/")


_READERS: dict[str, Callable[[pl.Expr, Field], _Reading]] = {
    "text": _text,
    "digits": _digits,
    "month": _month,
    "number": _number,
    "date": _date,
    "settlement_date": _settlement_date,
    "us_date": _us_date,
}
