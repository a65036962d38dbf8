"""Loads the evidence about an account's breaks: their findings, and every live or replaced check of their rules."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from recon.models import Account, Check, Finding, Pass, Report, Result
from recon.reconcile import life
from recon.reconcile.checks import inputs_of
from recon.reconcile.checks.check import is_standing
from recon.reconcile.life import Difference, PassChecks, State
from recon.reconcile.rule_run import RuleRun
from recon.reconcile.withdrawals import Withdrawals
from recon.storage import bulk

_BATCH = 20_000  # ids in one query


class Figures(NamedTuple):
    """The figures that a break shows in one state. Each field is a column of `Break`, with the amount in cents."""

    finding_id: int
    report_id: int
    business_date: date
    first_seen: date
    amount: int | None
    widespread: bool
    outstanding: str | None


class _FindingSummary(NamedTuple):
    """The parts of a finding that a replay needs. Its `fields` column is large, and is read only on demand."""

    run: RuleRun
    cents: int | None
    needs: list[str]


class Evidence:
    """The findings and checks from which the states of some breaks are replayed.

    `findings` must include every finding of those breaks, even the findings of checks that have been replaced.
    """

    def __init__(self, account: Account, findings: QuerySet[Finding]) -> None:
        self.account, self.today = account, timezone.localdate()
        # The ids are fetched in a separate query. Given a join, PostgreSQL may assume that the tables are empty and
        # choose a plan that tries every pair of rows.
        result_ids = list(
            Result.objects.filter(run__report__account=account, broken__gt=0).values_list("pk", flat=True)
        )
        rows = bulk.read(
            findings.filter(result__in=result_ids),
            "id",
            "key",
            "subject",
            "amount",
            "needs",
            "result_id",
        )
        found_by = Result.objects.filter(pk__in=rows["result_id"].unique().to_list())
        rules = list(found_by.values_list("rule", flat=True).distinct())
        self.taken_back = _withdrawn_reports(account)
        runs = _load_runs(account, rules, self.taken_back, frozenset(rows["subject"])) if rules else {}
        self._affected = {run.check.pk: run for run in runs.values() if run.void or run.void_for}
        self._read_agency_files = {run.check.pk: run for run in runs.values() if run.agency_file_gone}
        self._as_void = cache(lambda run: replace(run, void=True))
        self._findings: dict[int, _FindingSummary] = {}
        self._by_key: dict[str, dict[RuleRun, list[Difference]]] = defaultdict(dict)
        self.subjects: dict[str, str] = {}  # each break's subject, by its key
        for pk, key, subject, cents, needs, result_id in rows.sort("id").iter_rows():
            run, needs_list = runs[result_id], needs.split()
            run = self._as_void(run) if subject in run.void_for else run
            self._findings[pk], self.subjects[key] = _FindingSummary(run, cents, needs_list), subject
            if not run.void:
                self._by_key[key][run] = [Difference(need, pk, run) for need in dict.fromkeys(needs_list)]
        self._steps = _steps_by_rule_and_event(runs.values())
        self._fields: dict[int, list[dict[str, Any]]] = {}

    def live_run(self, key: str) -> RuleRun | None:
        """Return a run of a live check that found the break with this key, if there is one."""
        return next((run for run in self._by_key.get(key, ()) if run.live), None)

    def void_run(self, check_id: int | None, subject: str) -> RuleRun | None:
        """Return a run of this check, if a withdrawal means that the check is no longer evidence about the subject."""
        run = self._affected.get(check_id or 0)
        return run if run and (run.void or subject in run.void_for) else None

    def run_with_withdrawn_file(self, check_id: int | None) -> RuleRun | None:
        """Return a run of this check, if it read an agency's file that has since been withdrawn."""
        return self._read_agency_files.get(check_id or 0)

    def run_of(self, finding_id: int) -> RuleRun:
        return self._findings[finding_id].run

    def states(self, key: str) -> list[State]:
        """Return the break's states in order. The list is empty if every report that showed it has been withdrawn."""
        if not (found := self._by_key.get(key)):
            return []
        run, subject = next(iter(found)), self.subjects[key]
        steps = self._steps[run.rule, run.event]
        if any(subject in other.void_for for other in self._affected.values()):
            steps = [step.without_runs_void_for(subject) for step in steps]
        return list(life.replay(subject, steps, found, self.today))

    def state_when_found(self, finding_id: int, first_seen: date) -> State:
        """Return the open state that one finding gives by itself, even if its report has been withdrawn."""
        run, _, needs = self._findings[finding_id]
        return State(run.day, first_seen, [Difference(need, finding_id, run) for need in dict.fromkeys(needs)])

    def figures(self, state: State) -> Figures:
        """Return the figures that a break shows in this state.

        If the state has several findings, the break points to the latest. Between two layouts of one pass, it points to
        the finding with more at stake, or else to the full layout's.
        """
        if self._is_one_finding(state):
            pk, outstanding = state.differences[0].finding_id, None
            run, cents, _ = self._findings[pk]
        else:
            pk, differences = self._ranked_findings(state)[0], self.differences(state)
            run, outstanding = self._findings[pk].run, json.dumps(differences)
            cents = max((field["cents"] for field in differences if field["cents"] is not None), default=None)
        return Figures(pk, run.check.report_id, run.day, state.first_seen, cents, run.widespread, outstanding)

    def differences(self, state: State) -> list[dict[str, Any]]:
        """Return each field that still differs, with its working. For many states, call `read_fields` first."""
        self._load_fields({difference.finding_id for difference in state.differences})
        wanted, shown = {(d.finding_id, d.needs) for d in state.differences}, []
        seen: set[tuple[str, str, str]] = set()
        for rank, pk in enumerate(self._ranked_findings(state)):
            run, cents, needs = self._findings[pk]
            outstanding = [field for field, need in zip(self._fields[pk], needs, strict=True) if (pk, need) in wanted]
            figures = [(field["name"], field["expected"], field["actual"]) for field in outstanding]
            origin = {"report": run.check.report_id, "shown_on": _report_name(run.check.report)} if rank else {}
            # A wrong figure that both layouts show is listed once. Trailer counts are the exception, because each
            # layout has its own trailer.
            repeats = seen if run.rule != "trailer_count" else ()
            shown += [
                {"cents": cents, **field, **origin}
                for field, f in zip(outstanding, figures, strict=True)
                if f not in repeats
            ]
            seen.update(figures)
        return shown

    def read_fields(self, states: Iterable[State], of_all: bool = False) -> None:
        """Fetch in bulk the finding details that `figures` will need, or with `of_all` those for `differences`."""
        self._load_fields(
            {d.finding_id for state in states if of_all or not self._is_one_finding(state) for d in state.differences}
        )

    def _load_fields(self, ids: set[int]) -> None:
        wanted = [pk for pk in ids if pk not in self._fields]
        for start in range(0, len(wanted), _BATCH):
            rows = Finding.objects.filter(pk__in=wanted[start : start + _BATCH]).values_list("pk", "fields")
            self._fields |= {pk: json.loads(fields) for pk, fields in rows}

    def _is_one_finding(self, state: State) -> bool:
        """Whether the state's differences are exactly those of a single finding, as is nearly always the case."""
        first = state.differences[0]
        needs = self._findings[first.finding_id].needs
        if len(state.differences) == len(needs) == 1:
            return True
        return all(d.finding_id == first.finding_id for d in state.differences) and len(state.differences) == len(
            set(needs)
        )

    def _ranked_findings(self, state: State) -> list[int]:
        """Return the ids of the state's findings, starting with the finding that the break should point to."""

        def weight(pk: int) -> tuple[str, bool, int, str, int]:
            run, cents, _ = self._findings[pk]
            return run.position, run.live, cents or 0, run.check.report.code, pk

        return sorted({difference.finding_id for difference in state.differences}, key=weight, reverse=True)


