"""The queue of breaks: its filters, bulk actions and exports, and the number of queries that each list makes."""

import csv
import io
from datetime import datetime

import openpyxl
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from recon.desk.breaks import actions
from recon.models import Account, Break, Expectation, Report
from tests.build import MON, TUE, WED, booked, books, commitment, confirms, event, factor_update, obligation, trade
from tests.desk import ingest, seen
from tests.rules.custody.test_custody import bought, dtc, paying, pershing
from tests.web.pages import text


@pytest.fixture
def analyst(client, users):
    client.force_login(users.analyst)
    return client


def taps(count, day=MON, right=0):
    """TAPs that are out by 1, 2, 3… dollars, and some that are right."""
    wrong = (obligation(n, tap=f"{685 + n}.35") for n in range(1, count + 1))
    return factor_update(*wrong, *(obligation(9000 + n) for n in range(right)), day=day)


def listed(client, **query):
    return [int(row.record.subject) for row in client.get("/breaks/", query).context["table"].paginated_rows]


def test_the_queues(analyst, client, users, clock):
    ingest(taps(4))
    one, two, three, _ = Break.objects.order_by("subject")
    actions.assign(users.analyst, seen(one), users.analyst)
    actions.set_due(users.analyst, seen(two), TUE)
    actions.resolve(users.supervisor, seen(three), "other", "A note.")
    clock("2026-11-18 09:00")
    assert [listed(analyst, queue=name) for name in ("open", "mine", "unassigned", "overdue", "approval")] == [
        [4, 3, 2, 1],
        [1],
        [4, 2],
        [2],
        [],
    ]
    for user, waiting in ((users.supervisor, []), (users.second, [3])):
        client.force_login(user)
        assert listed(client, queue="approval") == waiting


def test_filters_and_sorting_live_in_the_address(analyst, clock):
    ingest(taps(2), taps(1, day=WED))
    clock("2026-11-19 09:00")
    assert listed(analyst, sort="amount") == [1, 1, 2]
    assert (listed(analyst, age="0-1"), listed(analyst, age="2-4"), listed(analyst, date=WED)) == ([1], [2, 1], [1])
    assert (listed(analyst, q="002"), listed(analyst, severity="high"), listed(analyst, rule="nonsense")) == (
        [2],
        [],
        [],
    )


def test_a_view_is_saved_for_its_user_alone(analyst, client, users):
    assert (
        analyst.post("/breaks/views", {"name": "<b>TAPs", "query": "rule=tap_amount"}).url == "/breaks/?rule=tap_amount"
    )
    assert "&lt;b&gt;TAPs" in analyst.get("/breaks/").content.decode()
    client.force_login(users.viewer)
    assert "TAPs" not in text(client.get("/breaks/"))


def test_a_bulk_action_reaches_all_that_a_filter_matches(analyst, users):
    ingest(taps(60, right=60), commitment(trade(market_value=1)))
    page = analyst.get("/breaks/", {"rule": "tap_amount"}).context
    form = {"action": "assign", "owner": "supervisor", "all": page["stamp"], "query": page["query"]}
    assert "60 breaks assigned to supervisor" in text(analyst.post("/breaks/act", form, follow=True))
    assert Break.objects.get(owner=None).rule == "market_value"
    assert "have changed since" in text(analyst.post("/breaks/act", form | {"owner": ""}, follow=True))


def test_next_and_previous_follow_the_list_even_after_a_break_has_left_it(analyst, users):
    ingest(taps(3))
    one, two, three = Break.objects.order_by("subject")
    actions.assign(users.analyst, seen(two), users.analyst)
    query = {"list": "queue=unassigned&sort=amount"}
    assert analyst.get(f"/breaks/{two.pk}/next", query).url.startswith(f"/breaks/{three.pk}/?list=")
    assert analyst.get(f"/breaks/{three.pk}/previous", query).url.startswith(f"/breaks/{one.pk}/")
    assert analyst.get(f"/breaks/{three.pk}/next", query).url == "/breaks/?queue=unassigned&sort=amount"


def test_a_rule_that_breaks_on_most_rows_is_one_group(analyst):
    report = ingest(taps(12, right=3)).reports.get()
    assert listed(analyst) == [] and "A convention or the layout may differ" in text(analyst.get("/breaks/"))
    assert len(listed(analyst, report=report.pk, rule="tap_amount")) == 12


