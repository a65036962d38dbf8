"""Names that the first release offered to programs, in terms of what has replaced them.

`plan`, `families` and `sightings` give them at their old addresses. Nothing in Tieout calls them.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from recon.models import Account, Finding, Pass, Report
from recon.reconcile import checks
from recon.reconcile.checks.check import CheckInputs
from recon.reconcile.evidence import Evidence
from recon.rules.books import TieOut
from recon.rules.catalog import RULES, Policy
from recon.rules.roll_forward import Roll

Inputs = dict[str, Any]
OWN, ROLL, BOOKS, PAIRING, INCOME, BOOKED = "own", "roll", "books", "pairing", "income", "booked"
_PASSES = {f" for the {one.label} pass": one.value for one in Pass}


def typed(family: str, inputs: Inputs) -> CheckInputs:
    """From stored inputs, or from those that a program has written out as the first release did."""
    name, _, account = family.partition(":")
    said = {key: value for key, value in inputs.items() if key != "waiting" or "check" in inputs}
    if "days" in said:
        said["days"] = {day: _PASSES.get(lacks, lacks) for day, lacks in said["days"].items()}
    return checks.BY_NAME[name].model_validate(said | ({"mbsd_account": account} if account else {}))


@dataclass(frozen=True)
class Job:
    report: Report
    family: str
    inputs: Inputs

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.family}"


def plan(account: Account) -> list[Job]:
    return [Job(report, inputs.family, inputs.stored()) for report, inputs in checks.called_for(account)]


def rule_ids(report: Report, family: str) -> list[str]:
    return [rule.id for rule in typed(family, {}).rules(report)]


def occasion(report: Report, family: str, rule: str) -> str:
    return typed(family, {}).event(report, RULES[rule])


def input_reports(inputs: Inputs) -> set[int]:
    if "check" in inputs:
        return checks.BY_NAME[inputs["check"]].model_validate(inputs).reports_read()
    many = (inputs.get(name, ()) for name in ("between", "others", "statements", "bookkeeping", "confirms"))
    return {inputs[name] for name in ("earlier", "street") if name in inputs}.union(*many)


def missing_days(inputs: Inputs) -> list[str]:
    return sorted(day for day, lacks in inputs.get("days", {}).items() if lacks is not None)


def roll_of(report: Report, inputs: Inputs, policy: Policy) -> Roll:
    return checks.RollCheck.model_validate(typed(ROLL, inputs)).roll(report, policy)


def tie_of(report: Report, inputs: Inputs, policy: Policy) -> TieOut:
    return checks.BooksCheck.model_validate(typed(BOOKS, inputs)).tie_out(report, policy)


class Timeline:
    def __init__(self, account: Account) -> None:
        self._evidence = Evidence(account, Finding.objects.filter(result__standing=True))

    def streak(self, rule: str, subject: str, seen: list[str]) -> tuple[date, date | None]:
        """When the break's latest spell began, and the day of the report that closed it, if one has."""
        states = self._evidence.states(f"{rule}||{subject}")
        if not states:
            return date.fromisoformat(seen[-1][:10]), None
        return states[-1].first_seen, states[-1].day if states[-1].closed else None


def latest_sightings(account: Account, findings: pl.DataFrame) -> pl.DataFrame:
    """Each key's latest finding, with `first_seen`, and `cleared_on` if a later report cleared it."""
    position = pl.concat_str(pl.col("business_date").cast(pl.String), "report_pass")
    latest = findings.with_columns(position=position).sort("position", "code", "finding_id")
    latest, timeline = latest.unique("key", keep="last", maintain_order=True), Timeline(account)
    streaks = [
        timeline.streak(rule, subject, [seen]) if standing else (day, None)
        for rule, subject, seen, standing, day in latest[
            "rule", "subject", "position", "standing", "business_date"
        ].rows()
    ]
    return latest.hstack(pl.DataFrame(streaks, schema={"first_seen": pl.Date, "cleared_on": pl.Date}, orient="row"))
