"""What reading an upload gives: reports in the form that is stored, or a question."""

from dataclasses import dataclass, field
from typing import Any

from parsers import Rejected
from parsers.tables import Tables
from recon.models import Report


@dataclass
class Arrival:
    """`report` is not yet saved, and has no account or version."""

    account: str
    report: Report
    tables: Tables


@dataclass
class Contents:
    arrivals: list[Arrival] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)  # as `Upload.readings` keeps them


class Question(Rejected):
    """The firm's file is readable, but only a person can say what it means."""

    def __init__(self, cause: Rejected, **question: Any) -> None:
        super().__init__(cause.problems, cause.claims)
        self.question = question
