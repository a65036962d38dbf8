"""Each report from netting to settlement is checked against the others, from the uploaded file to the break."""

from datetime import date
from decimal import Decimal

import pytest

from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, ClosedDay, Expectation, FundsRate, Result, RuleSetting
from recon.reconcile.checks import as_it_ran
from recon.reconcile.checks import obligations as obligation_checks
from recon.reconcile.run import mark_pending
from tests import build, chain
from tests.build import CUSIP, MON, RJE, T1, T2, T3, TUE, WED, commitment, confirms, event, nos, trade
from tests.chain import (
    OBLIGATION,
    POOL,
    converted,
    instruct,
    listed,
    net_obligation,
    net_trade,
    netted,
    report,
    repriced,
)
from tests.desk import ingest, open_breaks
from tests.dna import dna_status, request

pytestmark = pytest.mark.django_db
ACTIVITY, STATUS, FAIL = "obligation_activity", "obligation_status", "obligation_fail"


def broken(rule):
    """Return the names of the differing fields of each open break of the rule, by subject."""
    return {
        item.subject: [field["name"] for field in item.differences] for item in Break.objects.open().filter(rule=rule)
    }


def result(rule):
    """Return the rule's result in its latest live check."""
    return Result.objects.filter(rule=rule, run__live=True).latest("run__report__business_date", "id")


def agrees(rule):
    return broken(rule) == {} and result(rule).passed > 0 and not result(rule).not_checked


def delivered(number, amount, control, pool="9999999", **fields):
    """Build a P&S row that delivers one pool against a trade, with `control` as the reason."""
    return nos(number, amount, pools=[(pool, amount)], control_number=control, **fields)


def ps(*rows, **options):
    return confirms(*rows, **{"day": MON} | options)


NCAN = event("NCAN", 1, 999_999, settlement_price="100.125")
NCRT = event("NCRT", 2, 999_999, settlement_price="102.84375")
TBA_NET = report("tba_net_detail", netted(), net_trade())


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        ([NCAN, NCRT], {}),
        ([NCRT], {T1: ["listed"]}),
        ([NCAN], {T2: ["listed"]}),
        ([NCAN, NCRT, event("NCAN", 3)], {T3: ["listed"]}),
        ([NCAN, NCRT | {"side": "S", "par": 999_998}], {T2: ["side", "par"]}),
        ([NCAN | {"settlement_price": 100}, NCRT], {T1: ["price"]}),
    ],
)
def test_netted_trades_are_on_the_ps(rows, found):
    ingest(TBA_NET, ps(*rows))
    assert broken("netted_trade") == found and result("netted_trade").ran


def test_the_netting_check_waits_for_the_evening_ps():
    ingest(TBA_NET)
    assert list(result("netted_trade").reasons) == ["no P&S is held for 2026-11-16"]
    ingest(ps(NCAN, report_pass="A"))
    assert list(result("netted_trade").reasons) == ["no PM P&S is held for 2026-11-16"] and not broken("netted_trade")
    ingest(ps(NCRT))
    assert agrees("netted_trade")


@pytest.mark.parametrize("known_by", ["expectation", "the day before"])
def test_the_netting_check_waits_for_a_morning_ps_that_the_account_gets(known_by):
    ingest(TBA_NET)
    if known_by == "expectation":
        Expectation.objects.create(account=Account.objects.get(), kind="purchase_sale", report_pass="A", since=MON)
    else:
        ingest(ps(day=date(2026, 11, 13), report_pass="A"))
    ingest(ps(NCRT))
    assert list(result("netted_trade").reasons) == ["no AM P&S is held for 2026-11-16"]


def test_a_corrected_ps_closes_the_break():
    ingest(TBA_NET, ps(NCAN))
    ingest(ps(NCAN, NCRT))
    assert Break.objects.get(rule="netted_trade").status == "cleared"


PAIRED_OFF = [delivered(1, 10_000_000, "DNANOS"), delivered(2, 5_000_000, "DNANOS"), delivered(3, 15_000_000, "DNANOS")]


