"""Decides what has become of each report that an account could have had."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, Self

from parsers.values import scaled
from recon.kinds import KINDS, books, custody, obligations, open_commitment, purchase_sale
from recon.kinds.calls import Caller, Clue, RowsOn
from recon.kinds.kind import ReportKind
from recon.models import Account, Link, Pass, Publisher, Report
from recon.reconcile.aggregates import horizons
from recon.reconcile.completeness.callers import Callers
from recon.reconcile.completeness.presence import Call, Presence, State
from recon.reconcile.completeness.tallies import Tallies
from recon.reconcile.current_reports import CurrentReports, ids, one_per_pass

SILENT_DAYS = 20  # an account that has sent nothing for this many business days takes no report
_LATELY = timedelta(10)  # how far from a day to look for the passes that the account usually gets
_CONFIRMS, _ANY_PASS = purchase_sale.KIND, ""
# The only callers that are read on days that an earlier release checked. It knew the first two, and the third comes
# from a payment that was checked since.
_IN_HISTORY = (Clue.OPEN_COMMITMENTS, Clue.BOOKS, Clue.CASH_DIFFERS)


class Completeness:
    """What one account's current reports show about its other reports. Every answer is worked out once."""

    def __init__(self, held: CurrentReports) -> None:
        self.held, self.account, self.tallies = held, held.account, Tallies()
        self._callers = Callers(self)
        self._decided: dict[tuple[str, date], Presence] = {}
        self._linked: dict[int, Completeness] = {}

    @classmethod
    def of(cls, held: CurrentReports) -> Self:
        """Return the one instance for these reports, which all the families of check share."""
        if cls not in held.derived:
            held.derived[cls] = cls(held)
        shared: Self = held.derived[cls]
        return shared

    def presence(self, kind: ReportKind, day: date) -> Presence:
        if (kind.id, day) not in self._decided:
            self._decided[kind.id, day] = self._decide(kind, day)
        return self._decided[kind.id, day]

    def outstanding(self) -> list[Presence]:
        """Return every report of the account that is awaited or missing."""
        kinds = [kind for kind in KINDS.values() if kind.source == self.account.source and _callers_of(kind)]
        kinds = [kind for kind in kinds if self.held.of(kind) or any(map(_awaits_if_never_sent, kind.called_for_by))]
        found = (self.presence(kind, day) for day in self._days() for kind in kinds)
        return [presence for presence in found if presence.is_outstanding]

    def _decide(self, kind: ReportKind, day: date) -> Presence:
        arrived = {report.report_pass for report in self.held.on(kind, day)}
        taken = self.takes(kind, day)

        def answer(state: State, calls: tuple[Call, ...] = (), passes: tuple[str, ...] = ()) -> Presence:
            return Presence(self.account, kind, day, state, calls, passes)

        calls: list[Call] = []
        absent_passes: set[str] = set()
        witnessed = False
        for place, caller in enumerate(_callers_of(kind)):
            if not (taken or (_awaits_if_never_sent(caller) and not self._has_ended(kind, day))):
                continue
            if self.account.is_history(day) and caller not in _IN_HISTORY:
                continue
            if caller is Clue.CASH_DIFFERS and witnessed and not calls:
                continue  # the report is known to be empty, so the payment is what is wrong
            if passes := _absent(self._passes_for(caller, kind, day), arrived):
                found = self._callers.read(caller, kind, day)
                witnessed |= place == 0 and kind.empty_unless_called_for and found is not None
                calls += found or ()
                absent_passes |= passes if found else set()

        if calls and self._is_due_on(day, calls):
            # Books and the Open Commitment come from different senders, so neither shows that the other was skipped.
            overdue = taken and kind is not open_commitment.KIND and self._has_passed(day, calls)
            passes_due = tuple(sorted(absent_passes - {_ANY_PASS})) or (_ANY_PASS,)
            return answer(State.MISSING if overdue else State.AWAITED, tuple(calls), passes_due)
        if arrived:
            return answer(State.HELD)
        if not taken:
            return answer(State.NOT_TAKEN)
        return answer(State.EMPTY if witnessed and not calls else State.NOT_CALLED_FOR)

    def _is_due_on(self, day: date, calls: list[Call]) -> bool:
        """No report is due on a holiday, unless that day's Open Commitment, books or Status cannot do without it."""
        statuses = ids(self.held.on(obligations.STATUS, day))
        return self.held.business_days.is_open(day) or any(
            Clue.__members__.get(call.reason) in _IN_HISTORY
            or (call.reason == Clue.CHANGED_STATUS.name and call.report in statuses)
            for call in calls
        )

    def _has_passed(self, day: date, calls: list[Call]) -> bool:
        paid_since = any(call.report in self._past_payments for call in calls)
        return paid_since or (self.horizon is not None and day < self.horizon)

    def _days(self) -> list[date]:
        """The days on which a report could be called for. Those whose neighbours retention has removed are left out."""
        reports, calendar = self.held.reports, self.held.business_days
        days = {report.business_date for report in reports} | {day for _, day in self.cash_calls}
        if reports and self.horizon:
            days.update(calendar.between(reports[0].business_date, self._last_day(self.horizon) + timedelta(1)))
        frozen = max((report.business_date for report in reports if report.frozen), default=date.min)
        return sorted(day for day in days if day > frozen)

    def _last_day(self, horizon: date) -> date:
        """The business day after the horizon. A linked account's reports call for Pershing's files beyond that."""
        calendar = self.held.business_days
        reached = max([horizon, *(self._horizons.get(link.other_id) or horizon for link in self.links)])
        return min(calendar.shift(reached, 1), calendar.shift(horizon, SILENT_DAYS))

    @cached_property
    def _horizons(self) -> dict[int, date | None]:
        return horizons()

    @cached_property
    def horizon(self) -> date | None:
        """The latest day, up to today, for which the account or its aggregate has a report."""
        return self._horizons.get(self.account.pk)

    # Which kinds the account takes.

    def takes(self, kind: ReportKind, day: date) -> bool:
        """An account takes a kind from its first report of that kind, until an administrator ends that."""
        since = self.taken_from(kind)
        return since is not None and since <= day and not self._has_ended(kind, day) and not self.is_silent(day)

    def taken_from(self, kind: ReportKind) -> date | None:
        """An account with any P&S takes it from its first Open Commitment, since each later one is rolled forward."""
        firsts = self.held.of(kind)[:1]
        if firsts and kind is _CONFIRMS:
            firsts = [*firsts, *self.held.of(open_commitment.KIND)[:1]]
        return min((report.business_date for report in firsts), default=None)

    def is_silent(self, day: date) -> bool:
        """Whether, by `day`, the account has sent nothing at all for `SILENT_DAYS` business days."""
        last = self.held.last_before(None, day + timedelta(1))
        if last is None or (day - last.business_date).days < SILENT_DAYS:
            return last is None
        return self.held.business_days.shift(last.business_date, SILENT_DAYS) <= day

    @cached_property
    def ends(self) -> dict[str, date]:
        """For each kind that an administrator has ended, the first day on which it is not taken."""
        return dict(self.account.ended_kinds.values_list("kind", "since"))

    def _has_ended(self, kind: ReportKind, day: date) -> bool:
        return self.ends.get(kind.id, date.max) <= day

    # Which passes a day needs.

    def is_whole(self, kind: ReportKind, day: date) -> bool:
        """Whether the reports held of this kind cover the whole day. Of the P&S, only the PM pass can."""
        if kind is custody.BOOKKEEPING:
            return self._has_all_bookkeeping(day)
        arrived = {report.report_pass for report in self.held.on(kind, day)}
        return (
            bool(arrived) and not self.lacking_passes(kind, day) and (kind is not _CONFIRMS or Pass.EVENING in arrived)
        )

    def lacking_passes(self, kind: ReportKind, day: date) -> list[str]:
        """Return the usual passes that the day lacks, or [""] if no report of the kind has arrived."""
        arrived = {report.report_pass for report in self.held.on(kind, day)}
        return sorted(self._usual_passes(kind, day) - arrived - {_ANY_PASS}) if arrived else [_ANY_PASS]

    def _usual_passes(self, kind: ReportKind, day: date) -> set[str]:
        """The passes that the account expects and those that its previous day had, or else the last pass.

        If a rule ran with one pass of two, everything that the other pass confirms would break.
        """
        if not kind.passes:
            return {_ANY_PASS}
        previous = self.held.last_before(kind, day)
        usual = {r.report_pass for r in self.held.on(kind, previous.business_date)} if previous else {kind.passes[-1]}
        # The previous day may have lost a pass too. One that came lately counts if anything shows that it goes on.
        if lately := {r.report_pass for r in self.held.between(kind, day - _LATELY, day - timedelta(1))} - usual:
            going_on = (*self.held.on(open_commitment.KIND, day), *self.held.between(kind, day, day + _LATELY))
            usual |= lately & {kind.passes[-1], *(r.report_pass for r in self.held.known_on(day, list(going_on)))}
        return usual | self._expected_passes(kind, day)

    def _expected_passes(self, kind: ReportKind, day: date) -> set[str]:
        return {e.report_pass for e in self.held.expectations if e.kind == kind.id and e.report_pass and e.covers(day)}

    def _passes_for(self, caller: Caller, kind: ReportKind, day: date) -> set[str]:
        if caller is Clue.OPEN_COMMITMENTS:
            return {wanted for _, wanted in self.rolls_through(day)}
        if kind is custody.BOOKKEEPING:
            return {Pass.BATCH.value if self._first_batch <= day else _ANY_PASS}
        return self._usual_passes(kind, day) if kind is _CONFIRMS else {_ANY_PASS}

    @cached_property
    def _first_batch(self) -> date:
        files = self.held.of(custody.BOOKKEEPING)
        return next((report.business_date for report in files if report.report_pass == Pass.BATCH), date.max)

    def _has_all_bookkeeping(self, day: date) -> bool:
        """The batch file has all of a day's entries. Without one, no more can come once a later day's file is in."""
        kind = custody.BOOKKEEPING
        if any(report.report_pass == Pass.BATCH for report in self.held.on(kind, day)):
            return True
        later = self.held.between(kind, day, date.max if day > self.held.today else self.held.today)
        return bool(later) and not self.presence(kind, day).is_outstanding

    # What the roll-forward needs.

    def confirms_to_roll(self, earlier: Report, later: Report) -> dict[date, str | None]:
        """Return each date that needs a P&S between two Open Commitments.

        The value is None if the P&S is in, the letter of the first pass that the date lacks, or "" if any pass will do.
        """
        needs = self._roll_needs(earlier, later)
        for day in {earlier.business_date, *(day for day, _ in needs)}:
            if len(self.held.on(_CONFIRMS, day)) == 1:  # a netting report may call for the other pass
                lacking = (one for one in self.presence(_CONFIRMS, day).passes if one)
                needs |= {(day, one) for one in lacking if earlier.position < f"{day}{one}" <= later.position}
        days: dict[date, str | None] = {}
        for day, wanted in sorted(needs):
            arrived = (r for r in self.held.on(_CONFIRMS, day) if earlier.position < r.position <= later.position)
            if days.get(day) is None:
                days[day] = wanted if _absent({wanted}, {report.report_pass for report in arrived}) else None
        return days

    def _roll_needs(self, earlier: Report, later: Report) -> set[tuple[date, str]]:
        """The later report needs the P&S of its own pass, and a day between needs at least one pass.

        Each day also needs the passes that the account expects or usually gets. Without one of them, every trade that
        it confirms would break.
        """
        calendar = self.held.business_days
        whole_days = list(calendar.between(earlier.business_date, later.business_date))
        needs = {(day, _ANY_PASS) for day in whole_days} | {(later.business_date, later.report_pass)}
        for day in filter(calendar.is_open, {earlier.business_date, *whole_days, later.business_date}):
            passes = self._expected_passes(_CONFIRMS, day) | self._habitual_passes(day)
            needs |= {(day, one) for one in passes if earlier.position < f"{day}{one}" <= later.position}
        return needs

    def _habitual_passes(self, day: date) -> set[str]:
        """The passes of the P&S that came on two of its last three days, and the PM pass if it came on the last."""
        lately = self.held.between(_CONFIRMS, day - _LATELY, day - timedelta(1))
        if not lately or self.account.is_history(day):
            return set()
        days = sorted({report.business_date for report in lately})[-3:]
        times = Counter(report.report_pass for report in lately if report.business_date in days)
        return {one for one in times if times[one] > 1} | ({lately[-1].report_pass} & {Pass.EVENING.value})

    def rolls_through(self, day: date) -> list[tuple[Report, str]]:
        """Return each Open Commitment whose roll-forward needs a P&S of this day, with the pass that it needs."""
        return self._rolls.get(day, [])

    def stops_a_roll(self, day: date) -> bool:
        """Whether some roll-forward cannot run for lack of a P&S of this day."""
        near = (pair for pair in self._commitment_pairs if pair[0].business_date <= day <= pair[1].business_date)
        return any(self.confirms_to_roll(*pair).get(day) is not None for pair in near)

    @cached_property
    def _rolls(self) -> dict[date, list[tuple[Report, str]]]:
        rolls = defaultdict(list)
        for earlier, later in self._commitment_pairs:
            for day, wanted in sorted(self._roll_needs(earlier, later)):
                rolls[day].append((later, wanted))
        return rolls

    @cached_property
    def _commitment_pairs(self) -> list[tuple[Report, Report]]:
        """Each Open Commitment with the next. A step into the future is left out, as that date is likely a mistake."""
        pairs = pairwise(one_per_pass(self.held.of(open_commitment.KIND)))
        return [(a, b) for a, b in pairs if not a.business_date <= self.held.today < b.business_date]

    # What other accounts, and other sources of books, have to send.

    @cached_property
    def cash_calls(self) -> dict[tuple[str, date], list[Call]]:
        """The calls that Fund Settlements make on this account, by kind and day."""
        calls = defaultdict(list)
        for kind, day, item, line, amount, report, _ in self._cash_call_rows:
            calls[kind, day].append(
                Call(report=report, reason=Clue.CASH_DIFFERS.name, line=line, cents=abs(scaled(amount, 2)), item=item)
            )
        return calls

    @cached_property
    def _past_payments(self) -> set[int]:
        return {report for *_, report, paid_on in self._cash_call_rows if paid_on <= self.held.today}

    @cached_property
    def _cash_call_rows(self) -> list[Any]:
        if not any(self.held.of(kind) for kind in KINDS.values() if kind.cash):
            return []
        rows = self.account.cash_calls.filter(run__live=True).order_by("run__report__business_date", "item")
        return list(
            rows.values_list("kind", "day", "item", "line", "amount", "run__report", "run__report__business_date")
        )

    @cached_property
    def links(self) -> list[Link]:
        """The accounts that this Pershing account's files are checked against."""
        if not self.held.of(custody.BOOKKEEPING):
            return []
        return list(self.account.links.select_related("other").order_by("id"))

    def awaited_from_links(self) -> Iterator[Presence]:
        """Yield the linked accounts' reports without which a day of Pershing's files cannot be checked."""
        first_files = {report.business_date: report for report in reversed(self.held.of(custody.BOOKKEEPING))}
        days = [day for day in sorted(first_files) if self.held.calendar.is_open(day)]
        participants = [link.other for link in self.links if link.other.source == Publisher.DTC]
        statements = Report.objects.filter(account__in=participants, kind=custody.DIVIDENDS.id, current=True)
        wanted = [(other, custody.DIVIDENDS) for other in participants[:1] if not statements.exists()]
        wanted += [(link.other, _CONFIRMS) for link in self.links if link.other.source == Publisher.MBSD]
        for other, kind in wanted:
            theirs = self.of_linked(other)
            for day in days:
                if (passes := theirs.lacking_passes(kind, day)) and not theirs._has_ended(kind, day):
                    call = Call(report=first_files[day].pk, reason="")
                    yield Presence(other, kind, day, State.AWAITED, (call,), tuple(passes))

    def of_linked(self, other: Account) -> "Completeness":
        if other.pk not in self._linked:
            self._linked[other.pk] = Completeness(CurrentReports(other))
        return self._linked[other.pk]

    def books_by_day(self) -> Iterator[tuple[list[Report], list[Report], list[Report]]]:
        """For each day with books, yield those books, and the latest books of each source that sent none for the day.

        The second list has the sources that are awaited, because they sent books on the previous day that had any. The
        third has those that have been silent for longer.
        """
        last_sent: dict[str, Report] = {}
        day_before = None
        for day, group in groupby(self.held.of(books.KIND), lambda report: report.business_date):
            sent = sorted(group, key=lambda report: report.source)
            last_sent |= {report.source: report for report in sent}
            absent = [report for report in last_sent.values() if report.business_date < day and report.row_count]
            awaited = [report for report in absent if report.business_date == day_before]
            yield sent, awaited, [report for report in absent if report not in awaited]
            day_before = day


def _callers_of(kind: ReportKind) -> tuple[Caller, ...]:
    return (*kind.called_for_by, Clue.CASH_DIFFERS) if kind.cash else kind.called_for_by


def _awaits_if_never_sent(caller: Caller) -> bool:
    return caller.even_if_never_sent if isinstance(caller, RowsOn) else caller is Clue.BOOKS


def _absent(wanted: set[str], arrived: set[str]) -> set[str]:
    """Return the wanted passes that have not arrived."""
    return wanted - arrived - ({_ANY_PASS} if arrived else set())