def test_exports_hold_every_filtered_row(analyst):
    ingest(taps(2100), commitment(trade(market_value=1)))
    response = analyst.get("/breaks/export.csv", {"rule": "tap_amount"})
    rows = list(csv.DictReader(io.StringIO(b"".join(response.streaming_content).decode())))
    assert len(rows) == 2100 and (rows[0]["expected"], rows[0]["actual"], rows[0]["difference"]) == (
        "685.35",
        "2785.35",
        "2100.00",
    )
    sheet = openpyxl.load_workbook(io.BytesIO(b"".join(analyst.get("/breaks/export.xlsx").streaming_content))).active
    first = dict(zip(*list(sheet.values)[:2], strict=True))
    assert sheet.max_row == 2102
    assert (first["subject"], first["difference"], first["business_date"]) == (
        "5800000001",
        -1_009_999,
        datetime(2026, 11, 16),
    )


@pytest.mark.parametrize("reference", ["=2+5", "+2", "-2", "@SUM(A1)", "<script>x</script>"])
def test_a_users_text_stays_text(analyst, reference):
    ingest(commitment(), books(booked(reference, "")), as_of=MON)
    [row] = csv.DictReader(io.StringIO(b"".join(analyst.get("/breaks/export.csv").streaming_content).decode()))
    assert row["subject"] == (reference if reference[0] == "<" else f"'{reference}")
    cell = openpyxl.load_workbook(io.BytesIO(b"".join(analyst.get("/breaks/export.xlsx").streaming_content))).active[
        "D2"
    ]
    assert (cell.value, cell.data_type) == (reference, "s")
    for address in (
        "/breaks/",
        Break.objects.get().get_absolute_url(),
        f"/reports/{Report.objects.get(kind='books').pk}/rows/",
    ):
        response = analyst.get(address)
        assert reference in text(response) and b"<script>x" not in response.content, address


QUERIES = {
    "/": 35,
    "/cases/": 17,
    "/breaks/": 17,
    "/uploads/": 12,
    "/reports/": 6,
    "/audit/": 5,
    "/search/?q=01F0526B3": 26,
    "/exposure/": 11,
    "/entitlements/": 5,
    "/activity/": 6,
    "{report}": 7,
    "{report}rows/": 5,
    "{report}checks/own/open_par/": 7,
    "{report}roll-forward/": 9,
}


def test_each_lists_query_count_is_pinned_and_does_not_grow(analyst, users):
    def load(rows, codes):
        trades = [trade(n, market_value=1_010_000 + 5 * (n % 3 == 0)) for n in range(rows)]
        files = [
            commitment(*trades),
            confirms(event("MOD", 0)),
            commitment(*trades, day=TUE),
            taps(rows // 3, TUE, right=rows),
        ]
        ingest(*(file.replace(b"ALFA", code) for code in codes for file in files))
        ingest(dtc(*[paying(sequence_number=n) for n in range(rows)]), pershing(*map(bought, range(rows))))
        for account in Account.objects.filter(source="mbsd", expectations=None):
            Expectation.objects.create(account=account, kind="books", since=MON)
        actions.assign(users.analyst, seen(*Break.objects.open()), users.analyst)
        return Report.objects.filter(kind="open_commitment").latest("id").get_absolute_url()

    def counts(report):
        found = {}
        for name in QUERIES:
            analyst.get(name.format(report=report))  # the first look at a report reads its rows
            with CaptureQueriesContext(connection) as queries:
                assert analyst.get(name.format(report=report)).status_code == 200
            found[name] = len(queries)
        return found

    assert counts(load(3, [b"ALFA"])) == QUERIES
    assert counts(load(40, [b"BRAV", b"CHAR", b"DELT"])) == QUERIES


def test_a_resolved_break_stops_ageing_in_the_export_as_on_its_page(analyst, users, clock):
    ingest(taps(1))
    item = Break.objects.get()
    clock("2026-11-18 09:00")  # two business days after the 16th
    actions.resolve(users.analyst, seen(item), "other", "A note.")
    actions.approve(users.supervisor, seen(item))
    clock("2026-11-25 09:00")
    export = analyst.get("/breaks/export.csv", {"queue": "closed"})
    [row] = csv.DictReader(io.StringIO(b"".join(export.streaming_content).decode()))
    assert row["age"] == "2" and "2 business days" in text(analyst.get(item.get_absolute_url()))