@pytest.mark.parametrize(
    ("status", "rows", "found"),
    [
        ("STLD", PAIRED_OFF, []),
        ("STLD", [*PAIRED_OFF[:2], delivered(3, 15_000_000, "FICCNOS")], [T3]),
        ("STLD", [*PAIRED_OFF[:2], delivered(3, Decimal("14999999.99"), "DNANOS")], [T3]),
        ("ASGN", [], []),
        ("CANC", PAIRED_OFF[:1], [T1]),
    ],
)
def test_only_settled_dna_requests_are_on_the_ps(status, rows, found):
    ingest(dna_status(*request(status=status)), ps(*rows))
    assert list(broken("dna_nos")) == found and result("dna_nos").ran


RPCNOS = delivered(1, 2_000_000, "RPCNOS", side="S")
RCRT = event("RCRT", 2, 2_000_000, side="S", settlement_price="116.21875")


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        ([RPCNOS, RCRT], {}),
        ([RCRT], {T1: ["open_par"]}),
        ([RPCNOS], {T1: ["listed"]}),
        ([RPCNOS, RCRT | {"settlement_price": 116}], {T1: ["price"]}),
        ([RPCNOS, RCRT, delivered(3, 5, "RPCNOS")], {T3: ["open_par"]}),
        ([RPCNOS, RCRT, event("RCRT", 3)], {T3: ["listed"]}),
    ],
)
def test_a_reprice_closes_one_trade_and_opens_another(rows, found):
    ingest(report("reprice_variance", repriced()), ps(*rows))
    assert broken("reprice_nos") == found and result("reprice_nos").ran


def netting_day(rows, layout=build.NDM):
    """Load a day of pool netting, with `rows` as its P&S.

    Trade 1 is a specified pool and trade 2 is stipulated. Of three generic instructs, one is netted, one is netted late
    and one is converted.
    """
    ours = {"tba_cusip": CUSIP}
    ingest(
        report("pool_conversion", converted("02", **ours)),
        report(
            "same_day_conversion",
            converted("03", number=T2, **ours),
            converted("03", number=T3, sub_type="TBA", current_face=100, **ours),
        ),
        report("pool_net_detail", chain.pool_net(**ours), instruct(face=200)),
        report("expanded_pool_net", chain.pool_net(**ours), instruct(face=400)),
        ps(*rows, layout=layout),
    )


SPT = delivered(1, 291_096, "SPTNOS", "0AB0001", sub_type="SPT")
STIP = delivered(2, 291_096, "FICCNOS", "0AB0001", sub_type="STIP")


def generic(amount="700", pool="0AB0001", **fields):
    return delivered(3, Decimal(amount), "FICCNOS", pool, **fields)


@pytest.mark.parametrize(
    ("rows", "conversions", "allocations"),
    [
        ([SPT, STIP, generic()], [], []),
        ([SPT, STIP, generic("700.03")], [], []),  # a cent for each of three records
        ([SPT, STIP, generic("700.04")], [], [POOL]),
        ([SPT, STIP, generic(side="S")], [], [POOL]),
        ([SPT, STIP, generic(pool="0ZZ0009")], [], [POOL, "ZZ0009"]),
        ([STIP, generic()], [T1], []),
        ([SPT, delivered(2, 291_096, "FICCNOS", "0ZZ0009", sub_type="STIP"), generic()], [T2], []),
        ([SPT, STIP, generic(), delivered(4, 5, "FICCNOS", "0AB0001", sub_type="STIP")], ["5800000004"], []),
    ],
)
def test_pools_delivered_are_converted_or_netted(rows, conversions, allocations):
    netting_day(rows)
    assert (sorted(broken("conversion_nos")), sorted(broken("allocation_nos"))) == (conversions, allocations)
    assert result("conversion_nos").ran and result("allocation_nos").ran


