"""Reads a stored books file again for the upload's page, to show its mapping or to preview a person's answer."""

from copy import copy
from typing import Any

from parsers.archive import members
from parsers.books import Books, Choices, describe
from parsers.problems import refusal
from recon.ingest.books import known_date, parse, question_of
from recon.ingest.receive import limits
from recon.models import ColumnMapping, Upload
from recon.storage.files import Lost
from recon.storage.outages import Outage

_MOST_BYTES = 32 << 20  # this runs in a web request, which must not use as much memory as a worker may


def question_for(upload: Upload, member: str, sheet: str = "") -> dict[str, Any]:
    """Returns the mapping question for a file, or for its worksheet `sheet`. Raises `Rejected` if it has no table."""
    mappings = {mapping.signature: mapping.choices for mapping in ColumnMapping.objects.order_by("id")}
    sheet = sheet or upload.answers.get("members", {}).get(member, {}).get("sheet", "")
    asked = describe(_content(upload, member), mappings, limits(), sheet=sheet, near=known_date(upload, member))
    return question_of(asked, member)


def try_answer(upload: Upload, question: dict[str, Any], choices: Choices, answers: dict[str, Any]) -> Books:
    """Reads the file as if the answer had been given, and stores nothing. Raises `Rejected` if parsing fails."""
    trial, member = copy(upload), question.get("member", "")
    trial.answers = upload.answers | answers
    return parse(trial, member, _content(upload, member), {question["signature"]: choices})


def _content(upload: Upload, member: str) -> bytes:
    try:
        with upload.original.open("rb") as original:
            data = original.read(_MOST_BYTES + 1)
    except (Outage, Lost) as error:
        raise refusal(str(error)) from error
    except (OSError, ValueError) as error:
        raise refusal("this file's original is no longer held") from error
    content = (
        next((member_data for name, member_data in members(data, limits()) if name == member), None)
        if len(data) <= _MOST_BYTES
        else data
    )
    if content is None:
        raise refusal("the upload has no such file")
    if len(content) > _MOST_BYTES:
        raise refusal("the file is too large to try out on a page")
    return content
