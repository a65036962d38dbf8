"""A withdrawn report voids only the evidence that it had a part in."""

import pytest
from django.utils import timezone

from recon.desk.uploads.actions.withdrawal import withdraw
from recon.models import Break
from tests.build import COMPRESSED, MON, T1, TUE, booked, books_of, commitment, trade
from tests.desk import history, ingest, open_breaks

pytestmark = pytest.mark.django_db
WRONG_CONTRA, STRAY = booked(contra="DLRZ"), booked("TEST", "", par=7)
CONTRA_BREAK = [("book_terms", "ALFA", T1)]


def closures():
    return sorted(Break.objects.values_list("subject", "closed_because"))


@pytest.mark.parametrize("source", ["a test", "z test"], ids=["the check is its own", "the check is another's"])
@pytest.mark.parametrize("day", [MON, TUE], ids=["the same day", "a day on which it is awaited"])
def test_another_sources_books_take_only_their_own_breaks_with_them(users, source, day):
    ingest(commitment(trade()), commitment(trade(), day=TUE))
    test = ingest(books_of(MON, STRAY), source=source)
    ingest(books_of(MON, booked()), source="main")
    ingest(books_of(day, WRONG_CONTRA), source="main")
    ingest(books_of(day, WRONG_CONTRA, without=["Contra"]), source="main")
    withdraw(users.supervisor, test, "A test.")
    assert open_breaks() == CONTRA_BREAK and Break.objects.get(subject="TEST").closed_because == "withdrawn"


def test_removing_the_withdrawn_rows_changes_no_break(users):
    test = ingest(commitment(trade()), books_of(MON, STRAY), source="test")
    ingest(books_of(MON, WRONG_CONTRA))
    ingest(books_of(MON, WRONG_CONTRA, without=["Contra"]))
    withdraw(users.supervisor, test, "A test.")
    test.reports.filter(kind="books").update(trimmed_at=timezone.now())
    ingest(books_of(MON, booked(price="100.0"), booked("LATE", "", par=9), without=["Contra"]))
    assert open_breaks() == [*CONTRA_BREAK, ("not_at_street", "ALFA", "LATE")]
    assert Break.objects.get(subject="TEST").closed_because == "withdrawn"


def test_a_compressed_copy_takes_no_break_of_the_books_with_it(users):
    copy = ingest(commitment(trade()), commitment(trade(), layout=COMPRESSED))
    ingest(books_of(MON, WRONG_CONTRA))
    ingest(books_of(MON, WRONG_CONTRA, without=["Contra"]))
    withdraw(users.supervisor, copy, "Not wanted.")
    assert open_breaks() == CONTRA_BREAK


def test_a_break_that_a_correction_answered_stays_closed_for_that_reason(users):
    test = ingest(commitment(trade()), books_of(MON, STRAY), source="test")
    for version in (books_of(MON, WRONG_CONTRA), books_of(MON, booked()), books_of(MON, booked(), without=["Contra"])):
        ingest(version)
    item = Break.objects.get(rule="book_terms")
    before = history(item)
    withdraw(users.supervisor, test, "A test.")
    assert Break.objects.get(pk=item.pk).closed_because == "agrees" and history(item) == before


def test_a_sum_that_the_withdrawn_books_made_wrong_is_withdrawn(users):
    ingest(commitment(trade()), books_of(MON, booked()))
    withdraw(users.supervisor, ingest(books_of(MON, booked("COPY")), source="test"), "A test.")
    assert closures() == [(T1, "withdrawn")]


def test_a_row_whose_trade_the_withdrawn_books_took_was_never_unmatched(users):
    ingest(commitment(trade()), books_of(MON, booked("OURS", "")))
    withdraw(users.supervisor, ingest(books_of(MON, booked("COPY")), source="test"), "A test.")
    assert closures() == [("OURS", "withdrawn")]


def test_a_trade_that_a_withdrawn_correction_dropped_was_never_missing(users):
    ingest(commitment(trade()), books_of(MON, booked(number="")))
    ingest(books_of(MON, STRAY), source="other")
    withdraw(users.supervisor, ingest(books_of(MON)), "Empty by mistake.")
    assert Break.objects.get(rule="not_on_books").closed_because == "withdrawn"