def test_a_ps_in_cards_learns_from_the_conversion_which_trades_are_stipulated():
    netting_day([SPT, STIP, generic()], RJE)
    assert agrees("conversion_nos") and agrees("allocation_nos")


def test_allocations_are_checked_without_the_reports_that_the_ps_does_not_call_for():
    ingest(report("pool_net_detail", chain.pool_net(), instruct()), report("pool_conversion"), ps())
    assert list(broken("allocation_nos")) == [POOL]


def test_allocations_wait_for_a_netting_that_the_ps_calls_for():
    ours = {"tba_cusip": CUSIP}
    ingest(report("expanded_pool_net", day=date(2026, 11, 13)))
    ingest(report("pool_net_detail", chain.pool_net(**ours), instruct(face=200)), ps(generic("600")))
    assert list(result("allocation_nos").reasons) == ["no Expanded Pool Net is held for 2026-11-16"]
    ingest(report("expanded_pool_net", chain.pool_net(**ours), instruct(face=400)))
    assert agrees("allocation_nos")


@pytest.mark.parametrize(
    "made",
    [
        report("pool_net_detail", chain.pool_net(), instruct(), net_obligation()),
        report("same_day_conversion", converted("04")),
    ],
)
@pytest.mark.parametrize(
    ("rows", "fields"),
    [
        ([listed(obligation_id=OBLIGATION.lstrip("0")), listed(obligation_id="9")], None),
        ([listed(status="CANC", activity="SUBC", pool="ZZ0009"), listed()], None),
        ([], ["listed"]),
        ([listed(pool="ZZ0009", original_face=1)], ["pool", "original_face"]),
    ],
)
def test_an_obligation_made_is_on_the_activity(made, rows, fields):
    ingest(made, report(ACTIVITY, *rows))
    assert broken("obligation_created") == ({OBLIGATION: fields} if fields else {}) and result("obligation_created").ran


FAILING = listed(delivery_date=MON)
DUE_TODAY = listed(settlement_date=MON, delivery_date=MON)


@pytest.mark.parametrize(
    ("on_status", "on_fail", "fields"),
    [
        ([FAILING], [FAILING], None),
        ([FAILING], [], ["listed"]),
        ([], [FAILING], ["listed"]),
        ([FAILING | {"status": "SETT"}], [FAILING], ["listed"]),
        ([FAILING | {"contra": "DLRA"}], [FAILING], ["contra"]),
        ([DUE_TODAY], [], None),
        ([DUE_TODAY], [DUE_TODAY], None),
        ([listed(delivery_date=TUE)], [], None),
    ],
)
def test_the_fail_report_lists_what_the_status_shows_failing(on_status, on_fail, fields):
    ingest(report(STATUS, *on_status), report(FAIL, *on_fail))
    assert broken("fail_listing") == ({OBLIGATION: fields} if fields else {}) and result("fail_listing").ran


def status(code):
    return listed(status=code)


@pytest.mark.parametrize(
    ("before", "after", "events", "rule"),
    [
        ([listed()], [listed(delivery_date=TUE, principal_interest=5, market_price=99)], [], None),
        ([listed()], [], [], "obligation_dropped"),
        ([listed()], [], [listed(status="SETT", activity="SETT")], "obligation_dropped"),
        ([status("SETT")], [], [], None),
        ([], [listed()], [listed()], None),
        ([], [listed()], [], "obligation_unexplained"),
        ([status("CANC")], [listed()], [], "obligation_unexplained"),
        ([listed()], [status("SETT")], [listed(status="SETT", activity="SETT")], None),
        ([listed()], [status("SETT")], [listed(status="CANC", activity="SUBC")], "obligation_unexplained"),
        ([listed()], [status("CANC")], [listed(status="CANC", activity="SUBC")], None),
        ([listed()], [status("FCAN")], [listed(status="CANC", activity="FCAN")], None),
        ([listed()], [status("FCAN")], [listed()], "obligation_unexplained"),
        ([listed()], [listed(contra="DLRA")], [], "obligation_terms"),
        ([listed()], [listed(original_face=1)], [], "obligation_terms"),
    ],
)
def test_from_one_status_to_the_next(before, after, events, rule):
    ingest(report(STATUS, *after, day=TUE), report(ACTIVITY, *events, day=TUE), report(STATUS, *before))
    assert open_breaks() == ([(rule, "ALFA", OBLIGATION)] if rule else []) and result("obligation_unexplained").ran


