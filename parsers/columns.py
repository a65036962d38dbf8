"""Slices fixed-width lines into fields, validates the fields and converts them to typed columns.

The work is done with Polars expressions, on all the lines of one card type at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import cast

import polars as pl

from parsers.align import realign
from parsers.fields import Field
from parsers.problems import MAX_PROBLEMS, Problem, quoted

# In a signed ("overpunched") number, one of these characters stands for both the last digit, 0 to 9, and the sign.
POSITIVE_PUNCH, NEGATIVE_PUNCH = "{ABCDEFGHI", "}JKLMNOPQR"
_PUNCHED_DIGIT = dict(zip(POSITIVE_PUNCH + NEGATIVE_PUNCH, "0123456789" * 2, strict=True))
TEXT = pl.col("text")
_BATCH_LINES = 8000
_MAX_LINES_AT_ONCE = 16 * _BATCH_LINES  # untyped cells take more memory than their lines, so this many are held at most
_FEW_LINES = 2000  # with this many lines or fewer, Polars's threads cost more than they save
_EARLIEST_DATE = 1900_00_00
_ACCENTED = (TEXT.str.len_bytes() != TEXT.str.len_chars()).arg_true()
_LINE_LENGTH = "length of the line"


@dataclass(frozen=True)
class _Conversion:
    """How one field's text becomes a typed value.

    `value` is null where the cell is unreadable or empty. `expected` describes a valid cell, for the error message. A
    cell counts as empty if it has only the characters in `empty`.
    """

    value: pl.Expr
    expected: str
    empty: str = " "


def cell(field: Field) -> pl.Expr:
    """An expression for the field's raw text in each line. A field that is not sent gives empty text."""
    return TEXT.str.slice(field.start - 1, field.length) if field.start else TEXT.str.slice(0, 0)


def cut(frame: pl.DataFrame, rising: pl.Series, starts: Sequence[int]) -> list[pl.DataFrame]:
    """Split a frame into consecutive parts, without copying it.

    `rising` is a sorted column of the frame, and a part begins where that column reaches each value in `starts`.
    """
    if len(starts) == 1:
        return [frame]
    bounds = [*rising.search_sorted(pl.Series(starts, dtype=rising.dtype), "left"), frame.height]
    return [frame.slice(start, end - start) for start, end in pairwise(bounds)]


def aligned(lines: pl.DataFrame, fields: Sequence[Field], width: int) -> pl.DataFrame:
    """Return the lines with any field that an accented letter has shifted put back in its place."""
    accented = lines.select(_ACCENTED).to_series()
    if accented.is_empty():
        return lines
    realigned = [realign(text, fields, width) for text in lines["text"].gather(accented)]
    return lines.with_columns(lines["text"].clone().scatter(accented, realigned))


def read_card(
    lines: pl.DataFrame, fields: tuple[Field, ...], width: int, problems: list[Problem], all_ascii: bool = False
) -> pl.DataFrame:
    """Convert lines of one card type to a frame with a typed column for each field.

    The columns of `lines` other than `text` are kept, and come first. Faults are appended to `problems`.
    """
    if lines.height > _MAX_LINES_AT_ONCE:
        return pl.concat(
            read_card(part, fields, width, problems, all_ascii) for part in lines.iter_slices(_MAX_LINES_AT_ONCE)
        )
    lines = lines if all_ascii else aligned(lines, fields, width)
    fields, slices, conversions = _plan(fields)
    # Each field takes a pass over every line. That is twice as fast in batches that fit the processor's cache.
    select = pl.DataFrame.select if lines.height > _FEW_LINES else pl.DataFrame.select_seq
    cells = pl.concat([select(batch, slices) for batch in lines.iter_slices(_BATCH_LINES)])
    typed = select(cells, [conversion.value for conversion in conversions])

    columns = []
    for field, conversion, values in zip(fields, conversions, typed, strict=True):
        if values.has_nulls():
            for index in _faulty_rows(cells, values, field, conversion):
                problems.append(at(lines.row(index, named=True), field, conversion.expected))
            if values.dtype == pl.String:
                values = values.fill_null("")
        columns.append(values)

    if cast(int, cells[_LINE_LENGTH].max()) > width:
        overflow = Field("end of record", width + 1, 40, "", "text", "", (), "")
        for row in lines.filter(TEXT.str.slice(width).str.strip_chars() != "").head(MAX_PROBLEMS).iter_rows(named=True):
            problems.append(at(row, overflow, f"the record to end at column {width}"))
    return pl.DataFrame([*(column for column in lines if column.name != "text"), *columns])


@cache
def _plan(card: tuple[Field, ...]) -> tuple[tuple[Field, ...], list[pl.Expr], list[_Conversion]]:
    """Build a card's expressions. They are cached, as building them costs more than running them on a small file."""
    fields = tuple(field for field in card if field.type != "binary")
    conversions = [_CONVERTERS[field.type](pl.col(field.name), field) for field in fields]
    named = [replace(r, value=r.value.alias(f.name)) for f, r in zip(fields, conversions, strict=True)]
    slices = [cell(field).alias(field.name) for field in fields]
    return fields, [*slices, TEXT.str.len_bytes().alias(_LINE_LENGTH)], named


