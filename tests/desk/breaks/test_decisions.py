"""A decision covers what its maker saw, and is never rewritten."""

from decimal import Decimal

import pytest
from django.urls import reverse

from recon.desk.access import Conflict, Refused
from recon.desk.breaks import actions
from recon.desk.breaks.selection import Listed, Selection
from recon.desk.days.actions import sign
from recon.desk.days.day_breaks import breaks_on
from recon.desk.days.status import account_days
from recon.desk.people.actions import tokens
from recon.desk.people.actions.users import change_user
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.desk.settings.actions.editing import add_setting, change_setting
from recon.desk.uploads.actions.withdrawal import withdraw
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Decision, Desk, Route, RuleSetting, SignOff
from recon.models.audit import AppendOnlyError
from tests.build import MON, TUE, WED, booked, books_of, commitment, confirms, factor_update, obligation, trade
from tests.desk import accept, history, ingest, seen


@pytest.fixture(autouse=True)
def routed(users):
    Route.objects.create(owner=users.analyst)


def off_by(dollars, day, *others, **options):
    return commitment(trade(market_value=1_010_000 + dollars), *others, day=day, **options)


def item():
    return Break.objects.get()


def kinds():
    return list(Decision.objects.order_by("id").values_list("kind", flat=True))


def on(day):
    """The only break's status and people on that day, and the day's cell on Today."""
    [shown] = breaks_on(Account.objects.get(), day)
    then, [state] = shown.then, account_days(day)
    return then.status, str(then.proposer or ""), str(then.approver or ""), state.slots[-1].label


BY_SUPERVISOR, OPEN = ("resolved", "analyst", "supervisor", "1 accepted"), ("open", "", "", "1 break")


def test_each_day_keeps_its_own_decision(users):
    ingest(off_by(5, MON))
    accept(users)
    ingest(off_by(500, TUE))
    actions.resolve(users.admin, seen(item()), "timing", "Larger.")
    assert (on(MON), on(TUE)) == (BY_SUPERVISOR, ("pending", "admin", "", "1 break"))
    actions.approve(users.second, seen(item()))
    ingest(off_by(900, WED))
    assert (on(MON), on(TUE), on(WED)) == (BY_SUPERVISOR, ("resolved", "admin", "second", "1 accepted"), OPEN)
    assert kinds() == ["proposed", "approved", "lapsed"] * 2


def test_a_decision_on_tuesdays_report_leaves_monday_as_it_was(users):
    ingest(off_by(5, MON), off_by(5, TUE))
    accept(users)
    assert (on(MON), on(TUE)) == (OPEN, BY_SUPERVISOR)
    ingest(off_by(5, WED))
    actions.reopen(users.analyst, seen(item()), "FICC disagrees.")
    assert (on(MON), on(TUE), on(WED)) == (OPEN, BY_SUPERVISOR, OPEN)


@pytest.mark.parametrize("file", [off_by(5, MON), factor_update(obligation(tap="20685.35"))], ids=["standing", "event"])
def test_a_signed_day_is_not_changed_by_a_later_acceptance(users, file):
    ingest(file)
    sign(users.supervisor, Account.objects.get(), MON)
    accept(users)
    assert on(MON) == OPEN and item().status == "resolved" and SignOff.objects.get().changed_at is None


def test_a_day_signed_with_an_acceptance_shows_it_until_it_is_signed_again(users):
    ingest(off_by(5, MON))
    accept(users)
    sign(users.supervisor, Account.objects.get(), MON)
    actions.reopen(users.analyst, seen(item()), "FICC disagrees.")
    assert on(MON) == BY_SUPERVISOR and SignOff.objects.get().changed_at
    sign(users.supervisor, Account.objects.get(), MON)
    assert on(MON) == OPEN


def test_reopening_on_a_later_report_does_not_flag_the_signed_day(users):
    ingest(off_by(5, MON))
    accept(users)
    sign(users.supervisor, Account.objects.get(), MON)
    ingest(off_by(5, TUE))
    actions.reopen(users.analyst, seen(item()), "FICC disagrees.")
    assert on(MON) == BY_SUPERVISOR and SignOff.objects.get().changed_at is None


