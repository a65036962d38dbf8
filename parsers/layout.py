"""Loads a format's layout from its table in `layouts`, and applies the firm's corrections to it."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

from parsers.fields import Field, Layout
from parsers.formats import FORMATS, MBSD_FORMATS, format_of, open_commitment
from parsers.problems import Problem, Rejected

TABLES = Path(__file__).with_name("layouts")

WIDTHS = {format_.name: format_.width for format_ in FORMATS if not (format_.shifted_from or format_.layout_of)}
OPEN_COMMITMENT_19 = open_commitment.FULL_SHIFTED.name


def load_layout(name: str, corrections: Path | None = None) -> Layout:
    """Return the layout of this name, with any positions in `corrections/<name>.csv` replacing the shipped ones."""
    return _load(name, corrections) if corrections and corrections.is_dir() else _uncorrected(name)


@cache
def _uncorrected(name: str) -> Layout:
    return _load(name, None)


def _load(name: str, corrections: Path | None) -> Layout:
    if shifted_from := format_of(name).shifted_from:
        original, field = shifted_from
        return _with_blank_after(field, load_layout(original, corrections), name)
    if original := format_of(name).layout_of:
        return replace(load_layout(original, corrections), name=name)
    layout = _shipped(name)
    if corrections and (path := corrections / f"{name}.csv").is_file():
        return _corrected(layout, path)
    return layout


@cache
def report_id_field() -> Field:
    """The header field that holds the report id. It is at the same position in every MBSD format."""
    return load_layout(MBSD_FORMATS[0].name).field("01", "report_id")


@cache
def _shipped(name: str) -> Layout:
    cards: dict[str, list[Field]] = {}
    with (TABLES / f"{name}.csv").open(encoding="utf-8") as table:
        for row in csv.DictReader(table):
            field = Field(
                name=row["field"],
                start=int(row["start"]),
                length=int(row["length"]),
                picture=row["picture"],
                type=row["type"],
                required=row["required"],
                values=tuple(row["values"].split()),
                basis=row["basis"],
            )
            cards.setdefault(row["record"], []).append(field)
    return Layout(name, format_of(name).width, {card: tuple(fields) for card, fields in cards.items()})


def _with_blank_after(field: str, layout: Layout, name: str) -> Layout:
    """Return a copy of the layout in which everything after `field` is one column further right."""

    def shifted(fields: tuple[Field, ...]) -> tuple[Field, ...]:
        after = next((f.end for f in fields if f.name == field), layout.width)
        return tuple(replace(f, start=f.start + (f.start > after)) for f in fields)

    cards = {card: shifted(fields) for card, fields in layout.cards.items()}
    return Layout(name, layout.width, cards)


def _corrected(layout: Layout, path: Path) -> Layout:
    """Apply a file of corrections to the layout. Raises `Rejected` if a row is invalid or fields would overlap."""
    cards = {card: {f.name: f for f in fields} for card, fields in layout.cards.items()}
    problems = []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as table:
        for number, row in enumerate(csv.DictReader(table), start=2):
            card, name = (row.get("record") or "").strip(), (row.get("field") or "").strip()
            if name == "filler" or not (card or name):
                continue
            try:
                cards[card][name] = _moved(cards[card][name], row)
            except KeyError:
                problems.append(Problem("a record and field of this layout", f"{card} {name}", number))
            except ValueError as error:
                problems.append(Problem(str(error), line=number, field=name))
    for card, fields in cards.items():
        placed = sorted((f for f in fields.values() if f.start), key=lambda f: f.start)
        problems += [
            Problem(f"in record {card}, {left.name} overlaps {right.name}")
            for left, right in zip(placed, placed[1:], strict=False)
            if left.end >= right.start
        ]
    if problems:
        raise Rejected(problems).in_file(f"layout correction {path.name}")
    return replace(layout, cards={card: tuple(f.values()) for card, f in cards.items()})


def _moved(field: Field, row: dict[str, str]) -> Field:
    start, length = (row.get("start") or "").strip(), (row.get("length") or "").strip()
    if not (start.isdecimal() and length.isdecimal()):
        raise ValueError("start and length must be whole numbers")
    if (int(start), int(length)) == (field.start, field.length):
        return field
    if not int(start) and field.required == "yes":
        raise ValueError("a required field cannot be left out")
    # Stored columns have a fixed size and scale, so only free text may change its length.
    if int(start) and int(length) != field.length and field.type != "text":
        raise ValueError(f"only text can change its length; this field has {field.length}")
    return replace(field, start=int(start), length=int(length), basis="corrected")
