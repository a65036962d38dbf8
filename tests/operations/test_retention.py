"""Retention removes old reports and files, but keeps what signed days and open or accepted breaks need."""

from datetime import date
from unittest.mock import Mock

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command

from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.events import audit
from recon.models import Account, Attachment, Break, OpenTrade, Report, Upload
from recon.operations.retention import remove_before
from recon.storage.outages import StorageUnreachable
from tests.build import COMPRESSED, commitment, confirms, factor_update, obligation, trade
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
    return [report.business_date.day for report in Report.objects.filter(kind=kind).order_by("business_date")]


def test_signed_days_and_open_breaks_evidence_are_spared(history, client, users, django_capture_on_commit_callbacks):
    originals = dict(Upload.objects.values_list("pk", "original"))
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    assert (days_kept("open_commitment"), days_kept("purchase_sale"), days_kept("factor_update")) == (
        [13, 14, 20, 21],
        [14, 21],
        [16],
    )
    assert OpenTrade.objects.count() == 4 and Break.objects.count() == 1
    still_stored = {pk for pk, name in originals.items() if default_storage.exists(name)}
    assert still_stored == set(Report.objects.values_list("upload", flat=True))
    assert 0 < len(still_stored) < len(originals)
    client.force_login(users.viewer)
    assert b"<mark" in client.get(Break.objects.get().get_absolute_url()).content
    assert audit.verify().number > 0


def test_removed_days_give_no_false_break(history):
    remove_before(DAYS[-1])
    ingest(commitment(trade(), day=date(2026, 10, 22)), confirms(day=date(2026, 10, 22)))
    assert open_rules() == ["tap_amount"]


def test_the_pages_of_spared_reports_still_open(history, client, users):
    remove_before(DAYS[-1])
    client.force_login(users.viewer)
    spared = Report.objects.filter(kind="open_commitment")
    assert len(spared) == 4
    for report in spared:
        for page in ("", "roll-forward/", "checks/roll/roll_forward/"):
            assert client.get(f"{report.get_absolute_url()}{page}").status_code == 200


def test_a_dry_run_removes_nothing(history, clock, capsys):
    clock("2026-10-22 09:00")
    call_command("retention", keep_days=1, dry_run=True)
    assert "Would remove 10 reports" in capsys.readouterr().out and Report.objects.count() == 17


def test_a_superseded_file_sent_again_is_still_already_held(users):
    wrong = commitment(trade(market_value=5), day=DAYS[0])
    ingest(wrong, commitment(trade(), day=DAYS[0]))
    remove_before(DAYS[-1])
    assert list(Report.objects.values_list("version", flat=True)) == [2]
    again = ingest(wrong)
    assert again.status == "duplicate" and "already held" in again.notices[0] and open_rules() == []


def attach_an_email(users):
    actions.attach(users.analyst, Break.objects.get(), ContentFile(b"FICC's email", "email.txt"))


def test_an_approved_write_off_is_kept_with_its_attachment(users, django_capture_on_commit_callbacks):
    ingest(factor_update(obligation(tap=1), day=DAYS[0]))
    attach_an_email(users)
    accept(users)
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    assert Break.objects.get().attachments.get().file.read() == b"FICC's email"


@pytest.mark.parametrize("signs", [True, False])
def test_a_closed_break_is_kept_if_a_pack_lists_it(users, client, signs):
    for day, value in zip(DAYS[:5], (5, 6, 7, 1_010_000, 1_010_000), strict=True):
        ingest(commitment(trade(market_value=value), day=day))
    attach_an_email(users)
    if signs:
        sign(users.supervisor, Account.objects.get(), DAYS[0])
    remove_before(DAYS[-1])
    assert Break.objects.count() == Attachment.objects.count() == signs
    client.force_login(users.viewer)
    assert [client.get(item.get_absolute_url()).status_code for item in Break.objects.all()] == ([200] if signs else [])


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
