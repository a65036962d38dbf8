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
    """One rule's result in one check, with what `life` needs in order to decide whether it closes a break."""

    check: Check
    inputs: CheckInputs
    rule: str
    result_id: int
    day: date
    position: str  # the date and pass of the check's report, as text that sorts in time order
    after: str = ""  # for a roll-forward, the position of the report that it starts from
    live: bool = True  # the check has not been replaced or retired
    void: bool = False  # the check read a report that has since been withdrawn, so it is not evidence
    turned_off: bool = False
    why_not_run: str = ""
    widespread: bool = False
    # The subjects of the breaks in question. Coverage is kept only for these, as a report may list a million.
    subjects: Collection[str] = ()
    event: str = ""  # the part of a break's key besides its rule and subject; see `CheckInputs.event`
    step: int = 0  # the index of its date and pass among the steps that `life.replay` goes through
    # For a live roll-forward, this rule's runs in all of the account's live roll-forwards.
    live_rolls: Sequence["RuleRun"] = field(default=(), repr=False)
    void_for: Collection[str] = ()  # if it is not void, the subjects in which a withdrawn report had a part
    agency_file_gone: bool = False  # the check read an agency's file that has since been withdrawn

    def lists(self, subject: str) -> bool:
        """Whether the rule saw the subject. The first release did not record that, so its checks always say yes."""
        return not self.check.by_field or subject in self._coverage.subjects

    def why_not_compared(self, subject: str, name: str, found_by: "RuleRun") -> str:
        """Return why this run did not compare the subject's field `name`, or "" if it did.

        A subject may have several rows, of which only some were compared. A skipped row counts only if `found_by`, the
        run that found the difference, did not skip a row for the same reason.
        """
        if not self.check.by_field:
            return "the check skipped it" if subject in self._skipped else ""
        reasons = self._coverage.reasons(subject, name)
        if not self._coverage.compared(subject, name):
            return reasons[0] if reasons else f"the report gives it no {name.replace('_', ' ')}"
        if reasons and found_by.check.by_field:
            earlier_reasons = found_by._coverage.reasons(subject, name)
            return next((reason for reason in reasons if reason not in earlier_reasons), "")
        return ""

    def waives(self, why_not: str, found_by: "RuleRun") -> bool:
        """Whether a field went uncompared only because of a setting that was changed after the difference was found.

        The only such setting is the one that lets the books keep a trade's original contra after novation.
        """
        return why_not == NO_ORIGINAL and not found_by.check.policy().keep_original_contra

    def covering(self, earlier: "RuleRun") -> Sequence["RuleRun"]:
        """Return the runs that together check everything that `earlier`, a run for the same report, checked.

        Usually that is this run alone. If a late Open Commitment has split a roll-forward, it is all of the parts. The
        result is empty if this run covers fewer days than `earlier` did, or cannot be trusted.
        """
        if self.live and self.live_rolls:
            rolls = self.live_rolls
            return [run for run in rolls if earlier.after < run.position <= earlier.position] or [self]
        # The first release counted a check that ran in part as passed, so its replaced checks prove nothing.
        trusted = self.live or self.check.by_field
        return [self] if trusted and self.after <= earlier.after else []

    @cached_property
    def _coverage(self) -> StoredCoverage:
        return StoredCoverage(self._read_column("coverage"), only=self.subjects)

    @cached_property
    def _skipped(self) -> set[str]:
        return Result.unpack(self._read_column("unchecked")).intersection(self.subjects)

    def _read_column(self, column: str) -> bytes:
        packed: bytes = Result.objects.values_list(column, flat=True).get(pk=self.result_id)
        return packed
