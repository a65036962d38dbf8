"""All that an account's checks, current and replaced, say about some of its breaks."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from recon.models import Account, Check, Finding, Pass, Report, Result
from recon.reconcile import life
from recon.reconcile.checks import RollCheck, inputs_of
from recon.reconcile.checks.check import is_standing
from recon.reconcile.life import Difference, PassChecks, State
from recon.reconcile.rule_run import RuleRun
from recon.storage import bulk

_BATCH = 20_000  # ids in one query


class Figures(NamedTuple):
    """What a break shows in one state. Each name is a column of `Break`, with the amount in cents."""

    finding_id: int
    report_id: int
    business_date: date
    first_seen: date
    amount: int | None
    widespread: bool
    outstanding: str | None


class _Found(NamedTuple):
    run: RuleRun
    cents: int | None
    needs: list[str]


class Evidence:
    """`findings` are every finding of the breaks in question, whatever became of its check."""

    def __init__(self, account: Account, findings: QuerySet[Finding]) -> None:
        self.account, self.today = account, timezone.localdate()
        # Fetched apart, or PostgreSQL may plan for tables that it takes to be empty, and try every pair.
        own = list(Result.objects.filter(run__report__account=account, broken__gt=0).values_list("pk", flat=True))
        rows = bulk.read(
            findings.filter(result__in=own),
            "id",
            "key",
            "subject",
            "amount",
            "needs",
            "result_id",
        )
        found_by = Result.objects.filter(pk__in=rows["result_id"].unique().to_list())
        rules = list(found_by.values_list("rule", flat=True).distinct())
        self.taken_back = _taken_back(account)
        runs = _runs(account, rules, self.taken_back, frozenset(rows["subject"])) if rules else {}
        self.void_checks = {run.check.pk: run for run in runs.values() if run.void}
        self._findings: dict[int, _Found] = {}
        self._by_key: dict[str, dict[RuleRun, list[Difference]]] = defaultdict(dict)
        self.subjects: dict[str, str] = {}
        for pk, key, subject, cents, needs, result_id in rows.sort("id").iter_rows():
            run, each = runs[result_id], needs.split()
            self._findings[pk], self.subjects[key] = _Found(run, cents, each), subject
            if not run.void:
                self._by_key[key][run] = [Difference(one, pk, run) for one in dict.fromkeys(each)]
        self._steps = _steps(runs.values())
        self._fields: dict[int, list[dict[str, Any]]] = {}

    def live_run(self, key: str) -> RuleRun | None:
        """A current check that found it."""
        return next((run for run in self._by_key.get(key, ()) if run.live), None)

    def run_of(self, finding_id: int) -> RuleRun:
        return self._findings[finding_id].run

    def states(self, key: str) -> list[State]:
        """The break's life so far; nothing if every report that showed it has been taken back."""
        if not (found := self._by_key.get(key)):
            return []
        run = next(iter(found))
        return list(life.replay(self.subjects[key], self._steps[run.rule, run.event], found, self.today))

    def state_when_found(self, finding_id: int, first_seen: date) -> State:
        run, _, needs = self._findings[finding_id]
        return State(run.day, first_seen, [Difference(one, finding_id, run) for one in dict.fromkeys(needs)])

    def figures(self, state: State) -> Figures:
        """Its finding is the latest; of two layouts, the one with more at stake, or else the full one."""
        if self._is_one_finding(state):
            pk, outstanding = state.differences[0].finding_id, None
            run, cents, _ = self._findings[pk]
        else:
            pk, differences = self._by_weight(state)[0], self.differences(state)
            run, outstanding = self._findings[pk].run, json.dumps(differences)
            cents = max((one["cents"] for one in differences if one["cents"] is not None), default=None)
        return Figures(pk, run.check.report_id, run.day, state.first_seen, cents, run.widespread, outstanding)

    def differences(self, state: State) -> list[dict[str, Any]]:
        """Each outstanding field, with its working. Call `read_fields` first when there are many states."""
        self._read({difference.finding_id for difference in state.differences})
        wanted, shown = {(d.finding_id, d.needs) for d in state.differences}, []
        said: set[tuple[str, str, str]] = set()
        for place, pk in enumerate(self._by_weight(state)):
            run, cents, needs = self._findings[pk]
            own = [one for one, need in zip(self._fields[pk], needs, strict=True) if (pk, need) in wanted]
            figures = [(one["name"], one["expected"], one["actual"]) for one in own]
            source = {"report": run.check.report_id, "shown_on": _named(run.check.report)} if place else {}
            # Both layouts may show one wrong figure. But each has its own trailer.
            repeats = said if run.rule != "trailer_count" else ()
            shown += [
                {"cents": cents, **one, **source} for one, f in zip(own, figures, strict=True) if f not in repeats
            ]
            said.update(figures)
        return shown

    def read_fields(self, states: Iterable[State], of_all: bool = False) -> None:
        """Fetches at once what `figures` will need, or with `of_all` what `differences` will."""
        self._read({d.finding_id for one in states if of_all or not self._is_one_finding(one) for d in one.differences})

    def _read(self, ids: set[int]) -> None:
        wanted = [pk for pk in ids if pk not in self._fields]
        for start in range(0, len(wanted), _BATCH):
            rows = Finding.objects.filter(pk__in=wanted[start : start + _BATCH]).values_list("pk", "fields")
            self._fields |= {pk: json.loads(fields) for pk, fields in rows}

    def _is_one_finding(self, state: State) -> bool:
        """Whether the state is all of one finding and nothing else, as nearly every one is."""
        first = state.differences[0]
        needs = self._findings[first.finding_id].needs
        if len(state.differences) == len(needs) == 1:
            return True
        return all(d.finding_id == first.finding_id for d in state.differences) and len(state.differences) == len(
            set(needs)
        )

    def _by_weight(self, state: State) -> list[int]:
        def weight(pk: int) -> tuple[str, bool, int, str, int]:
            run, cents, _ = self._findings[pk]
            return run.position, run.live, cents or 0, run.check.report.code, pk

        return sorted({difference.finding_id for difference in state.differences}, key=weight, reverse=True)


