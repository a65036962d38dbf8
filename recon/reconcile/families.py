"""From a planned check to its rules' comparisons. The pages that show a check use these too."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from recon.db.sheets import sheet
from recon.models import Activity, Kind, OpenTrade, Pairing, Report
from recon.reconcile.plan import BOOKED, BOOKS, INCOME, OWN, PAIRING, ROLL
from recon.rules import bookkeeping, books, cross_source, roll_forward
from recon.rules.catalog import Policy
from recon.rules.families import OWN_RULES
from recon.rules.matching import Decisions
from recon.rules.values import completed
from recon.rules.verdict import Comparison, Sheet

Inputs = dict[str, Any]
_RULES = {
    ROLL: [*(rule.__name__ for rule in roll_forward.RULES), "missing_report"],
    BOOKS: [rule.__name__ for rule in books.RULES],
    PAIRING: ["unpaired_record"],
    INCOME: ["income_posting"],
    BOOKED: ["booked_trade"],
}


@dataclass
class Prepared:
    """A rule of the family that is not in `rules` cannot run, for the reason in `waiting`."""

    rules: dict[str, Callable[[], list[Comparison]]] = field(default_factory=dict)
    waiting: str = ""
    matches: Callable[[], pl.DataFrame] | None = None


def rule_ids(report: Report, family: str) -> list[str]:
    return [rule.__name__ for rule in OWN_RULES[report.kind]] if family == OWN else _RULES[family.partition(":")[0]]


def occasion(report: Report, family: str, rule: str) -> str:
    """What an event break's identity adds to its rule and subject. A standing break adds nothing."""
    if family == BOOKS or (family == OWN and report.kind == Kind.OPEN_COMMITMENT and rule != "trailer_count"):
        return ""
    if family in (OWN, ROLL, PAIRING):
        return f"{report.kind} {report.position}"
    return f"{family} {report.business_date}"  # the same break, whichever of the day's files shows it


def prepare(report: Report, family: str, inputs: Inputs, policy: Policy) -> Prepared:
    if "waiting" in inputs:
        return Prepared(waiting=inputs["waiting"])
    read = input_reports(inputs)
    if report.frozen and Report.objects.filter(pk__in=read).count() < len(read):
        return Prepared(waiting="retention has removed a report that this one was checked against")
    day = report.business_date
    match family.partition(":")[0]:
        case "own":
            own = sheet(report)
            return Prepared({rule.__name__: partial(rule, own, policy) for rule in OWN_RULES[report.kind]})
        case "roll":
            return _roll(report, inputs, policy)
        case "books":
            tie = tie_of(report, inputs, policy)
            return Prepared(
                {rule.__name__: partial(rule, tie) for rule in books.RULES}, matches=lambda: tie.stored_matches
            )
        case "pairing":
            rule = partial(bookkeeping.unpaired_record, sheet(report), sheets(inputs["others"]))
        case "income":
            sources = sheets(inputs["statements"]), sheets(inputs["bookkeeping"])
            closed_days = [date.fromisoformat(one) for one in inputs.get("closed_days", ())]
            rule = partial(cross_source.income_posting, day, *sources, inputs["complete"], policy, closed_days)
        case _:
            sources = sheets(inputs["confirms"]), sheets(inputs["bookkeeping"])
            rule = partial(cross_source.booked_trade, day, *sources, inputs["complete"], inputs["account_number"])
    return Prepared({rule.func.__name__: rule})


def input_reports(inputs: Inputs) -> set[int]:
    """The other reports that a check read."""
    one = [inputs[name] for name in ("earlier", "street") if name in inputs]
    many = ("between", "others", "statements", "bookkeeping", "confirms", "compressed", "sources", "awaited", "lapsed")
    return {*one, *(pk for name in many for pk in inputs.get(name, ()))}


def sheets(ids: list[int]) -> list[Sheet]:
    reports = Report.objects.defer("envelope").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids]


def missing_days(inputs: Inputs) -> list[str]:
    return sorted(day for day, lacks in inputs.get("days", {}).items() if lacks is not None)


def roll_of(report: Report, inputs: Inputs, policy: Policy) -> roll_forward.Roll:
    earlier, *between = sheets([inputs["earlier"], *inputs["between"]])
    return roll_forward.Roll(_completed(earlier, inputs), _completed(sheet(report), inputs), between, policy)


def tie_of(report: Report, inputs: Inputs, policy: Policy) -> books.Tie:
    pairings = Pairing.objects.filter(pk__in=inputs["pairings"]).order_by("id")
    latest = {(p.reference, p.trade_number): p.together for p in pairings}
    decisions = Decisions([pair for pair in latest if latest[pair]], [pair for pair in latest if not latest[pair]])
    return books.Tie(
        sheet(report),
        _completed(sheets([inputs["street"]])[0], inputs),
        policy,
        decisions,
        more_books=sheets(inputs.get("sources", [])),
        awaited=sheets(inputs.get("awaited", [])),
        lapsed=sheets(inputs.get("lapsed", [])),
        original_contras=_original_contras(inputs.get("novations", [])),
    )


def _original_contras(report_ids: list[int]) -> dict[str, str]:
    """By trade number, the last dealer that these reports name. They are in order."""
    named = [
        row
        for model in (OpenTrade, Activity)
        if report_ids
        for row in model.objects.filter(report__in=report_ids, contra__gt="")
        .exclude(contra=books.FICC)
        .values_list("report", "line", "trade_number", "contra")
    ]
    turn = {pk: place for place, pk in enumerate(report_ids)}
    return {number: str(contra) for _, _, number, contra in sorted(named, key=lambda row: (turn[row[0]], row[1]))}


def _completed(full: Sheet, inputs: Inputs) -> Sheet:
    for twin in sheets(inputs.get("compressed", [])):
        if (twin.business_date, twin.report_pass) == (full.business_date, full.report_pass):
            return completed(full, twin)
    return full


def _roll(report: Report, inputs: Inputs, policy: Policy) -> Prepared:
    prepared = Prepared({"missing_report": partial(roll_forward.missing_report, inputs["days"])})
    if missing := missing_days(inputs):
        prepared.waiting = f"the P&S for {', '.join(missing[:5])}{'…' if missing[5:] else ''} is missing"
    else:
        roll = roll_of(report, inputs, policy)
        prepared.rules |= {rule.__name__: partial(rule, roll) for rule in roll_forward.RULES}
    return prepared
