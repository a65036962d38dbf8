"""A firm's books do not use FICC's codes."""

import pytest
from django.urls import reverse

from recon.desk.access import Refused
from recon.desk.books.actions.translations import accept_offers
from recon.desk.books.translations import offers_for
from recon.models import Account, AuditEntry, Break, Result, Translation
from tests.build import MON, TUE, WED, booked, books, books_of, commitment, confirms, event, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.ingest.test_books_and_custody import finish

pytestmark = pytest.mark.django_db


def day_of(pairs, day=MON):
    """For each trade, its contra in the books and at FICC."""
    street = commitment(*(trade(n, contra=theirs) for n, (_, theirs) in enumerate(pairs, 1)), day=day)
    rows = [booked(f"REF{n}", f"5800{n:06}", contra=ours) for n, (ours, _) in enumerate(pairs, 1)]
    return ingest(street, books_of(day, *rows)).reports.get()


def offered(report):
    return [(offer.kind, offer.in_books, offer.at_ficc, offer.trades) for offer in offers_for(report)]


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([("Big Dealer", "DLRA")] * 3, [("contra", "BIG DEALER", "DLRA", 3)]),
        ([("BIG", "DLRA")] * 4 + [("BIG", "DLRB")], [("contra", "BIG", "DLRA", 4)]),
        ([("BIG", "DLRA")] * 2, []),
        ([("BIG", "DLRA")] * 3 + [("BIG", "DLRB")] * 3, []),
        ([("DLRB", "DLRA")] * 9 + [("DLRB", "DLRB")], []),  # it is a dealer's own code, so these are mistakes
        ([("DLRA", "FTBA"), ("DLRB", "FTBA"), ("DLRB", "FTBA")], [("novation", "", "FTBA", 3)]),
        ([("MBSD", "FTBA")] * 3, [("contra", "MBSD", "FTBA", 3), ("novation", "", "FTBA", 3)]),
        ([("FICC", "FTBA")] * 3, []),  # both are FICC's own codes
    ],
)
def test_what_is_offered(pairs, expected):
    assert offered(day_of(pairs)) == expected


def test_one_click_translates_a_contra_and_leaves_the_true_difference(client, users):
    held = day_of([("BIG", "DLRA")] * 4 + [("BIG", "DLRB")])
    client.force_login(users.supervisor)
    for page in (reverse("books", args=[held.pk]), Break.objects.first().get_absolute_url()):
        assert "Read BIG as DLRA" in client.get(page).text
    client.post(reverse("translate", args=[held.pk]), {"offer": "contra:DLRA:BIG"})
    assert open_breaks() == [("book_terms", "ALFA", "5800000005")]
    assert (
        Break.objects.first().why == "A setting closed it: the contra BIG is now read as DLRA, changed by supervisor."
    )
    assert AuditEntry.objects.get(action="setting added").target == "translation contra BIG → DLRA"
    day_of([("big", "DLRA")] * 5, TUE)
    assert open_rules() == []


def test_only_what_is_on_offer_can_be_taken_up(users):
    with pytest.raises(Refused):
        accept_offers(users.supervisor, day_of([("ZZZZ", "DLRA")]), ["contra:DLRA:ZZZZ"])


def test_a_translated_contra_matches_on_terms_and_an_accounts_own_translation_wins():
    Translation.objects.create(
        kind="contra", in_books="big", at_ficc="dlra", account=Account.objects.create(code="ALFA")
    )
    Translation.objects.create(kind="contra", in_books="BIG", at_ficc="DLRB")
    ingest(commitment(trade()), books_of(MON, booked("X", "", contra="Big")))
    assert not Break.objects.exists()


def test_one_click_moves_books_to_ficcs_account(client, users):
    ingest(commitment(trade(1), trade(2)))
    upload = ingest(books(booked(), booked("REF2", "", price="99")).replace(b"ALFA", b"TBA-DESK"), as_of=MON)
    client.force_login(users.supervisor)
    assert "Read TBA-DESK as ALFA" in client.get(upload.get_absolute_url()).text
    client.post(reverse("translate", args=[upload.reports.get().pk]), {"offer": "account:ALFA:TBA-DESK"})
    assert finish(upload) == "stored" and open_breaks() == [("book_terms", "ALFA", "5800000002")]
    assert [state.account.code for state, _ in client.get("/").context["grid"]] == ["ALFA"]


def test_two_of_the_firms_accounts_may_be_one_at_ficc():
    Translation.objects.bulk_create(Translation(kind="account", in_books=code, at_ficc="ALFA") for code in ("D1", "D2"))
    rows = booked().replace("ALFA", "d1"), booked("REF2", "5800000002").replace("ALFA", "D2")
    upload = ingest(commitment(trade(1), trade(2)), books_of(MON, *rows))
    assert upload.reports.get().row_count == 2 and not Break.objects.exists()


@pytest.mark.parametrize("row", [{}, {"ref": "X", "number": ""}], ids=["matched by number", "matched on terms"])
@pytest.mark.parametrize(("contra", "breaks"), [("DLRB", False), ("FTBA", False), ("DLRA", True), ("ZZZZ", True)])
def test_the_books_may_keep_the_contra_that_a_trade_had_before_novation(row, contra, breaks):
    Account.objects.create(code="ALFA", books_keep_original_contra=True)
    ingest(commitment(trade()), confirms(event("GUP", contra="DLRB")), confirms(event("NOV", contra="FTBA"), day=WED))
    ingest(commitment(trade(contra="FTBA"), day=WED), books_of(WED, booked(**row, contra=contra)))
    assert [(f["expected"], f["actual"]) for item in Break.objects.all() for f in item.differences] == [
        ("DLRB", contra)
    ] * breaks


def test_an_original_contra_that_no_report_names_is_not_checked(users):
    held = day_of([("DLRA", "FTBA"), ("DLRB", "FTBA"), ("DLRB", "FTBA")])
    accept_offers(users.supervisor, held, ["novation:FTBA:"])
    result = Result.objects.get(run__live=True, rule="book_terms")
    assert (result.passed, result.partly) == (0, 3) and open_rules() == []
    assert {item.closed_because for item in Break.objects.all()} == {"setting"}
