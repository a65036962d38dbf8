"""Retention removes old rows and files, and spares what signed days, open breaks and later checks need."""

from datetime import date
from unittest.mock import Mock

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command

from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.events import audit
from recon.ingest.load import load
from recon.ingest.receive import receive
from recon.models import Account, Break, Match, OpenTrade, Report, Upload
from recon.operations.retention import remove_before
from recon.storage.outages import StorageUnreachable
from tests.build import COMPRESSED, booked, books_of, commitment, confirms, factor_update, obligation, trade
from tests.desk import accept, ingest, open_rules

DAYS = [date(2026, 10, day) for day in (13, 14, 15, 16, 19, 20, 21)]


@pytest.fixture
def history(users):
    """A clean run of days. The second is signed, and the fourth has a break that is still open."""
    for day in DAYS:
        ingest(commitment(trade(), day=day), confirms(day=day))
    sign(users.supervisor, Account.objects.get(), DAYS[1])
    ingest(factor_update(obligation(tap=1), day=DAYS[2]), factor_update(obligation(tap=1), day=DAYS[3]))
    ingest(factor_update(obligation(), day=DAYS[2]))
    Upload.objects.update(received_at="2026-10-01T00:00Z")


def days_kept(kind):
    reports = Report.objects.filter(kind=kind, trimmed_at=None).order_by("business_date")
    return [report.business_date.day for report in reports]


def test_signed_days_and_open_breaks_evidence_are_spared(history, client, users, django_capture_on_commit_callbacks):
    originals = dict(Upload.objects.values_list("pk", "original"))
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    assert (days_kept("open_commitment"), days_kept("purchase_sale"), days_kept("factor_update")) == (
        [13, 14, 15, 16, 20, 21],
        [14, 16, 21],
        [16],
    )
    assert OpenTrade.objects.count() == 6 and Report.objects.count() == 17
    still_stored = {pk for pk, name in originals.items() if default_storage.exists(name)}
    assert still_stored == set(Report.objects.filter(trimmed_at=None).values_list("upload", flat=True))
    assert 0 < len(still_stored) < len(originals)
    client.force_login(users.viewer)
    assert b"<mark" in client.get(Break.objects.open().get().get_absolute_url()).content
    assert audit.verify().number > 0


def test_removed_days_give_no_false_break(history):
    remove_before(DAYS[-1])
    ingest(commitment(trade(), day=date(2026, 10, 22)), confirms(day=date(2026, 10, 22)))
    assert open_rules() == ["tap_amount"]


def test_a_dry_run_removes_nothing(history, clock, capsys):
    clock("2026-10-22 09:00")
    call_command("retention", keep_days=1, dry_run=True)
    assert "Would remove 7 reports and 7 originals" in capsys.readouterr().out
    assert not Report.objects.exclude(trimmed_at=None).exists() and OpenTrade.objects.count() == 7


def test_a_second_run_finds_nothing_more(history):
    assert [remove_before(DAYS[-1]).reports for _ in range(2)] == [7, 0]


@pytest.mark.parametrize("market_value", [5, 1_010_000])
def test_an_old_file_sent_again_is_already_held(users, market_value):
    ingest(*(commitment(trade(market_value=value), day=DAYS[0]) for value in (5, 1_010_000)), commitment(day=DAYS[1]))
    assert remove_before(DAYS[-1]).reports == 2
    again = ingest(commitment(trade(market_value=market_value), day=DAYS[0]))
    assert again.status == "duplicate" and "already held" in again.notices[0] and open_rules() == []


def test_a_report_that_is_not_yet_reconciled_keeps_its_rows(db):
    ingest(*(commitment(trade(), day=day) for day in DAYS[1:3]))
    load(receive(ContentFile(commitment(trade(market_value=5), day=DAYS[0])), "late.txt", "command").pk)
    assert remove_before(DAYS[-1]).reports == 0
    ingest(commitment(trade(), day=DAYS[3]))
    assert Break.objects.get().rule == "market_value"


def test_matches_go_with_their_rows(db):
    for day in DAYS[:3]:
        ingest(commitment(trade(), day=day), books_of(day, booked()))
    remove_before(DAYS[-1])
    assert [match.run.report.business_date for match in Match.objects.all()] == [DAYS[2]]


@pytest.mark.parametrize("accepted", [True, False])
def test_a_closed_break_stays_with_its_attachment(users, accepted, django_capture_on_commit_callbacks):
    ingest(commitment(trade(market_value=5), day=DAYS[0]))
    actions.attach(users.analyst, Break.objects.get(), ContentFile(b"FICC's email", "email.txt"))
    if accepted:
        accept(users)
    ingest(*(commitment(trade(), day=day) for day in DAYS[1:3]))
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    item = Break.objects.get()
    assert item.attachments.get().file.read() == b"FICC's email" and item.report.rows_removed != accepted


def test_a_break_that_a_correction_could_not_answer_outlasts_retention(users):
    ingest(commitment(trade(market_value=5), day=DAYS[0]))
    ingest(commitment(trade(), day=DAYS[0], group={"market_price": None}))
    ingest(commitment(trade(), day=DAYS[1], layout=COMPRESSED))
    remove_before(DAYS[-1])
    ingest(commitment(trade(), day=DAYS[-1], layout=COMPRESSED))
    assert open_rules() == ["market_value"]


def test_files_that_the_storage_could_not_delete_go_at_the_next_run(
    history, monkeypatch, django_capture_on_commit_callbacks
):
    before = set(Upload.objects.values_list("original", flat=True))
    with (
        monkeypatch.context() as patch,
        pytest.raises(StorageUnreachable),
        django_capture_on_commit_callbacks(execute=True),
    ):
        patch.setattr(default_storage, "delete", Mock(side_effect=ConnectionError))
        remove_before(DAYS[-1])
    removed = before - set(Upload.objects.values_list("original", flat=True))
    assert removed and all(map(default_storage.exists, removed))
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    assert set(filter(default_storage.exists, before)) == before - removed
