"""A withdrawn file leaves the breaks as if it had never come."""

from datetime import date

import pytest
from django.core.exceptions import PermissionDenied
from django.core.management import CommandError, call_command
from django.urls import reverse

from recon.desk.access import Refused
from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.days.status import latest_date
from recon.desk.uploads.actions import files
from recon.desk.uploads.actions.withdrawal import preview, reinstate, withdraw
from recon.events import audit
from recon.ingest.load import reconcile_pending
from recon.models import Account, AuditEntry, Break, Check, OpenTrade, Report, SignOff
from tests.api.test_api import api, post
from tests.build import MON, TUE, WED, booked, books_of, commitment, confirms, event, factor_update, obligation, trade
from tests.desk import accept, history, ingest, open_rules, seen

pytestmark = pytest.mark.django_db


def off_by(dollars, day=MON):
    return commitment(trade(market_value=1_010_000 + dollars), day=day)


def now(*names):
    return Break.objects.values_list(*names).get()


def test_what_only_it_showed_closes_with_who_and_why(users):
    upload = ingest(off_by(5))
    withdraw(users.supervisor, upload, "A test file.")
    said = "ALFA Open Commitment, 2026-11-16 PM was withdrawn by supervisor: A test file."
    assert now("status", "closed_because") == ("cleared", "withdrawn")
    assert history(Break.objects.get()) == [("cleared", said)]
    assert OpenTrade.objects.count() == 1 and upload.original.read() == off_by(5)
    entries = AuditEntry.objects.filter(actor="supervisor").order_by("id")
    assert [(entry.action, entry.target) for entry in entries] == [
        ("file withdrawn", f"upload {upload.pk}"),
        ("report withdrawn", f"report {Report.objects.get().pk}"),
    ]


@pytest.mark.parametrize("day", [MON, TUE], ids=["a correction", "the next day"])
def test_what_it_cleared_returns_as_its_owner_left_it(users, day):
    ingest(off_by(5))
    item = Break.objects.get()
    actions.assign(users.analyst, seen(item), users.analyst)
    actions.set_status(users.analyst, seen(item), "waiting")
    actions.set_due(users.analyst, seen(item), date(2026, 12, 1))
    mistake = ingest(off_by(0, day))
    withdraw(users.supervisor, mistake, "Wrong file.")
    assert now("pk", "status", "owner", "first_seen", "due") == (
        item.pk,
        "waiting",
        users.analyst.pk,
        MON,
        date(2026, 12, 1),
    )
    assert history(item)[-1][1].endswith("withdrawn by supervisor: Wrong file.")
    reinstate(users.supervisor, mistake)
    assert now("status", "closed_because") == ("cleared", "agrees")


def test_undoing_it_brings_its_breaks_back_with_their_owners(users):
    upload = ingest(off_by(5))
    actions.assign(users.analyst, seen(Break.objects.get()), users.analyst)
    withdraw(users.supervisor, upload, "Or so I thought.")
    reinstate(users.second, upload)
    assert now("status", "owner", "first_seen") == ("open", users.analyst.pk, MON)


@pytest.mark.parametrize("dollars", [0, 500], ids=["it went and returned", "it grew"])
def test_an_acceptance_that_it_ended_stands_again(users, dollars):
    ingest(off_by(5))
    accept(users)
    mistake = ingest(off_by(dollars, TUE))
    ingest(off_by(5, WED))
    assert now("status") == ("open",)
    withdraw(users.supervisor, mistake, "Wrong file.")
    assert now("status", "approver", "reason", "first_seen") == ("resolved", users.supervisor.pk, "rounding", MON)


def test_another_withdrawal_does_not_bring_an_acceptance_back(users):
    ingest(off_by(5))
    accept(users)
    ingest(off_by(500, TUE))
    withdraw(users.supervisor, ingest(factor_update(obligation())), "Wrong file.")
    ingest(off_by(5, WED))
    assert now("status") == ("open",)


def test_a_break_that_it_brought_back_closes_as_withdrawn(users):
    ingest(off_by(5), off_by(0, TUE))
    withdraw(users.supervisor, ingest(off_by(7, WED)), "Wrong file.")
    assert now("closed_because", "cleared_on", "amount") == ("withdrawn", TUE, 5)


def test_a_withdrawn_correction_proves_nothing(users):
    ingest(off_by(5))
    mistake = ingest(off_by(0))
    ingest(commitment(trade(), group={"market_price": None}))
    withdraw(users.supervisor, mistake, "Wrong file.")
    assert open_rules() == ["market_value"] and Report.objects.get(current=True).version == 3


def test_a_restored_version_stands_again_and_not_the_one_it_beat(users):
    first = ingest(off_by(1)).reports.get()
    ingest(off_by(2))
    files.make_current(users.supervisor, first)
    reconcile_pending()
    withdraw(users.supervisor, ingest(off_by(3)), "Wrong file.")
    assert now("amount") == (1,)


def test_a_withdrawn_ps_is_missing_again(users):
    ingest(commitment(trade()), commitment(trade(), day=TUE), confirms(day=MON))
    mistake = ingest(confirms(event("CAN", status="CAN")))
    assert open_rules() == ["roll_forward"]
    withdraw(users.supervisor, mistake, "Another firm's.")
    assert open_rules() == ["missing_report"]
    assert Break.objects.get(rule="roll_forward").why.startswith("ALFA P&S, 2026-11-17 PM was withdrawn")


