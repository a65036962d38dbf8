"""One rule's result in one stored check, as evidence about a break."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from recon.models import Check, Result
from recon.reconcile.checks.check import CheckInputs
from recon.rules.books.against_street import NO_ORIGINAL
from recon.rules.core.coverage import StoredCoverage


@dataclass(eq=False)
class RuleRun:
    check: Check
    inputs: CheckInputs
    rule: str
    result_id: int
    day: date
    position: str  # its report's date and pass
    after: str = ""  # for a roll-forward, the position of the report that it starts from
    live: bool = True
    void: bool = False  # it read a report that has been taken back
    turned_off: bool = False
    why_not_run: str = ""
    widespread: bool = False
    subjects: Collection[str] = ()  # the only ones that it will be asked about, as a report may list a million
    event: str = ""  # what its breaks are known by, beside rule and subject
    step: int = 0  # its place among the rule's steps
    live_rolls: Sequence["RuleRun"] = field(default=(), repr=False)

    def lists(self, subject: str) -> bool:
        return not self.check.by_field or subject in self._coverage.subjects

    def why_not_compared(self, subject: str, name: str, found_by: "RuleRun") -> str:
        """Empty if it was compared. A subject may have several rows, and `found_by` may have skipped some too."""
        if not self.check.by_field:
            return "the check skipped it" if subject in self._skipped else ""
        reasons = self._coverage.reasons(subject, name)
        if not self._coverage.compared(subject, name):
            return reasons[0] if reasons else f"the report gives it no {name.replace('_', ' ')}"
        if reasons and found_by.check.by_field:
            as_before = found_by._coverage.reasons(subject, name)
            return next((reason for reason in reasons if reason not in as_before), "")
        return ""

    def waives(self, why_not: str, found_by: "RuleRun") -> bool:
        """Whether a field went uncompared only because a setting, made since it differed, says not to compare it."""
        return why_not == NO_ORIGINAL and not found_by.check.policy().keep_original_contra

    def covering(self, earlier: "RuleRun") -> Sequence["RuleRun"]:
        """The runs that, with this one, look at all that an earlier one for the same report did. None may."""
        if self.live and self.live_rolls:
            rolls = self.live_rolls
            return [run for run in rolls if earlier.after < run.position <= earlier.position] or [self]
        # The first release counted a check that ran in part as passed, so its replaced checks prove nothing.
        trusted = self.live or self.check.by_field
        return [self] if trusted and self.after <= earlier.after else []

    @cached_property
    def _coverage(self) -> StoredCoverage:
        return StoredCoverage(self._stored("coverage"), only=self.subjects)

    @cached_property
    def _skipped(self) -> set[str]:
        return Result.unpack(self._stored("unchecked")).intersection(self.subjects)

    def _stored(self, column: str) -> bytes:
        packed: bytes = Result.objects.values_list(column, flat=True).get(pk=self.result_id)
        return packed
