"""The figures that the pages show, compared with figures worked out in the tests."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from recon.models import Account, Break, FundsRate, Upload
from recon.simulator.custody import described, entry, intraday
from tests.build import (
    MON,
    T1,
    T2,
    TUE,
    WED,
    booked,
    books,
    commitment,
    confirms,
    event,
    factor_update,
    nos,
    obligation,
    partly,
    trade,
)
from tests.desk import ingest
from tests.rules.custody.test_custody import bought, dtc, paying, pershing, revising
from tests.web.pages import links, text


@pytest.fixture(autouse=True)
def logged_in(client, users):
    client.force_login(users.analyst)


def break_page(client, rule):
    return client.get(Break.objects.get(rule=rule).get_absolute_url())


@pytest.mark.parametrize(
    "address",
    ["/", "/breaks/", "/uploads/", "/reports/", "/exposure/", "/entitlements/", "/activity/", "/audit/", "/search/"],
)
def test_an_empty_desk_says_so(client, address):
    assert b'empty"' in client.get(address).content


def test_an_upload_returns_at_once_and_is_queued_after_the_commit(
    client, django_capture_on_commit_callbacks, monkeypatch
):
    sent = []
    monkeypatch.setattr("recon.celery.app.send_task", lambda name, args, **options: sent.append((name, args)))
    with django_capture_on_commit_callbacks(execute=True):
        client.post("/uploads/send", {"files": [SimpleUploadedFile(name, commitment()) for name in "ab"]})
        assert sent == []
    assert sent == [
        ("recon.tasks.load_upload", (upload.pk,)) for upload in Upload.objects.filter(status="waiting").order_by("id")
    ]
    assert len(sent) == 2 and b"every 1s" in client.get("/uploads/").content


def test_a_rejected_file_shows_its_line_with_the_field_marked(client):
    upload = ingest(factor_update(obligation()).replace(b"68535C", b"6853XC"))
    page = client.get(upload.get_absolute_url())
    assert "Line 2, tap:" in text(page) and b"<mark>00000000006853X</mark>" in page.content


def test_a_break_spells_out_its_arithmetic_and_marks_the_raw_field(client):
    ingest(factor_update(obligation(tap="685.36")))
    page = break_page(client, "tap_amount")
    assert "Clearance money 2,111,195.39 and revised money 2,110,510.04 differ by 685.35." in text(page)
    assert b">000000000068536</mark>" in page.content


def test_a_footer_total_drills_down_to_its_trades(client):
    report = ingest(commitment(trade(1), trade(2, 2_000_000, side="S"), trade(3, 4_000_000, side="S"))).reports.get()
    for rule in ("cusip_footer", "report_footer"):
        address = f"/reports/{report.pk}/checks/own/{rule}/"
        sells = next(link for link in links(address, client.get(address).content.decode()) if "side=sell" in link)
        page = text(client.get(sells))
        assert "2 rows" in page and "Open par 6,000,000.00" in page and T1 not in page


def test_a_footer_and_the_trade_that_explains_it_link_to_each_other(client):
    footer = {"buy_settlement_value": 3_000_000}
    ingest(commitment(trade(1, settlement_value=1_000_700), trade(2, 2_000_000), footer=footer))
    assert f"Trade {T1} : The difference in buy settlement value, 700.00, is the difference on this trade" in text(
        break_page(client, "cusip_footer")
    )
    assert (
        Break.objects.get(rule="cusip_footer").get_absolute_url().encode()
        in break_page(client, "settlement_value").content
    )


def test_twice_a_trades_amount_suggests_a_flipped_side(client):
    ingest(commitment(trade(1), trade(2, 5_000_000), footer={"buy_profit_loss": 40_000}))
    assert f"Trade {T1} : The difference in buy profit loss, 20,000.00, is twice this trade's profit loss" in text(
        break_page(client, "cusip_footer")
    )


def test_breaks_on_one_trade_are_shown_together(client):
    ingest(commitment(trade(original_par=5)))
    assert f"Also open on {T1}" in text(break_page(client, "open_par")) and "Trade status" in text(
        break_page(client, "open_par")
    )


def test_a_near_match_shows_what_differs_and_can_be_matched(client):
    report = ingest(commitment(trade()), books(booked("OURS", "", price="100-01")), as_of=MON).reports.get()
    assert f"OURS {T1} Price: firm 100.03125 , FICC 100" in text(break_page(client, "not_at_street"))
    client.post(f"/reports/{report.pk}/matches/decide", {"pair": f"{T1}:OURS", "together": "yes"})
    assert f"OURS {T1} By hand" in text(client.get(f"/reports/{report.pk}/matches/"))


@pytest.fixture
def three_days():
    novated = {"contra": "FTBA", "xref": "NEWREF"}
    return ingest(
        commitment(trade(2)),
        confirms(event("TCR", par=2_000_000), event("NOV", par=2_000_000, **novated), nos(**novated)),
        confirms(nos(status="FSET", settlement_value=0, **novated), day=WED),
        commitment(trade(2), day=WED),
        factor_update(obligation(77)),
        commitment(partly(**novated), day=TUE),
    ).reports.get()


def test_the_roll_forward_page_adds_up_and_leads_to_its_trades(client, three_days):
    address = f"/reports/{three_days.pk}/roll-forward/"
    sum_up = (
        "Opening 1,000,000.00 + New 2,000,000.00 − Cancelled 0.00 − Settled 1,000,000.00 = Rolled forward 2,000,000.00"
    )
    rest = "Allowed variance 0.00 Factor change 0.00 Reported 1,000,000.00 Unexplained −1,000,000.00"
    assert f"{sum_up} {rest}" in text(client.get(address))
    page = text(client.get(address, {"figure": "unexplained"}))
    assert T2 in page and T1 not in page


def test_the_trade_page_tells_its_whole_life(client, three_days):
    page = text(client.get(f"/trades/{Account.objects.get().pk}/{T1}/"))
    steps = [
        "Matched , par 2,000,000.00",
        "Novated to FICC",
        "contra DLRA → FTBA",
        "Pools delivered",
        "then fully settled",
        "No longer listed",
    ]
    assert [page.index(step) for step in steps] == sorted(page.index(step) for step in steps)


@pytest.mark.parametrize("query", [T1, "5800-000001", "ref1", "NEWREF", "ma0001", "0MA0001"])
def test_search_goes_straight_to_a_lone_trade(client, three_days, query):
    assert client.get("/search/", {"q": query}).url.endswith(f"/{T1}/")


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("01f0526b3", "Trades in 01F0526B3 for 2026-11"),
        ("00000000000077", "Obligation"),
        ("AB0001", "Obligation"),
        ("ZZ", "Nothing found"),
    ],
)
def test_search_finds_cusips_and_obligations(client, three_days, query, found):
    assert found in text(client.get("/search/", {"q": query}, follow=True))


def test_exposure_and_the_fails_charge(client):
    failing = trade(2, 36_000_000, side="S", settlement_date=20261106)  # ten days by the 16th
    ingest(
        commitment(trade(1), failing, trade(3, trade_type="OPTN")),
        factor_update(obligation(1), obligation(2, tap=85, tap_sign="D")),
    )
    page = text(client.get("/exposure/"))
    assert "Long par 1,000,000.00 Short par 36,000,000.00 Net par −35,000,000.00 Profit −350,000.00" in page
    assert "8–30 days 1 0.00 36,000,000.00 0.00 no estimate" in page and "2026-11-16 685.35 85.00 600.35" in page
    # 36,000,000 / 360 is 1,000 a day for each 1%: four days at 2 − 0.25, then six at the floor.
    FundsRate.objects.create(since=date(2026, 1, 1), target=Decimal("0.25"))
    FundsRate.objects.create(since=date(2026, 11, 10), target=Decimal("3.5"))
    assert "36,000,000.00 0.00 13,000.00" in text(client.get("/exposure/"))


def test_entitlements_net_down_and_mark_assumed_positions(client):
    others = [
        paying("30", "-50.00"),
        paying("36", "10.00"),
        paying("32", "7.00"),
        paying("34", "9.00"),
        paying("40", shares_allocated=3),
    ]
    ingest(dtc(paying(), revising("03", "00000300000", cash="300.00"), *others))
    assert "1,000 250.00 50.00 † −50.00 † 10.00 † 260.00 † 7.00 † 9.00 † 0.00 3.00 †" in text(
        client.get("/entitlements/")
    )
    page = text(client.get("/entitlements/", {"cusip": "037833100", "since": TUE}))
    assert "36 Fail adjustment" in page and "Cash rate revised to 00000300000" in page


def test_pershing_activity_totals_count_each_entry_once(client):
    dividend = entry(MON, 2, Decimal("-250.125"), dividend_payable_date=MON)
    ingest(pershing(bought(1), kind=intraday), pershing(bought(1), dividend, described(dividend, "CASH", "DIVIDEND")))
    assert "counted once 2 Debits 1,000,000.00 Credits 250.125 Net (debit +) 999,749.875" in text(
        client.get("/activity/")
    )
    page = text(client.get("/activity/", {"kind": "Income"}))
    assert "counted once 1" in page and "CASH DIVIDEND" in page


def test_the_home_page_counts_breaks_by_age_and_day(client, clock):
    ingest(commitment(trade(market_value=1)), commitment(trade(), day=WED), factor_update(obligation(tap=1), day=TUE))
    clock("2026-11-19 09:00")
    overview = client.get("/").context["overview"]
    assert [bar.count for bar in overview.by_age] == [0, 1, 0, 0]
    assert [(bar.label, bar.count) for bar in overview.trend[-4:]] == [
        ("2026-11-13", 0),
        ("2026-11-16", 1),
        ("2026-11-17", 2),
        ("2026-11-18", 1),
    ]
