"""The table and columns that every list shares, over a queryset or a frame."""

from collections.abc import Iterator
from typing import Any

import django_tables2 as tables
import polars as pl
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.http import urlencode
from django_tables2.data import TableData

from parsers import SettlementDate
from recon.web import tags

PER_PAGE = 50
NUMBER = {"cell": {"class": "num"}}
CODE = {"td": {"class": "code"}}
PROSE = {"td": {"class": "prose"}}


class FrameData(TableData):
    """Sorts in Polars, and turns only the page that is shown into Python rows."""

    data: pl.DataFrame

    def __len__(self) -> int:
        return self.data.height

    def __getitem__(self, key: Any) -> Any:
        return self.data[key].rows(named=True) if isinstance(key, slice) else self.data.row(key, named=True)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.data.iter_rows(named=True))

    def order_by(self, aliases: Any) -> None:
        for alias in reversed(aliases):
            column = str(self.table.columns[alias.bare].accessor)
            if column in self.data.columns:
                self.data = self.data.sort(column, descending=alias.is_descending, nulls_last=True, maintain_order=True)


class Table(tables.Table):
    """`context` holds what the columns need beyond the row, such as the account."""

    def __init__(self, request: HttpRequest, rows: Any, empty: str = "Nothing here.", **context: Any) -> None:
        self.about = context
        data = FrameData(rows) if isinstance(rows, pl.DataFrame) else rows
        super().__init__(
            data, empty_text=empty, default=tags.NOTHING, exclude=context.get("without"), prefix=context.get("prefix")
        )
        tables.RequestConfig(request, paginate={"per_page": PER_PAGE}).configure(self)

    def body(self) -> list[list[tuple[str, Any]]]:
        """Each row's cells with their attributes, which are the same down a column and slow to work out."""
        columns = [(column.name, column.attrs["td"].as_html()) for column in self.columns]
        return [[(attributes, row.get_cell(name)) for name, attributes in columns] for row in self.paginated_rows]

    def paginate(self, *args: Any, per_page: int = PER_PAGE, **kwargs: Any) -> Any:
        return super().paginate(*args, per_page=min(max(per_page, 1), 500), **kwargs)


def link(text: Any, route: str, *args: Any, **query: Any) -> str:
    address = reverse(route, args=args) + (f"?{urlencode(query)}" if query else "")
    return format_html('<a href="{}">{}</a>', address, text)


class Text(tables.Column):
    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(verbose_name=title, **kwargs)


class Code(Text):
    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(title, attrs=CODE, **kwargs)


class Count(Text):
    def __init__(self, title: str | None = None, **kwargs: Any) -> None:
        super().__init__(title, attrs=NUMBER, initial_sort_descending=True, **kwargs)

    def render(self, value: Any) -> str:
        return tags.count(value)


class Amount(Count):
    def __init__(self, title: str | None = None, places: int = 2, **kwargs: Any) -> None:
        super().__init__(title, **kwargs)
        self.places = places
        # Prices and factors keep their idle zeros in a column, so that the points line up.
        self.shown = 8 if places == 12 else places if places == 9 else 2

    def render(self, value: Any) -> str:
        return tags.money(value, self.places, self.shown)


class Spelled(Text):
    """A code in words, from a table in `parsers.codes`."""

    def __init__(self, title: str, table: str, **kwargs: Any) -> None:
        super().__init__(title, **kwargs)
        self.codes = table

    def render(self, value: str) -> str:
        return tags.spelled(value, self.codes)


class Settles(Text):
    def render(self, value: int) -> str:
        return str(SettlementDate(value))


class TradeLink(Code):
    def render(self, value: str, table: Table) -> str:
        return tags.id_link("trade", table.about["report"].account_id, value)


class ObligationLink(Code):
    def render(self, value: str, record: dict[str, Any], table: Table) -> str:
        return tags.id_link("obligation", record.get("account_id") or table.about["report"].account_id, value)


class LineLink(Count):
    def render(self, value: int, record: dict[str, Any], table: Table) -> str:  # type: ignore[override]
        return link(value, "record", record.get("report") or table.about["report"].pk, value)