def at(row: dict[str, object], field: Field, expected: str) -> Problem:
    """Build the `Problem` for one field of one line. `row` has the line's `text` and its number, `line`."""
    text = str(row["text"])[:2000]
    found = field.cut(text)
    remark = " (cut short)" if found.strip() and len(found) < field.length and field.type != "text" else ""
    # A lone letter in a number is pointed out, since the letter O among zeros is easy to miss.
    letters = [(n, c) for n, c in enumerate(found, field.start) if c.isalpha() and field.type != "text"]
    if len(letters) == 1 and not field.signed:
        remark += f" (the letter {letters[0][1]} in column {letters[0][0]})"
    line = int(str(row["line"]))
    return Problem(expected, quoted(found) + remark, line, field.name, field.start, field.length, text)


def _faulty_rows(cells: pl.DataFrame, values: pl.Series, field: Field, conversion: _Conversion) -> list[int]:
    """Return the indexes of rows whose cell is unreadable, or is empty though the field is required."""
    if not field.required and _is_unused(cells[field.name], conversion):
        return []
    faulty = values.is_null()
    if field.required != "yes":
        excused = _holds_only(cells[field.name], faulty, conversion.empty)
        if field.required:
            excused &= _holds_only(cells[field.required], faulty, " 0")
        faulty &= ~excused
    return faulty.arg_true().head(MAX_PROBLEMS).to_list()


def _is_unused(raw: pl.Series, conversion: _Conversion) -> bool:
    """Whether every line leaves the field empty in the same way: the usual cause of nulls, and the quickest to test."""
    return not raw[0].strip(conversion.empty) and raw.min() == raw.max()


def _holds_only(cells: pl.Series, among: pl.Series, characters: str) -> pl.Series:
    """Whether each cell has only these characters.

    The answer is valid only for the rows selected by `among`. Those rows have few distinct cells, so the test is quick.
    """
    distinct = cells.filter(among).unique()
    empty = distinct.filter(distinct.str.strip_chars(characters) == "")
    return among if len(empty) == len(distinct) else cells.is_in(empty.implode())


def _unsigned(raw: pl.Expr, length: int) -> pl.Expr:
    # The cast would take a leading "+", which sorts before "0".
    well_formed = (raw.str.len_bytes() == length) & (raw >= "0")
    return pl.when(well_formed).then(raw.cast(pl.Int64, strict=False))


def _text(raw: pl.Expr, field: Field) -> _Conversion:
    text = raw.str.strip_chars()
    if field.values:
        return _Conversion(pl.when(text.is_in(field.values)).then(text), " or ".join(field.values))
    return _Conversion(pl.when(text != "").then(text) if field.required else text, "a value")


def _digits(raw: pl.Expr, field: Field) -> _Conversion:
    valid = _unsigned(raw, field.length).is_not_null()
    return _Conversion(pl.when(valid).then(raw), f"{field.length} digits")


def _month(raw: pl.Expr, field: Field) -> _Conversion:
    valid = _unsigned(raw, field.length).is_between(1, 12)
    return _Conversion(pl.when(valid).then(raw), "a month from 01 to 12")


def _number(raw: pl.Expr, field: Field) -> _Conversion:
    if field.picture.startswith("X"):  # a count that the publisher's guide types as text may be padded with blanks
        padded = raw.str.contains("^ +[0-9]+$") & (raw.str.len_bytes() == field.length)
        raw = pl.when(padded).then(raw.str.replace_all(" ", "0", literal=True)).otherwise(raw)
    if not field.signed:
        return _Conversion(_unsigned(raw, field.length), f"{field.length} digits")
    last = raw.str.slice(field.length - 1)
    magnitude = _unsigned(raw.str.slice(0, field.length - 1) + last.replace(_PUNCHED_DIGIT), field.length)
    value = pl.when(last.is_in(list(NEGATIVE_PUNCH))).then(-magnitude).otherwise(magnitude)
    return _Conversion(value, f"{field.length} digits, the last of which may carry the sign")


def _calendar_date(raw: pl.Expr) -> pl.Expr:
    # strptime alone would take blanks and single digits.
    plausible = _unsigned(raw, 8) >= _EARLIEST_DATE
    return pl.when(plausible).then(raw.str.to_date("%Y%m%d", strict=False))


def _date(raw: pl.Expr, field: Field) -> _Conversion:
    # A required date is the report's own, from which business days are counted, so it must be before the year 2100.
    # Other dates may have the year 9999, meaning "never".
    value = pl.when(raw < "21").then(_calendar_date(raw)) if field.required else _calendar_date(raw)
    return _Conversion(value, "a date that exists, as YYYYMMDD", " 0")


def _settlement_date(raw: pl.Expr, field: Field) -> _Conversion:
    """A settlement date is kept as the number YYYYMMDD, since its day may be 00 (a month with no day yet)."""
    number = _unsigned(raw, 8)
    month_only = (number % 100 == 0) & (number // 100 % 100).is_between(1, 12) & (number >= _EARLIEST_DATE)
    value = pl.when(month_only | _calendar_date(raw).is_not_null()).then(number).cast(pl.Int32)
    return _Conversion(value, "a date that exists, as YYYYMMDD or YYYYMM00", " 0")


def _us_date(raw: pl.Expr, field: Field) -> _Conversion:
    century = "20" if field.length == 8 else ""
    iso = pl.lit(century) + raw.str.slice(6) + raw.str.slice(0, 2) + raw.str.slice(3, 2)
    return _Conversion(_date(iso, field).value, f"a date that exists, as MM/DD/{'Y' * (field.length - 6)}", " 0/")


_CONVERTERS: dict[str, Callable[[pl.Expr, Field], _Conversion]] = {
    "text": _text,
    "digits": _digits,
    "month": _month,
    "number": _number,
    "date": _date,
    "settlement_date": _settlement_date,
    "us_date": _us_date,
}
