"""The law of a break's life, on untidy days that Hypothesis makes up.

TIEOUT_TEST_DESKS=1000 runs it long.
"""

import os
from collections import Counter
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from recon.desk.access import Conflict, Refused
from recon.desk.breaks import actions
from recon.desk.breaks.selection import Listed, Selection
from recon.desk.days.actions import sign, sign_ready
from recon.desk.days.day_breaks import breaks_on
from recon.desk.days.status import account_days
from recon.desk.days.versions import Markers
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.desk.uploads.actions import withdrawal
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Decision, RuleSetting, SignOff, Upload
from recon.operations.retention import remove_before
from tests.desk import accept, failing, in_pack, ingest, seen
from tests.law import files
from tests.law.model import ROLLED, Confirms, Model

_DUE = {  # five, three and two business days on
    date(2026, 11, 16): (23, 19, 18),
    date(2026, 11, 17): (24, 20, 19),
    date(2026, 11, 18): (25, 23, 20),
}
_EVENTS = (*ROLLED, "trailer_count", "missing_report")
_rarely_a_day = st.sampled_from([None] * 15 + list(files.DAYS))


def key_of(item):
    if item.rule == "trailer_count":
        return item.rule, (item.business_date, item.report.report_pass)
    return item.rule, files.number_of(item.subject)


