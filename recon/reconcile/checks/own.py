"""A report on its own."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

from recon.kinds import KINDS
from recon.models import Pass, Report
from recon.reconcile.checks.check import CheckInputs, Held, Prepared, Tab, bind_rules
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule


class OwnCheck(CheckInputs):
    check: Literal["own"] = "own"

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
        alike = cls()
        for kind in KINDS.values():
            reports = held.of(kind)
            if reports and (wanted := kind.checked_if_it_mentions):
                # If any version had something to check, so has the current one: it must answer what was found.
                having = held.account.reports.filter(kind=kind.id, mentions__has_key=wanted)
                slots = set(having.values_list("code", "business_date"))
                reports = [report for report in reports if (report.code, report.business_date) in slots]
            yield from ((report, alike) for report in reports)

    def stored(self) -> dict[str, Any]:
        return {"check": self.check}  # as any check would give, but planning asks it of every report held

    def reports_read(self) -> set[int]:
        return set()

    def rules(self, report: Report) -> list[Rule]:
        return [Rule.of(function) for function in report.declared.own_rules]

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        return Prepared(bind_rules(*report.declared.own_rules, given=(sheet(report), policy)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab(title, rule=rule) for title, rule in report.declared.tabs]

    def replaces_those_of(self, report: Report) -> str:
        return versions_of(report)


def versions_of(report: Report) -> str:
    """A correction has its report's code. Intraday files add up, and none corrects another."""
    return str(report.pk) if report.report_pass == Pass.INTRADAY else report.code
