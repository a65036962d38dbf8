"""What happens to breaks: people's work on them, and what the reports do to them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from recon.events.types.event import Event, Ref
from recon.models import Break, Cause


def break_target(break_id: int) -> str:
    """Return the `target` under which a break's history is recorded."""
    return f"break {break_id}"


@dataclass(frozen=True, kw_only=True)
class OnBreak(Event):
    """An event in one break's history."""

    item: Ref

    @property
    def target(self) -> str:
        return break_target(self.item.id)


@dataclass(frozen=True, kw_only=True)
class Assigned(OnBreak):
    TYPE, ACTION = "break.assigned", "assigned"

    owner: Ref | None
    leaver: Ref | None = None  # the last owner, if the break was taken from them because they can no longer own it

    @property
    def detail(self) -> str:
        return f"To {self.owner or 'nobody'}" + (f", as {self.leaver} can no longer own it." if self.leaver else ".")


@dataclass(frozen=True, kw_only=True)
class StatusSet(OnBreak):
    TYPE, ACTION = "break.status_set", "status set"

    status: str

    @property
    def detail(self) -> str:
        return f"{Break.Status(self.status).label}."


@dataclass(frozen=True, kw_only=True)
class DueDateSet(OnBreak):
    TYPE, ACTION = "break.due_date_set", "due date set"

    due: date

    @property
    def detail(self) -> str:
        return f"{self.due}."


@dataclass(frozen=True, kw_only=True)
class _WithNote(OnBreak):
    note: str

    @property
    def detail(self) -> str:
        return self.note


@dataclass(frozen=True, kw_only=True)
class Commented(_WithNote):
    TYPE, ACTION = "break.commented", "commented"


@dataclass(frozen=True, kw_only=True)
class Attached(OnBreak):
    TYPE, ACTION = "break.attached", "attached"

    attachment: Ref
    checksum: str

    @property
    def detail(self) -> str:
        return f"{self.attachment}, SHA-256 {self.checksum}."


@dataclass(frozen=True, kw_only=True)
class Proposed(OnBreak):
    TYPE, ACTION = "break.proposed", "proposed"

    decision: int | None = None
    reason: str
    note: str
    amount: Decimal | None = None  # at stake
    written_off: Decimal | None = None

    @property
    def detail(self) -> str:
        amount = "" if self.written_off is None else f" ({self.written_off:,})"
        return f"{Break.Reason(self.reason).label}{amount}: {self.note}"


@dataclass(frozen=True, kw_only=True)
class AcceptedAlone(Proposed):
    TYPE, ACTION = "break.accepted_alone", "resolved"

    @property
    def detail(self) -> str:
        return f"{super().detail} (second approval is turned off)"


@dataclass(frozen=True, kw_only=True)
class Approved(OnBreak):
    TYPE, ACTION = "break.approved", "approved"

    decision: int | None = None


@dataclass(frozen=True, kw_only=True)
class SentBack(_WithNote):
    TYPE, ACTION = "break.sent_back", "sent back"

    decision: int | None = None
    proposer: Ref | None = None


@dataclass(frozen=True, kw_only=True)
class Reopened(_WithNote):
    """A person took an acceptance back."""

    TYPE, ACTION = "break.reopened", "reopened"

    decision: int | None = None


@dataclass(frozen=True, kw_only=True)
class _ByTheReports(OnBreak):
    why: str

    @property
    def detail(self) -> str:
        return self.why


@dataclass(frozen=True, kw_only=True)
class Cleared(_ByTheReports):
    TYPE, ACTION = "break.cleared", "cleared"

    because: str = ""  # a value of `Break.Because`
    day: date | None = None  # the business day on which it closed


@dataclass(frozen=True, kw_only=True)
class Returned(_ByTheReports):
    """The reports show a cleared break again."""

    TYPE, ACTION = "break.returned", "reopened"


@dataclass(frozen=True, kw_only=True)
class Lapsed(_ByTheReports):
    """A proposal or an acceptance no longer covers what the reports show."""

    TYPE, ACTION = "break.lapsed", "reopened"


@dataclass(frozen=True, kw_only=True)
class ShownAgain(_ByTheReports):
    """The reports show a cleared break again, and its acceptance still covers it."""

    TYPE, ACTION = "break.shown_again", "shown again"

    @property
    def detail(self) -> str:
        return f"{self.why} It is still as it was accepted."


@dataclass(frozen=True, kw_only=True)
class Restored(OnBreak):
    TYPE, ACTION = "break.restored", "accepted again"

    @property
    def detail(self) -> str:
        return "The report that ended its acceptance no longer counts."


@dataclass(frozen=True, kw_only=True)
class Moved(OnBreak):
    """A late report split a roll-forward, and the break's difference is now on one of the parts."""

    TYPE, ACTION = "break.moved", "moved"

    report: Ref  # named by its date and pass

    @property
    def detail(self) -> str:
        return f"The same difference now shows on the roll-forward to {self.report}."


@dataclass(frozen=True, kw_only=True)
class Opened(Event):
    """One rule's new breaks in an account."""

    TYPE, ACTION = "breaks.opened", "breaks opened"

    rule: str
    count: int
    owner: Ref | None = None

    @property
    def target(self) -> str:
        return f"rule {self.rule}"

    @property
    def detail(self) -> str:
        return f"{self.count:,} new{f', routed to {self.owner}' if self.owner else ''}."


@dataclass(frozen=True, kw_only=True)
class Routed(Event):
    """Breaks were given an owner because of their case's cause."""

    TYPE, ACTION = "breaks.routed", "breaks routed"

    cause: Cause
    count: int
    owner: Ref

    @property
    def target(self) -> str:
        return f"cause {self.cause}"

    @property
    def detail(self) -> str:
        return f"{self.count:,} routed to {self.owner}."