def test_a_late_pm_report_ends_what_was_accepted_on_the_am_report(users):
    ingest(off_by(5, MON, report_pass="A"))
    accept(users)
    ingest(off_by(5, TUE))
    assert item().status == "resolved"
    ingest(off_by(2_000_000, MON))
    assert (item().status, on(MON), on(TUE)) == ("open", OPEN, OPEN)


def test_a_correction_of_the_accepted_report_ends_the_acceptance_though_a_later_day_is_in(users):
    ingest(off_by(5, MON))
    accept(users)
    ingest(off_by(5, TUE))
    ingest(off_by(2_000_000, MON))
    assert item().status == "open"


@pytest.mark.parametrize(
    ("terms", "status"),
    [
        ({}, "resolved"),
        ({"contra": "FTBA"}, "resolved"),  # novation makes it no other trade
        ({"contra": "DLRB"}, "open"),
        ({"price": "95"}, "open"),
        ({"side": "S"}, "open"),
    ],
)
def test_an_accepted_reference_covers_no_other_trade(users, terms, status):
    ingest(commitment(), books_of(MON, booked("SUSPENSE")))
    accept(users)
    ingest(commitment(day=TUE), books_of(TUE, booked("SUSPENSE", **terms)))
    assert item().status == status
    assert history(item()) == [("reopened", "The terms are not those that were accepted.")] * (status == "open")


def test_an_acceptance_returns_only_when_the_report_that_ended_it_is_withdrawn(users):
    ingest(off_by(5, MON))
    accept(users)
    larger = ingest(off_by(2_000_000, MON))
    ingest(off_by(5, MON, trade(2)))
    withdraw(users.supervisor, ingest(factor_update(obligation())), "A test file.")
    assert item().status == "open"
    withdraw(users.supervisor, larger, "A test file.")
    assert on(MON) == BY_SUPERVISOR and kinds() == ["proposed", "approved", "lapsed", "restored"]


def test_an_acceptance_ends_though_the_break_has_cleared_by_the_time_that_it_is_checked(users):
    ingest(off_by(5, MON))
    accept(users)
    ingest(off_by(500, TUE), off_by(0, WED))
    assert (item().status, on(MON), on(TUE)) == ("cleared", BY_SUPERVISOR, OPEN)


def test_decisions_are_only_added(users):
    ingest(off_by(5, MON))
    accept(users)
    row = Decision.objects.first()
    for change in (row.save, row.delete, Decision.objects.all().delete, lambda: Decision.objects.update(note="")):
        with pytest.raises(AppendOnlyError):
            change()


def test_a_closure_names_the_person_who_changed_that_accounts_tolerance(users):
    ingest(off_by(5, MON), off_by(5, MON).replace(b"ALFA", b"BRAV"))
    alfa, brav = Account.objects.order_by("code")
    change_user(users.admin, users.second, role=4)
    setting = RuleSetting(account=alfa, rule="market_value", tolerance=Decimal(10))
    add_setting(users.admin, setting)
    add_setting(users.second, RuleSetting(account=brav, rule="market_value", tolerance=Decimal(1)))
    add_setting(users.second, other := RuleSetting(account=alfa, rule="profit_loss", tolerance=Decimal(1)))
    change_setting(users.second, other, tolerance=Decimal(2))
    apply_to_past_days(users.second, Account.objects.all())
    reconcile_pending()
    assert alfa.breaks.get().why.endswith("changed by admin.")


def test_a_list_with_the_same_count_and_versions_but_other_breaks_is_refused(users):
    ingest(off_by(5, MON, trade(2, market_value=1)))
    small, large = Break.objects.order_by("amount")
    actions.resolve(users.analyst, seen(small), "rounding", "Small.")
    pending = Break.objects.filter(status="pending")
    listed = Selection(pending, listed=Listed.of_breaks(list(pending)))
    actions.approve(users.second, seen(small))
    actions.resolve(users.analyst, seen(large), "written_off", "Large.")
    with pytest.raises(Conflict, match="some have been changed or replaced"):
        actions.approve(users.supervisor, listed)


