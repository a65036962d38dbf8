"""Custom model fields. Amounts are stored as integers, because Django's DecimalField uses a float on SQLite."""

from decimal import Decimal
from typing import Any

from django import forms
from django.db import models

from parsers.values import SettlementDate, scaled, unscaled
from recon.storage.files import COMPRESSED, CompressedFile


class AmountField(models.Field[Any, Any]):
    """A `Decimal` in Python, stored as a 64-bit integer scaled by `places`."""

    empty_strings_allowed = False

    def __init__(self, *args: Any, places: int = 2, **kwargs: Any) -> None:
        self.places = places
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, {**kwargs, "places": self.places}

    def get_internal_type(self) -> str:
        return "BigIntegerField"

    def from_db_value(self, value: int | None, *_: Any) -> Decimal | None:
        return None if value is None else unscaled(int(value), self.places)

    def to_python(self, value: Any) -> Decimal | None:
        if isinstance(value, float):
            raise TypeError("a float must not touch money")
        return None if value is None else Decimal(value)

    def get_prep_value(self, value: Any) -> int | None:
        amount = self.to_python(value)
        return None if amount is None else scaled(amount, self.places)

    def formfield(self, *args: Any, **kwargs: Any) -> forms.Field | None:
        limits: dict[str, Any] = {"decimal_places": self.places, "max_digits": 12, "min_value": 0}
        return super().formfield(form_class=forms.DecimalField, **limits, **kwargs)


class SettlementDateField(models.IntegerField[Any, Any]):
    """A date stored as the integer YYYYMMDD, because a date column cannot hold day 00 (a month with no day yet)."""

    def from_db_value(self, value: int | None, *_: Any) -> SettlementDate | None:
        return None if value is None else SettlementDate(value)


class CompressedFileField(models.FileField):
    """A file that is stored compressed.

    A suffix on the name marks a compressed file, so the uncompressed files of earlier releases can be opened too.
    """

    attr_class = CompressedFile

    def generate_filename(self, instance: Any, filename: Any) -> str:
        return super().generate_filename(instance, filename) + COMPRESSED
