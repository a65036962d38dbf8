"""A problem is finished from its case, and the cases and the breaks are two views of one queue."""

import csv
import io
import re
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from recon.desk.books.actions import pairing
from recon.desk.breaks import actions
from recon.models import Break, Case, Report
from tests.api.test_api import api, post
from tests.build import CUSIP, MON, T1, T2, T3, THU, TUE, WED, booked, books_of, commitment, confirms, event, trade
from tests.desk import accept, ingest, seen
from tests.web.cases.test_cases import form_for
from tests.web.pages import links, text

pytestmark = pytest.mark.django_db


@pytest.fixture
def dropped(client, users, clock):
    """Tuesday's file leaves out trade 1, for 1,000,000. The firm has not booked the cancel of 2, nor the new trade 3.

    It is now Thursday.
    """
    clock("2026-11-19 09:00")
    events = confirms(event("CAN", 2, 300, status="CAN"), event("TCR", 3, 50))
    rows = books_of(TUE, booked("A", T1), booked("=B", T2, 300))
    ingest(commitment(trade(1), trade(2, 300)), events, commitment(trade(3, 50), day=TUE), rows)
    client.force_login(users.analyst)
    return Case.objects.get(cause="street_report")


def act(client, case, action, **values):
    return text(client.post("/breaks/act", form_for(client, case, action) | values | _back(case), follow=True))


def _back(case):
    return {"next": case.get_absolute_url()}


def listed(client, **query):
    return [row.record.cause for row in client.get("/cases/", query).context["table"].paginated_rows]


def owner_box(client, case):
    """The name that the Owner box shows: the selected option, or else the first."""
    box = re.search(r'<select id="owner".*?</select>', client.get(case.get_absolute_url()).text)[0]
    return (re.search(r" selected>([^<]*)", box) or re.search(r"<option[^>]*>([^<]*)", box))[1]


def test_the_owner_box_shows_the_owner_and_not_the_viewer(client, users, dropped):
    assert owner_box(client, dropped) == "Nobody"
    actions.assign(users.admin, seen(dropped.breaks.first()), users.second)
    assert owner_box(client, dropped) == "second, nobody"
    act(client, dropped, "assign", owner="second")
    assert owner_box(client, dropped) == "second"


def test_a_case_has_its_age_severity_due_date_status_and_differences(client, users, dropped):
    page = text(client.get(dropped.get_absolute_url()))
    assert "Open High" in page and "Age 2 business days, from 2026-11-17" in page
    assert "Open par: FICC 0.00 · Books 1,000,000.00 · Difference 1,000,000.00" in page
    assert f"The firm has 1,000,000.00 of {CUSIP} open, and no trade at FICC matches it." in page
    actions.set_due(users.analyst, seen(dropped.breaks.last()), date(2026, 11, 18))
    assert re.search(r'Overdue</label>.*?value="2026-11-18"', client.get(dropped.get_absolute_url()).text, re.S)
    act(client, dropped, "due", due="2026-12-01")
    act(client, dropped, "status", status="waiting")
    assert set(dropped.breaks.values_list("status", "due")) == {("waiting", date(2026, 12, 1))}
    assert "2 2026-12-01 Waiting" in text(client.get("/cases/", {"whose": "ficc"}))


def test_one_break_is_written_off_approved_and_reopened_from_its_case(client, users, dropped):
    first, second = dropped.breaks.order_by("id")
    write_off = {"reason": "written_off", "note": "Too small.", "written_off": "12.50"}
    assert "An amount is for one break" in act(client, dropped, "resolve", **write_off)
    act(client, dropped, "resolve", only=f"{second.pk}:{second.version}", **write_off)
    client.force_login(users.supervisor)
    assert f"{second}: 12.50 written off." in text(client.get(dropped.get_absolute_url()))
    assert "Proposed by analyst, approved by supervisor." in act(client, dropped, "approve")
    assert list(dropped.breaks.order_by("id").values_list("status", flat=True)) == ["open", "resolved"]
    accept(users, first)
    assert listed(client, queue="closed") == ["street_report"]
    assert "2 breaks reopened." in act(client, dropped, "reopen", note="Not so small.")
    assert listed(client, queue="closed") == []


def test_a_case_keeps_its_page_files_and_history_after_its_breaks_clear(client, users, dropped):
    case = Case.objects.get(cause="trade_not_booked")
    act(client, case, "comment", note="Asked Marguerite.")
    [address] = re.findall(r'action="(/breaks/\d+/attach)"', client.get(case.get_absolute_url()).text)
    client.post(address, {"file": SimpleUploadedFile("ticket.txt", b"x")})
    ingest(confirms(day=WED), commitment(trade(3, 50), day=WED), books_of(WED, booked("C", T3, 50)))
    page = act(client, case, "comment", note="Booked late.")
    for words in ("Closed on 2026-11-18", "Age 1 business day,", "ticket.txt", "Asked Marguerite.", "Booked late."):
        assert words in page
    assert "Reopen" not in page
    assert listed(client, queue="closed", words="marguerite") == ["trade_not_booked"]
    assert listed(client, words="marguerite") == []
    ingest(commitment(trade(3, 50, market_value=1), day=THU))
    everything = listed(client, queue="all")
    assert everything[: len(listed(client))] == listed(client) != [] and everything.count("trade_not_booked") == 1


