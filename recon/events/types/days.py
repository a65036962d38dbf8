"""What happens to an account's business day."""

from dataclasses import dataclass
from datetime import date

from recon.events.types.event import Event


@dataclass(frozen=True, kw_only=True)
class OnDay(Event):
    day: date

    @property
    def target(self) -> str:
        return f"day {self.day}"


@dataclass(frozen=True, kw_only=True)
class Signed(OnDay):
    TYPE, ACTION = "day.signed", "day signed"

    sign_off: int
    open_breaks: int
    pack_checksum: str
    note: str = ""

    @property
    def detail(self) -> str:
        return f"{self.open_breaks:,} open breaks. Evidence pack SHA-256 {self.pack_checksum}. {self.note}".strip()


@dataclass(frozen=True, kw_only=True)
class Changed(OnDay):
    TYPE, ACTION = "day.changed", "day changed"

    @property
    def detail(self) -> str:
        return "Changed since sign-off."
