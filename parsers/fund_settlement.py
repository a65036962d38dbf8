"""Reads MBSD's Fund Settlement, whose messages each have a header line, one JSON object and a trailer line.

Amounts are read from their text, and never pass through a float.
"""

import json
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NoReturn

import polars as pl

from parsers.formats.fund_settlement import FUND_SETTLEMENT
from parsers.layout import load_layout
from parsers.problems import Claim, Problem, Rejected
from parsers.report import Parsed, Report
from parsers.values import scaled

HEADER, TRAILER = "Fund_Settlement_EOD_Header_", "Fund_Settlement_EOD_Trailer_"
MISCELLANEOUS = "MSC"  # Tieout's own item code for `miscellaneous_adjustments`, which FICC gives no code
_HEADER_LINE = re.compile(HEADER + r"(\d{8}_[^\s{]+)")
_KEY_OR_TEXT = re.compile(r'"(?:[^"\\]|\\.)*"(\s*:)?')
_AMOUNT = re.compile(r"[+-]?(?:\d{1,13}(?:\.\d{0,2}0*)?|\.\d{1,2})", re.ASCII)
_ITEM = re.compile(r".*-([A-Z]{3})")
_MESSAGE_KEYS = ("dep_acct", "created_ts", "bus_dt", "stl_dt", "total_funds", "mbs_funds")
_BLOCK_KEYS = ("part_agg", "miscellaneous_reason", "mbs_part_total")
_MAX_PROBLEMS = 100


@dataclass(frozen=True)
class _Entry:
    """A JSON value, with the number of the line that its key is on."""

    value: Any
    line: int


_Object = dict[str, _Entry]


class _Pairs(list[tuple[str, Any]]):
    """A JSON object as a list of pairs in their written order, so that a duplicate key can be detected."""


def take_messages(text: str) -> tuple[Parsed, str]:
    """Read each Fund Settlement message in the text as a report.

    Also returns the text with the messages blanked out, so that any other reports in it keep their line numbers.
    """
    parsed, remaining, position = Parsed(), [], 0
    line_ends = [found.start() for found in re.finditer("\n", text)]
    while (start := text.find(HEADER, position)) >= 0:
        message = _Message(text, start, line_ends)
        parsed.reports.append(message.report())
        parsed.notices += message.notices
        remaining += [text[position:start], "\n" * text.count("\n", start, message.end)]
        position = message.end
    return parsed, "".join([*remaining, text[position:]])


