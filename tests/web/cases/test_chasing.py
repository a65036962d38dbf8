"""Whom to ask, what a query says, and recording that it was sent."""

import html
import re
from urllib.parse import unquote

import pytest

from recon.desk.access import Conflict
from recon.desk.breaks import actions
from recon.desk.cases import queries
from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing
from recon.events import audit
from recon.events.types.queries import Chased
from recon.models import AuditEntry, Break, Case, QueriedBreak, SentQuery
from recon.models.audit import AppendOnlyError
from tests.api.test_api import api, post
from tests.build import MON, T1, T2, T3, TUE, booked, books_of, commitment, confirms, event, trade
from tests.desk import ingest, seen
from tests.desk.cases.chase import asked, chase, query_to
from tests.web.pages import text

pytestmark = pytest.mark.django_db


@pytest.fixture
def monday(client, users, clock):
    """The books have another price for DLRA's trades 1 and 2. FICC's market value of DLRB's trade 3 is 5.00 high."""
    clock("2026-11-19 09:00")
    street = commitment(trade(1), trade(2, 2_000_000), trade(3, contra="DLRB", market_value=1_010_005))
    rows = booked("OURS1", T1, price="100.5"), booked("OURS2", T2, 2_000_000, price="100.25")
    ingest(street, books_of(MON, *rows, booked("OURS3", T3, contra="DLRB")))
    client.force_login(users.analyst)


def form_on(client, address):
    page = client.get(address).content.decode()
    return {name: html.unescape(value) for name, value in re.findall(r'name="(to|case|version)" value="([^"]*)"', page)}


def test_one_query_has_all_of_a_dealers_trades_as_ficc_shows_them(monday):
    terms = "of 01F0526B3 at 100, traded on 2026-11-16, for settlement 2026-11-25.\n   Please confirm these terms."
    assert asked() == {"DLRA": 2, "FICC": 1}
    assert query_to("DLRA").text == (
        "Subject: Query on 2 open items\n\n"
        f"1. Our account ALFA\n   FICC shows trade {T1} as open: we buy 1,000,000 {terms}\n\n"
        f"2. Our account ALFA\n   FICC shows trade {T2} as open: we buy 2,000,000 {terms}"
    )


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"trade_price": None}, "01F0526B3 at 100, traded"),
        ({"trade_price": "99.96875", "broker": "BRKA", "commission": "312.50"}, "01F0526B3 at 99.96875, traded"),
        ({"trade_price": None, "broker": "BRKA"}, "01F0526B3, traded"),
    ],
)
def test_a_dealer_is_told_the_price_before_the_firms_commission(terms, said):
    ingest(commitment(trade(1, **terms)), books_of(MON, booked(price="100.5")))
    assert said in query_to("DLRA").text


def test_ficc_is_told_only_the_figure_in_question(monday):
    said = query_to("FICC").text
    assert f"{T3}:\n     Market value: you report 1,010,005; we expect 1,010,000.\n" in said
    assert not any(other in said for other in ("DLRB", "REF3", "OURS3", "1,000,000", " 10,000"))


def test_a_dealer_that_the_books_name_wrongly_is_told_nothing_of_the_trade():
    ingest(commitment(trade(1)), books_of(MON, booked("OURS", "", contra="DLRB")))
    assert Break.objects.count() == 2 and asked() == {"DLRA": 1}


def test_a_trade_that_only_the_books_have_is_asked_about_without_its_terms():
    ingest(commitment(), books_of(MON, booked("OURS", "", 7_654_321, contra="DLRB"), booked("N", "", contra="FTBA")))
    assert asked() == {"DLRB": 1}
    assert query_to("DLRB").body.endswith(
        "ALFA\n   Please list your open trades with us in 01F0526B3, with their terms."
    )


def test_nobody_is_asked_about_what_the_firm_has_not_booked(client, users):
    ingest(commitment(), confirms(event("TCR", 1, 50)), commitment(trade(1, 50), day=TUE), books_of(TUE))
    case = Case.objects.get(cause="trade_not_booked")
    client.force_login(users.viewer)
    assert asked() == {} and queries.draft_query(case) == ""
    assert "Not listed: 1 open case that only the firm can mend" in text(client.get("/chasing/"))
    assert "nobody to ask" in text(client.get("/chasing/query/", {"case": case.pk}))


def test_the_page_shows_age_money_and_when_each_was_last_chased(client, monday):
    # Monday to Thursday is 3 days. The prices move 0.5% of 1,000,000 and 0.25% of 2,000,000.
    assert "DLRA 2 2 3 – 10,000.00 Never FICC 1 1 3 – 5.00 Never" in text(client.get("/chasing/"))
    sent = client.post("/chasing/record", form_on(client, "/chasing/query/?to=DLRA"), follow=True)
    assert "Recorded as sent by analyst, 2026-11-19 09:00" in text(sent) and T2 in text(sent)
    page = text(client.get("/chasing/"))
    assert "DLRA 2 0 3 – 10,000.00 2026-11-19 09:00 FICC 1 1 3 – 5.00 Never" in page
    assert page.count("3 2026-11-19 09:00") == 2
    assert set(Break.objects.values_list("status", flat=True)) == {"open"}
    for order in ("to", "-age", "last_query", "summary"):
        assert client.get("/chasing/", {"sort": order, "c-sort": order}).status_code == 200


