"""A match by hand does what its preview showed, covers the rows that it named, and is never rewritten."""

import importlib

import pytest
from django.apps import apps
from django.db import connection
from django.urls import reverse

from recon.desk.access import Conflict
from recon.desk.books.actions import pairing
from recon.desk.books.match_decisions import decisions_after, last_decision
from recon.desk.books.match_preview import preview, preview_approval
from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.people.actions import tokens
from recon.models import AuditEntry, Break, Desk, MatchDecision, Pairing, Route
from recon.models.audit import AppendOnlyError
from tests.build import MON, T1, T2, TUE, booked, books_of, commitment, trade
from tests.desk import ingest, open_breaks, open_rules, seen

pytestmark = pytest.mark.django_db
MILLION = 1_000_000


def day(when, pars, *rows):
    street = commitment(*(trade(number, par * MILLION) for number, par in enumerate(pars, 1)), day=when)
    return ingest(street, books_of(when, *rows)).reports.get()


def row(ref, par, number="", **terms):
    return booked(ref, number, par * MILLION, **terms)


def named(items):
    return sorted((item.rule, item.subject) for item in items)


@pytest.fixture
def mispriced(users):
    """GOOD is the first trade. OURS is the second, at a wrong price, so neither of those is matched."""
    return day(MON, [1, 2], row("GOOD", 1, T1), row("OURS", 2, price="99"))


@pytest.fixture
def proposed(users):
    """5 and 4 in the books, against 2 and 7 at FICC."""
    books = day(MON, [2, 7], row("A", 5), row("B", 4))
    pairs = [("A", T1), ("B", T2), ("A", T2)]
    return [pairing.match_by_hand(users.analyst, books, *pair, True) for pair in pairs][-1]


def test_a_mistyped_number_shows_the_row_that_would_lose_its_trade(mispriced, users):
    before, entries = open_breaks(), AuditEntry.objects.count()
    will = preview(users.analyst, mispriced, "OURS", T1)
    assert will.parted == [("GOOD", T1)] and will.differing == ["open_par", "price"]
    assert [(one["name"], one["open_par"], one["matched_to"]) for one in will.rows + will.trades] == [
        ("OURS", 2 * MILLION, []),
        (T1, MILLION, ["GOOD"]),
    ]
    assert named(will.effect.opened) == [("book_terms", T1), ("not_at_street", "GOOD")]
    assert named(will.effect.closed) == [("not_at_street", "OURS")]
    assert (open_breaks(), AuditEntry.objects.count(), Pairing.objects.count()) == (before, entries, 0)


def test_the_pages_preview_confirm_say_what_opened_and_return(mispriced, users, client):
    Route.objects.create(owner=users.admin)
    item = Break.objects.get(rule="not_on_books")
    actions.assign(users.analyst, seen(item), users.second)
    client.force_login(users.analyst)
    asked = {"reference": "OURS", "trade_number": T2, "together": "yes", "next": "/cases/"}
    page = client.get(reverse("preview_match", args=[mispriced.pk]), asked)
    assert "1 break will open" in page.text and "2 breaks will close" in page.text
    version = page.context["will"].version
    done = client.post(reverse("pair", args=[mispriced.pk]), asked | {"version": version}, follow=True)
    opened = Break.objects.open().get()
    assert done.redirect_chain == [("/cases/", 302)] and opened.owner == users.second
    assert f"That opened break {opened.pk} (Book terms {T2}), for second." in done.text
    elsewhere = client.get(reverse("preview_match", args=[mispriced.pk]), asked | {"next": "//example.com/"})
    assert elsewhere.context["next"] == reverse("books", args=[mispriced.pk])


def test_a_page_from_before_a_correction_is_refused_and_shown_again(mispriced, users, client):
    version = preview(users.analyst, mispriced, "OURS", T2).version
    ingest(books_of(MON, row("GOOD", 1, T1), row("OURS", 2, price="99"), row("NEW", 2, T2)))
    client.force_login(users.analyst)
    form = {"pair": f"{T2}:OURS", "together": "yes", "version": version}
    page = client.post(reverse("pair", args=[mispriced.pk]), form, follow=True)
    assert "version 2, has come" in page.text and page.context["will"].parted == [("NEW", T2)]
    assert not Pairing.objects.exists()


def test_another_persons_match_makes_a_preview_stale_only_if_it_bears_on_it(users):
    books = day(MON, [1, 2], row("A", 1, price="99"), row("B", 2, price="99"), row("C", 4))
    first, second = (preview(users.analyst, books, *pair).version for pair in (("A", T1), ("B", T2)))
    pairing.match_by_hand(users.second, books, "C", T2, True)
    with pytest.raises(Conflict, match=f"second has matched “C is {T2}”"):
        pairing.match(users.analyst, books, "B", T2, True, second)
    assert pairing.match(users.analyst, books, "A", T1, True, first).decision.kind == "matched"


def test_an_approval_covers_only_what_the_approver_saw(proposed, users, client):
    client.force_login(users.supervisor)
    will = client.get(reverse("review_match", args=[proposed.pk])).context["will"]
    assert named(will.effect.closed) == [("book_terms", T1), ("book_terms", T2)]
    ingest(books_of(MON, row("A", 8), row("B", 1)))
    page = client.post(reverse("approve_match", args=[proposed.pk]), {"version": will.version}, follow=True)
    assert "Nothing was saved" in page.text and Pairing.objects.get(pk=proposed.pk).state == "pending"
    client.post(reverse("approve_match", args=[proposed.pk]), {"version": page.context["will"].version})
    assert open_rules() == []
    day(TUE, [2, 7], row("A", 4), row("A", 4), row("B", 1))  # one more row than was approved
    assert open_rules() != []


