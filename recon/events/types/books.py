"""What people decide about the matches between the firm's books and FICC's trades."""

from dataclasses import dataclass
from datetime import date

from recon.events.types.event import Event, Ref


@dataclass(frozen=True, kw_only=True)
class OnMatch(Event):
    match: Ref  # the `Pairing`
    since: date
    books: int | None  # the id of the books' report
    decision: int | None = None  # the id of the `MatchDecision`

    @property
    def target(self) -> str:
        return f"report {self.books}" if self.books else f"account {self.account}"

    @property
    def detail(self) -> str:
        return f"{self.match}, from {self.since}."


@dataclass(frozen=True, kw_only=True)
class Matched(OnMatch):
    TYPE, ACTION = "match.made", "matched by hand"

    joins_several: bool = False

    @property
    def detail(self) -> str:
        alone = " It joins several rows to several trades (second approval is turned off)."
        return super().detail + alone * self.joins_several


@dataclass(frozen=True, kw_only=True)
class Unmatched(OnMatch):
    TYPE, ACTION = "match.undone", "unmatched by hand"


@dataclass(frozen=True, kw_only=True)
class MatchProposed(OnMatch):
    TYPE, ACTION = "match.proposed", "match proposed"


@dataclass(frozen=True, kw_only=True)
class _OnProposedMatch(OnMatch):
    proposer: Ref

    @property
    def detail(self) -> str:
        return f"{self.match}, from {self.since}, by {self.proposer}."


@dataclass(frozen=True, kw_only=True)
class MatchApproved(_OnProposedMatch):
    TYPE, ACTION = "match.approved", "match approved"


@dataclass(frozen=True, kw_only=True)
class MatchDeclined(_OnProposedMatch):
    TYPE, ACTION = "match.declined", "match declined"
