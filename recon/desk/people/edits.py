"""Editing a user or a setting: applying new values, and validating the row."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Model

from recon.desk.access import Refused


def apply(row: Model, values: Mapping[str, Any], allowed: Collection[str]) -> tuple[Model, list[str]]:
    """Reloads the row and sets the values on it, without saving.

    Returns a copy of the row as it is stored, and the names of the fields whose values differ from that copy's.
    """
    if others := [name for name in values if name not in allowed]:
        raise Refused(f"These fields cannot be changed: {', '.join(others)}.")
    row.refresh_from_db()
    stored = copy(row)
    for name, value in values.items():
        setattr(row, name, value)
    return stored, [name for name in values if getattr(row, name) != getattr(stored, name)]


def validate(row: Model, exclude: Collection[str] = ()) -> None:
    """Runs the model's own validation, which a program that uses no form would otherwise skip."""
    try:
        row.full_clean(exclude=exclude)
    except ValidationError as error:
        raise Refused(" ".join(error.messages)) from None