@pytest.mark.parametrize("second_approver", [True, False])
def test_a_match_that_grows_nets_nothing_until_it_is_decided_again(users, client, second_approver):
    Desk.objects.create(second_approver=second_approver)
    monday = day(MON, [5, 5], row("A", 10))
    for number in (T1, T2):
        pairing.match_by_hand(users.analyst, monday, "A", number, True)
    tuesday = day(TUE, [5, 5], row("A", 8, T1), row("A", 2, T2))
    assert [(item.subject, item.amount) for item in Break.objects.open().order_by("subject")] == [
        (T1, 3 * MILLION),
        (T2, 3 * MILLION),
    ]
    client.force_login(users.analyst)
    for address in (reverse("books", args=[tuesday.pk]), Break.objects.open().first().get_absolute_url()):
        assert "does not apply on this day" in client.get(address).text
    again = pairing.match(users.analyst, tuesday, "A", T1, True).decision
    assert again.by_one_person != second_approver
    if second_approver:
        assert len(open_rules()) == 2
        pairing.approve(users.supervisor, again.pairing)
    assert open_rules() == []


def test_a_match_leaves_a_signed_day_as_it_was(mispriced, users):
    actions.assign(users.analyst, seen(*Break.objects.all()), users.analyst)
    signed = sign(users.supervisor, mispriced.account, MON)
    will = preview(users.analyst, mispriced, "OURS", T2)
    assert will.signed_until == MON and will.effect.parts == []
    pairing.match(users.analyst, mispriced, "OURS", T2, True, will.version)
    assert open_rules() == ["not_at_street", "not_on_books"]
    day(TUE, [1, 2], row("GOOD", 1, T1), row("OURS", 2, price="99"))
    signed.refresh_from_db()
    assert open_rules() == ["book_terms"] and signed.changed_at is None


def test_an_approval_after_the_day_is_signed_starts_on_the_next(proposed, users):
    actions.assign(users.analyst, seen(*Break.objects.open()), users.analyst)
    signed = sign(users.supervisor, proposed.account, MON)
    day(TUE, [2, 7], row("A", 5), row("B", 4))
    assert preview_approval(users.second, proposed).books.business_date == TUE
    assert pairing.approve(users.second, proposed).decision.day == TUE
    signed.refresh_from_db()
    assert open_rules() == [] and signed.changed_at is None


def test_decisions_are_listed_only_added_and_recovered_from_the_trail(proposed, users):
    account, books = proposed.account, proposed.account.reports.get(kind="books")
    last = last_decision(account)
    pairing.decline(users.supervisor, proposed)
    pairing.approve(users.second, pairing.match_by_hand(users.analyst, books, "A", T2, True))
    pairing.match_by_hand(users.admin, books, "B", T2, False)
    assert [(one.kind, one.user.username) for one in decisions_after(account, last)] == [
        ("declined", "supervisor"),
        ("proposed", "analyst"),
        ("approved", "second"),
        ("unmatched", "admin"),
    ]
    with pytest.raises(AppendOnlyError):
        MatchDecision.objects.update(user=users.admin)

    def stored():
        every = MatchDecision.objects.order_by("id")
        in_force = every.filter(kind__in=MatchDecision.IN_FORCE)
        return list(every.values_list("pairing", "kind", "user", "day")), list(in_force.values_list("rows", "joins"))

    before = stored()
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM recon_matchdecision")
    importlib.import_module("recon.migrations.0026_match_decisions_so_far").add_decisions(apps, None)
    assert stored() == before


def test_a_program_previews_and_matches(mispriced, users, client):
    secret = tokens.issue(users.analyst, "a script")
    headers = {"Authorization": f"Bearer {secret}"}

    def post(path, body):
        return client.post(f"/api/v1/matches{path}", body, "application/json", headers=headers)

    asked = {"books": mispriced.pk, "reference": "OURS", "trade_number": T2}
    will = post("/preview", asked).json()
    assert (will["rows"][0]["open_par"], will["rows"][0]["settlement_date"]) == ("2000000.00", "2026-11-25")
    assert will["opened"] == [{"rule": "book_terms", "subject": T2, "amount": "20000.00"}]  # 1 point on 2,000,000
    made = post("/decide", asked | {"version": will["version"]}).json()
    assert made["opened"] == [Break.objects.open().get().pk] and len(made["closed"]) == 2
    assert post("/decide", asked | {"version": will["version"]}).status_code == 409
    [listed] = client.get("/api/v1/matches?state=standing", headers=headers).json()["items"]
    assert [(one["kind"], one["user"]) for one in listed["decisions"]] == [("matched", "analyst")]


def test_every_break_that_an_approved_group_closes_names_both_people(proposed, users):
    pairing.approve(users.supervisor, proposed)
    on_the_trades = Break.objects.filter(rule="book_terms", subject__in=[T1, T2])
    assert [(item.closed_because, item.why.endswith("supervisor approved.")) for item in on_the_trades] == [
        ("person", True)
    ] * 2
