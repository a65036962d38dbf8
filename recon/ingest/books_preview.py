"""Looking at a kept file of the firm's books again, to ask about it or to try an answer on it."""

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

_MOST_BYTES = 32 << 20  # a page must not take a worker's memory


def question_for(upload: Upload, member: str, sheet: str = "") -> dict[str, Any]:
    """What would be asked of a file, or of another of its sheets. Raises `Rejected` if it holds no table."""
    mappings = {mapping.signature: mapping.choices for mapping in ColumnMapping.objects.order_by("id")}
    sheet = sheet or upload.answers.get("members", {}).get(member, {}).get("sheet", "")
    asked = describe(_content(upload, member), mappings, limits(), sheet=sheet, near=known_date(upload, member))
    return question_of(asked, member)


def try_answer(upload: Upload, question: dict[str, Any], choices: Choices, answers: dict[str, Any]) -> Books:
    """The file as it would be read with an answer. Raises `Rejected` as loading it would."""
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
        next((one for name, one in members(data, limits()) if name == member), None)
        if len(data) <= _MOST_BYTES
        else data
    )
    if content is None:
        raise refusal("the upload has no such file")
    if len(content) > _MOST_BYTES:
        raise refusal("the file is too large to try out on a page")
    return content