def test_a_dropped_trade_stays_one_break_when_the_report_between_is_withdrawn(users):
    ingest(commitment(trade()), confirms(), confirms(day=WED), commitment(day=WED))
    item = Break.objects.get()
    withdraw(users.supervisor, ingest(commitment(day=TUE)), "The wrong date.")
    assert now("pk", "status", "first_seen") == (item.pk, "open", WED)


def test_one_report_of_a_file(users):
    upload = ingest(off_by(5) + factor_update(obligation(tap=1)))
    withdraw(users.supervisor, upload.reports.get(kind="factor_update"), "Not ours.")
    assert open_rules() == ["market_value"] and not upload.withdrawn


def test_a_file_sent_twice_stands_until_both_are_withdrawn(users):
    first, second = ingest(off_by(5)), ingest(off_by(5))
    assert len(preview(users.supervisor, first).sent_again) == 1
    withdraw(users.supervisor, first, "A test.")
    assert open_rules() == ["market_value"]
    withdraw(users.supervisor, second, "A test.")
    assert open_rules() == []


def test_sent_again_afterwards_it_is_stored_with_a_notice(users):
    withdraw(users.supervisor, ingest(off_by(5)), "A test.")
    again = ingest(off_by(5))
    assert again.status == "stored" and "supervisor withdrew it: A test." in again.notices[0]
    assert open_rules() == ["market_value"]


def test_an_account_left_with_no_report_leaves_the_grid(users, client):
    ingest(commitment(trade()))
    withdraw(users.supervisor, ingest(commitment(trade(), day=TUE).replace(b"ALFA", b"TEST")), "A test.")
    client.force_login(users.viewer)
    assert latest_date() == MON and client.get(f"/?date={TUE}").context["grid"] == []
    assert "TEST" not in client.get("/exposure/").text
    assert ingest(books_of(MON, booked(), without=["Account"])).reports.get().account.code == "ALFA"


def test_the_page_says_what_will_change_and_changes_nothing(users, client):
    ingest(commitment(trade(1, market_value=1_010_005), trade(2, market_value=1_010_007), trade(3)))
    mistake = ingest(commitment(trade(1), trade(2, market_value=1_010_009), trade(3, market_value=1_010_011)))
    actions.assign(users.analyst, seen(*Break.objects.open()), users.analyst)
    sign(users.supervisor, Account.objects.get(), MON)
    before = [list(model.objects.order_by("id").values()) for model in (Break, Check, Report, SignOff, AuditEntry)]
    client.force_login(users.supervisor)
    page = client.get(reverse("withdraw_upload", args=[mistake.pk]))
    will = page.context["will"]
    assert [[item.amount for item in change.largest] for change in (will.opened, will.altered, will.closed)] == [
        [5],
        [7],
        [11],
    ]
    assert [report.version for report in will.standing_again] == [1] and "ALFA 2026-11-16" in page.text
    assert [
        list(model.objects.order_by("id").values()) for model in (Break, Check, Report, SignOff, AuditEntry)
    ] == before

    done = client.post(page.wsgi_request.path, {"reason": "<b>Oops</b>"}, follow=True)
    assert "&lt;b&gt;Oops" in done.text and sorted(Break.objects.open().values_list("amount", flat=True)) == [5, 7]
    assert SignOff.objects.get().changed_at and audit.verify().number
    client.post(reverse("reinstate_upload", args=[mistake.pk]))
    assert sorted(Break.objects.open().values_list("amount", flat=True)) == [9, 11]


def test_what_is_refused(users):
    upload, rejected = ingest(off_by(5)), ingest(b"%PDF-1.7")
    with pytest.raises(PermissionDenied):
        withdraw(users.analyst, upload, "Mine.")
    for sent, reason, why in ((upload, " ", "A reason"), (rejected, "Bad.", "nothing to withdraw")):
        with pytest.raises(Refused, match=why):
            withdraw(users.supervisor, sent, reason)
    with pytest.raises(Refused, match="not been withdrawn"):
        reinstate(users.supervisor, upload)
    withdraw(users.supervisor, upload, "A test.")
    for again in (
        lambda: withdraw(users.supervisor, upload, "A test."),
        lambda: files.load_again(users.admin, upload),
        lambda: files.make_current(users.supervisor, upload.reports.get()),
    ):
        with pytest.raises(Refused, match="been withdrawn"):
            again()


@pytest.mark.parametrize("what", ["uploads", "reports"])
def test_through_the_api(users, what):
    upload = ingest(off_by(5))
    path = f"/{what}/{upload.pk if what == 'uploads' else upload.reports.get().pk}"
    assert post(api(users.analyst), f"{path}/withdraw", reason="Mine.").status_code == 403
    supervisor = api(users.supervisor)
    assert post(supervisor, f"{path}/withdraw", reason="A test.").json()["withdrawn"] and open_rules() == []
    assert not post(supervisor, f"{path}/reinstate").json()["withdrawn"] and open_rules() == ["market_value"]


def test_through_the_command(users, capsys):
    upload = ingest(off_by(5))
    call_command("withdraw", upload.pk, "--reason", "A test.")
    assert capsys.readouterr().out == "ALFA Open Commitment, 2026-11-16 PM: withdrawn\n0 open breaks.\n"
    for wrong in ([upload.pk, "--undo", "--user", "analyst"], [upload.pk + 1, "--undo"], [upload.pk]):
        with pytest.raises(CommandError):
            call_command("withdraw", *wrong)
    call_command("withdraw", upload.pk, "--undo", "--user", "second", "--report", upload.reports.get().pk)
    assert open_rules() == ["market_value"] and AuditEntry.objects.get(action="report reinstated").actor == "second"
