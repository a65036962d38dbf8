"""The reasons for rejecting a file, worded so that the operations team can act on them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

MAX_PROBLEMS = 100


@dataclass(frozen=True)
class Problem:
    """One thing wrong with a file. `start` and `length` mark the field within `text`."""

    expected: str
    found: str = ""
    line: int | None = None
    field: str = ""
    start: int = 0
    length: int = 0
    text: str = ""
    file: str = ""

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else "", self.field]
        where = ", ".join(part for part in place if part)
        what = f"found {self.found}; expected {self.expected}" if self.found else self.expected
        return f"{where}: {what}" if where else what


@dataclass(frozen=True)
class Claim:
    """The report that a header says the file holds.

    It is known even when the records after the header are unreadable.
    """

    kind: str
    account: str
    business_date: date | None  # None only in `Rejected.undated`
    report_pass: str = ""
    layout: str = field(default="", compare=False)  # given for MBSD's reports, some of which have several


class Rejected(Exception):
    """The file cannot be trusted, so none of it is returned."""

    def __init__(self, problems: Iterable[Problem], claims: Iterable[Claim] = ()) -> None:
        self.problems = sorted(problems, key=lambda p: (p.line or 0, p.start))[:MAX_PROBLEMS]
        claims = list(claims)
        self.claims = [claim for claim in claims if claim.business_date]
        self.undated = [claim for claim in claims if not claim.business_date]
        super().__init__("\n".join(map(str, self.problems)))

    @property
    def all_claims(self) -> list[Claim]:
        return [*self.claims, *self.undated]

    def claiming(self, claims: Iterable[Claim]) -> Self:
        """Replace the claims, and return this rejection."""
        Rejected.__init__(self, self.problems, claims)
        return self

    def in_file(self, name: str) -> "Rejected":
        """Return a copy in which every problem that names no file names this file."""
        return Rejected([replace(p, file=p.file or name) for p in self.problems], self.all_claims)


def refusal(reason: str) -> Rejected:
    """A rejection of the file as a whole."""
    return Rejected([Problem(reason)])


def quoted(text: str) -> str:
    """Quote text from a file for a message, cut to 60 characters."""
    if not text.strip():
        return "blanks" if text else "nothing"
    return repr(text if len(text) <= 60 else text[:60] + "…")
