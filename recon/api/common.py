"""The types and the paging that the API's routes share."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Generic, TypeVar

from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import Field, Schema
from pydantic import BeforeValidator

from recon.models import User

Item = TypeVar("Item")
# A value that is sent as a string. An amount stays exact that way, where a JSON number would become a float.
Text = Annotated[str, BeforeValidator(lambda value: f"{value:f}" if isinstance(value, Decimal) else str(value))]
# A string from the client. NUL is refused, since PostgreSQL cannot store it.
Words = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class Request(HttpRequest):
    auth: User


class Why(Schema):
    reason: str


class Paging(Schema):
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=10**9)


class Page(Schema, Generic[Item]):
    count: int
    items: list[Item]


def page(rows: QuerySet[Any], paging: Paging, shape: Callable[[Any], Any] = lambda row: row) -> dict[str, Any]:
    return {"count": rows.count(), "items": [shape(row) for row in rows[paging.offset : paging.offset + paging.limit]]}


def given(**lookups: Any) -> dict[str, Any]:
    """Keeps only the filters for which the client gave a value."""
    return {name: value for name, value in lookups.items() if value is not None}
