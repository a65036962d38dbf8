"""A prefetched read or check is used only if it gives the result that the main thread would have found."""

import threading
from concurrent.futures import wait
from decimal import Decimal
from unittest import mock

import polars as pl
import pytest
from django.core.files.base import ContentFile

from recon.ingest import batch, versions
from recon.ingest.batch import load_in_order
from recon.ingest.load import load, reconcile_pending
from recon.ingest.receive import receive
from recon.models import Account, Check, Pool, RuleSetting
from recon.reconcile import head_start, run, sheets
from recon.storage import bulk, prefetch
from tests.build import MON, TUE, commitment, confirms, event, factor_update, obligation, trade
from tests.desk import ingest, open_breaks, open_rules, sample_breaks, sample_files

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def every_report_is_large(monkeypatch):
    monkeypatch.setattr(head_start, "LARGE", 0)
    monkeypatch.setattr(head_start, "_MAX_QUEUED", 10**6)
    monkeypatch.setattr(batch, "SMALL", 0)
    yield
    prefetch.drop_all()


def loaded(*files):
    """Store the files without reconciling them, and wait for all prefetched work to finish."""
    uploads = list(load_in_order(receive(ContentFile(data), "file.txt", "command") for data in files))
    wait([work.future for work in prefetch._begun.values()])
    for upload in uploads:
        upload.refresh_from_db()
    return uploads


def test_the_samples_give_their_breaks_with_no_check_left_to_run():
    loaded(*(data for _, data in sample_files("current")))
    with mock.patch.object(run, "_attempt", side_effect=AssertionError):
        reconcile_pending()
    assert open_breaks() == sample_breaks("current")
    assert not prefetch._begun


def test_a_check_is_run_afresh_if_the_settings_have_changed():
    loaded(factor_update(obligation(tap=Decimal("0.05"))))
    RuleSetting.objects.create(account=Account.objects.get(), rule="tap_amount", tolerance=10**9)
    reconcile_pending()
    assert open_rules() == []


def test_a_check_is_run_afresh_if_a_correction_has_changed_what_it_reads():
    loaded(commitment(trade(), day=MON), confirms(event("CAN")), commitment(day=TUE))
    with mock.patch.object(head_start, "begin"):
        ingest(confirms())
    assert open_rules() == ["trade_dropped"]


def test_a_check_that_needs_stored_rows_is_left_to_the_first_thread():
    ingest(commitment(trade(), day=MON), confirms())
    sheets.forget()
    loaded(commitment(day=TUE))
    reconcile_pending()
    assert open_rules() == ["trade_dropped"] and not Check.objects.exclude(failure="").exists()


def test_nothing_begun_outlives_a_load_that_was_undone():
    ingest(commitment(trade(), day=MON), commitment(day=TUE))
    with mock.patch.object(versions, "mark_reports_changed", side_effect=ValueError):
        assert loaded(confirms(event("CAN")))[0].status == "failed"
    with mock.patch.object(head_start, "begin"):
        ingest(confirms())  # on SQLite this report gets the id of the report that was rolled back
    assert open_rules() == ["trade_dropped"]


def test_books_and_bad_files_are_read_in_their_turn():
    cut_short = commitment(trade())[:-300]
    books = b"Account,As Of,Trade Number,CUSIP,Side,Open Par\nALFA,2026-11-16,5800000001,01F0506B7,B,1000000\n"
    assert [upload.status for upload in loaded(cut_short, books, confirms())] == ["rejected", *["reconciling"] * 2]


def test_a_file_that_a_worker_took_first_is_not_kept_in_memory():
    def received():
        upload = receive(ContentFile(confirms()), "file.txt", "command")
        load(upload.pk)
        yield upload

    with mock.patch.object(head_start, "begin"):
        assert len(list(load_in_order(received()))) == 1 and not prefetch._begun


def test_work_that_has_not_had_its_turn_is_left_to_the_caller():
    busy = threading.Event()
    prefetch.begin("first", 1, busy.wait)
    prefetch.begin("second", 1, lambda: "done")
    assert prefetch.take("second", 1) is None
    busy.set()


@pytest.mark.parametrize("count", [1, 19, 20, 21, 399, 400, 843])
def test_rows_are_stored_whole_and_in_order_however_they_divide_into_statements(count):
    report = ingest(confirms()).reports.get()
    fixed = {"card_code": "05", "cusip": "C", "settlement_month": 1, "trade_number": "1", "trade_line": 1, "slot": 0}
    pools = [None if line % 3 else f"'{line}?%s" for line in range(count)]
    rows = [fixed | {"report_id": report.pk, "line": line, "pool": pool} for line, pool in enumerate(pools)]
    bulk.insert(Pool, pl.DataFrame(rows))
    assert list(Pool.objects.order_by("id").values_list("line", "pool")) == list(enumerate(pools))
