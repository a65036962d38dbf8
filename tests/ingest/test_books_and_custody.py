"""Uploads that need more than their own bytes: a date, a mapping, a link or a corrected layout."""

from datetime import date
from decimal import Decimal

import pytest

import parsers
from recon.desk.access import Refused
from recon.desk.books.actions.pairing import match_by_hand
from recon.desk.uploads.actions import files
from recon.ingest.load import load, reconcile_pending
from recon.models import Account, BookRow, Break, Entitlement, Link, Match, Report, Result
from recon.reconcile.run import mark_pending
from recon.simulator.custody import described, entry, intraday
from tests.build import MON, T1, T2, TUE, booked, books, commitment, confirms, event, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.parsers.test_custody_files import dtc, moved
from tests.rules.custody.test_custody import bought, paying, pershing

pytestmark = pytest.mark.django_db


def finish(upload):
    """Loads and reconciles the upload, and returns its status."""
    load(upload.pk)
    reconcile_pending()
    upload.refresh_from_db()
    return upload.status


def test_books_wait_for_their_days_open_commitment():
    ingest(commitment(trade(), day=TUE), books(booked(par=5)), as_of=MON)
    assert open_rules() == [] and "no Open Commitment" in str(Result.objects.get(rule="book_terms").reasons)
    ingest(commitment(trade()))
    assert open_rules() == ["book_terms"]
    assert Match.objects.get(run__live=True).method == "trade_number"


def test_books_are_matched_to_the_days_last_pass():
    ingest(commitment(trade(), trade(2)), commitment(trade(), report_pass="A"), books(booked()), as_of=MON)
    assert open_breaks() == [("not_on_books", "ALFA", T2)]


def test_the_date_of_books_is_never_guessed(users):
    assert ingest(("books-2026-11-17.csv", books(booked()))).reports.get().business_date == TUE
    upload = ingest(("books.csv", books(booked())))
    assert upload.status == "needs_input" and "--as-of" in upload.problems[0]["expected"]
    files.describe_books(users.analyst, upload, {}, MON, "")
    assert finish(upload) == "stored" and upload.reports.get().business_date == MON


def test_books_in_another_row_order_are_already_held():
    ingest(books(booked(), booked("B", T2)), as_of=MON)
    assert ingest(books(booked("B", T2), booked()), as_of=MON).status == "duplicate"


def test_unknown_headers_are_mapped_once(users):
    header = "Sec,Amt,Lvl"
    upload = ingest(books("01F0526B3,1MM,100-16", header=header), as_of=MON)
    assert upload.status == "needs_input" and upload.question["rows"] == [["01F0526B3", "1MM", "100-16"]]
    with pytest.raises(Refused, match="Open Par"):
        files.describe_books(users.analyst, upload, {"cusip": 0}, None, "alfa")
    files.describe_books(users.analyst, upload, {"cusip": 0, "open_par": 1, "price": 2}, None, "alfa")
    assert finish(upload) == "stored"
    assert ingest(books("01F0526B3,2MM,99", header=header), as_of=TUE).status == "stored"
    assert list(BookRow.objects.order_by("id").values_list("report__account__code", "open_par", "price")) == [
        ("ALFA", 1_000_000, Decimal("100.5")),
        ("ALFA", 2_000_000, 99),
    ]


def test_a_match_by_hand_holds_on_later_days_until_it_is_undone(users):
    row = books(booked("OURS", "", contra="DLRB"))
    monday = ingest(commitment(trade()), row, as_of=MON).reports.get()
    assert open_rules() == ["not_at_street", "not_on_books"]
    match_by_hand(users.analyst, monday, "OURS", T1, together=True)
    assert open_rules() == ["book_terms"]
    later = ingest(commitment(trade(), day=TUE), row, as_of=TUE).reports.get()
    assert Match.objects.get(run__report=later).method == "hand" and open_rules() == ["book_terms"]
    match_by_hand(users.analyst, later, "OURS", T1, together=False)
    assert open_rules() == ["not_at_street", "not_on_books"]
    assert Match.objects.get(run__live=True).run.report == monday
    with pytest.raises(Refused, match="no open trade"):
        match_by_hand(users.analyst, later, "OURS", T2, together=True)


def test_intraday_files_add_to_a_day():
    ingest(pershing(bought(1), kind=intraday), pershing(bought(1), bought(2), kind=intraday))
    assert Report.objects.filter(current=True).count() == 2


def test_a_b_record_is_paired_by_a_later_intraday_file():
    ingest(pershing(described(bought(1)), kind=intraday))
    assert open_rules() == ["unpaired_record"]
    ingest(pershing(bought(1), kind=intraday))
    assert open_rules() == []


def test_a_quiet_batch_file_goes_to_its_addressees_broker():
    ingest(pershing(bought()), pershing(day=TUE))
    assert set(Report.objects.values_list("account__code", flat=True)) == {"7EX"}


def test_the_cross_source_rules_run_only_for_linked_accounts():
    ingest(dtc(paying(payable_date=MON)), confirms(event("TCR"), day=MON), pershing(entry(MON, 1, Decimal(1))))
    assert open_rules() == []
    broker = Account.objects.get(source="pershing")
    for other in Account.objects.exclude(pk=broker.pk):
        Link.objects.create(pershing=broker, other=other)
    mark_pending([broker.pk])
    reconcile_pending()
    assert open_rules() == ["booked_trade", "income_posting"]
    ingest(confirms(day=MON))  # a correction in the other account
    assert open_rules() == ["income_posting"] and Break.objects.get(rule="booked_trade").status == "cleared"


def test_a_kept_upload_loads_once_its_layout_is_corrected(users, settings, tmp_path):
    settings.LAYOUT_CORRECTIONS = tmp_path
    upload = ingest("\n".join(moved(dtc(paying("30")), 2, 270, 3)).encode())
    assert upload.status == "rejected" and upload.claims == [["dividend", "0731".zfill(8), str(date(2026, 11, 16)), ""]]
    fields = [field for field in parsers.load_layout("divrdp").cards["30"] if field.start >= 270]
    (tmp_path / "divrdp.csv").write_text(
        "record,field,start,length\n" + "".join(f"30,{f.name},{f.start + 3},{f.length}\n" for f in fields)
    )
    files.load_again(users.admin, upload)
    assert finish(upload) == "stored" and Entitlement.objects.get().cash_amount == 250


def test_books_that_start_with_a_cusip_are_not_taken_for_fixed_width_records():
    upload = ingest(books("01F0526B3,5MM,ALFA.", header="CUSIP,Par,Account"), as_of=MON)
    assert upload.status == "stored" and "for the account ALFA., so its books must wait" in upload.notices[-1]


def test_books_cannot_be_as_of_an_absurd_date():
    assert ingest(books(booked()), as_of=date.max).status == "rejected"
