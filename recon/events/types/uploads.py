"""What happens to uploaded files and to the reports in them."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from recon.events.types.event import Event, Ref
from recon.models import Upload


@dataclass(frozen=True, kw_only=True)
class OnUpload(Event):
    upload: Ref

    @property
    def target(self) -> str:
        return f"upload {self.upload.id}"


@dataclass(frozen=True, kw_only=True)
class Received(OnUpload):
    TYPE, ACTION = "file.received", "file received"

    size: int
    checksum: str
    source: str = ""

    @property
    def detail(self) -> str:
        source = f" Source: {self.source}." if self.source else ""
        return f"{self.upload}, {self.size:,} bytes, SHA-256 {self.checksum or 'not taken'}.{source}"


@dataclass(frozen=True, kw_only=True)
class Finished(OnUpload):
    """Loading ended, well or badly."""

    TYPE = "file.finished"

    status: Upload.Status
    sender: Ref | None = None
    problems: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def action(self) -> str:
        return f"file {self.status.label.lower()}"

    @property
    def detail(self) -> str:
        return " ".join([f"{self.upload}.", *self.problems[:1], *self.notices])


@dataclass(frozen=True, kw_only=True)
class LoadedAgain(OnUpload):
    TYPE, ACTION = "file.loaded_again", "file loaded again"

    translated: Ref | None = None  # the account whose new translation is the reason

    @property
    def detail(self) -> str:
        return f"{self.translated} now has a translation." if self.translated else self.upload.name


@dataclass(frozen=True, kw_only=True)
class Described(LoadedAgain):
    """A person said how a books file is to be read, and so had it loaded again."""

    TYPE, ACTION = "file.described", "books described"

    mapping: tuple[str, ...] = ()  # a phrase for each choice
    books_account: str = ""
    as_of: date | None = None
    answers: dict[str, Any] = field(default_factory=dict)

    @property
    def detail(self) -> str:
        said = list(self.mapping) or [f"the account is {self.books_account}"] * bool(self.books_account)
        said += [f"as of {self.as_of}"] * bool(self.as_of)
        said += [f"{name}: {value}" for name, value in self.answers.items()]
        return f"{self.upload}: {'; '.join(said)}."


@dataclass(frozen=True, kw_only=True)
class MonthGiven(LoadedAgain):
    """A person said which month an agency's file with no header governs, and so had it loaded again."""

    TYPE, ACTION = "file.month_given", "month of factors given"

    month: date
    member: str = ""

    @property
    def detail(self) -> str:
        return f"{self.member or self.upload} governs {self.month:%B %Y}."


@dataclass(frozen=True, kw_only=True)
class _WithReason(OnUpload):
    reason: str = ""

    @property
    def detail(self) -> str:
        return f"{self.upload}. {self.reason}".strip()


@dataclass(frozen=True, kw_only=True)
class SetAside(_WithReason):
    TYPE, ACTION = "file.set_aside", "file set aside"


@dataclass(frozen=True, kw_only=True)
class FileWithdrawn(_WithReason):
    TYPE, ACTION = "file.withdrawn", "file withdrawn"


@dataclass(frozen=True, kw_only=True)
class FileReinstated(_WithReason):
    TYPE, ACTION = "file.reinstated", "file reinstated"


@dataclass(frozen=True, kw_only=True)
class OnReport(Event):
    report: Ref
    version: int
    reason: str = ""

    @property
    def target(self) -> str:
        return f"report {self.report.id}"

    @property
    def detail(self) -> str:
        return f"{self.report}, version {self.version}. {self.reason}".strip()


@dataclass(frozen=True, kw_only=True)
class ReportWithdrawn(OnReport):
    TYPE, ACTION = "report.withdrawn", "report withdrawn"


@dataclass(frozen=True, kw_only=True)
class ReportReinstated(OnReport):
    TYPE, ACTION = "report.reinstated", "report reinstated"


@dataclass(frozen=True, kw_only=True)
class VersionRestored(OnReport):
    TYPE, ACTION = "report.version_restored", "version restored"


@dataclass(frozen=True, kw_only=True)
class OnFactors(Event):
    file: Ref
    version: int
    reason: str = ""

    @property
    def target(self) -> str:
        return f"factors {self.file.id}"

    @property
    def detail(self) -> str:
        return f"{self.file}, version {self.version}. {self.reason}".strip()


@dataclass(frozen=True, kw_only=True)
class FactorsStored(OnFactors):
    TYPE, ACTION = "factors.stored", "factors stored"


@dataclass(frozen=True, kw_only=True)
class FactorsWithdrawn(OnFactors):
    TYPE, ACTION = "factors.withdrawn", "factors withdrawn"


@dataclass(frozen=True, kw_only=True)
class FactorsReinstated(OnFactors):
    TYPE, ACTION = "factors.reinstated", "factors reinstated"
