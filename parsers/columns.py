"""The engine: slice, check and type every field of one card, over whole columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from parsers.align import realign
from parsers.layout import Field
from parsers.problems import MAX_PROBLEMS, Problem, quoted

POSITIVE_PUNCH, NEGATIVE_PUNCH = "{ABCDEFGHI", "}JKLMNOPQR"
_PUNCHED_DIGIT = dict(zip(POSITIVE_PUNCH + NEGATIVE_PUNCH, "0123456789" * 2, strict=True))
TEXT = pl.col("text")


@dataclass(frozen=True)
class _Reading:
    """`value` is null where the cell is unreadable, and where it is one of `empty`."""

    value: pl.Expr
    expected: str
    empty: str = " "


def cell(field: Field) -> pl.Expr:
    return TEXT.str.slice(field.start - 1, field.length) if field.start else TEXT.str.slice(0, 0)


def aligned(lines: pl.DataFrame, fields: Sequence[Field], width: int) -> pl.DataFrame:
    accented = lines.select(TEXT.str.len_bytes() != TEXT.str.len_chars()).to_series().arg_true()
    if accented.is_empty():
        return lines
    mended = [realign(text, fields, width) for text in lines["text"].gather(accented)]
    return lines.with_columns(lines["text"].clone().scatter(accented, mended))


def read_card(lines: pl.DataFrame, fields: Sequence[Field], width: int, problems: list[Problem]) -> pl.DataFrame:
    """One typed column a field, after the columns of `lines` other than `text`."""
    lines = aligned(lines, fields, width)
    fields = [field for field in fields if field.type != "binary"]
    cells = lines.select(cell(field).alias(field.name) for field in fields)
    readings = {field.name: _READERS[field.type](pl.col(field.name), field) for field in fields}
    typed = cells.select(reading.value.alias(name) for name, reading in readings.items())

    for field in fields:
        reading = readings[field.name]
        for index in _faults(cells, typed[field.name], field, reading)[:MAX_PROBLEMS]:
            problems.append(at(lines.row(index, named=True), field, reading.expected))

    overrun = lines.filter(TEXT.str.len_bytes() > width).filter(TEXT.str.slice(width).str.strip_chars() != "")
    for row in overrun.head(MAX_PROBLEMS).iter_rows(named=True):
        rest = Field("end of record", width + 1, 40, "", "text", "", (), "")
        problems.append(at(row, rest, f"the record to end at column {width}"))

    blank_codes = [pl.col(f.name).fill_null("") for f in fields if typed[f.name].dtype == pl.String]
    return lines.drop("text").hstack(typed.with_columns(blank_codes))


def at(row: dict[str, object], field: Field, expected: str) -> Problem:
    """A problem with one field of one line."""
    text = str(row["text"])[:2000]
    found = field.cut(text)
    cut_short = " (cut short)" if found.strip() and len(found) < field.length and field.type != "text" else ""
    line = int(str(row["line"]))
    return Problem(expected, quoted(found) + cut_short, line, field.name, field.start, field.length, text)


def _faults(cells: pl.DataFrame, values: pl.Series, field: Field, reading: _Reading) -> list[int]:
    if not values.has_nulls():
        return []
    needed = pl.lit(field.required == "yes")
    if field.required not in ("", "yes"):
        needed = pl.col(field.required).str.strip_chars(" 0") != ""
    filled = pl.col(field.name).str.strip_chars(reading.empty) != ""
    faulty = cells.select(filled | needed).to_series() & values.is_null()
    return faulty.arg_true().head(MAX_PROBLEMS).to_list()


def _unsigned(raw: pl.Expr, length: int) -> pl.Expr:
    # The cast would take a leading "+", which sorts before "0".
    whole = (raw.str.len_bytes() == length) & (raw >= "0")
    return pl.when(whole).then(raw.cast(pl.Int64, strict=False))


def _text(raw: pl.Expr, field: Field) -> _Reading:
    text = raw.str.strip_chars(" ")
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
    if not field.signed:
        return _Reading(_unsigned(raw, field.length), f"{field.length} digits")
    last = raw.str.slice(field.length - 1)
    size = _unsigned(raw.str.slice(0, field.length - 1) + last.replace(_PUNCHED_DIGIT), field.length)
    value = pl.when(last.is_in(list(NEGATIVE_PUNCH))).then(-size).otherwise(size)
    return _Reading(value, f"{field.length} digits, the last of which may carry the sign")


def _calendar_date(raw: pl.Expr) -> pl.Expr:
    # strptime alone would take blanks and single digits.
    plausible = _unsigned(raw, 8) >= 1900_00_00
    return pl.when(plausible).then(raw.str.to_date("%Y%m%d", strict=False))


def _date(raw: pl.Expr, field: Field) -> _Reading:
    return _Reading(_calendar_date(raw), "a date that exists, as YYYYMMDD", " 0")


def _settlement_date(raw: pl.Expr, field: Field) -> _Reading:
    """Kept as the number YYYYMMDD, since day 00 (a month with no day yet) is no date."""
    dated = pl.when(raw.str.ends_with("00")).then(raw.str.head(-1) + "1").otherwise(raw)
    value = pl.when(_calendar_date(dated).is_not_null()).then(raw.cast(pl.Int32, strict=False))
    return _Reading(value, "a date that exists, as YYYYMMDD or YYYYMM00", " 0")


def _us_date(raw: pl.Expr, field: Field) -> _Reading:
    century = "20" if field.length == 8 else ""
    iso = pl.lit(century) + raw.str.slice(6) + raw.str.slice(0, 2) + raw.str.slice(3, 2)
    return _Reading(_calendar_date(iso), f"a date that exists, as MM/DD/{'Y' * (field.length - 6)}", " 0/")


_READERS: dict[str, Callable[[pl.Expr, Field], _Reading]] = {
    "text": _text,
    "digits": _digits,
    "month": _month,
    "number": _number,
    "date": _date,
    "settlement_date": _settlement_date,
    "us_date": _us_date,
}
