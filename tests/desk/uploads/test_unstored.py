"""Which day a file that could not be stored holds up, and what frees that day."""

import gzip
from datetime import UTC, datetime

import pytest

from recon.desk.days.actions import sign
from recon.desk.days.status import account_days
from recon.desk.uploads.actions import files, withdrawal
from recon.ingest import claims
from recon.models import Account, Upload
from tests.build import COMPRESSED, MON, T2, TUE, booked, books, books_of, commitment, trade
from tests.desk import ingest
from tests.parsers.test_forms import zipped

pytestmark = pytest.mark.django_db
HELD, CORRECTED = commitment(trade()), commitment(trade(), trade(2))
BAD_ROW = booked(par="#REF!")
CORRECTION = ["A correction to Open Commitment, PM was rejected"]


def cut_short(data):
    return b"".join(data.splitlines(keepends=True)[:-1])


def obstacles(day=MON, code="ALFA"):
    return account_days(day, Account.objects.get(code=code))[0].obstacles


def test_content_that_was_already_held_answers_nothing(users):
    first = ingest(HELD)
    ingest(cut_short(CORRECTED), HELD)
    assert obstacles() == CORRECTION
    withdrawal.withdraw(users.supervisor, first.reports.get(), "To send it afresh.")
    assert ingest(HELD).status == "stored" and obstacles() == CORRECTION


def test_a_good_copy_that_is_withdrawn_no_longer_answers(users):
    good = ingest(HELD, cut_short(CORRECTED), CORRECTED)
    assert obstacles() == []
    withdrawal.withdraw(users.supervisor, good, "A test file.")
    assert obstacles() == CORRECTION


def test_one_layout_does_not_answer_the_other():
    compressed = commitment(trade(), layout=COMPRESSED)
    ingest(cut_short(compressed), HELD)
    assert obstacles() == CORRECTION
    ingest(compressed)
    assert obstacles() == []


def test_a_file_holds_up_its_day_while_it_is_loaded_again(users):
    files.load_again(users.admin, ingest(HELD, cut_short(CORRECTED)))
    assert obstacles() == CORRECTION


def test_books_that_were_not_expected_hold_up_only_the_account_that_they_name():
    ingest(HELD, HELD.replace(b"ALFA", b"BRAV"), books_of(MON, BAD_ROW))
    assert (obstacles(), obstacles(code="BRAV")) == (["Books is not in"], [])


def test_books_that_name_no_account_hold_up_each_that_they_could_be_for():
    ingest(HELD, HELD.replace(b"ALFA", b"BRAV"), books_of(MON, BAD_ROW, without=["Account"]))
    assert obstacles() == obstacles(code="BRAV") == ["Books is not in"]
    ingest(books_of(MON, booked()))
    assert obstacles() == obstacles(code="BRAV") == []


def test_rejected_books_are_dated_by_their_as_of_column():
    header = "Account,Ref,Trade Number,CUSIP,Side,Open Par,Price,Settlement Date,Contra,As Of"
    upload = ingest(HELD, commitment(trade(), day=TUE), books(f"{BAD_ROW},{MON}", header=header))
    assert upload.claims == [["books", "ALFA", str(MON), ""]]


def test_each_new_report_of_a_rejected_archive_holds_up_its_day():
    brav, char = (HELD.replace(b"ALFA", code) for code in (b"BRAV", b"CHAR"))
    members = {"a.txt": cut_short(CORRECTED), "b.txt": CORRECTED.replace(b"ALFA", b"BRAV"), "c.txt": char}
    ingest(HELD, brav, char, ("morning.zip", zipped(**members)))
    assert [obstacles(code=code) for code in ("ALFA", "BRAV", "CHAR")] == [CORRECTION, CORRECTION, []]


@pytest.mark.parametrize(
    ("data", "obstacle"),
    [
        (books(BAD_ROW), "Books is not in"),
        (books(booked("REF2", T2)), "Books is not in"),
        (CORRECTED.replace(b"20261116", b"20261399", 1), CORRECTION[0]),
        (gzip.compress(CORRECTED)[:-20], "lost was rejected, and may be for this day"),
    ],
    ids=["bad books", "books that need a date", "a bad date", "a damaged archive"],
)
def test_a_file_with_no_date_holds_up_the_latest_day_and_today_shows_it(client, users, data, obstacle):
    upload = ingest(HELD, ("lost", data))
    client.force_login(users.supervisor)
    assert obstacles() == [obstacle] and "most likely for this day" in client.get("/").text
    files.set_aside(users.supervisor, upload, "Not needed.")
    assert obstacles() == [] and "most likely for this day" not in client.get("/").text


def test_a_file_with_no_date_is_for_the_next_day_once_the_latest_is_signed(users):
    ingest(HELD)
    sign(users.supervisor, Account.objects.get(), MON)
    assert ingest(books(BAD_ROW)).claims[0][2] == str(TUE)


def test_a_desk_that_is_up_to_date_takes_a_file_with_no_date_as_yesterdays():
    ingest(HELD)
    on_wednesday = Upload(name="lost", received_at=datetime(2026, 11, 18, 12, tzinfo=UTC))
    assert claims.to_store(on_wednesday, [claims.UNKNOWN])[0][2] == str(TUE)


def test_a_file_that_shows_nothing_is_answered_by_one_of_its_name():
    ingest(HELD, ("report", b""), ("other", CORRECTED))
    assert obstacles() == ["report was rejected, and may be for this day"]
    ingest(("report", commitment(trade(), trade(3))))
    assert obstacles() == []


def test_a_report_that_tieout_does_not_take_holds_up_nothing():
    assert ingest(HELD, b"01MB8001-N73101ALFA\n99             ALFA 0000000 0000002\n").status == "rejected"
    assert obstacles() == []