def _report_name(report: Report) -> str:
    return f"{report.title}, {report.when}"


def _withdrawn_reports(account: Account) -> set[int]:
    """Return the ids of withdrawn reports. Unlike a version that a correction superseded, they are not evidence."""
    same = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass")}
    replaced = Exists(Report.objects.filter(current=True, **same).exclude(report_pass=Pass.INTRADAY))
    # The first release withdrew a misread report by leaving it with no current version.
    return set(account.reports_read().filter(Q(withdrawn=True) | ~replaced, current=False).values_list("pk", flat=True))


def _load_runs(
    account: Account, rules: list[str], taken_back: set[int], subjects: Collection[str]
) -> dict[int, RuleRun]:
    """Return the runs of these rules in all of the account's checks, live or replaced, by result id."""
    results = Result.objects.filter(run__report__account=account, rule__in=rules)
    checks = Check.objects.filter(pk__in=results.values("run")).in_bulk()
    inputs_by_id = {pk: inputs_of(check) for pk, check in checks.items()}
    reports = account.reports.defer("envelope", "mentions").in_bulk()
    withdrawals, runs = Withdrawals(account, taken_back, reports), {}
    voided: dict[int, frozenset[str] | None] = {}
    for result in results.only("run", "rule", "ran", "reasons", "passed", "broken").order_by("id"):
        check = checks[result.run_id]
        check.report = report = reports[check.report_id]
        inputs = inputs_by_id[check.pk]
        if check.pk not in voided:
            voided[check.pk] = withdrawals.subjects_voided(check, inputs)
        earlier = reports.get(inputs.rolled_from())
        runs[result.pk] = RuleRun(
            check,
            inputs,
            result.rule,
            result.pk,
            check.day or report.business_date,
            str(check.day or report.position),
            after=earlier.position if earlier else "",
            live=check.live,
            void=voided[check.pk] is None,
            void_for=voided[check.pk] or (),
            agency_file_gone=bool(withdrawals.agency_files_gone(inputs)),
            turned_off=result.rule in check.limits["off"],
            why_not_run="" if result.ran else next(iter(result.reasons)),
            widespread=result.widespread,
            subjects=subjects,
            event=inputs.event(report, result.definition),
        )
    return runs


