"""Checks a report by itself, with the rules that need no other report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Literal, Self

from recon.kinds import KINDS
from recon.models import Pass, Report
from recon.reconcile.checks.agency_inputs import AgencyInputs, coupons_for
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules, listed_on
from recon.reconcile.current_reports import CurrentReports
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule


class OwnCheck(CheckInputs):
    check: Literal["own"] = "own"
    # For a kind that lists a subject until it is finished: the subjects that this report finishes.
    finished: tuple[str, ...] | None = None

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        inputs, agency = cls(), AgencyInputs.of(held)
        for kind in KINDS.values():
            reports = held.of(kind)
            if reports and (wanted := kind.checked_if_it_mentions):
                # If any version of a report had something to check, the current version is checked too, because it must
                # answer what the earlier version showed.
                mentioning = held.account.reports.filter(kind=kind.id, mentions__has_key=wanted)
                codes_and_dates = set(mentioning.values_list("code", "business_date"))
                reports = [report for report in reports if (report.code, report.business_date) in codes_and_dates]
            for report in reports:
                carries_breaks = kind.lists_until_finished and report.business_date > (
                    held.account.events_until or date.min
                )
                finished = report.mentions["finished"] if carries_breaks else None
                files = agency.files_for(agency.months(report, "no_coupon"))
                yield report, cls(finished=finished, agency_files=files) if carries_breaks or files else inputs

    def reports_read(self) -> set[int]:
        return set()

    def rules(self, report: Report) -> list[Rule]:
        return [Rule.of(function) for function in report.declared.own_rules]

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        own = sheet(report)
        own = replace(own, agency=coupons_for(own, self.agency_files, report.declared)) if self.agency_files else own
        return Prepared(bind_rules(*report.declared.own_rules, given=(own, policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab(title, rule=rule) for title, rule in report.declared.tabs]

    def event(self, report: Report, rule: Rule) -> str:
        return listed_on(report.kind) if rule.standing and self.finished is not None else super().event(report, rule)

    def is_finished(self, subject: str) -> bool:
        return subject in (self.finished or ())

    def replaces_those_of(self, report: Report) -> str:
        return version_key(report)


def version_key(report: Report) -> str:
    """Return a key that a report shares with its corrections. Intraday files add up, so each has a key of its own."""
    return str(report.pk) if report.report_pass == Pass.INTRADAY else report.code
