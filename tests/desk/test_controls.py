"""Each control that an auditor would test."""

from contextlib import nullcontext
from datetime import date

import pytest
from django.core.exceptions import PermissionDenied
from django.test import Client
from django.urls import reverse

from recon import tasks
from recon.desk.access import Refused
from recon.desk.books.actions import pairing
from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.days.status import account_days
from recon.desk.people.actions import tokens
from recon.desk.uploads.actions import files
from recon.models import Account, AuditEntry, Break, Desk, Link, Pairing, Role, User
from recon.simulator.custody import BROKER, entry
from tests.build import MON, T1, T2, TUE, booked, books_of, commitment, confirms, factor_update, obligation, trade
from tests.desk import failing, in_pack, ingest, open_rules, seen
from tests.rules.custody.test_custody import pershing

pytestmark = pytest.mark.django_db


def sign_monday(users, code="ALFA"):
    return sign(users.supervisor, Account.objects.get(code=code), MON)


def refused(users, why, code="ALFA"):
    with pytest.raises(Refused, match=why):
        sign_monday(users, code)


def test_books_with_no_open_commitment_are_not_signed(users):
    ingest(books_of(MON, booked()))
    refused(users, "Open Commitment is not in")
    ingest(commitment(trade()))
    assert sign_monday(users)


def test_a_linked_brokers_day_is_not_signed_without_the_ps(users):
    broker = Account.objects.create(source="pershing", code=BROKER)
    Link.objects.create(pershing=broker, other=Account.objects.create(code="ALFA"))
    ingest(pershing(entry(MON, 1, 5)))
    refused(users, "ALFA's P&S for 2026-11-16 is not in", BROKER)
    ingest(confirms(day=MON))
    assert sign_monday(users, BROKER)


def test_a_day_is_not_signed_over_a_failed_check(users):
    with failing(MON):
        ingest(commitment(trade()))
    refused(users, "A check failed to run")


@pytest.mark.parametrize("change", [{"is_active": False}, {"role": Role.VIEWER}])
def test_a_leavers_breaks_are_unassigned(item, users, change):
    actions.assign(users.analyst, seen(item), users.analyst)
    for name, value in change.items():
        setattr(users.analyst, name, value)
    users.analyst.save()
    assert Break.objects.get().owner is None and "analyst can no longer" in AuditEntry.objects.latest("id").detail
    refused(users, "1 open break has no owner")


def test_an_owner_who_left_behind_tieouts_back_is_no_owner(item, users):
    actions.assign(users.analyst, seen(item), users.analyst)
    User.objects.filter(pk=users.analyst.pk).update(is_active=False)
    refused(users, "1 open break has no owner")
    tasks.watch()
    assert Break.objects.get().owner is None


CUT_SHORT = commitment(trade(), trade(2))[:-268]


@pytest.mark.parametrize(
    ("bad", "title"),
    [(CUT_SHORT, "Open Commitment, PM"), (books_of(MON, booked(par="lots")), "Books")],
    ids=["a report", "the books"],
)
def test_a_rejected_correction_holds_up_the_day_until_it_is_set_aside(users, client, bad, title):
    ingest(commitment(trade()), books_of(MON, booked()))
    rejected = ingest(bad)
    refused(users, f"A correction to {title} was rejected")
    client.force_login(users.supervisor)
    assert "Correction rejected" in client.get("/").text
    with pytest.raises(Refused, match="A note"):
        files.set_aside(users.supervisor, rejected, " ")
    client.post(reverse("set_aside", args=[rejected.pk]), {"note": "FICC sent it in error."})
    pack = sign_monday(users)
    assert [(row["sha256"], row["set_aside_by"], row["detail"]) for row in in_pack(pack, "Set aside")] == [
        (rejected.checksum, "supervisor", "FICC sent it in error.")
    ]


def test_a_good_copy_answers_a_rejected_one(users):
    ingest(commitment(trade()), CUT_SHORT)
    ingest(commitment(trade(), report_pass="A"))
    refused(users, "was rejected")
    ingest(commitment(trade(), trade(2)))
    assert account_days(MON)[0].obstacles == []


def test_only_a_file_that_was_not_stored_is_set_aside(users):
    with pytest.raises(Refused):
        files.set_aside(users.supervisor, ingest(commitment()), "Not wanted.")


@pytest.fixture
def second_approval(client, users):
    client.force_login(users.admin)
    desk = Desk.objects.create()

    def turn(on):
        client.post(reverse("admin:recon_desk_change", args=[desk.pk]), {"second_approver": "on"} if on else {})
        assert Desk.needs_approval() == on

    return turn


def test_a_proposal_keeps_the_rule_that_it_was_made_under(item, users, second_approval):
    actions.resolve(users.admin, seen(item), "written_off", "Mine.")
    second_approval(False)
    with pytest.raises(Refused, match="someone else"):
        actions.approve(users.admin, seen(item))


def test_the_pack_shows_a_resolution_made_while_second_approval_was_off(item, users, second_approval):
    second_approval(False)
    actions.resolve(users.admin, seen(item), "written_off", "Mine.")
    second_approval(True)
    pack = sign_monday(users)
    assert "the setting was changed" in dict(pack.snapshot["Sign-off"][1])["Second approval"]
    assert [row["detail"] for row in in_pack(pack, "Setting changes")] == [
        "second_approver: True → False",
        "second_approver: False → True",
    ]
    assert [(row["who"], row["detail"]) for row in in_pack(pack, "By one person")] == [("admin", "Written off: Mine.")]


