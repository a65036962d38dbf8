"""Works out the true reason that a break closed, and words it for the break's history.

A check may agree only because a tolerance was raised or a person matched the rows by hand. The history must then name
that setting or person, and not say that the reports agree.
"""

import logging
from functools import cache
from typing import NamedTuple

import polars as pl
from django.db import InterfaceError, OperationalError

from recon.kinds import KINDS, factor_update
from recon.models import Account, AgencyDelivery, AgencyFile, Calendars, Pairing, Report
from recon.reconcile import completeness, readings, setting_changes
from recon.reconcile.checks import BooksCheck, MissingCheck, TapCheck, prepared
from recon.reconcile.life import Because, State
from recon.reconcile.rule_run import RuleRun
from recon.reconcile.setting_changes import Setting
from recon.rules.core.verdict import judge

logger = logging.getLogger(__name__)


class Closure(NamedTuple):
    """Why a break closed: the category, and the sentence for its history."""

    because: Because
    words: str


class Explainer:
    """Explains why an account's breaks closed. Many breaks close for one reason, so each reason is cached."""

    def __init__(self, account: Account, taken_back: set[int]) -> None:
        self.account, self.taken_back = account, taken_back
        self._cached_closures = cache(self._possible_closures)
        self._cached_pairings = cache(self._closures_by_pairing)
        self.withdrawn = cache(self._withdrawn)
        self._readings = readings.Readings()

    def closure(self, subject: str, state: State) -> Closure:
        """Explain a closed state. A withdrawal comes first, then a match by hand, a setting and the reports."""
        assert state.closed and state.closed.because
        found_by, by = state.differences[0].found_by, state.closed.by
        if state.closed.because == Because.WITHDRAWN:
            return self.withdrawn(by)
        if by_hand := self._cached_pairings(found_by, by).get(subject):
            return by_hand
        ended = state.closed.because == Because.ENDED
        if state.closed.because != Because.SETTING and (
            choice := self._readings.choice_behind(subject, state.differences, by, ended)
        ):
            return Closure(Because.SETTING, f"A setting closed it: {choice}.")
        by_reports, by_setting, excused = self._cached_closures(found_by, by, state.closed.because)
        return by_setting if by_setting and (excused is None or subject in excused) else by_reports

    def _withdrawn(self, run: RuleRun) -> Closure:
        """Name the withdrawn report that the run read, with who withdrew it and why."""
        report_ids = {run.check.report_id, *run.inputs.reports_read()}
        if report_ids.isdisjoint(self.taken_back):
            taken_back = AgencyDelivery.objects.filter(file__in=run.inputs.agency_files, file__withdrawn=True)
            last = taken_back.select_related("file").latest("withdrawn_at")
            words = f"The file of {_file_name(last.file)} was withdrawn by {last.withdrawn_by}: {last.reason}"
            return Closure(Because.WITHDRAWN, words)
        report = Report.objects.filter(pk__in=report_ids & self.taken_back).select_related("account").latest("id")
        delivery = report.deliveries.exclude(withdrawn_at=None).order_by("withdrawn_at").last()
        if delivery and (who := readings.who_read_it_again(delivery)):
            return Closure(
                Because.SETTING, f"How {delivery.upload} is read was changed by {who}, which withdrew {report}."
            )
        how = f" by {delivery.withdrawn_by}: {delivery.reason}" if delivery else ", as its file no longer gives it."
        return Closure(Because.WITHDRAWN, f"{report} was withdrawn{how}")

    def _closures_by_pairing(self, found_by: RuleRun, by: RuleRun) -> dict[str, Closure]:
        """Return a closure for each subject that a person matched or unmatched by hand between the two checks."""
        if not (isinstance(found_by.inputs, BooksCheck) and isinstance(by.inputs, BooksCheck)):
            return {}
        new = set(by.inputs.pairings) - set(found_by.inputs.pairings)
        closures: dict[str, Closure] = {}
        for pairing in (
            Pairing.objects.filter(pk__in=new).select_related("user", "approver").order_by("id") if new else ()
        ):
            words = f"{pairing.user} {'matched' if pairing.together else 'unmatched'} it by hand: {pairing}."
            words += f" {pairing.approver} approved." if pairing.approver else ""
            # A match of several rows to several trades also settles the others of its group.
            joins = pairing.decisions.values_list("joins", flat=True) if pairing.joins_several else ()
            side, own = ("rows", pairing.reference) if by.rule == "not_at_street" else ("trades", pairing.trade_number)
            subjects = (own, *(subject for group in joins for subject in group.get(side, ())))
            closures |= dict.fromkeys(subjects, Closure(Because.PERSON, words))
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
        if isinstance(by.inputs, TapCheck) and not by.inputs.taken:
            return self._takes_no_factor_update(), None, None
        by_reports = Closure(because, _words_from_reports(found_by, by, because))
        if because == Because.SETTING:
            settings = [setting_changes.turned_off(by)] if by.turned_off else setting_changes.limits(found_by, by)
            return by_reports, self._closure_by_settings(settings), None
        if changed := setting_changes.plans(found_by, by):
            return by_reports, self._closure_by_settings(changed), None
        if changed := setting_changes.limits(found_by, by):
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
            return self._closure_by_settings([setting_changes.ended_kind(self.account, now.kind)])
        if not Calendars().of(self.account).is_open(now.day):
            return self._closure_by_settings([setting_changes.closed_day(self.account, now.day)])
        return Closure(Because.ENDED, f"It has ended: no report held calls for the {title} of {now.day} any more.")

    def _takes_no_factor_update(self) -> Closure:
        if self.account.ended_kinds.filter(kind=factor_update.KIND.id).exists():
            return self._closure_by_settings([setting_changes.ended_kind(self.account, factor_update.KIND.id)])
        return Closure(
            Because.WITHDRAWN, "The reports that showed the account to take the Factor Update were withdrawn."
        )

    def _closure_by_settings(self, settings: list[Setting]) -> Closure:
        return Closure(Because.SETTING, f"A setting closed it: {'; '.join(one.in_words() for one in settings)}.")


def _words_from_reports(found_by: RuleRun, by: RuleRun, because: Because) -> str:
    """Name the report on which the subject agrees, or from which it has gone."""
    report = by.check.report
    where = f"{report.title}, {report.when}{f', version {report.version}' * (report.version > 1)}"
    # The same report was checked again, so name the reports newly read with it.
    if report.pk == found_by.check.report_id:
        new = by.inputs.reports_read() - found_by.inputs.reports_read()
        reports = Report.objects.filter(pk__in=new).order_by("business_date", "id")[:3]
        files = AgencyFile.objects.filter(pk__in=set(by.inputs.agency_files) - set(found_by.inputs.agency_files))
        if late := [*(f"{other.title}, {other.when}" for other in reports), *map(_file_name, files.order_by("id")[:3])]:
            where += f", now read with {' and '.join(late)}"
    return f"It agrees on {where}." if because == Because.AGREES else f"It has ended: {by.inputs.how_it_ended(where)}."


def _file_name(file: AgencyFile) -> str:
    return str(file) + f", version {file.version}" * (file.version > 1)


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