def test_the_email_link_holds_the_query(client, monday):
    link = client.get("/chasing/query/?to=DLRA").context["mailto"]
    assert unquote(link.partition("&body=")[2]) == query_to("DLRA").body.replace("\n", "\r\n")


def test_sending_is_kept_for_good_and_is_in_each_breaks_history(monday, users):
    first, second = Break.objects.filter(counterparty="DLRA").order_by("id")
    actions.resolve(users.analyst, seen(second), "other", "A note.")
    said, sent = query_to("DLRA").text, chase(users.analyst, "DLRA", waiting=True)
    assert (sent.user, sent.text, sent.cases) == (users.analyst, said, [first.case_id, second.case_id])
    events = [(event.item.id, event.query) for _, event in audit.read(Chased, AuditEntry.objects.order_by("id"))]
    assert events == [(first.pk, sent.pk), (second.pk, sent.pk)]
    assert [Break.objects.get(pk=item.pk).status for item in (first, second)] == ["waiting", "pending"]
    for change in (sent.save, SentQuery.objects.all().delete, QueriedBreak.objects.all().delete):
        with pytest.raises(AppendOnlyError):
            change()


def test_a_stale_page_records_nothing(client, monday, users):
    form = form_on(client, "/chasing/query/?to=DLRA")
    actions.assign(users.analyst, seen(Break.objects.get(subject=T1)), users.analyst)
    assert "have changed since the query was drafted" in text(client.post("/chasing/record", form, follow=True))
    with pytest.raises(Conflict):
        record_sent(users.analyst, "DLRA", query_to("FICC").version)
    assert not SentQuery.objects.exists() and not AuditEntry.objects.filter(type=Chased.TYPE).exists()


def test_one_case_can_be_chased_from_its_own_page(client, monday):
    case = Break.objects.get(subject=T2).case
    address = f"/chasing/query/?case={case.pk}"
    assert address in client.get(case.get_absolute_url()).content.decode()
    client.post("/chasing/record", form_on(client, address))
    assert SentQuery.objects.get().cases == [case.pk] and T1 not in SentQuery.objects.get().text


def test_last_chased_follows_a_break_into_another_case_but_not_to_another_counterparty(monday, users):
    sent, item = chase(users.analyst, "DLRA"), Break.objects.get(subject=T1)
    other = Case.objects.create(account=item.account, key="another", cause="unknown", open_breaks=1)
    Break.objects.filter(pk=item.pk).update(case=other)
    assert Chasing.load(case=other.pk).cases.select("to", "last_query").rows() == [("DLRA", sent.pk)]
    Case.objects.filter(pk=other.pk).update(cause="street_report")
    assert Chasing.load(case=other.pk).cases.select("to", "last_query").rows() == [("FICC", None)]


def test_a_long_query_says_what_it_leaves_out_and_the_next_has_it(client, monday, users, monkeypatch):
    monkeypatch.setattr(queries, "MOST_CASES", 1)
    assert "this one leaves out 1." in text(client.get("/chasing/query/?to=DLRA"))
    sent = chase(users.analyst, "DLRA")
    assert T1 in sent.text and T2 not in sent.text and sent.text.endswith("which we will send separately: 1.")
    assert [row.item.subject for row in sent.breaks.all()] == [T1] and T2 in query_to("DLRA").text


def test_a_program_drafts_and_records_a_query(monday, users):
    client = api(users.analyst)
    draft = client.get("/api/v1/chasing/draft", {"counterparty": "DLRA"}).json()
    body = {"counterparty": draft["counterparty"], "version": draft["version"], "waiting": True}
    assert post(api(users.viewer), "/chasing/queries", **body).status_code == 403
    made = post(client, "/chasing/queries", **body).json()
    sent = client.get(f"/api/v1/chasing/queries/{made['id']}").json()
    assert (sent["user"], sent["text"]) == ("analyst", draft["text"])
    assert post(client, "/chasing/queries", **body).status_code == 409
    assert client.get("/api/v1/chasing/queries").json()["items"] == [sent]
    dealer, ficc = client.get("/api/v1/chasing").json()["items"]
    assert (dealer["cash_in_doubt"], dealer["last_chased"], ficc["last_chased"]) == ("10000.00", sent["at"], None)
    cases = client.get("/api/v1/chasing/cases", {"counterparty": "DLRA"}).json()["items"]
    assert [one["case"] for one in cases] == draft["cases"]
    assert client.get("/api/v1/chasing/draft", {"counterparty": "DLRB"}).status_code == 404