def test_a_status_is_not_blamed_for_what_an_absent_activity_may_explain():
    ingest(report(STATUS, listed()), report(STATUS, listed(obligation_id="9"), day=WED))
    assert open_breaks() == [("missing_report", "ALFA", "obligation_status/2026-11-17")]
    assert result("obligation_dropped").not_checked == 1
    ingest(report(STATUS, listed(), day=TUE))
    assert open_breaks() == [("obligation_dropped", "ALFA", OBLIGATION)] and not result("obligation_unexplained").ran


def test_a_listed_obligations_break_is_one_break_that_no_other_listing_ends():
    wrong = listed(net_money="301193.49", pool_cusip="037833101")
    ingest(commitment(trade(status="ZZZZ")), report(STATUS, wrong), report(STATUS, wrong, day=TUE))
    ingest(report(FAIL, day=WED))
    rules = ("cusip_check_digit", "obligation_money", "unknown_code")
    assert sorted(Break.objects.filter(rule__in=rules).values_list("rule", "status")) == [(r, "open") for r in rules]
    ingest(commitment(trade(), day=WED))
    assert [rule for rule, *_ in open_breaks()] == ["cusip_check_digit", "obligation_money"]


def target(since=date(2015, 12, 17), percent="0.25"):
    """Enter a federal funds target rate."""
    FundsRate.objects.create(since=since, target=Decimal(percent))


def failing(money, settles, delivery, charged, **fields):
    return listed(net_money=money, settlement_date=settles, delivery_date=delivery, fail_charge=charged, **fields)


def charge_expected(layout, row):
    """Load one obligation, and return the fail charge that its break expects, or "agrees" or "not checked"."""
    ingest(report(layout, row, day=row["delivery_date"]))
    item = Break.objects.open().filter(rule="fail_charge").first()
    return item.differences[0]["expected"] if item else "agrees" if agrees("fail_charge") else "not checked"


JULY = [None, *(date(2016, 7, day) for day in range(1, 32))]


@pytest.mark.parametrize(
    ("layout", "row", "outcome"),
    [
        (FAIL, failing("125849.94", JULY[14], JULY[28], "91.78"), "agrees"),
        (FAIL, failing("125849.94", JULY[14], JULY[28], "91.79"), "91.77"),
        (FAIL, failing("1068629.33", date(2016, 6, 21), JULY[28], "1973.97"), "agrees"),  # a cent for each month
        (FAIL, failing("1068629.33", date(2016, 6, 21), JULY[28], "1974.02"), "1973.99"),
        (ACTIVITY, failing("301193.39", JULY[19], JULY[29], "146.43"), "146.41"),
        (ACTIVITY, failing("301193.39", JULY[29], JULY[28], 1), "0.00"),
        (ACTIVITY, failing("301193.39", JULY[19], JULY[29], 0, status="CANC"), "not checked"),
        (ACTIVITY, failing("301193.39", JULY[19], JULY[29], None), "not checked"),
        (ACTIVITY, failing("301193.39", date(2015, 12, 16), JULY[29], 1), "not checked"),
        # 360,000 at 1.75% is 17.50 a day. The 29th is a Friday.
        (FAIL, failing(360_000, JULY[28], JULY[29], 35), "agrees"),
        (FAIL, failing(360_000, JULY[28], JULY[29], 70), "agrees"),
        (FAIL, failing(360_000, JULY[28], JULY[29], "52.00"), "35.00"),
        (FAIL, failing(360_000, JULY[27], JULY[28], 70), "35.00"),
    ],
)
def test_the_fail_charge(layout, row, outcome):
    target()
    assert charge_expected(layout, row) == outcome


