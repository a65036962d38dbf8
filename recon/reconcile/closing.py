"""Works out the true reason that a break closed, and words it for the break's history.

A check may agree only because a tolerance was raised or a person matched the rows by hand. The history must then name
that setting or person, and not say that the reports agree.
"""

import logging
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import polars as pl
from django.db import InterfaceError, OperationalError
from django.db.models import Q

from recon.kinds import KINDS, RULES
from recon.models import Account, AuditEntry, Calendars, Pairing, Report
from recon.reconcile import completeness
from recon.reconcile.checks import BookedCheck, BooksCheck, MissingCheck, prepared
from recon.reconcile.life import Because, State
from recon.reconcile.rule_run import RuleRun
from recon.rules.core.inputs import Policy
from recon.rules.core.verdict import judge

logger = logging.getLogger(__name__)


class Closure(NamedTuple):
    """Why a break closed: the category, and the sentence for its history."""

    because: Because
    words: str


@dataclass(frozen=True)
class _Setting:
    """A change of setting that may have closed a break."""

    words: str
    entries: Q  # the audit entries that record changes to it


class Explainer:
    """Explains why an account's breaks closed. Many breaks close for one reason, so each reason is cached."""

    def __init__(self, account: Account, taken_back: set[int]) -> None:
        self.account, self.taken_back = account, taken_back
        self._cached_closures = cache(self._possible_closures)
        self._cached_pairings = cache(self._closures_by_pairing)
        self.withdrawn = cache(self._withdrawn)

    def closure(self, subject: str, state: State) -> Closure:
        """Explain a closed state. A withdrawal comes first, then a match by hand, then a setting, then the reports."""
        assert state.closed and state.closed.because
        found_by, by = state.differences[0].found_by, state.closed.by
        if state.closed.because == Because.WITHDRAWN:
            return self.withdrawn(by)
        if by_hand := self._cached_pairings(found_by, by).get(subject):
            return by_hand
        by_reports, by_setting, excused = self._cached_closures(found_by, by, state.closed.because)
        return by_setting if by_setting and (excused is None or subject in excused) else by_reports

    def _withdrawn(self, run: RuleRun) -> Closure:
        """Name the withdrawn report that the run read, with who withdrew it and why."""
        report_ids = {run.check.report_id, *run.inputs.reports_read()}
        report = Report.objects.filter(pk__in=report_ids & self.taken_back).select_related("account").latest("id")
        delivery = report.deliveries.exclude(withdrawn_at=None).order_by("withdrawn_at").last()
        how = f" by {delivery.withdrawn_by}: {delivery.reason}" if delivery else ", as its file no longer gives it."
        return Closure(Because.WITHDRAWN, f"{report} was withdrawn{how}")

    def _closures_by_pairing(self, found_by: RuleRun, by: RuleRun) -> dict[str, Closure]:
        """Return a closure for each subject that a person matched or unmatched by hand between the two checks."""
        if not (isinstance(found_by.inputs, BooksCheck) and isinstance(by.inputs, BooksCheck)):
            return {}
        new, closures = set(by.inputs.pairings) - set(found_by.inputs.pairings), {}
        for pairing in (
            Pairing.objects.filter(pk__in=new).select_related("user", "approver").order_by("id") if new else ()
        ):
            words = f"{pairing.user} {'matched' if pairing.together else 'unmatched'} it by hand: {pairing}."
            words += f" {pairing.approver} approved." if pairing.approver else ""
            subject = pairing.reference if by.rule == "not_at_street" else pairing.trade_number
            closures[subject] = Closure(Because.PERSON, words)
        return closures

    def _possible_closures(
        self, found_by: RuleRun, by: RuleRun, because: Because
    ) -> tuple[Closure, Closure | None, set[str] | None]:
        """Return the closure that the reports give, the closure that a changed setting gives, and that one's subjects.

        The second value is None if no relevant setting changed. The third is None if the setting explains every
        subject.
        """
        if isinstance(by.inputs, MissingCheck):
            return self._no_longer_missing(by.inputs), None, None
        by_reports = Closure(because, _words_from_reports(found_by, by, because))
        if because == Because.SETTING:
            settings = [self._turned_off(by)] if by.turned_off else self._changed_limits(found_by, by)
            return by_reports, self._closure_by_settings(settings), None
        if changed := self._changed_plans(found_by, by):
            return by_reports, self._closure_by_settings(changed), None
        if changed := self._changed_limits(found_by, by):
            return by_reports, self._closure_by_settings(changed), _still_differing(found_by, by)
        return by_reports, None, None

    def _no_longer_missing(self, now: MissingCheck) -> Closure:
        title = KINDS[now.kind].title
        if now.arrived:
            return Closure(Because.AGREES, f"The {title} for {now.day} has arrived.")
        if now.state == completeness.State.AWAITED:
            return Closure(
                Because.WITHDRAWN, "The later report that showed it to be missing was withdrawn. It is still awaited."
            )
        if self.account.ended_kinds.filter(kind=now.kind, since__lte=now.day).exists():
            return self._closure_by_settings(
                [_Setting(f"the account no longer takes the {title}", self._ended_entries())]
            )
        if not Calendars().of(self.account).is_open(now.day):
            return self._closure_by_settings([_Setting(f"{now.day} is not a business day", self._calendar_entries())])
        return Closure(Because.ENDED, f"It has ended: no report held calls for the {title} of {now.day} any more.")

    def _ended_entries(self) -> Q:
        return Q(target__startswith=f"ended report {self.account} ")

    def _calendar_entries(self) -> Q:
        return Q(target__startswith="closed day ") | Q(target=f"account {self.account}", detail__contains="calendar: ")

    def _turned_off(self, by: RuleRun) -> _Setting:
        if by.rule in by.check.limits["off"]:
            return _Setting(f"the rule {RULES[by.rule].title} was turned off", self._rule_entries(by.rule))
        return _Setting("the link between the accounts was removed", self._link_entries())

    def _changed_plans(self, found_by: RuleRun, by: RuleRun) -> list[_Setting]:
        """Return the changed settings that decide what a check looks for: links, expected reports and calendars."""
        before, now = found_by.inputs, by.inputs
        if (
            isinstance(before, BookedCheck)
            and isinstance(now, BookedCheck)
            and before.account_number != now.account_number
        ):
            return [_Setting("the link now names other Pershing accounts", self._link_entries())]
        nothing_new = now.reports_read() <= before.reports_read()
        if by.rule == "missing_report" and nothing_new and by.position == found_by.position:
            entries = Q(target__startswith=f"expected report {self.account} ")
            entries |= self._calendar_entries() | self._ended_entries()
            return [_Setting("the expected reports or closed days no longer call for this P&S", entries)]
        return []

    def _changed_limits(self, found_by: RuleRun, by: RuleRun) -> list[_Setting]:
        """Return the changed settings that decide whether figures agree, such as tolerances and contra translations."""
        before, now, changed = found_by.check.policy(), by.check.policy(), []
        # The variance of `roll_forward` also decides whether a trade has closed, so it governs `trade_dropped`.
        rule = "roll_forward" if by.rule == "trade_dropped" else by.rule
        if before.limit(rule) != now.limit(rule):
            words = f"the limit of {RULES[rule].title} went from {before.limit(rule)} to {now.limit(rule)}"
            changed.append(_Setting(words, self._rule_entries(rule)))
        for name, words, applies in (
            ("aged_fail_days", "the days from which a fail is aged", rule == "report_footer"),
            ("book_price_places", "the decimals of the books' prices", isinstance(by.inputs, BooksCheck)),
        ):
            was, is_now = ("none" if value is None else value for value in (getattr(before, name), getattr(now, name)))
            if applies and was != is_now:
                entries = Q(target=f"account {self.account}", detail__contains=name)
                changed.append(_Setting(f"{words} went from {was} to {is_now}", entries))
        if isinstance(by.inputs, BooksCheck):
            changed += self._changed_contras(before, now)
        return changed

    def _changed_contras(self, before: Policy, now: Policy) -> list[_Setting]:
        changed = [
            _Setting(
                f"the contra {code} is now read as {now.contras.get(code, code)}",
                Q(target__startswith=f"translation contra {code} "),
            )
            for code in sorted({*before.contras, *now.contras})
            if before.contras.get(code) != now.contras.get(code)
        ]
        if before.keep_original_contra != now.keep_original_contra:
            words = f"the books may {'now' if now.keep_original_contra else 'no longer'} keep the original contra"
            changed.append(
                _Setting(words, Q(target=f"account {self.account}", detail__contains="keep_original_contra"))
            )
        return changed

    def _rule_entries(self, rule: str) -> Q:
        return Q(target=f"rule setting {self.account} {rule}")

    def _link_entries(self) -> Q:
        return Q(target__startswith=f"account link {self.account} ")

    def _closure_by_settings(self, settings: list[_Setting]) -> Closure:
        """Name each changed setting, and the person who last changed it according to the audit trail."""
        phrases = []
        for setting in settings:
            entry = AuditEntry.objects.filter(setting.entries, action__startswith="setting ").last()
            who = f"changed by {entry.actor}" if entry else "changed outside Tieout's pages, by nobody that it knows"
            phrases.append(f"{setting.words}, {who}")
        return Closure(Because.SETTING, f"A setting closed it: {'; '.join(phrases)}.")


