"""Describes how a file of the firm's books was read, for the upload's page and for the command line."""

from typing import Any

from parsers.books.headers import LABELS
from parsers.values import unscaled


def in_words(reading: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """Describe one of `Upload.readings` as a list of headings, each with its lines of text."""
    header, columns = reading["header"], reading["columns"]
    where = [
        reading["form"],
        f"sheet “{reading['sheet']}”" * bool(reading["sheet"]),
        f"header on line {reading['header_line']}",
    ]
    column_lines = [
        f"{LABELS[name]} is “{header[columns[name]]}” (column {columns[name] + 1})"
        for name in LABELS
        if name in columns
    ]
    par = {name: reading[name] for name in ("bought", "sold", "unsided")}
    sides = ", ".join(
        f"{_money(cents)} {'with no side' if name == 'unsided' else name}" for name, cents in par.items() if cents
    )
    parts = [
        ("Read from", [", ".join(filter(None, where))]),
        ("Columns, as remembered" if reading["remembered"] else "Columns", column_lines),
        ("Columns ignored", [f"“{name}”" for name in reading["ignored"]] or ["none"]),
        ("Rows skipped", [_skipped(entry) for entry in reading["skipped"]] or ["none"]),
        ("Trades", [f"{reading['trades']:,}"]),
        ("Total par", [_money(sum(par.values())) + f": {sides}" * bool(sides)]),
        ("Its own totals", [_total(entry) for entry in reading["totals"]]),
    ]
    return [(heading, lines) for heading, lines in parts if lines]


def _money(cents: int) -> str:
    return f"{unscaled(cents, 2):,}"


def _skipped(skipped: dict[str, Any]) -> str:
    count, lines = skipped["count"], skipped["lines"]
    more = f" and {count - len(lines):,} more" * (count > len(lines))
    return f"{skipped['why']}, line{'s' * (count > 1)} {', '.join(map(str, lines))}{more}"


def _total(total: dict[str, Any]) -> str:
    stated, found = (
        _money(total[name]) if total["figure"] == "par" else f"{total[name]:,}" for name in ("stated", "found")
    )
    label = f" (“{total['label']}”)" if total["label"] else ""
    outcome = "which agrees" if total["agrees"] else f"but the rows come to {found}"
    return f"line {total['line']}{label} says {stated}, {outcome}"
