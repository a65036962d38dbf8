"""Acting on a whole case, with the same controls as on its breaks, and proposing which reports to expect."""

import io
import json
import re
from datetime import date

import pytest
from django.core.management import call_command

from recon.desk.breaks import actions
from recon.desk.settings.schedule import proposals
from recon.models import Account, Break, Case, Expectation
from tests import chain
from tests.api.test_api import api, post
from tests.build import (
    MON,
    T1,
    T2,
    T3,
    THU,
    TUE,
    WED,
    booked,
    books_of,
    commitment,
    confirms,
    event,
    factor_update,
    trade,
)
from tests.desk import accept, ingest, seen
from tests.web.pages import text

pytestmark = pytest.mark.django_db


@pytest.fixture
def dropped(client, users):
    """FICC's file leaves out trade 1. The firm has not booked the cancel of 2, nor the new trade 3."""
    events = confirms(event("CAN", 2, 300, status="CAN"), event("TCR", 3, 50))
    rows = books_of(TUE, booked("A", T1), booked("=B", T2, 300))
    ingest(commitment(trade(1), trade(2, 300)), events, commitment(trade(3, 50), day=TUE), rows)
    client.force_login(users.analyst)
    return Case.objects.get(cause="street_report")


def form_for(client, case, action):
    """The hidden fields that the page sends with one of its buttons."""
    page = client.get(case.get_absolute_url()).content.decode()
    form = next(form for form in page.split("<form")[1:] if f'value="{action}"' in form.partition("</form>")[0])
    fields = re.findall(r'type="hidden" name="(all|query)" value="([^"]*)"', form)
    return {name: value.replace("&amp;", "&") for name, value in fields} | {"action": action}


def states(case):
    return list(case.breaks.order_by("id").values_list("status", "owner__username"))


def test_the_queue_has_each_case_with_whose_it_is_and_the_stake(client, dropped):
    page = text(client.get("/cases/"))
    assert "4 breaks in 3 cases, with 1,000,350.00 of par in doubt" in page
    assert page.index("leaves out") < page.index("FICC cancelled") < page.index("FICC created")
    assert "2 breaks in 2 cases, with 350.00 of par" in text(client.get("/cases/", {"whose": "firm"}))
    assert "No cases here." in text(client.get("/cases/", {"queue": "mine"}))
    assert "leaves out" in text(client.get(dropped.breaks.first().get_absolute_url()))


def test_from_assigning_a_case_to_approving_it(client, users, dropped):
    client.post("/breaks/act", form_for(client, dropped, "assign") | {"owner": "analyst"})
    client.post("/breaks/act", form_for(client, dropped, "comment") | {"note": "Asked <FICC>."})
    assert text(client.get(dropped.get_absolute_url())).count("Asked <FICC>.") == 1
    assert "in 1 case," in text(client.get("/cases/", {"queue": "mine"}))
    client.post("/breaks/act", form_for(client, dropped, "resolve") | {"reason": "street_error", "note": "Confirmed."})
    assert (
        states(dropped) == [("pending", "analyst")] * 2 and Break.objects.filter(status="open", owner=None).count() == 2
    )
    client.force_login(users.supervisor)
    client.post("/breaks/act", form_for(client, dropped, "approve"))
    assert states(dropped) == [("resolved", "analyst")] * 2 and "in 2 cases," in text(client.get("/cases/"))


def test_a_case_that_has_changed_is_not_overwritten(client, users, dropped):
    form = form_for(client, dropped, "resolve")
    actions.assign(users.admin, seen(dropped.breaks.first()), users.admin)
    client.post("/breaks/act", form | {"reason": "other", "note": "A note."})
    assert [status for status, _ in states(dropped)] == ["open", "open"]


def test_through_the_api(users, dropped):
    mine, theirs, path = api(users.supervisor), api(users.second), f"/cases/{dropped.pk}"
    listed = mine.get("/api/v1/cases", {"whose": "ficc"}).json()["items"]
    assert [(one["id"], one["at_stake"], len(one["breaks"])) for one in listed] == [(dropped.pk, "1000000.00", 2)]
    stale = listed[0]["version"]
    assert post(api(users.viewer), f"{path}/assign", version=stale, owner="analyst").status_code == 403
    version = post(mine, f"{path}/assign", version=stale, owner="analyst").json()["version"]
    assert post(mine, f"{path}/resolve", version=stale, reason="other", note="A note.").status_code == 409
    assert post(mine, f"{path}/comment", text="Asked.").status_code == 200
    version = post(mine, f"{path}/resolve", version=version, reason="other", note="A note.").json()["version"]
    assert post(mine, f"{path}/approve", version=version).status_code == 422
    assert post(theirs, f"{path}/approve", version=version).json()["breaks"] == []


