"""Several desks send books for one account. Sources add up, and each corrects only itself."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.urls import reverse

from recon.desk.books.actions.pairing import match_by_hand
from recon.desk.days.status import account_days
from recon.models import Account, Break, Report, Upload
from tests.api.test_api import api
from tests.build import MON, T1, T2, T3, TUE, WED, booked, books, books_of, commitment, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.ingest.test_books_and_custody import finish
from tests.parsers.test_forms import zipped

pytestmark = pytest.mark.django_db
FIRST, SECOND = booked(), booked("REF2", T2)


@pytest.fixture(autouse=True)
def street():
    ingest(*(commitment(trade(1), trade(2), day=day) for day in (MON, TUE, WED)))


def send(source, day, *rows):
    return ingest(books_of(day, *rows), source=source)


def test_sources_add_up_and_each_corrects_only_itself():
    send("tba", MON, FIRST)
    send("Pools", MON, booked("REF2", T2, price="99"))
    assert open_breaks() == [("book_terms", "ALFA", T2)]
    assert "supersedes version 1" in " ".join(send(" POOLS ", MON, SECOND).notices)
    assert open_rules() == [] and send("tba", MON, FIRST).status == "duplicate"


def test_a_trade_that_two_desks_both_carry_breaks():
    send("tba", MON, FIRST, SECOND)
    send("pools", MON, SECOND)
    assert Break.objects.open().values_list("rule", "subject", "amount").get() == ("book_terms", T2, 1_000_000)


def test_a_break_shows_the_row_of_the_desk_that_sent_it(client, users):
    first, second = (
        send("a", MON, FIRST, SECOND).reports.get(),
        send("b", MON, booked("EXTRA", "", par=7)).reports.get(),
    )
    client.force_login(users.analyst)
    [record] = client.get(Break.objects.open().get().get_absolute_url()).context["records"]
    assert (record.report, record.line) == (second, 2)
    for report in (first, second):
        assert "Books (a)</a> + " in client.get(reverse("books", args=[report.pk])).text
    match_by_hand(users.analyst, second, "EXTRA", T1, True)
    assert ("book_terms", "ALFA", T1) in open_breaks()


def test_a_desk_that_is_late_raises_no_false_break_and_closes_no_true_one():
    send("tba", MON, FIRST)
    send("pools", MON, booked("REF2", T2, price="99"), booked("EXTRA", T3))
    send("tba", TUE, FIRST)
    assert open_rules() == ["book_terms", "not_at_street"]
    assert set(Break.objects.open().values_list("unchecked_since", flat=True)) == {MON}
    assert "Books cannot be checked, as those of pools are not in" in account_days(TUE)[0].obstacles
    send("pools", TUE, SECOND)
    assert open_rules() == [] and account_days(TUE)[0].obstacles == []


def test_a_desk_that_stays_silent_no_longer_excuses_its_trades():
    send("pools", MON, SECOND, booked("EXTRA", T3))
    for day in (MON, TUE, WED):
        send("tba", day, FIRST)
    assert open_breaks() == [("not_at_street", "ALFA", "EXTRA"), ("not_on_books", "ALFA", T2)]


def test_books_may_be_split_into_sources_from_one_day_to_the_next():
    send("", MON, FIRST, SECOND)
    send("tba", TUE, FIRST)
    send("pools", TUE, SECOND)
    assert open_rules() == [] and account_days(TUE)[0].obstacles == []


def test_one_desks_good_books_do_not_answer_anothers_rejected_ones():
    send("pools", MON, booked("REF2", T2, par="lots"))
    send("tba", MON, FIRST, SECOND)
    assert account_days(MON)[0].obstacles == ["A correction to Books was rejected"]


def test_a_header_with_no_rows_is_a_flat_desk():
    upload = send("", MON)
    assert upload.status == "stored" and "nothing is open in ALFA" in " ".join(upload.notices)
    assert open_rules() == ["not_on_books", "not_on_books"]


def test_an_empty_books_file_applies_to_the_account_in_its_sources_last_books():
    ingest(commitment().replace(b"ALFA", b"BRAV"))
    send("pools", MON, FIRST, SECOND, booked("EXTRA", T3))
    assert send("pools", TUE).reports.get().account.code == "ALFA" and open_rules() == ["not_on_books"] * 2
    assert send("new desk", TUE).status == "needs_input"


def archive(day, tba=FIRST):
    return ingest(("morning.zip", zipped(**{f"tba_{day}.csv": books(tba), f"pools_{day}.csv": books(SECOND)})))


def test_two_books_in_one_archive_are_asked_about_once(client, users):
    upload = archive(MON)
    assert upload.status == "needs_input" and not Report.objects.filter(kind="books").exists()
    client.force_login(users.analyst)
    assert "They add up, as the sources “pools”, “tba”" in client.get(upload.get_absolute_url()).text
    client.post(reverse("answer", args=[upload.pk]), {"rivals": "add_up"})
    assert finish(upload) == "stored" and open_rules() == []
    later = archive(TUE)
    assert later.status == "stored" and sorted(later.reports.values_list("source", flat=True)) == ["pools", "tba"]


def test_a_person_may_keep_only_one_of_two_books_in_an_archive(client, users):
    upload = archive(MON)
    for user, status in ((users.analyst, 403), (users.supervisor, 302)):
        client.force_login(user)
        assert client.post(reverse("answer", args=[upload.pk]), {"rivals": f"only:tba_{MON}.csv"}).status_code == status
    assert finish(upload) == "stored" and open_breaks() == [("not_on_books", "ALFA", T2)]


def test_the_same_books_twice_in_an_archive_are_no_question():
    assert archive(MON, tba=SECOND).reports.count() == 1


def test_the_command_the_api_and_the_page_all_take_a_source(client, users, tmp_path):
    (tmp_path / "a.csv").write_bytes(books(FIRST))
    call_command("ingest", tmp_path / "a.csv", "--as-of", str(MON), "--source", "Command Line")
    api(users.analyst).post("/api/v1/uploads", {"file": SimpleUploadedFile("b.csv", books(FIRST)), "source": "api"})
    client.force_login(users.analyst)
    client.post(reverse("send"), {"files": SimpleUploadedFile("c.csv", books(FIRST)), "source": "page"})
    assert list(Upload.objects.exclude(source="").order_by("id").values_list("source", flat=True)) == [
        "command line",
        "api",
        "page",
    ]
    assert Account.objects.get().reports.get(kind="books").title == "Books (command line)"
