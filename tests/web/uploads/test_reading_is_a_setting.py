"""Who may decide how a books file is read, and what the history says of a break that goes because of it."""

import pytest
from django.urls import reverse

from recon.desk.uploads.actions import files
from recon.models import Break, ColumnMapping
from tests.build import MON, TUE, WED, booked, books, books_of, commitment, trade
from tests.desk import ingest, open_rules
from tests.ingest.test_books_and_custody import finish
from tests.parsers.test_forms import zipped
from tests.web.uploads.test_mapping_page import HEADER, answer, as_shown

pytestmark = pytest.mark.django_db
GHOST, GONE, BAD = booked("GHOST", "", par=7), booked("GONE", "", par=8), booked("BAD", "", par="#REF!")
WITH_STATUS = f"{HEADER},Status"


@pytest.fixture(autouse=True)
def desk(client, users):
    ingest(commitment(trade()), commitment(trade(), day=TUE))
    client.force_login(users.supervisor)


def columns(upload):
    return f"{reverse('columns', args=[upload.pk])}?member="


def closure(subject):
    return Break.objects.values_list("closed_because", "why").get(subject=subject)


def test_an_analyst_may_not_overrule_how_a_rejected_file_is_read(client, users):
    upload = ingest(books(f"{booked()},Open", f"{BAD},Open", header=WITH_STATUS), as_of=MON)
    client.force_login(users.analyst)
    page = client.get(columns(upload))
    for change, why in (
        ({"price": ""}, "unmaps Price"),
        ({"price": "9"}, "reads Price from another column"),
        ({"lines": "3"}, "leaves out lines"),
        ({"status_column": "1", "leave_out": "=BAD"}, "leaves out rows"),
        ({"date_order": "dmy"}, "did not ask about"),
        ({"books_account": "BRAV"}, "did not ask about"),
        ({"books_date": str(WED)}, "another day"),
    ):
        refusal = client.post(reverse("answer", args=[upload.pk]), as_shown(page, **change))
        assert refusal.status_code == 403 and why in refusal.text
    assert not ColumnMapping.objects.exists()
    assert "Only a supervisor" in client.post(reverse("preview", args=[upload.pk]), as_shown(page, lines="3")).text


def test_an_analyst_may_answer_for_a_new_header_but_not_change_the_answer(client, users):
    def sent(day, status):
        return ingest(books(f"{booked()},Open", f"{GHOST},{status}", header=WITH_STATUS), as_of=day)

    client.force_login(users.analyst)
    monday = sent(MON, "Cancelled")
    assert answer(client, monday, leave_out=[]) == "needs_input" and answer(client, monday) == "stored"
    tuesday = sent(TUE, "Void")
    assert answer(client, tuesday) == "needs_input"
    assert answer(client, tuesday, leave_out=[]) == "needs_input"
    client.force_login(users.supervisor)
    assert answer(client, tuesday) == "stored" and open_rules() == []
    assert set(ColumnMapping.objects.get().choices.leave_out) == {"Cancelled", "Void"}


def test_a_line_left_out_names_the_person_and_a_row_that_really_went_has_ended(client):
    ingest(books_of(MON, booked(), GHOST, GONE))
    upload = ingest(books_of(TUE, booked(), GHOST, BAD))
    assert answer(client, upload, columns(upload), lines="3-4") == "stored"
    because, why = closure("GHOST")
    assert because == "setting" and "line 3, 4 was left out" in why and why.endswith("by supervisor.")
    assert closure("GONE")[0] == "ended"


def test_a_remembered_filter_names_its_maker_on_later_days(client, users):
    def sent(day, desk):
        return ingest(books(f"{booked()},Rates", f"{GHOST},{desk}", f"{BAD},Test", header=f"{HEADER},Desk"), as_of=day)

    monday = sent(MON, "Rates")
    assert answer(client, monday, columns(monday), status_column="9", leave_out="=Test") == "stored"
    sent(TUE, "Test")
    because, why = closure("GHOST")
    assert because == "setting" and "Desk is Test" in why and why.endswith("by supervisor.")


def test_a_trade_that_the_firm_cancels_has_ended(client):
    def sent(day, status):
        return ingest(books(f"{booked()},Open", f"{GHOST},{status}", f"{GONE},Void", header=WITH_STATUS), as_of=day)

    answer(client, sent(MON, "Open"))
    sent(TUE, "Void")
    assert closure("GHOST")[0] == "ended"


def test_reading_stored_books_another_way_names_who_did_it_and_not_the_sender(client):
    upload = ingest(books_of(MON, booked(), GHOST))
    answer(client, upload, columns(upload), lines="3")
    because, why = closure("GHOST")
    assert because == "setting" and "changed by supervisor" in why
    assert upload.deliveries.get(misread=True).withdrawn_by == "supervisor"


def test_a_mapping_that_makes_a_later_day_agree_is_named_as_is_forgetting_it(client, users):
    def sent(day, price, mark):
        return ingest(books(f"{booked(price=price)},{mark}", header=f"{HEADER},Mark"), as_of=day)

    right = booked().split(",")[6]
    sent(MON, "90", right)
    rejected = sent(TUE, "#REF!", right)
    assert answer(client, rejected, columns(rejected), price="9") == "stored"
    item = Break.objects.get()
    assert item.closed_because == "setting" and "mapping of Price" in item.why and "by supervisor" in item.why

    ingest(commitment(trade(), day=WED))
    sent(WED, "91", "90")
    files.forget_mapping(users.second, ColumnMapping.objects.get())
    sent(WED, right, "90")
    assert "by second" in Break.objects.get(rule="book_terms").why


def test_a_file_left_out_of_an_archive_names_the_person(client):
    ingest(books_of(MON, booked(), GHOST))
    upload = ingest(("morning.zip", zipped(**{"a.csv": books(booked()), "b.csv": books(GHOST)})), as_of=TUE)
    client.post(reverse("answer", args=[upload.pk]), {"rivals": "only:a.csv"})
    assert finish(upload) == "stored" and "b.csv was left out" in closure("GHOST")[1]