def test_the_command(dropped):
    call_command("cases", "--format", "json", stdout=(out := io.StringIO()))
    assert next(one for one in json.loads(out.getvalue()) if one["id"] == dropped.pk) == {
        "id": dropped.pk,
        "account": "ALFA",
        "cause": "street_report",
        "summary": f"The Open Commitment of 17 November leaves out {T1}, though 1,000,000 should be open; "
        "the books still carry 1,000,000.",
        "at_stake": "1000000.00",
        "breaks": sorted(dropped.breaks.values_list("pk", flat=True)),
        "par_in_doubt": "1000000.00",
        "cash_in_doubt": None,
    }


def test_the_corrections_are_a_row_each_until_accepted(client, users, dropped):
    def rows():
        lines = b"".join(client.get("/cases/corrections.csv").streaming_content).decode().splitlines()
        return [line.split(",", 3)[3] for line in lines[1:]]

    assert rows() == [
        f"cancel,'=B,{T2},01F0526B3,open_par,300.00,0.00,",
        f'book,REF3,{T3},01F0526B3,open_par,0.00,50.00,"Buy, price 100, settlement date 2026-11-25, contra DLRA"',
    ]
    accept(users, Break.objects.get(subject="=B"))
    assert len(rows()) == 1


def test_ficcs_case_has_a_query_with_its_own_figures_and_no_record(client, dropped):
    letter = client.get(dropped.get_absolute_url()).context["letter"]
    record = next(line for line in commitment(trade(1)).decode().splitlines() if T1 in line).rstrip()
    assert record not in letter and "MB4931-A" in letter and "corrected file" in letter
    assert "Open par: you report 0; we expect 1,000,000." in letter
    assert not client.get(Case.objects.get(cause="cancel_not_booked").get_absolute_url()).context["letter"]


def test_the_home_page_has_the_money_by_whose_it_is_and_explains_its_trend(client, users, dropped):
    page = text(client.get("/"))
    assert "The firm 2 breaks in 2 cases 350.00 of par in doubt" in page
    assert "FICC's file 2 breaks in 1 case 1,000,000.00 of par in doubt" in page
    assert "ALFA EXAMPLE SECURITIES LLC 3 4 1,000,350.00" in page and "open now" not in page
    accept(users, Break.objects.get(subject="=B"))
    assert "3 are open now. Since that day 1 has closed." in text(client.get("/"))


def proposed():
    return [(one.kind, one.report_pass, one.frequency) for one in proposals()]


def test_what_arrives_regularly_is_proposed_and_accepted_in_one_click(client, users):
    ingest(*(commitment(day=day) for day in (MON, TUE)))
    assert proposed() == []
    ingest(
        commitment(day=WED), factor_update(day=TUE), *(confirms(day=day, report_pass="A") for day in (TUE, WED, THU))
    )
    assert proposed() == [("open_commitment", "P", "daily"), ("purchase_sale", "A", "daily")]
    client.force_login(users.supervisor)
    keys = re.findall(r'name="offer" value="([^"]+)"', client.get("/").content.decode())
    client.post("/schedule/accept", {"offer": keys})
    client.post("/schedule/accept", {"offer": keys})
    assert Account.objects.get().expectations.count() == 2 and proposed() == []
    assert not Expectation.objects.first().covers(THU)


@pytest.mark.parametrize(
    ("days", "frequency"),
    [
        ([(10, 30), (11, 6), (11, 13)], ["weekly"]),
        ([(9, 30), (10, 30)], ["monthly"]),
        ([(10, 8), (11, 9)], []),
        ([(11, 9), (11, 12), (11, 13)], []),
    ],
)
def test_how_often(days, frequency):
    ingest(*(factor_update(day=date(2026, *day)) for day in days))
    assert [one for _, _, one in proposed()] == frequency


def test_whole_numbers_are_written_as_other_figures_are(client, users):
    ingest(chain.report("obligation_status", chain.listed(original_face=291_096)))
    ingest(chain.report("obligation_status", chain.listed(original_face=290_096), day=TUE))
    client.force_login(users.analyst)
    item = Break.objects.get(rule="obligation_terms")
    assert "Original face −1,000" in text(client.get("/breaks/"))
    assert "Original face 291,096 290,096 −1,000" in text(client.get(item.get_absolute_url()))
    assert (
        "Original face: you report 290,096; we expect 291,096."
        in client.get(item.case.get_absolute_url()).context["letter"]
    )