def _steps_by_rule_and_event(runs: Iterable[RuleRun]) -> dict[tuple[str, str], list[PassChecks]]:
    """Arrange the runs into steps for `life.replay`. A standing break has a step for each pass; an event has one."""
    timelines: dict[tuple[str, str], list[RuleRun]] = defaultdict(list)
    rolls: dict[str, list[RuleRun]] = defaultdict(list)
    for run in sorted((run for run in runs if not run.void), key=lambda run: (run.position, run.result_id)):
        timelines[run.rule, run.event].append(run)
        if run.live and run.inputs.ROLLS:
            rolls[run.rule].append(run)
            run.live_rolls = rolls[run.rule]
    return {
        (rule, event): list(_timeline(its_runs, standing=is_standing(event)))
        for (rule, event), its_runs in timelines.items()
    }


def _timeline(runs: list[RuleRun], standing: bool) -> Iterator[PassChecks]:
    """Group the sorted runs of one rule and event into steps, and set each run's `step`."""
    for index, (_, group) in enumerate(groupby(runs, lambda run: run.position if standing else "")):
        by_report: dict[str, list[RuleRun]] = defaultdict(list)
        for run in sorted(group, key=lambda run: run.result_id):
            run.step = index
            by_report[run.inputs.replaces_those_of(run.check.report)].append(run)
        for versions in by_report.values():
            if not versions[-1].live and versions[-1].inputs.FOR_LINKED_ACCOUNTS:
                # The check was retired with no replacement, so the link between the accounts has been removed. A
                # stand-in run with the rule turned off closes its breaks.
                versions.append(replace(versions[-1], live=True, turned_off=True))
        current = [versions[-1] for versions in by_report.values() if versions[-1].live]
        yield PassChecks(run.day, list(by_report.values()), current)
