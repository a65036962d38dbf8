"""The result of reading an upload: reports that are ready to store, or a question for a person."""

from dataclasses import dataclass, field
from typing import Any

from parsers import Rejected
from parsers.factors import FactorFile
from parsers.tables import Tables
from recon.models import Report


@dataclass
class Arrival:
    """A report that has been read but not stored, with its account's code and its rows.

    `report` is not yet saved, and has no account or version.
    """

    account: str
    report: Report
    tables: Tables


@dataclass
class Contents:
    """Everything that was read from an upload, or from one file in an archive."""

    arrivals: list[Arrival] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)  # for `Upload.readings`: one per books file
    factors: list[FactorFile] = field(default_factory=list)


class Question(Rejected):
    """A file is readable, but cannot be stored until a person answers a question about it."""

    def __init__(self, cause: Rejected, **question: Any) -> None:
        super().__init__(cause.problems, cause.all_claims)
        self.question = question
