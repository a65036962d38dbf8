"""What is done to keep an installation running."""

from dataclasses import dataclass
from datetime import date

from recon.events.types.event import Event


@dataclass(frozen=True, kw_only=True)
class RetentionApplied(Event):
    TYPE, ACTION = "retention.applied", "retention applied"

    before: date
    reports: int
    originals: int
    factor_files: int = 0

    @property
    def detail(self) -> str:
        factors = f" So were the rows of {self.factor_files} agency files." if self.factor_files else ""
        return (
            f"Before {self.before}: the rows of {self.reports} reports and {self.originals} originals removed.{factors}"
        )


@dataclass(frozen=True, kw_only=True)
class EmailSentAgain(Event):
    TYPE, ACTION = "email.sent_again", "email sent again"

    which: str
    count: int

    @property
    def target(self) -> str:
        return f"email {self.which}"

    @property
    def detail(self) -> str:
        return f"{self.count:,} email{'s' * (self.count != 1)} will be tried at the next sweep."