class _Message:
    """Reads the message that begins at `start`. Afterwards, `end` is the position just past its trailer."""

    def __init__(self, text: str, start: int, line_ends: list[int]) -> None:
        self.text, self.start, self.end, self.line_ends = text, start, start, line_ends
        self.problems: list[Problem] = []
        self.notices: list[str] = []
        self.claims = [Claim(FUND_SETTLEMENT.kind, "", None)]

    def report(self) -> Report:
        first_line, date_and_account, top = self._envelope()
        account, day = self._text(top, "dep_acct", first_line), self._date(top, "stl_dt", first_line)
        self.claims = [Claim(FUND_SETTLEMENT.kind, account or "", day)]
        if account and date_and_account.partition("_")[2] != account:
            self._complain(f"the header's account, {date_and_account.partition('_')[2]}", top["dep_acct"], "dep_acct")
        self._note_unread(key for key in top if key not in _MESSAGE_KEYS)
        items: list[dict[str, Any]] = []
        totals: dict[str, dict[str, Any]] = {}
        for block in self._blocks(top):
            line = next((entry.line for entry in block.values()), first_line)
            if (aggregate := self._text(block, "part_agg", line)) in totals and aggregate:
                self._complain("each aggregate once", block["part_agg"], "part_agg")
            items += self._items(block, aggregate)
            totals[aggregate] = self._amount(block, "mbs_part_total", line) | {"aggregate": aggregate}
        grand_total = self._amount(top, "total_funds", first_line) | {"aggregate": ""}
        if self.problems or day is None:
            self._refuse()
        timestamps: dict[str, Any] = {key: top[key].value for key in ("created_ts", "bus_dt") if key in top}
        return Report(
            kind=FUND_SETTLEMENT.kind,
            layout=load_layout(FUND_SETTLEMENT.name),
            account=account,
            business_date=day,
            report_pass="",
            records={
                "item": _frame(items, item=pl.String, reason=pl.String),
                "total": _frame([*totals.values(), grand_total]),
            },
            header={"line": first_line, "dep_acct": account, "stl_dt": day, **timestamps},
            trailer={"line": self._line(self.end - 1)},
        )

    def _envelope(self) -> tuple[int, str, _Object]:
        """Check the header and trailer. Return the header's line number, its date and account, and the JSON object."""
        text, line = self.text, self._line(self.start)
        if not (header := _HEADER_LINE.match(text, self.start)):
            self._refuse(Problem(f"{HEADER}, a date and an account", text[self.start :][:60].split("\n")[0], line))
        opening = _skip_whitespace(text, header.end())
        # Numbers are kept as they were written.
        decoder = json.JSONDecoder(object_pairs_hook=_Pairs, parse_float=str, parse_int=str, parse_constant=str)
        try:
            pairs, closing = decoder.raw_decode(text, opening)
        except json.JSONDecodeError as error:
            self._refuse(Problem("whole JSON; the file may be cut short", error.msg.lower(), error.lineno))
        except RecursionError:
            self._refuse(Problem("one JSON object", "lists within lists", line))
        if not isinstance(pairs, _Pairs):
            self._refuse(Problem("one JSON object", "something else", self._line(opening)))
        trailer, at = TRAILER + header[1], _skip_whitespace(text, closing)
        if not text.startswith(trailer, at):
            found = text[at : at + len(trailer)].split("\n")[0] or "no trailer"
            self._refuse(Problem(f"the trailer {trailer}", found, self._line(min(at, len(text) - 1))))
        self.end = at + len(trailer)
        keys = (self._line(found.start()) for found in _KEY_OR_TEXT.finditer(text, opening, closing) if found[1])
        return line, header[1], self._with_lines(pairs, keys, depth=0)

    def _with_lines(self, value: Any, lines: Iterator[int], depth: int) -> Any:
        """Turn `_Pairs` into dicts of `_Entry`. `lines` gives the line number of each key, in written order."""
        if depth > 4:
            self._refuse(Problem("amounts as text", "lists within lists", self._line(self.start)))
        if not isinstance(value, _Pairs):
            return (
                [self._with_lines(element, lines, depth + 1) for element in value] if isinstance(value, list) else value
            )
        entries: _Object = {}
        for key, inner in value:
            line = next(lines)
            if key.strip() in entries:
                self.problems.append(Problem("each key once", key, line))
            entries[key.strip()] = _Entry(self._with_lines(inner, lines, depth + 1), line)
        return entries

    def _blocks(self, top: _Object) -> list[_Object]:
        """Return the objects of `mbs_funds`. Each block has one aggregate's items and total."""
        if "mbs_funds" not in top or (blocks := top["mbs_funds"].value) is None:
            return []
        if isinstance(blocks, list) and all(isinstance(block, dict) for block in blocks):
            return blocks
        self._complain("a list with an object for each aggregate", top["mbs_funds"], "mbs_funds")
        return []

    def _items(self, block: _Object, aggregate: str) -> list[dict[str, Any]]:
        """Return a row for each cash item of a block. An item's code is the three letters that end its key."""
        items: dict[str, dict[str, Any]] = {}
        for key, entry in block.items():
            row = {"aggregate": aggregate, "reason": ""}
            if key == "miscellaneous_adjustments":
                if entry.value in ("", None):  # it is optional; a missing amount would show up in the total
                    continue
                reason = block["miscellaneous_reason"].value if "miscellaneous_reason" in block else None
                row |= {"item": MISCELLANEOUS, "reason": _printable(str(reason or ""))[:200]}
            elif item_code := _ITEM.fullmatch(key):
                row["item"] = item_code[1]
            else:
                self._note_unread([] if key in _BLOCK_KEYS else [key])
                continue
            if row["item"] in items:
                self.problems.append(Problem("each item once in an aggregate", key, entry.line))
            items[row["item"]] = row | self._amount(block, key, entry.line)
        return list(items.values())

    def _amount(self, within: _Object, key: str, line: int) -> dict[str, Any]:
        entry = within.get(key, _Entry(None, line))
        if isinstance(entry.value, str) and _AMOUNT.fullmatch(entry.value.strip()):
            return {"line": entry.line, "amount": scaled(Decimal(entry.value.strip()), 2)}
        self._complain("an amount in dollars and cents, such as -1234.50", entry, key)
        return {}

    def _text(self, within: _Object, key: str, line: int) -> str:
        entry = within.get(key, _Entry(None, line))
        if isinstance(entry.value, str) and re.fullmatch(r"[ -.0-~]{1,32}", entry.value.strip()):
            return entry.value.strip()
        self._complain("a code of at most 32 characters", entry, key)
        return ""

    def _date(self, within: _Object, key: str, line: int) -> date | None:
        entry = within.get(key, _Entry(None, line))
        try:
            if isinstance(entry.value, str) and re.fullmatch(r"(?:19|20)\d{6}", entry.value, re.ASCII):
                return datetime.strptime(entry.value, "%Y%m%d").date()
        except ValueError:
            pass
        self._complain("a date that exists, as YYYYMMDD", entry, key)
        return None

    def _note_unread(self, keys: Iterable[str]) -> None:
        self.notices += [
            f"The Fund Settlement's key {_printable(key)[:60]!r} is not one that Tieout reads." for key in keys
        ]

    def _complain(self, expected: str, entry: _Entry, key: str) -> None:
        found = "nothing" if entry.value in (None, "") else repr(entry.value)[:60]
        self.problems.append(Problem(expected, found, entry.line, _printable(key)[:60]))

    def _refuse(self, *problems: Problem) -> NoReturn:
        raise Rejected([*self.problems, *problems][:_MAX_PROBLEMS], self.claims)

    def _line(self, position: int) -> int:
        return bisect_left(self.line_ends, position) + 1


def _skip_whitespace(text: str, position: int) -> int:
    while text[position : position + 1].isspace():
        position += 1
    return position


def _printable(text: str) -> str:
    """Replace unprintable characters with blanks, since JSON can express characters that a database cannot store."""
    return "".join(character if character.isprintable() else " " for character in text).strip()


def _frame(rows: list[dict[str, Any]], **more: Any) -> pl.DataFrame:
    """Build a frame with a `slot` column that keeps the rows in order, since a whole message may be on one line."""
    schema = {"line": pl.Int32, "aggregate": pl.String, "amount": pl.Int64, **more}
    return pl.DataFrame(rows, schema=schema).with_columns(slot=pl.int_range(pl.len(), dtype=pl.Int64))