def test_all_that_match_takes_only_what_the_page_listed(users, client):
    ingest(off_by(5, MON))
    client.force_login(users.analyst)
    page = client.get(reverse("breaks")).context
    ingest(factor_update(obligation(tap="20685.35")))
    posted = {"action": "status", "status": "waiting", "all": page["stamp"], "query": page["query"]}
    assert "you listed 1, and now there are 2" in client.post(reverse("act"), posted, follow=True).text
    assert not Break.objects.filter(status="waiting").exists()


def test_a_stale_page_is_told_which_report_changed_the_break(users):
    ingest(off_by(5, MON))
    saw = seen(item())
    ingest(off_by(2_000_000, TUE))
    with pytest.raises(Conflict, match="Open Commitment of 2026-11-17 PM shows it, with 2,000,000.00 at stake"):
        actions.resolve(users.analyst, saw, "rounding", "Five dollars.")


@pytest.mark.parametrize(("typed", "recorded"), [("", "1250.00"), ("1,200.50", "1200.50")])
def test_a_write_off_records_its_amount(users, client, typed, recorded):
    ingest(off_by(1250, MON))
    client.force_login(users.analyst)
    posted = {"action": "resolve", "reason": "written_off", "note": "Gone.", "written_off": typed}
    client.post(reverse("act"), posted | {"break": f"{item().pk}:1"})
    assert f"The amount written off is {Decimal(recorded):,}" in client.get(item().get_absolute_url()).text
    token = {"Authorization": f"Bearer {tokens.issue(users.viewer, 'A program')}"}
    [row] = client.get(f"/api/v1/breaks/{item().pk}/decisions", headers=token).json()
    assert (row["kind"], row["user"], row["amount"], row["written_off"]) == ("proposed", "analyst", "1250.00", recorded)
    [event] = client.get(f"/api/v1/breaks/{item().pk}/history", headers=token).json()
    assert (event["type"], event["values"]["decision"]) == ("break.proposed", row["id"])


@pytest.mark.parametrize(("reason", "amount"), [("rounding", "1"), ("written_off", "0.001"), ("written_off", "-1")])
def test_an_amount_that_cannot_be_a_write_off_is_refused(users, reason, amount):
    ingest(off_by(5, MON))
    with pytest.raises(Refused, match="amount"):
        actions.resolve(users.analyst, seen(item()), reason, "Gone.", Decimal(amount))


@pytest.mark.parametrize(
    ("reason", "written_off"), [("written_off", None), ("written_off", Decimal(1)), ("other", None)]
)
def test_a_supervisor_approves_only_up_to_their_limit(users, reason, written_off):
    ingest(off_by(1250, MON))
    change_user(users.admin, users.supervisor, approval_limit=Decimal("1249.99"))
    change_user(users.admin, users.second, approval_limit=Decimal(1250))
    actions.resolve(users.analyst, seen(item()), reason, "Gone.", written_off)
    with pytest.raises(Refused, match=r"is for 1,250\.00, and you may approve up to 1,249\.99"):
        actions.approve(users.supervisor, seen(item()))
    actions.approve(users.second, seen(item()))
    assert item().approver == users.second


def test_the_limit_holds_when_no_second_person_is_needed(users):
    Desk.objects.create(second_approver=False)
    ingest(off_by(1250, MON))
    change_user(users.admin, users.supervisor, approval_limit=Decimal(100))
    with pytest.raises(Refused, match="you may approve up to 100.00"):
        actions.resolve(users.supervisor, seen(item()), "written_off", "Gone.")
    assert kinds() == []


def test_a_trade_with_two_breaks_is_written_off_once(users):
    ingest(commitment(trade()), confirms(day=TUE), commitment(day=TUE), books_of(TUE, booked()))
    actions.resolve(users.analyst, seen(*Break.objects.all()), "written_off", "Gone.")
    assert sorted(Decision.objects.values_list("written_off", flat=True)) == [0, 1_000_000]
