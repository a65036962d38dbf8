"""The state that the MBSD, DTC and Pershing readers share while they read one file."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from parsers.columns import at, read_card
from parsers.fields import Field, Layout
from parsers.formats import MBSD_CARDS
from parsers.layout import load_layout
from parsers.problems import MAX_PROBLEMS, Claim, Problem, quoted

# Matches a line that looks like a record of any format. Any other line outside a report is a banner, and is skipped.
_RECORD = rf"^(?:(?:{MBSD_CARDS})" + r"(?:[0-9A-Z]{7}| {13})|\*[PT]DIVRDP|TRL.*DIVRDP|(?:GA|K1)[AB]\d{8}|EOF {6}P)"


@dataclass
class Reading:
    """Collects the problems, notices and claims found in one file."""

    corrections: Path | None = None  # the folder of the firm's layout corrections
    # The binary fields of the DTC CCF headers that are still to be read.
    binary: list[bytes] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    unread: list[Problem] = field(default_factory=list)  # reports of kinds that Tieout does not read
    all_ascii: bool = False  # if true, no accented letter can have shifted a field

    def layout(self, name: str) -> Layout:
        return load_layout(name, self.corrections)

    def cards(self, lines: pl.DataFrame, layout: Layout, width: int = 0) -> dict[str, pl.DataFrame]:
        """Return a typed frame for each card type.

        The `card` column of `lines` names each line's card in the layout.
        """
        by_card = lines.partition_by("card", as_dict=True, include_key=False)
        return {
            card: read_card(by_card[card,], fields, width or layout.width, self.problems, self.all_ascii)
            for card, fields in layout.cards.items()
            if (card,) in by_card
        }

    def complain(self, lines: pl.DataFrame, field: Field, expected: str | pl.Expr) -> None:
        """Record a problem with `field` on each of these lines."""
        wanted = pl.lit(expected) if isinstance(expected, str) else expected
        for row in lines.head(MAX_PROBLEMS).with_columns(expected=wanted).iter_rows(named=True):
            self.problems.append(at(row, field, row["expected"]))

    def no_trailer(self, lines: pl.DataFrame, trailer: str) -> None:
        """Record that the report in `lines` ends without its trailer."""
        line, text = lines.select("line", "text").row(-1)
        expected = f"{trailer} after this line; the report may be cut short"
        self.problems.append(Problem(expected, "no trailer", line, text=text[:2000]))

    def outside(self, lines: pl.DataFrame) -> None:
        """Handle lines that are outside any report. A record is a problem; other lines are skipped with a notice."""
        if lines.is_empty():
            return
        is_record = pl.col("text").str.contains(_RECORD)
        for line, text in lines.filter(is_record).select("line", "text").head(MAX_PROBLEMS).rows():
            found = f"a record outside any report, {quoted(text[:20])}"
            self.problems.append(Problem("a report header before it", found, line, text=text[:2000]))
        banner = lines.filter(~is_record)
        if banner.height:
            line, text = banner.select("line", "text").row(0)
            self.notices.append(
                f"Skipped {banner.height} line(s) that are part of no report, from line {line}: {quoted(text.strip())}."
            )
