"""The in-memory copy of open breaks is never stale, and is filtered and sorted as the database would do it."""

from datetime import date

import pytest
from django.db import connection, transaction
from django.db.models import Q
from django.http import QueryDict
from django.test.utils import CaptureQueriesContext

from recon.desk.breaks import actions
from recon.desk.breaks import open_now as open_now_module
from recon.desk.breaks.filters import BreakFilter
from recon.desk.breaks.open_now import open_now
from recon.desk.breaks.selection import Listed
from recon.desk.cases.listing import CaseFilter
from recon.desk.uploads.actions import withdrawal
from recon.events import audit
from recon.events.types import Remark
from recon.models import Account, Break, Case, Report
from recon.reconcile.cases.store import catch_up
from recon.web.breaks.queue import ordered
from tests.build import MON, TUE, WED, commitment, factor_update, obligation, trade
from tests.desk import accept, ingest, seen


def wrong(*dollars, day=MON, code=b"ALFA"):
    trades = (trade(n, market_value=1_010_000 + by) for n, by in enumerate(dollars, 1))
    return commitment(*trades, day=day).replace(b"ALFA", code)


@pytest.fixture(autouse=True)
def desk(monkeypatch, users, client, clock):
    clock("2026-11-23 09:00")
    monkeypatch.setattr(open_now_module, "KEPT_FROM", 0)
    monkeypatch.setattr(open_now_module, "_kept", None)
    ingest(wrong(5, 10_000, 1_000_000), wrong(9_999, 5, day=WED, code=b"BRAV"))
    ingest(factor_update(obligation(revised_current_face="2040000.00", tap="1.00"), obligation(2, tap_sign="D")))
    ingest(commitment(trade(status="PSET"), day=TUE).replace(b"ALFA", b"CHAR"))  # a break with no amount
    client.force_login(users.supervisor)


def assert_as_stored():
    now = open_now()
    assert now.breaks.count() > 0
    columns = ("id", "status", "owner", "due", "version", "case", "account__code")
    assert sorted(now.breaks.frame[columns].rows()) == sorted(Break.objects.open().values_list(*columns))
    stored = Case.objects.filter(open_breaks__gt=0)
    assert sorted(now.cases.frame["id", "cause", "open_breaks", "at_stake"].rows()) == sorted(
        (case.pk, case.cause, case.open_breaks, case.at_stake and case.at_stake * 100) for case in stored
    )


def test_every_kind_of_change_is_seen_at_the_next_look(users):
    item, tap = Break.objects.get(amount=10_000), Break.objects.get(rule="revised_face")

    def leave():
        users.analyst.is_active = False
        users.analyst.save()

    def upgrade():
        Break.objects.update(case=None)
        Case.objects.all().delete()
        catch_up()

    assert_as_stored()
    for change in (
        lambda: actions.assign(users.analyst, seen(item), users.analyst),
        lambda: actions.set_status(users.analyst, seen(item), "waiting"),
        lambda: actions.set_due(users.analyst, seen(item), date(2026, 12, 1)),
        lambda: actions.resolve(users.analyst, seen(item), "rounding", "Known."),
        lambda: actions.decline(users.supervisor, seen(item), "No."),
        lambda: accept(users, item, tap),
        lambda: actions.reopen(users.analyst, seen(item, tap), "Again."),
        lambda: ingest(wrong(6, 10_001, 1_000_001, day=TUE)),  # the same breaks on a new day: no audit entry
        lambda: ingest(wrong(0, 0, 7, day=WED)),
        lambda: withdrawal.withdraw(users.supervisor, Report.objects.latest("id"), "A mistake."),
        lambda: ingest(wrong(1, code=b"DELT")),
        leave,
        upgrade,
    ):
        before = open_now()
        change()
        assert_as_stored()
        assert not open_now().breaks.frame.equals(before.breaks.frame) or change is upgrade


def test_a_change_that_was_seen_and_then_undone_is_forgotten(users):
    first, second = Break.objects.all()[:2]
    with transaction.atomic():
        actions.assign(users.analyst, seen(first), users.analyst)
        assert_as_stored()
        transaction.set_rollback(True)
    actions.assign(users.analyst, seen(second), users.analyst)  # a different audit entry with the same number
    assert_as_stored()


def test_a_long_run_of_entries_loses_none(users, monkeypatch):
    monkeypatch.setattr(open_now_module, "_MOST_ENTRIES", 3)
    assert open_now().breaks.count() == 10
    accept(users, *Break.objects.all())
    assert open_now().breaks.count() == open_now().cases.count() == 0


def test_nothing_is_read_again_until_it_changes():
    open_now()
    audit.record_all("someone", [Remark("login failed", "break ² or " + "9" * 30)])
    with CaptureQueriesContext(connection) as queries:
        assert open_now().breaks.count() == 10
    assert len(queries) == 2


def test_a_lookup_that_a_frame_does_not_know_is_an_error():
    with pytest.raises(Exception, match="rule__regex"):
        open_now().breaks.filter(Q(rule__regex="x")).count()


def test_the_lists_have_what_the_database_gives_in_its_order(client, users):
    one, two, three = Break.objects.order_by("id")[:3]
    actions.assign(users.supervisor, seen(one), users.supervisor)
    actions.resolve(users.analyst, seen(two), "rounding", "Known.")
    actions.resolve(users.supervisor, seen(three), "rounding", "Known.")
    queues = [f"queue={name}" for name in ("open", "mine", "unassigned", "overdue", "approval")]
    for query in (
        *queues,
        *(f"severity={name}" for name in ("low", "medium", "high", "critical")),
        *(f"sort={way}{name}" for name in ("severity", "cash_in_doubt", "age", "due", "account") for way in ("", "-")),
        *("account=BRAV", "rule=tap_amount", "status=pending", "owner=analyst", "age=2-4", "age=5-9", "queue=working"),
        *(f"date={WED}", f"until={TUE}", f"report={one.report_id}", f"case={one.case_id}"),
    ):
        stored = ordered(BreakFilter(QueryDict(query), users.supervisor).breaks, QueryDict(query))
        page = client.get(f"/breaks/?{query}").context
        assert [row.record for row in page["table"].paginated_rows] == list(stored) != [], query
        assert page["stamp"] == str(Listed.of_breaks(stored)), query
    for query in (*queues, "whose=ficc", "cause=report_arithmetic", "account=BRAV", "q=market+VALUE"):
        stored = CaseFilter(QueryDict(query), users.supervisor).cases
        rows = client.get(f"/cases/?{query}").context["table"].paginated_rows
        assert {row.record for row in rows} == set(stored) != set(), query
    assert client.get("/breaks/?rule=none").context["total"] == client.get("/cases/?whose=x").context["count"] == 0


def test_no_page_writes(client):
    Break.objects.update(case=None)
    client.get("/uploads/")  # a session's first page records the user's activity
    day = f"/days/{Account.objects.first().pk}/{MON}/"
    with CaptureQueriesContext(connection) as queries:
        for address in ("/", "/cases/", "/breaks/", day, Case.objects.first().get_absolute_url()):
            assert client.get(address).status_code == 200
    assert {query["sql"].lstrip("(").split()[0] for query in queries} - {"COPY", "DECLARE"} == {"SELECT"}
