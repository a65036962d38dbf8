"""What a person says about how to read a books file, and which of it needs a supervisor.

How a file is read is a setting. An analyst may answer what Tieout asks about a new header. Anything that overrules a
remembered answer, or keeps trades or their terms from being checked, needs a supervisor.
"""

from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from parsers.books import Choices
from parsers.books.headers import LABELS
from parsers.books.terms import EXACT, key
from recon.ingest.claims import claims_of
from recon.models import ColumnMapping, Upload, User


@dataclass(frozen=True)
class Description:
    """One person's answer to `question`, for an upload as it stands before the answer is saved."""

    upload: Upload
    question: dict[str, Any]
    columns: dict[str, int]
    options: dict[str, Any]
    account: str
    as_of: date | None
    answers: dict[str, Any]

    @cached_property
    def remembered(self) -> ColumnMapping | None:
        signature = self.question.get("signature")
        return ColumnMapping.objects.filter(signature=signature).last() if signature else None

    @cached_property
    def choices(self) -> Choices:
        """The choices to remember. A status that this file happens to lack keeps its remembered answer."""
        said = ColumnMapping(columns=self.columns, options=self.options).choices
        before = self.remembered.choices if self.remembered else None
        if before is None or before.status_column != said.status_column:
            return said
        answered = _folded((*said.leave_out, *said.keep))
        leave_out, keep = ([v for v in old if v.casefold() not in answered] for old in (before.leave_out, before.keep))
        return replace(said, leave_out=(*said.leave_out, *leave_out), keep=(*said.keep, *keep))

    @property
    def options_to_remember(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self.choices).items() if name != "columns"}

    @property
    def changes_the_mapping(self) -> bool:
        """Whether a remembered header would be read differently. Keeping a new status that looks open is no change."""
        if not self.remembered:
            return False
        same_account = self.account in ("", self.remembered.account)
        effects = {_effect(choices) for choices in (self.choices, self.remembered.choices)}
        return not same_account or len(effects) > 1 or self._keeps_closed_rows

    @property
    def _proposed(self) -> Choices:
        return ColumnMapping(columns=self.question.get("guess", {}), options=self.question.get("options", {})).choices

    @property
    def _keeps_closed_rows(self) -> bool:
        """Whether rows that the file marks as closed would count as open, and so could cover a trade at FICC."""
        return bool(_folded(self.choices.keep) & _folded(self._proposed.leave_out))

    def why_supervisor(self) -> list[str]:
        """Each reason that the answer needs a supervisor. The list is empty if an analyst may give it."""
        upload = self.upload
        before, now = (answers.get("members", {}) for answers in (upload.answers, upload.answers | self.answers))
        changed = {
            part
            for name in {*before, *now}
            for part in ("lines", "sheet")
            if (now.get(name, {}).get(part) or None) != (before.get(name, {}).get(part) or None)
        }
        is_asked = upload.status == Upload.Status.NEEDS_INPUT
        days = {claim.day for claim in claims_of(upload) if not claim.guessed}  # the days that the file holds up
        is_dated = days and not self.question.get("date")
        reasons = {
            "reads stored books again": upload.deliveries.exists(),
            "changes a remembered mapping": self.changes_the_mapping,
            "leaves out lines": "lines" in changed,
            "leaves out a file of trades": "only" in self.answers,
            "reads another sheet": "sheet" in changed and not is_asked and len(self.question.get("sheets", ())) > 1,
            "moves the books to another day": self.as_of and is_dated and str(self.as_of) not in days,
            "moves the books to another account": self.account and upload.books_account not in ("", self.account),
        }
        found = [reason for reason, applies in reasons.items() if applies]
        return found + self._overruled(is_asked) if self.question.get("signature") and not self.remembered else found

    def _overruled(self, is_asked: bool) -> list[str]:
        """How a first mapping departs from Tieout's proposal in a way that would leave something unchecked."""
        said, proposed, header = self.choices, self._proposed, self.question["header"]
        reasons = []
        for term, column in proposed.columns.items():
            heading = key(header[column])
            # A heading that names the term outright is in doubt only if the file has it twice.
            is_certain = (heading in EXACT or heading == key(LABELS[term])) and [*map(key, header)].count(heading) == 1
            if term not in self.columns and not (term == "as_of" and is_asked):
                reasons.append(f"unmaps {LABELS[term]}")
            elif self.columns.get(term, column) != column and (is_certain or not is_asked):
                reasons.append(f"reads {LABELS[term]} from another column")
        if said.status_column not in (None, proposed.status_column) or _folded(said.leave_out) - _folded(
            proposed.leave_out
        ):
            reasons.append("leaves out rows that the file does not mark as closed")
        elif self._keeps_closed_rows:
            reasons.append("keeps rows that the file marks as closed")
        if not (is_asked or reasons) and (self.account or _effect(said) != _effect(proposed)):
            reasons.append("changes how a header is read that Tieout did not ask about")
        return reasons

    def answers_by(self, user: User) -> dict[str, Any]:
        """The upload's answers with this one added. Each choice that leaves something out names who made it."""
        answers: dict[str, Any] = self.upload.answers | self.answers
        if "only" in self.answers:
            answers["only_by"] = str(user)
        members = {}
        for name, said in answers.get("members", {}).items():
            before = self.upload.answers.get("members", {}).get(name, {})
            members[name] = said | {
                f"{part}_by": before.get(f"{part}_by", "") if said[part] == before.get(part) else str(user)
                for part in ("lines", "sheet")
                if said.get(part)
            }
        return answers | {"members": members} if members else answers


def _folded(values: tuple[str, ...]) -> set[str]:
    return {value.casefold() for value in values}


def _effect(choices: Choices) -> tuple[object, ...]:
    """The parts of a mapping that decide what is read, in a form that can be compared."""
    rows = choices.status_column, frozenset(_folded(choices.leave_out))
    return frozenset(choices.columns.items()), choices.unit or 1, choices.date_order, choices.decimal_mark, rows