def test_matching_by_hand_from_a_case_names_the_case_that_it_opens(client, users):
    ours = booked("OURS", "", 900, price="99", contra="DLRB")
    ingest(commitment(trade(1), trade(2, 500)), books_of(MON, booked("GOOD", T1), ours))
    item = Break.objects.get(rule="not_at_street")
    client.force_login(users.analyst)
    act(client, item.case, "comment", note="Ask Marguerite.")
    page = client.get(item.case.get_absolute_url()).text
    assert "Near matches" in page and reverse("preview_match", args=[item.report_id]) in page
    pairing.match(users.analyst, Report.objects.get(kind="books"), "OURS", T2, True)
    opened = Break.objects.open().get()
    assert opened.case_id != item.case_id
    page = text(client.get(item.case.get_absolute_url()))
    assert f"Still open on the same trade: Case {opened.case_id}," in page and "Near matches" not in page
    assert "Unmatch OURS" in text(client.get(opened.case.get_absolute_url()))


def test_cases_are_filtered_searched_and_sorted(client, users, dropped):
    everything = ["street_report", "cancel_not_booked", "trade_not_booked"]
    assert listed(client) == listed(client, cusip=CUSIP.lower()) == listed(client, counterparty="dlra") == everything
    assert listed(client, counterparty="DLRB") == listed(client, cusip="01F0526C1") == []
    assert listed(client, sort="par_in_doubt") == everything[::-1]
    assert listed(client, per_page=2, page=2) == everything[2:]
    assert listed(client, words="cancel booked") == ["cancel_not_booked"]
    actions.set_due(users.analyst, seen(Break.objects.get(subject=T3)), date(2026, 11, 2))
    assert listed(client, sort="due") == ["trade_not_booked", "street_report", "cancel_not_booked"]
    actions.comment(users.analyst, seen(dropped.breaks.first()), "Rang Marguerite.")
    accept(users, dropped.breaks.first())
    assert listed(client, words="marguerite") == ["street_report"]


def test_the_two_views_share_their_tabs_filters_and_saved_views(client, dropped):
    query = "queue=unassigned&severity=high"
    by_case, by_break = client.get(f"/cases/?{query}"), client.get(f"/breaks/?{query}")
    assert f"/breaks/?{query}" in links("/", by_case.text) and f"/cases/?{query}" in links("/", by_break.text)
    assert "All open 3 Mine 0 Unassigned 3" in text(by_case) and "All open 4 Mine 0 Unassigned 4" in text(by_break)
    for page in (by_case, by_break):
        assert "with 1,000,000.00 of par in doubt" in text(page) and 'aria-current="true">Cases</a>' in page.text
        shown, _, folded = page.text.partition("More filters")
        assert 'name="severity"' in shown and 'name="rule"' in folded
    saved = client.post(reverse("save_view"), {"name": "Large", "query": query, "view": "cases"})
    assert saved.url == f"/cases/?{query}" and "Large" in text(client.get("/breaks/"))
    assert "First seen by 2026-11-16" in text(client.get("/cases/", {"until": MON}))


def test_the_export_has_each_case_with_its_two_figures(client, users, dropped):
    actions.assign(users.analyst, seen(*dropped.breaks.all()), users.second)
    content = b"".join(client.get("/cases/export.csv").streaming_content).decode("utf-8-sig")
    names = ("cause", "owner", "severity", "age", "due", "open_breaks", "par_in_doubt", "cash_in_doubt")
    assert [tuple(row[name] for name in names) for row in csv.DictReader(io.StringIO(content))] == [
        ("street_report", "second", "high", "2", "2026-11-19", "2", "1000000.00", ""),
        ("cancel_not_booked", "", "low", "2", "2026-11-24", "1", "300.00", ""),
        ("trade_not_booked", "", "low", "2", "2026-11-24", "1", "50.00", ""),
    ]


def test_a_program_follows_a_case_until_it_closes_and_reopens_it(users, dropped):
    mine, path, ids = api(users.analyst), f"/cases/{dropped.pk}", sorted(dropped.breaks.values_list("pk", flat=True))
    case = mine.get(f"/api/v1{path}").json()
    assert (case["owner"], case["owners"], case["severity"], case["due"]) == (None, [None], "high", "2026-11-19")
    case = post(mine, f"{path}/assign", version=case["version"], owner="second").json()
    case = post(mine, f"{path}/due", version=case["version"], due="2026-12-01").json()
    case = post(mine, f"{path}/status", version=case["version"], status="waiting").json()
    assert (case["owner"], case["due"], case["status"], case["age"]) == ("second", "2026-12-01", "waiting", 2)
    accept(users, *dropped.breaks.all())
    [closed] = mine.get("/api/v1/cases", {"queue": "closed"}).json()["items"]
    assert (closed["breaks"], closed["closed_breaks"], closed["closed_on"]) == ([], ids, "2026-11-19")
    assert post(mine, f"{path}/reopen", version=case["version"], note="Again.").status_code == 409
    assert post(mine, f"{path}/reopen", version=closed["version"], note="Again.").json()["breaks"] == ids
    done = ("assigned", "due date set", "status set", "proposed", "approved", "reopened")
    history = mine.get(f"/api/v1{path}/history").json()
    assert [(one["action"], one["breaks"]) for one in history] == [(action, ids) for action in done]