def test_closing_a_day_has_the_charge_before_it_checked_again():
    """With Friday closed, Thursday's report may count from the 27th to the 31st: five days at 17.50."""
    target()
    assert charge_expected(FAIL, failing(360_000, JULY[27], JULY[28], "87.50")) == "35.00"
    ClosedDay.objects.create(day=JULY[29])
    mark_pending(list(Account.objects.values_list("pk", flat=True)))
    reconcile_pending()
    assert not broken("fail_charge")


def test_the_rate_follows_the_target_and_has_its_floor_only_from_july_2018():
    target(date(2018, 3, 22), "1.5")
    target(date(2018, 6, 30), "1.75")
    # 360,000 for 29 June at 0.5%, 30 June at 0.25%, and two days at 1%: 5.00 + 2.50 + 20.00
    assert charge_expected(FAIL, failing(360_000, date(2018, 6, 29), date(2018, 7, 2), 1)) == "27.50"


def test_entering_a_target_checks_the_charges_that_waited_for_it(client, users):
    assert charge_expected(FAIL, failing(360_000, JULY[27], JULY[28], 70)) == "not checked"
    client.force_login(users.admin)
    client.post("/admin/recon/fundsrate/add/", {"since": "2015-12-17", "target": "0.25"})
    reconcile_pending()
    assert list(broken("fail_charge")) == [OBLIGATION]


@pytest.mark.parametrize(
    ("layout", "fields", "found"),
    [
        (FAIL, {"side": "S", "fail_charge_sign": "D"}, None),
        (FAIL, {"side": "S"}, "fail_charge_sign"),
        (ACTIVITY, {"fail_charge_sign": "D"}, "fail_charge_sign"),
        (ACTIVITY, {"fail_charge": 0, "fail_charge_sign": "D"}, None),
        (STATUS, {"principal_interest": 5, "principal_interest_sign": "D"}, "principal_interest_sign"),
    ],
)
def test_the_seller_pays(layout, fields, found):
    ingest(report(layout, listed(**fields)))
    assert broken("charge_direction") == ({OBLIGATION: [found]} if found else {})


def test_a_factor_update_is_checked_against_what_was_seen_settled():
    rows = [build.obligation(obligation_id=OBLIGATION[2:], original_face=291_096), build.obligation(2)]
    ingest(build.factor_update(*rows, day=WED))
    assert not Result.objects.filter(rule="factor_obligation").exists()
    ingest(report(STATUS, status("SETT"), listed(obligation_id="2", side="S")))
    assert broken("factor_obligation") == {OBLIGATION[2:]: ["price"]}
    assert result("factor_obligation").reasons == {"it was not seen settled": 1}


def test_a_factor_update_reads_only_its_own_obligations_of_all_that_have_settled(monkeypatch):
    monkeypatch.setattr(obligation_checks, "_IDS_PER_QUERY", 2)
    others = [listed(obligation_id=str(number), status="SETT") for number in (3, 4, 5)]
    rows = [build.obligation(obligation_id=OBLIGATION[2:], original_face=291_096), build.obligation(2)]
    ingest(report(STATUS, status("SETT"), *others), build.factor_update(*rows, day=WED))
    _, settled = as_it_ran(result("factor_obligation").run).rules["factor_obligation"].args
    assert settled["obligation_id"].to_list() == [OBLIGATION]


@pytest.mark.parametrize(("rule", "may"), [("cash_item", True), ("netted_trade", True), ("net_tap", False)])
def test_a_documented_or_assumed_rule_can_be_turned_off(client, users, rule, may):
    account = Account.objects.create(code="ALFA")
    client.force_login(users.admin)
    client.post("/admin/recon/rulesetting/add/", {"account": account.pk, "rule": rule})
    assert RuleSetting.objects.filter(enabled=False).exists() == may
