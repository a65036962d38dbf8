"""What people and programs see of a report that a day calls for and lacks."""

import pytest
from django.urls import reverse

from recon.desk.access import Refused
from recon.desk.breaks import actions
from recon.desk.days import alerts
from recon.desk.days.actions import sign
from recon.desk.days.status import account_days
from recon.desk.settings.schedule import proposals
from recon.ingest.load import reconcile_pending
from recon.models import Account, AuditEntry, Break, Report, SignOff
from tests.api.test_api import api
from tests.build import MON, TUE, WED, confirms
from tests.chain import net_trade, netted, report
from tests.desk import in_pack, ingest, open_breaks, seen
from tests.events.test_email import sent
from tests.reconcile.test_completeness import NCAN, NCRT, empty, state
from tests.web.pages import links, text

pytestmark = pytest.mark.django_db
TBA_NET = report("tba_net_detail", netted(), net_trade())
WHY = "The P&S of 2026-11-16 PM has 2 trades that netting ended or created, for 999,999.00 of par."


@pytest.fixture
def alfa(client, users):
    """An account that awaits Monday's TBA Net."""
    ingest(empty("tba_net"), confirms(NCAN, NCRT, day=MON))
    client.force_login(users.admin)
    return Account.objects.get()


def test_a_tba_net_without_its_ps_is_not_clean_and_cannot_be_signed(client, users):
    ingest(TBA_NET)
    client.force_login(users.viewer)
    page = text(client.get("/", {"date": MON}))
    assert "Awaited" in page and "Not fully checked" in page and "Clean" not in page
    with pytest.raises(Refused, match="P&S, PM is not in"):
        sign(users.supervisor, Account.objects.get(), MON)
    ingest(confirms(NCAN, NCRT, day=MON))
    assert sign(users.supervisor, Account.objects.get(), MON)


def test_the_days_page_leads_to_the_record_that_calls_for_the_report(client, alfa):
    address = reverse("day", args=[alfa.pk, MON])
    response = client.get(address)
    assert "TBA Net Awaited" in text(response) and WHY in text(response)
    record = reverse("record", args=[Report.objects.get(kind="purchase_sale").pk, 3])
    assert record in links(address, response.content.decode()) and "NCAN" in text(client.get(record))


def test_a_day_is_signed_over_a_missing_report_only_once_its_break_has_an_owner(client, users, alfa):
    with pytest.raises(Refused, match="TBA Net is not in"):
        sign(users.supervisor, alfa, MON)
    ingest(confirms(day=TUE))
    with pytest.raises(Refused, match="TBA Net is missing, and its break has no owner"):
        sign(users.supervisor, alfa, MON)
    item = Break.objects.get()
    page = text(client.get(item.get_absolute_url()))
    assert f"Missing for 16 November: TBA Net. {WHY} What calls for the report {WHY}" in page
    assert "Please send the report." in text(client.get(item.case.get_absolute_url()))
    assert [slot.state for slot in account_days(MON)[0].slots] == ["incomplete", "missing"]  # the P&S has no break
    assert item.get_absolute_url() in links("/", client.get("/", {"date": MON}).content.decode())
    actions.assign(users.supervisor, seen(item), users.analyst)
    cover = in_pack(sign(users.supervisor, alfa, MON), "Sign-off")
    assert [row["value"] for row in cover if "ALFA's TBA Net for 2026-11-16" in row["item"]] == [WHY]


def test_supervisors_are_told_once_of_a_missing_report_and_not_of_an_awaited_one(settings, clock, alfa):
    settings.SENDS_EMAIL = True

    def told():
        alerts.send_late_report_alerts()
        return [name for name, subject in sent() if subject == "Missing: ALFA TBA Net for 2026-11-16"]

    clock("2026-11-18 09:00")
    assert told() == []
    ingest(confirms(day=TUE))
    assert told() == ["admin", "second", "supervisor"]
    assert told() == []


def test_the_api_gives_each_kinds_state_and_what_calls_for_it(users, alfa):
    ingest(empty("pool_net"), empty("dna_status"))

    def get(**query):
        return api(users.viewer).get("/api/v1/completeness", {"date": "2026-11-16"} | query)

    items = {item["kind"]: item for item in get(account="ALFA").json()["items"]}
    states = {"purchase_sale": "held", "tba_net": "awaited", "pool_net": "empty"}
    states |= {"dna_status": "not_called_for", "obligation_fail": "not_taken"}
    assert {kind: items[kind]["state"] for kind in states} == states
    caller = Report.objects.get(kind="purchase_sale")
    assert items["tba_net"]["called_for_by"] == [{"sentence": WHY, "report": caller.pk, "line": 3}]
    assert get(account="NONE").json()["count"] == 0
    assert [get(date=day).status_code for day in ("soon", "9999-12-31")] == [422, 422]


def end(client, account, since, kind="tba_net"):
    form = {"account": account.pk, "kind": kind, "since": since, "reason": "We left netting"}
    response = client.post("/admin/recon/endedkind/add/", form)
    reconcile_pending()
    return response


@pytest.mark.parametrize(("since", "becomes", "status"), [(MON, "not_taken", "cleared"), (TUE, "missing", "open")])
def test_an_administrator_ends_a_kind_from_a_date(client, clock, alfa, since, becomes, status):
    clock("2026-11-18 09:00")
    ingest(confirms(day=TUE))
    assert "ALFA TBA Net 2026-11-13 2026-11-13 Taken End on a date" in text(client.get(reverse("admin:taken")))
    end(client, alfa, since)
    assert (state("tba_net"), Break.objects.get().status) == (becomes, status)
    assert f"Ended from {since}: We left netting" in text(client.get(reverse("admin:taken")))


def test_a_kind_that_the_accounts_publisher_never_sends_cannot_be_ended(client, alfa):
    assert "MBSD does not send this report" in text(end(client, alfa, MON, "bookkeeping"))


@pytest.mark.parametrize("page", ["admin:taken", "admin:check_history"])
def test_the_pages_are_for_administrators(client, users, page):
    client.force_login(users.supervisor)
    assert client.get(reverse(page)).status_code == 302


def test_a_report_that_comes_on_a_few_days_a_month_is_never_proposed(clock):
    clock("2026-11-19 09:00")
    ingest(*(empty(kind, day) for kind in ("tba_net", "pool_net") for day in (MON, TUE, WED)))
    assert [proposal.kind for proposal in proposals()] == ["pool_net"]


def test_days_from_before_an_upgrade_are_checked_only_when_an_administrator_asks(client, users):
    alfa = Account.objects.create(code="ALFA", complete_from=WED)  # as the migration leaves it
    ingest(empty("tba_net"), confirms(NCAN, NCRT, day=MON), confirms(day=TUE))
    sign(users.supervisor, alfa, MON)
    client.force_login(users.admin)
    address = reverse("admin:check_history")
    assert address in links("/admin/", client.get("/admin/").content.decode())

    assert "No break would open" in text(client.get(address, {"since": TUE}))
    preview = text(client.get(address, {"since": "2026-11-13"}))
    assert "ALFA Missing report 1" in preview and "ALFA 2026-11-16." in preview
    assert "Enter a valid date" in text(client.get(address, {"since": "soon"}))
    assert open_breaks() == [] and SignOff.objects.get().changed_at is None

    client.post(address, {"since": "2026-11-13"})
    reconcile_pending()
    assert open_breaks() == [("missing_report", "ALFA", "tba_net/2026-11-16")] and SignOff.objects.get().changed_at
    assert AuditEntry.objects.filter(actor="admin", action="history checked").count() == 1
    assert "Every day has been checked" in text(client.get(address))
