"""The base table and the column types that every list uses. Rows come from a queryset or a Polars frame."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from itertools import chain, dropwhile
from typing import Any

import django_tables2 as tables
import polars as pl
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.http import urlencode
from django_tables2.data import TableData, TableQuerysetData

from parsers import SettlementDate
from parsers.values import unscaled
from recon.desk.exports import ExportRows
from recon.rules.core.money import PRICE
from recon.web.common import tags, totals
from recon.web.common.cells import cell_maker
from recon.web.common.totals import Total

PER_PAGE = 50
NUMBER = {"cell": {"class": "num"}}
CODE = {"td": {"class": "code"}}
PROSE = {"td": {"class": "prose"}}

TableRow = dict[str, Any]  # one row of a frame, by column name


class FrameData(TableData):
    """Lets django-tables2 show a Polars frame. Polars sorts it, and only the visible page becomes Python rows."""

    data: pl.DataFrame

    def __len__(self) -> int:
        return self.data.height

    def __getitem__(self, key: Any) -> Any:
        return self.data[key].rows(named=True) if isinstance(key, slice) else self.data.row(key, named=True)

    def __iter__(self) -> Iterator[TableRow]:
        return iter(self.data.iter_rows(named=True))

    def order_by(self, aliases: Any) -> None:
        for alias in reversed(aliases):
            column = str(self.table.columns[alias.bare].accessor)
            if column in self.data.columns:
                self.data = self.data.sort(column, descending=alias.is_descending, nulls_last=True, maintain_order=True)


class Ordered(TableQuerysetData):
    """Rows that the view has already counted and sorted by id. Only the visible page's rows are fetched in full."""

    def __init__(self, rows: QuerySet[Any], count: int, ids: pl.Series | QuerySet[Any] | None = None) -> None:
        super().__init__(rows)
        self._length, self._ids = count, rows.values_list("pk", flat=True) if ids is None else ids

    def __getitem__(self, key: slice) -> list[Any]:
        ids = list(self._ids[key])
        found = self.data.order_by().in_bulk(ids)
        return [found[pk] for pk in ids if pk in found]

    @property
    def ordering(self) -> None:
        return None

    def order_by(self, aliases: Any) -> None:
        pass


class Table(tables.Table):
    """A table that is sorted and paged by the request, with totals and an export.

    `context` is kept as `about`, and holds what the columns need beyond the row, such as the `report`. The table itself
    reads these keys: `without` (columns to hide), `prefix` (for its parameters in the address), `summed` (in place of
    `SUMMED`) and `descriptions` (of securities, by CUSIP).
    """

    SUMMED: tuple[str, ...] = ()  # the columns that have a total; only a table of a frame has totals
    DESCRIBED: tuple[str, ...] = ("cusip", "group_cusip")  # the columns that show a security's description
    NOT_EXPORTED: tuple[str, ...] = ()
    total_title = "Total"

    def __init__(self, request: HttpRequest, rows: Any, empty: str = "Nothing here.", **context: Any) -> None:
        self.about = context
        data = FrameData(rows) if isinstance(rows, pl.DataFrame) else rows
        super().__init__(
            data, empty_text=empty, default=tags.NOTHING, exclude=context.get("without"), prefix=context.get("prefix")
        )
        tables.RequestConfig(request, paginate={"per_page": PER_PAGE}).configure(self)

    def body(self) -> list[list[tuple[str, Any]]]:
        """The page's rows, as (HTML attributes, cell) pairs.

        Attributes are slow to build, so each column does it once.
        """
        columns = [(column.name, column.attrs["td"].as_html(), cell_maker(column)) for column in self.columns]
        return [
            [(attributes, self._described(name, row, make(row))) for name, attributes, make in columns]
            for row in self.paginated_rows
        ]

    def _described(self, name: str, row: Any, cell: Any) -> Any:
        if self._is_described(name) and (description := self._description(name, row.record)):
            return format_html('{0} <span class="described" title="{1}">{1}</span>', cell, description)
        return cell

    def _is_described(self, name: str) -> bool:
        return name in self.DESCRIBED and bool(self.about.get("descriptions"))

    def _description(self, name: str, record: TableRow) -> str | None:
        known: dict[str, str] = self.about["descriptions"]
        return known.get((record[name] or "").partition("/")[0])  # a footer's subject is CUSIP/month

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        """The total of one column, or None if its sum would mean nothing."""
        summed = self.about.get("summed", self.SUMMED)
        return Total.of_scaled(rows[name], self.columns[name].column.places) if name in summed else None

    @cached_property
    def sums(self) -> dict[str, Total]:
        """The totals by column name. They cover the rows of every page, not only the visible one."""
        if not (isinstance(self.data, FrameData) and len(self.data)):
            return {}
        found = {column.name: self.total(column.name, self.data.data) for column in self.columns}
        return {name: total for name, total in found.items() if total}

    def foot(self) -> list[Total | None]:
        """The cells of the totals row, from the first summed column on. The row's title spans the earlier columns."""
        return list(dropwhile(lambda total: total is None, (self.sums.get(column.name) for column in self.columns)))

    def title_span(self) -> int:
        return len(self.columns) - len(self.foot())

    @property
    def export_field(self) -> str:
        return f"{self.prefix or ''}export"

    def exported(self) -> tuple[list[str], ExportRows]:
        """Returns the header and the rows of an export: every row of the frame in the order shown, then the totals."""
        header: list[str] = []
        readers: list[Callable[[TableRow], Any]] = []
        sums = {}
        for bound in self.columns:
            if bound.name in self.NOT_EXPORTED:
                continue
            if bound.name in self.sums:
                sums[len(header)] = self.sums[bound.name]
            header.append(str(bound.header).lstrip("+−= "))  # a spreadsheet reads a leading sign as a formula
            readers.append(partial(bound.column.exported, bound.name))
            if self._is_described(bound.name):
                header.append("Description")
                readers.append(partial(self._description, bound.name))
        for title, read in self.exported_too().items():
            header.append(title)
            readers.append(read)
        rows = ([read(record) for read in readers] for record in self.data)
        return header, chain(rows, [totals.exported(header, sums, self.total_title)] if sums else [])

    def exported_too(self) -> dict[str, Callable[[TableRow], Any]]:
        """Extra columns for an export, by title. They spell out what the page shows only as a mark or a badge."""
        return {}

    def paginate(self, *args: Any, per_page: int = PER_PAGE, **kwargs: Any) -> Any:
        return super().paginate(*args, per_page=min(max(per_page, 1), 500), **kwargs)