class Desk(RuleBasedStateMachine):
    users = SimpleNamespace()
    done = Counter()

    def __init__(self):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.account, self.model = Account.objects.create(code="ALFA"), Model()
        self.accepted, self.owned, self.signed, self.kept_from = {}, set(), {}, date.min
        # What each day showed after the last step, and the first unsigned day that this step may have changed.
        self.shown, self.touched_from, self.decisions, self.page = {}, date.min, [], None
        self.day_page = None
        self.done["desks"] += 1

    def teardown(self):
        transaction.savepoint_rollback(self.savepoint)

    @initialize(with_confirms=st.booleans(), first=files.commitments())
    def a_desk_under_way(self, with_confirms, first):
        """With a P&S for each evening, so that most reports can be rolled forward."""
        for file in [*(Confirms(day, "P", ()) for day in files.DAYS * with_confirms), first]:
            self.send(file, None)

    @rule(file=files.files, failing_day=_rarely_a_day)
    def send(self, file, failing_day):
        """A file for a day and pass already held is a correction, and days come in any order."""
        if file.day < self.kept_from:
            return
        # An account's first P&S lets all of its days be rolled forward, and a roll-forward may move between days.
        self.touch(date.min if isinstance(file, Confirms) else file.day)
        with failing(failing_day):
            self.model.send(ingest(files.written(file)).pk, file)
        self.model.reconcile(failing_day)

    @rule(first=files.commitments(), second=files.files)
    def send_two(self, first, second):
        self.send(first, None)
        self.send(second, None)

    @rule(file=files.books())
    def send_books(self, file):
        self.send(file, None)

    @rule(dollars=st.sampled_from([0, 10]), to_past_days=st.booleans(), failing_day=_rarely_a_day)
    def change_a_tolerance(self, dollars, to_past_days, failing_day):
        RuleSetting.objects.update_or_create(account=self.account, rule="market_value", defaults={"tolerance": dollars})
        self.model.tolerance = dollars
        if to_past_days:
            self.touch(date.min)
            signed_days = set(SignOff.objects.values_list("business_date", flat=True))
            apply_to_past_days(self.users.admin, Account.objects.all())
            with failing(failing_day):
                reconcile_pending()
            self.model.reconcile(failing_day, again=lambda day: day >= self.kept_from and day not in signed_days)

    @precondition(lambda self: self.kept_from == date.min)
    @rule(place=st.integers(1, 6), undo=st.booleans())
    def withdraw_or_reinstate(self, place, undo):
        numbers = sorted(self.model.withdrawn_uploads if undo and self.model.withdrawn_uploads else self.model.uploads)
        upload = Upload.objects.get(pk=numbers[-place % len(numbers)])
        if upload.pk in self.model.withdrawn_uploads:
            withdrawal.reinstate(self.users.supervisor, upload)
        else:
            withdrawal.withdraw(self.users.supervisor, upload, "A mistake.")
        self.touch(date.min)
        self.model.withdrawn_uploads ^= {upload.pk}
        self.model.reconcile()
        self.done["withdrawals"] += 1

    @rule(day=files.days)
    def sign_a_day(self, day):
        if unowned := list(Break.objects.open().filter(owner=None)):
            actions.assign(self.users.analyst, seen(*unowned), self.users.analyst)
        if day >= self.kept_from and (made := sign_ready(self.users.supervisor, day)):
            self.shown.pop(day, None)  # signing a day again takes in what has been reopened since
            [signed], then = made, self.model.on_day(day)
            self.signed[signed.pk] = signed.pack.read(), signed.snapshot, then
            standing = [
                row for row in in_pack(signed, "Breaks") if row["rule"] not in _EVENTS and row["status"] != "cleared"
            ]
            in_it = {(row["rule"], files.number_of(row["subject"])): Decimal(row["amount"]) for row in standing}
            expected = {
                key: max(dollars for _, dollars in own) for key, own in then[0].items() if key[0] not in _EVENTS
            }
            assert expected.items() <= in_it.items()
            # The rest were accepted, and closed that day.
            assert {
                row["status"] for row in standing if (row["rule"], files.number_of(row["subject"])) not in expected
            } <= {"resolved"}
            self.done["packs"] += 1

    @precondition(lambda self: len(self.model.uploads) > 10)
    @rule(cutoff=st.sampled_from(files.DAYS[1:]))
    def apply_retention(self, cutoff):
        """The model knows nothing of it: it must change no break that stands, then or later."""
        before = list(Break.objects.order_by("id").values()), list(SignOff.objects.order_by("id").values())
        self.done["removed"] += remove_before(cutoff).reports
        assert (list(Break.objects.order_by("id").values()), list(SignOff.objects.order_by("id").values())) == before
        self.kept_from = max(self.kept_from, cutoff)

    @rule(place=st.integers(0, 5), approve=st.booleans())
    def work_a_break(self, place, approve):
        if items := list(Break.objects.open().exclude(rule="missing_report").order_by("key")):
            item = items[place % len(items)]
            actions.assign(self.users.analyst, seen(item), self.users.analyst)
            self.owned.add(item.pk)
            if approve and item.status != "pending":
                self.touch(item.business_date)
                accept(self.users, item)
                self.accepted[item.pk] = Counter(self.model.outstanding().get(key_of(item), ()))

    @rule(place=st.integers(0, 5), by_second=st.booleans(), agrees=st.booleans())
    def decide(self, place, by_second, agrees):
        """Takes a break one step on: it is proposed, then approved or sent back, and an acceptance is reopened."""
        if not (items := list(Break.objects.filter(cleared_on=None).exclude(rule="missing_report").order_by("key"))):
            return
        item, supervisor = items[place % len(items)], self.users.second if by_second else self.users.supervisor
        self.touch(min(item.accepted_as_of or date.max, item.business_date))
        if item.status == "resolved":
            actions.reopen(self.users.analyst, seen(item), "Look again.")
        elif item.status == "pending":
            actions.approve(supervisor, seen(item)) if agrees else actions.decline(supervisor, seen(item), "No.")
        else:
            actions.resolve(self.users.analyst, seen(item), "timing", "Known.")
            self.accepted[item.pk] = Counter(self.model.outstanding().get(key_of(item), ()))
        self.done["decisions"] += 1

    @rule()
    def open_the_list(self):
        self.page = Listed.of_breaks(list(Break.objects.open())), self._listed()

    @precondition(lambda self: self.page and self.page[1])
    @rule()
    def act_on_the_list_as_it_was(self):
        """It goes through only if the list would still look the same."""
        (listed, as_it_looked), self.page = self.page, None
        looks_the_same = self._listed() == as_it_looked
        try:
            actions.assign(self.users.analyst, Selection(Break.objects.open(), listed=listed), self.users.analyst)
        except Conflict:
            self.done["stale pages"] += 1
        else:
            assert looks_the_same

    @rule(day=files.days)
    def open_a_days_page(self, day):
        self.day_page = day, Markers.read().version(account_days(day, self.account)[0]), self._on_its_page(day)

    @precondition(lambda self: self.day_page)
    @rule()
    def try_to_sign_from_the_page_as_it_was(self):
        """A sign-off goes through only if the page would still look the same. It is undone, to leave the day open."""
        (day, version, as_it_looked), self.day_page = self.day_page, None
        if unowned := list(Break.objects.open().filter(owner=None)):
            actions.assign(self.users.analyst, seen(*unowned), self.users.analyst)
        looks_the_same = self._on_its_page(day) == as_it_looked
        try:
            with transaction.atomic():
                sign(self.users.supervisor, self.account, day, seen=version)
                transaction.set_rollback(True)
        except Refused as refusal:
            self.done["stale days"] += isinstance(refusal, Conflict)
        else:
            assert looks_the_same

    def _on_its_page(self, day):
        reports = self.account.reports.filter(business_date=day, current=True).values_list("pk", flat=True)
        breaks = (one.then for one in breaks_on(self.account, day) if not one.then.cleared_on)
        return set(reports), {(then.pk, then.amount, then.signature, then.approver) for then in breaks}

    def _listed(self):
        return set(Break.objects.open().values_list("pk", "status", "amount", "business_date", "owner", "finding"))

    def touch(self, day):
        self.touched_from = min(self.touched_from, day)

    @invariant()
    def a_past_day_changes_only_with_its_own_reports(self):
        signed = set(SignOff.objects.filter(changed_at=None).values_list("business_date", flat=True))
        for day in files.DAYS:
            listed = [one.then for one in breaks_on(self.account, day) if not one.then.cleared_on]
            assert account_days(day, self.account)[0].open_breaks == sum(then.is_open for then in listed)
            shown = {
                (then.pk, then.amount, then.signature, then.status == "resolved", then.proposer, then.approver)
                for then in listed
                if then.rule != "missing_report"
            }
            if day in self.shown and (day in signed or day < self.touched_from):
                assert shown == self.shown[day], day
                self.done["days kept"] += bool(shown)
            self.shown[day] = shown
        self.touched_from = date.max

    @invariant()
    def decisions_are_only_added(self):
        rows = list(Decision.objects.order_by("id").values())
        assert rows[: len(self.decisions)] == self.decisions
        self.decisions = rows

    @invariant()
    def the_law_holds(self):
        items = list(Break.objects.exclude(rule="missing_report").select_related("report"))
        standing = [item for item in items if item.cleared_on is None]
        assert all(item.is_open or item.status == "resolved" for item in standing)
        assert all(item.closed_because and not item.is_open for item in items if item.cleared_on)
        assert self.owned <= {item.pk for item in items if item.owner == self.users.analyst}

        must, may = self.model.rolled()
        assert must <= {key_of(item) for item in standing if item.rule in ROLLED} <= may

        expected, others = self.model.outstanding(), [item for item in standing if item.rule not in ROLLED]
        assert sorted(map(key_of, others)) == sorted(expected)
        for item in others:
            self._check_figures(item, expected[key_of(item)])
        self.done.update(steps=1, breaks=len(standing), unchecked=sum(bool(one.unchecked_since) for one in standing))

    @invariant()
    def a_pack_never_changes_and_a_changed_day_is_flagged(self):
        for signed in SignOff.objects.all():
            pack, snapshot, then = self.signed[signed.pk]
            with signed.pack.open("rb") as stored:
                assert (stored.read(), signed.snapshot) == (pack, snapshot)
            standing, rolled = self.model.on_day(signed.business_date)
            # A roll-forward that fails keeps its breaks, so only a new one is sure to be a change.
            assert signed.changed_at or (standing == then[0] and rolled <= then[1])
            self.done["flagged"] += bool(signed.changed_at)

    def _check_figures(self, item, differences):
        if item.status == "resolved":
            assert set(differences) <= set(self.accepted[item.pk])
        if item.standing:
            dollars, first = max(dollars for _, dollars in differences), self.model.first_seen(key_of(item))
            due = _DUE[first][(dollars >= 10_000) + (dollars >= 1_000_000)]
            assert (item.amount, item.first_seen, item.due.day) == (dollars, first, due)


def test_a_break_closes_only_on_evidence(users, capsys):
    Desk.users = users
    desks = int(os.environ.get("TIEOUT_TEST_DESKS", 6))
    # Shrinking a failure takes many minutes, and its steps are few enough to read as they are.
    run_state_machine_as_test(
        Desk, settings=settings(max_examples=desks, stateful_step_count=25, phases=[Phase.generate])
    )
    with capsys.disabled():
        print(dict(Desk.done) if desks > 6 else "", end="")
    assert Desk.done["breaks"] > Desk.done["unchecked"] > 0  # it did meet both
