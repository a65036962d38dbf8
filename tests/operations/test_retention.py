from datetime import date

import pytest
from django.core.files.storage import default_storage
from django.core.management import call_command

from recon.models import Account, Break, OpenTrade, Report, Upload
from recon.operations.retention import remove_before
from recon.trail import audit
from recon.workflow.signoff import sign
from tests.build import commitment, confirms, factor_update, obligation, trade
from tests.desk import ingest, open_rules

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


def held(kind):
    return [report.business_date.day for report in Report.objects.filter(kind=kind).order_by("business_date")]


def test_signed_days_and_open_breaks_evidence_are_spared(history, client, users, django_capture_on_commit_callbacks):
    originals = dict(Upload.objects.values_list("pk", "original"))
    with django_capture_on_commit_callbacks(execute=True):
        remove_before(DAYS[-1])
    assert (held("open_commitment"), held("purchase_sale"), held("factor_update")) == ([13, 14, 20, 21], [14, 21], [16])
    assert OpenTrade.objects.count() == 4 and Break.objects.count() == 1
    assert all(
        default_storage.exists(name) == Report.objects.filter(upload=pk).exists() for pk, name in originals.items()
    )
    client.force_login(users.viewer)
    assert b"<mark" in client.get(Break.objects.get().get_absolute_url()).content
    assert audit.verify().number > 0


def test_the_gaps_it_leaves_give_no_false_break(history):
    remove_before(DAYS[-1])
    ingest(commitment(trade(), day=date(2026, 10, 22)), confirms(day=date(2026, 10, 22)))
    assert open_rules() == ["tap_amount"]


def test_what_it_spared_can_still_be_looked_at(history, client, users):
    remove_before(DAYS[-1])
    client.force_login(users.viewer)
    for report in Report.objects.filter(kind="open_commitment"):
        for page in ("", "roll-forward/", "checks/roll/roll_forward/"):
            assert client.get(f"{report.get_absolute_url()}{page}").status_code == 200


def test_a_dry_run_removes_nothing(history, clock, capsys):
    clock("2026-10-22 09:00")
    call_command("retention", keep_days=1, dry_run=True)
    assert "Would remove 10 reports" in capsys.readouterr().out and Report.objects.count() == 17