class Text(tables.Column):
    """The base of Tieout's columns. `render` gives a cell for the page, and `exported` gives it for a file."""

    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(verbose_name=title, **kwargs)

    def exported(self, name: str, record: TableRow) -> Any:
        return None if record[name] is None else self.plain(record[name])

    def plain(self, value: Any) -> Any:
        """Converts a value for an export, with no HTML."""
        return value


class Code(Text):
    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(title, attrs=CODE, **kwargs)


class Count(Text):
    places = 0

    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(title, attrs=NUMBER, initial_sort_descending=True, **kwargs)

    def render(self, value: Any) -> str:
        return tags.count(value)


class Amount(Count):
    def __init__(self, title: str | None = None, places: int = 2, **kwargs: Any) -> None:
        super().__init__(title, **kwargs)
        self.places = places
        # Prices (12 places) and factors (9) keep trailing zeros, so that the decimal points line up.
        self.shown = 8 if places == 12 else places if places == 9 else 2

    def render(self, value: Any) -> str:
        text = tags.money(value, self.places, self.shown)
        return priced(text, self.plain(value)) if self.places == PRICE else text

    def plain(self, value: int | Decimal) -> Decimal:
        return unscaled(value, self.places) if isinstance(value, int) else value


class Spelled(Text):
    """A column that shows a code's meaning, looked up in the named table of `parsers.codes`."""

    def __init__(self, title: str, table: str, **kwargs: Any) -> None:
        super().__init__(title, **kwargs)
        self.codes = table

    def render(self, value: str) -> str:
        return tags.spelled(value, self.codes)

    def plain(self, value: str) -> str:
        return self.render(value) if value else ""


class Settles(Text):
    """A settlement date, which may name only a month."""

    def render(self, value: int) -> str:
        return str(SettlementDate(value))

    def plain(self, value: int) -> date | str:
        """A settlement date that names only a month is exported as text."""
        return SettlementDate(value).as_date() or self.render(value)


class TradeLink(Code):
    def render(self, value: str, table: Table) -> str:
        return tags.id_link("trade", table.about["report"].account_id, value)


class ObligationLink(Code):
    def render(self, value: str, record: TableRow, table: Table) -> str:
        return tags.id_link("obligation", record.get("account_id") or table.about["report"].account_id, value)


class PoolLink(Code):
    def render(self, value: str, record: TableRow) -> str:
        return tags.pool_link(value, record.get("pool_cusip"), record.get("tba_cusip"))


class LineLink(Count):
    """A line number that links to the record on that line of the original file."""

    def render(self, value: int, record: TableRow, table: Table) -> str:  # type: ignore[override]
        return link(value, "record", record.get("report") or table.about["report"].pk, value)


def link(text: Any, route: str, *args: Any, **query: Any) -> str:
    address = reverse(route, args=args) + (f"?{urlencode(query)}" if query else "")
    return format_html('<a href="{}">{}</a>', address, text)


def priced(text: str, price: Decimal) -> str:
    """Adds the price in 32nds after `text`. The space is kept even with no 32nds, so that the decimals line up."""
    return format_html('{}<span class="beside">{}</span>', text, tags.in_32nds(price))
