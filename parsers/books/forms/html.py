"""Reads the tables of a web page, which many systems export under the name .xls."""

import codecs
import re
from html.parser import HTMLParser

from parsers.books import cells
from parsers.books.forms.package import in_pieces
from parsers.books.table import MAX_COLUMNS, Allowance, Gatherer, Grid
from parsers.problems import refusal

_Attributes = list[tuple[str, str | None]]


def read(utf8: bytes) -> list[Grid]:
    page = _Page()
    try:
        for piece in codecs.iterdecode(in_pieces(utf8), "utf-8"):
            page.feed(piece)
        page.close()
    except AssertionError as error:  # HTMLParser raises this for markup that it cannot follow
        raise refusal(f"the web page (HTML) is damaged: {error}") from error
    if page.open_tables:
        raise refusal("the web page (HTML) is cut short: a table in it never ends")
    if not page.grids:
        raise refusal("this is a web page (HTML) with no table in it; export the trades as CSV or xlsx")
    if len(page.grids) == 1:
        page.grids[0].sheet = ""
    return page.grids


def _span(attributes: dict[str, str | None], name: str) -> int:
    digits = re.match(r"\s*(\d{1,9})", attributes.get(name) or "", re.ASCII)
    return max(int(digits[1]), 1) if digits else 1


def _is_hidden(attributes: dict[str, str | None]) -> bool:
    return "hidden" in attributes or bool(re.search(r"display\s*:\s*none", attributes.get("style") or "", re.I))


class _Table:
    """One table that is being read. Its rows are numbered as lines.

    End tags are optional in HTML, so a new cell or row ends the previous one.
    """

    def __init__(self, allowance: Allowance, hidden: bool) -> None:
        self.allowance, self.hidden = allowance, hidden
        self.rows: Gatherer | None = None  # created late, as a page's layout may have thousands of empty tables
        self.row: dict[int, str] = {}
        self.text: list[str] | None = None
        self.line = self.column = 0
        self.across = self.down = 1
        self.row_hidden = False
        self.spanning: dict[int, tuple[int, int]] = {}  # by column: the last line covered, and the width

    def start_row(self, hidden: bool = False) -> None:
        self.end_row()
        self.line, self.column, self.row_hidden = self.line + 1, 0, hidden
        self.spanning = {column: span for column, span in self.spanning.items() if span[0] >= self.line}
        self.allowance.use(copies=max(len(self.spanning) - 20, 0))

    def start_cell(self, across: int, down: int) -> None:
        self.end_cell()
        if not self.line:
            self.start_row()
        while self.column in self.spanning:
            self.column += self.spanning[self.column][1]
        self.text, self.across, self.down = [], across, down

    def end_cell(self) -> None:
        if self.text is None:
            return
        if content := cells.typed(" ".join("".join(self.text).split())):
            self.row[self.column] = content
        if self.down > 1 and self.column < MAX_COLUMNS:
            self.spanning[self.column] = (self.line + self.down - 1, self.across)
        self.text, self.column = None, self.column + self.across

    def end_row(self) -> None:
        self.end_cell()
        if self.row:
            self.rows = self.rows or Gatherer(self.allowance)
            self.rows.add_cells(self.line, self.row, self.row_hidden)
        self.row = {}


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.grids: list[Grid] = []
        self.open_tables: list[_Table] = []
        self.allowance = Allowance()
        self.captions: list[str] = []
        self.in_code = False

    def handle_starttag(self, tag: str, attrs: _Attributes) -> None:
        attributes, self.in_code = dict(attrs), tag in ("script", "style")
        if tag == "table":
            self.open_tables.append(_Table(self.allowance, _is_hidden(attributes)))
        elif not self.open_tables:
            return
        elif tag == "tr":
            self.open_tables[-1].start_row(_is_hidden(attributes))
        elif tag in ("td", "th"):
            self.open_tables[-1].start_cell(_span(attributes, "colspan"), _span(attributes, "rowspan"))
        elif tag in ("br", "p", "div", "sup"):  # without a space, a footnote's number would join an amount
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self.in_code = False
        if not self.open_tables:
            return
        if tag in ("td", "th"):
            self.open_tables[-1].end_cell()
        elif tag == "table":
            table = self.open_tables.pop()
            table.end_row()
            if table.rows:
                name = f"Table {len(self.grids) + 1}"
                grid = table.rows.grid(form="HTML table", sheet=name, hidden=table.hidden, captions=self.captions)
                self.grids.append(grid)

    def handle_data(self, data: str) -> None:
        if self.in_code:
            return
        if self.open_tables and (text := self.open_tables[-1].text) is not None:
            text.append(data)
        elif data.strip() and len(self.captions) < 100:
            self.captions.append(cells.typed(data))