def test_nobody_approves_their_own_among_others(item, users):
    ingest(factor_update(obligation(tap=1), day=TUE))
    theirs, mine = Break.objects.order_by("id")
    actions.resolve(users.analyst, seen(theirs), "rounding", "Theirs.")
    actions.resolve(users.supervisor, seen(mine), "rounding", "Mine.")
    with pytest.raises(Refused, match="someone else"):
        actions.approve(users.supervisor, seen(theirs, mine))
    assert set(Break.objects.values_list("status", flat=True)) == {"pending"}


@pytest.fixture
def crossed():
    """The books are 3,000,000 over on one trade and 3,000,000 under on the other."""
    street = commitment(trade(1, 2_000_000), trade(2, 7_000_000))
    return ingest(street, books_of(MON, booked("A", "", 5_000_000), booked("B", "", 4_000_000))).reports.get()


def match(user, books, *pairs):
    return [pairing.match_by_hand(user, books, name, number, True) for name, number in pairs][-1]


@pytest.mark.parametrize("pairs", [[("A", T1), ("A", T2), ("B", T2)], [("A", T1), ("B", T2), ("A", T2)]])
def test_joining_several_rows_to_several_trades_needs_a_second_person(crossed, users, client, pairs):
    last = match(users.supervisor, crossed, *pairs)
    assert last.state == "pending" and len(open_rules()) == 2
    with pytest.raises(Refused, match="someone else"):
        pairing.approve(users.supervisor, last)
    with pytest.raises(PermissionDenied):
        pairing.approve(users.analyst, last)
    with pytest.raises(Refused, match="already awaiting"):
        match(users.analyst, crossed, pairs[-1])
    client.force_login(users.second)
    assert "awaits your approval" in client.get("/").text
    assert "5,000,000.00" in client.get(reverse("books", args=[crossed.pk])).text
    client.post(reverse("approve_match", args=[last.pk]))
    assert open_rules() == [] and Pairing.objects.get(pk=last.pk).approver == users.second


def test_a_declined_match_changes_nothing(crossed, users):
    last = match(users.analyst, crossed, ("A", T1), ("B", T2), ("A", T2))
    pairing.decline(users.supervisor, last)
    with pytest.raises(Refused, match="not awaiting"):
        pairing.approve(users.second, last)
    ingest(commitment(trade(1, 2_000_000), trade(2, 7_000_000), report_pass="A"))
    assert open_rules() == ["book_terms", "book_terms"]


def test_lots_under_one_reference_are_several_rows(users):
    street = commitment(trade(1, 2_000_000), trade(2, 7_000_000))
    books = ingest(street, books_of(MON, booked("A", "", 5_000_000), booked("A", "", 4_000_000))).reports.get()
    assert match(users.analyst, books, ("A", T1), ("A", T2)).state == "pending"


def test_matches_made_on_a_later_day_count_too(crossed, users):
    street = commitment(trade(1, 2_000_000), trade(2, 7_000_000), day=TUE)
    later = ingest(street, books_of(TUE, booked("A", "", 5_000_000), booked("B", "", 4_000_000))).reports.get()
    match(users.analyst, later, ("A", T1), ("B", T2))
    assert match(users.analyst, crossed, ("A", T2)).state == "pending"


def test_a_desk_of_one_matches_at_once_and_the_pack_says_so(crossed, users):
    Desk.objects.create(second_approver=False)
    match(users.analyst, crossed, ("A", T1), ("A", T2), ("B", T2))
    assert [(row["what"], row["who"]) for row in in_pack(sign_monday(users), "By one person")] == [
        (f"Match: B is {T2}", "analyst")
    ]


def test_a_match_by_hand_is_audited(crossed, users):
    match(users.analyst, crossed, ("A", T1))
    entry = AuditEntry.objects.get(action="matched by hand")
    assert (entry.actor, entry.target, entry.detail) == (
        "analyst",
        f"report {crossed.pk}",
        f"A is {T1}, from 2026-11-16.",
    )


def test_restoring_a_version_is_audited(users):
    first = ingest(commitment(trade())).reports.get()
    ingest(commitment())
    files.make_current(users.supervisor, first)
    entry = AuditEntry.objects.get(action="version restored")
    assert (entry.actor, entry.target, entry.account) == ("supervisor", f"report {first.pk}", "ALFA")


@pytest.mark.parametrize(
    ("due", "allowed"), [(date(2027, 11, 17), True), (date(2027, 11, 18), False), (date.max, False), (date.min, False)]
)
def test_a_due_date_is_within_a_year(item, users, clock, due, allowed):
    clock("2026-11-17 09:00")
    with nullcontext() if allowed else pytest.raises(Refused, match="within a year"):
        actions.set_due(users.analyst, seen(item), due)
    assert (Break.objects.get().due == due) == allowed


def test_a_deactivated_users_token_is_refused(users):
    client = Client(headers={"Authorization": f"Bearer {tokens.issue(users.analyst, 'a script')}"})
    assert client.get("/api/v1/breaks").status_code == 200
    User.objects.filter(pk=users.analyst.pk).update(is_active=False)
    assert client.get("/api/v1/breaks").status_code == 401