def _named(report: Report) -> str:
    return f"{report.title}, {report.when}"


def _taken_back(account: Account) -> set[int]:
    """Reports that count for nothing, as against those that a correction has superseded."""
    same = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass")}
    replaced = Exists(Report.objects.filter(current=True, **same).exclude(report_pass=Pass.INTRADAY))
    # The first release withdrew a misread report by leaving it with no current version.
    return set(account.reports_read().filter(Q(withdrawn=True) | ~replaced, current=False).values_list("pk", flat=True))


def _runs(account: Account, rules: list[str], taken_back: set[int], subjects: Collection[str]) -> dict[int, RuleRun]:
    results = Result.objects.filter(run__report__account=account, rule__in=rules)
    checks = Check.objects.filter(pk__in=results.values("run")).in_bulk()
    inputs_by_id = {pk: inputs_of(check) for pk, check in checks.items()}
    reports = account.reports.defer("envelope", "mentions").in_bulk()
    runs = {}
    for result in results.only("run", "rule", "ran", "reasons", "passed", "broken").order_by("id"):
        check = checks[result.run_id]
        check.report = report = reports[check.report_id]
        inputs = inputs_by_id[check.pk]
        earlier = reports.get(inputs.earlier) if isinstance(inputs, RollCheck) else None
        runs[result.pk] = RuleRun(
            check,
            inputs,
            result.rule,
            result.pk,
            report.business_date,
            report.position,
            after=earlier.position if earlier else "",
            live=check.live,
            void=not check.live and not taken_back.isdisjoint({report.pk, *inputs.reports_read()}),
            turned_off=result.rule in check.limits["off"],
            why_not_run="" if result.ran else next(iter(result.reasons)),
            widespread=result.widespread,
            subjects=subjects,
            event=inputs.event(report, result.definition),
        )
    return runs


def _steps(runs: Iterable[RuleRun]) -> dict[tuple[str, str], list[PassChecks]]:
    """By rule and event. A standing rule has a step for each report time; an event has one."""
    timelines: dict[tuple[str, str], list[RuleRun]] = defaultdict(list)
    rolls: dict[str, list[RuleRun]] = defaultdict(list)
    for run in sorted((run for run in runs if not run.void), key=lambda run: (run.position, run.result_id)):
        timelines[run.rule, run.event].append(run)
        if run.live and isinstance(run.inputs, RollCheck):
            rolls[run.rule].append(run)
            run.live_rolls = rolls[run.rule]
    return {
        (rule, event): list(_timeline(own, standing=is_standing(event))) for (rule, event), own in timelines.items()
    }


def _timeline(runs: list[RuleRun], standing: bool) -> Iterator[PassChecks]:
    for place, (_, group) in enumerate(groupby(runs, lambda run: run.position if standing else "")):
        by_report: dict[str, list[RuleRun]] = defaultdict(list)
        for run in sorted(group, key=lambda run: run.result_id):
            run.step = place
            by_report[run.inputs.replaces_those_of(run.check.report)].append(run)
        for own in by_report.values():
            if not own[-1].live and own[-1].inputs.FOR_LINKED_ACCOUNTS:
                own.append(replace(own[-1], live=True, turned_off=True))  # the link between the accounts is gone
        current = [own[-1] for own in by_report.values() if own[-1].live]
        yield PassChecks(run.day, list(by_report.values()), current)