def _words_from_reports(found_by: RuleRun, by: RuleRun, because: Because) -> str:
    """Name the report on which the subject agrees, or from which it has gone."""
    report = by.check.report
    where = f"{report.title}, {report.when}{f', version {report.version}' * (report.version > 1)}"
    # The same report was checked again, so name the reports newly read with it.
    if report.pk == found_by.check.report_id:
        new = by.inputs.reports_read() - found_by.inputs.reports_read()
        if late := Report.objects.filter(pk__in=new).order_by("business_date", "id")[:3]:
            where += f", now read with {' and '.join(f'{other.title}, {other.when}' for other in late)}"
    return f"It agrees on {where}." if because == Because.AGREES else f"It has ended: it is no longer on {where}."


def _still_differing(found_by: RuleRun, by: RuleRun) -> set[str] | None:
    """Return the subjects that the later check would have found under the earlier check's settings.

    Only these subjects were closed by the change of setting. The result is None if the rule could not be run.
    """
    check = by.check
    try:
        run = prepared(check.report, by.inputs, found_by.check.policy()).rules.get(by.rule)
        return set(judge(run()).findings["subject"]) if run else None
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException):
        logger.exception("check %s could not be tried under its earlier settings", check.pk)
        return None  # the setting did change, so it is safe to name it for every subject
