"""A check that waits, fails, skips the subject or lacks the field closes nothing."""

from datetime import date

import pytest
from django.urls import reverse

from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.people.actions import tokens
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Expectation, Result
from recon.reconcile.run import mark_pending
from tests.build import (
    COMPRESSED,
    FULL,
    MON,
    NDM,
    RJE,
    T1,
    THU,
    TUE,
    WED,
    booked,
    books_of,
    commitment,
    confirms,
    event,
    factor_update,
    nos,
    obligation,
    partly,
    trade,
)
from tests.desk import failing, history, ingest, open_breaks, open_rules, seen

pytestmark = pytest.mark.django_db


def state(rule):
    return Break.objects.values_list("status", "amount", "unchecked_since").get(rule=rule)


UNSETTLED = partly(settled_par=0, pools=[])  # open par has fallen by 1,000,000, and nothing has settled


def test_open_par_is_not_answered_by_a_layout_with_no_settled_par():
    ingest(commitment(UNSETTLED))
    ingest(commitment(UNSETTLED, day=TUE, layout=COMPRESSED))
    assert state("open_par") == ("open", 1_000_000, MON)
    assert "settled par is not reported" in Break.objects.get().not_checked
    result = Result.objects.get(rule="open_par", run__report__business_date=TUE)
    assert (result.passed, result.not_checked, result.partly) == (0, 1, 1)
    ingest(commitment(partly(), day=WED))
    assert state("open_par") == ("cleared", 1_000_000, None)


def test_open_par_above_the_original_is_answered_by_either_layout():
    ingest(commitment(trade(original_par=900_000)))
    ingest(commitment(trade(), day=TUE, layout=COMPRESSED))
    assert open_rules() == []


@pytest.mark.parametrize(
    ("column", "wrong", "blank"),
    [
        ("Price", {"price": "100.5"}, {"price": ""}),
        ("Contra", {"contra": "DLRB"}, {"contra": ""}),
        ("Settlement Date", {"settles": "2026-11-24"}, {"settles": ""}),
    ],
)
@pytest.mark.parametrize("how", ["no column", "blank column", "blank cell"])
@pytest.mark.parametrize("day", [MON, TUE], ids=["a correction", "the next day"])
def test_a_term_is_not_answered_by_books_that_lack_it(column, wrong, blank, how, day):
    second = {"ref": "REF2", "number": "5800000002"}
    ingest(*(commitment(trade(1), trade(2), day=d) for d in (MON, TUE)))
    ingest(books_of(MON, booked(**wrong), booked(**second)))
    rows = booked(**blank), booked(**second, **({} if how == "blank cell" else blank))
    later = ingest(books_of(day, *rows, without=[column] * (how == "no column")))
    assert open_breaks() == [("book_terms", "ALFA", T1)] and Break.objects.get().unchecked_since == MON
    result = later.reports.get().checks.get().results.get(rule="book_terms")
    assert result.passed == (how == "blank cell")
    assert [gap["field"] for gap in result.not_compared] == [column.lower().replace(" ", "_")]


def test_each_field_that_differed_must_be_compared_though_on_different_days():
    ingest(*(commitment(trade(), day=day) for day in (MON, TUE, WED, THU)))
    ingest(books_of(MON, booked(price="100.5", contra="DLRB")))
    ingest(books_of(TUE, booked(contra="DLRB"), without=["Price"]))
    item = Break.objects.get()
    assert [field["name"] for field in item.differences] == ["contra", "price"] and item.unchecked_since == MON
    ingest(books_of(WED, booked(), without=["Price"]))
    assert [field["name"] for field in Break.objects.get().differences] == ["price"]
    assert state("book_terms") == ("open", 5_000, MON)  # half a point on 1,000,000
    ingest(books_of(THU, booked(), without=["Contra"]))
    assert open_rules() == []


def test_a_row_and_a_trade_kept_apart_by_price_stay_open_when_the_price_goes():
    row = {"ref": "X", "number": ""}
    ingest(*(commitment(trade(), day=day) for day in (MON, TUE, WED)), books_of(MON, booked(**row, price="99")))
    ingest(books_of(TUE, booked(**row), without=["Price"]))
    assert state("not_on_books") == state("not_at_street") == ("open", 1_000_000, MON)
    ingest(books_of(WED, booked(**row)))
    assert open_rules() == []


def test_books_that_never_had_a_price_close_a_trade_once_it_is_booked():
    ingest(*(commitment(trade(1), trade(2, 2_000_000), day=day) for day in (MON, TUE)))
    ingest(books_of(MON, booked("A", ""), without=["Price"]))
    assert open_rules() == ["not_on_books"]
    ingest(books_of(TUE, booked("A", ""), booked("B", "", 2_000_000), without=["Price"]))
    assert open_rules() == []


def test_a_term_is_not_answered_because_its_row_can_no_longer_be_matched():
    ingest(*(commitment(trade(), day=day) for day in (MON, TUE)), books_of(MON, booked(price="99")))
    ingest(books_of(TUE, booked(price="99"), without=["Ref", "Trade Number"]))
    assert state("book_terms") == ("open", 10_000, MON)


def test_books_that_wait_for_their_open_commitment_close_nothing():
    ingest(commitment(trade()), books_of(MON, booked(par=7)))
    ingest(books_of(TUE, booked()))
    assert Break.objects.get().not_checked == "Not checked since 2026-11-16: no Open Commitment for 2026-11-17 is held."


def test_a_correction_with_no_market_price_answers_nothing():
    ingest(commitment(trade(market_value=1_010_005)))
    ingest(commitment(trade(), group={"market_price": None}))
    assert state("market_value") == ("open", 5, MON)
    ingest(commitment(trade()))
    assert open_rules() == []


@pytest.mark.parametrize(
    ("wrong", "right", "rule"),
    [
        (commitment(trade(market_value=1_010_005)), commitment(trade()), "market_value"),
        (factor_update(obligation(tap=1)), factor_update(obligation()), "tap_amount"),
    ],
)
def test_a_correction_whose_check_fails_answers_nothing(wrong, right, rule):
    ingest(wrong)
    with failing(MON):
        ingest(right)
    assert open_rules() == [rule] and "failed" in Break.objects.get().not_checked


def test_what_one_correction_proved_is_not_undone_by_another_that_lacks_the_field():
    for report in (
        commitment(trade(market_value=5)),
        commitment(trade()),
        commitment(trade(), group={"market_price": None}),
    ):
        ingest(report)
    assert open_rules() == []


def test_a_correction_that_skips_the_row_answers_no_event():
    ingest(confirms(nos(status="FSET", settlement_value=5)))
    ingest(confirms(nos(status="PSET", settlement_value=5)))
    assert state("settlement_value") == ("open", 5, TUE)


def test_a_row_that_was_never_checked_does_not_hold_up_the_one_that_was():
    ingest(confirms(event("TCR", par=2_000_000, settlement_value=5), nos()))
    ingest(confirms(event("TCR", par=2_000_000), nos()))
    assert open_rules() == []


@pytest.mark.parametrize(
    ("row", "rule"),
    [(trade(sub_type="SPT"), "settlement_value"), (trade(sub_type="ZZZ"), "unknown_code")],
    ids=["a specified pool with no accrued interest", "an unknown sub-type"],
)
def test_what_the_sub_type_showed_is_not_answered_by_a_layout_with_none(row, rule):
    ingest(commitment(row, layout=COMPRESSED))
    ingest(commitment(row, day=TUE))
    assert open_rules() == [rule]


def test_a_footers_profit_is_not_answered_once_an_option_hides_it():
    wrong = {"buy_profit_loss": 999_999_999}
    ingest(commitment(trade(), layout=COMPRESSED, footer=wrong))
    ingest(commitment(trade(), trade(2, trade_type="OPTN"), day=TUE, layout=COMPRESSED, footer=wrong))
    assert state("cusip_footer") == ("open", 999_989_999, MON)


def test_aged_fails_above_the_fails_clear_when_the_footer_is_right():
    fail = trade(settlement_date=20261113)
    totals = {"fail_buy_count": 1, "fail_buy_open_par": 1_000_000, "fail_buy_settlement_value": 1_000_000}
    aged = {f"aged_{name}": value for name, value in totals.items()}
    ingest(commitment(fail, totals=totals | aged | {"aged_fail_buy_count": 3}))
    assert [field["name"] for field in Break.objects.get().differences] == ["aged_fail_buy_count"]
    ingest(commitment(fail, day=TUE, totals=totals))
    assert open_rules() == []


def test_the_other_layout_does_not_answer_for_a_correction_that_failed():
    ingest(commitment(trade()), commitment(trade(), layout=COMPRESSED, footer={"buy_open_par": 5}))
    with failing(MON):
        ingest(commitment(trade(), layout=COMPRESSED))
    assert open_rules() == ["cusip_footer"]


def test_a_trade_that_one_layout_still_lists_has_not_ended():
    ingest(commitment(trade(market_value=5)))
    ingest(commitment(day=TUE), commitment(trade(), day=TUE, layout=COMPRESSED))
    assert open_rules() == ["market_value"]


@pytest.mark.parametrize("layouts", [(COMPRESSED, FULL), (FULL, COMPRESSED)])
def test_a_specified_pool_is_known_from_either_layout_of_a_pass(layouts):
    pool = {"sub_type": "SPT", "settlement_date": 20261201}  # no interest has accrued on the first
    before, after = (
        trade(open_par=101_000_000, **pool),
        partly(settled=100_000_000, pools=[("MA0001", 99_991_000)], **pool),
    )
    ingest(confirms(nos(par=99_991_000, **pool), layout=RJE))
    for layout in layouts:
        ingest(commitment(before, layout=layout), commitment(after, day=TUE, layout=layout))
    assert state("roll_forward") == ("open", 9_000, None) and open_rules() == ["roll_forward"]


def test_a_ps_with_no_sub_type_does_not_answer_for_a_specified_pool():
    pool = {"sub_type": "SPT", "settlement_date": 20261201}
    ingest(commitment(trade(**pool)), commitment(day=TUE), confirms(nos(par=999_950, **pool), layout=NDM))
    ingest(confirms(nos(par=999_950, **pool), layout=RJE))
    assert state("trade_dropped") == ("open", 50, TUE)


@pytest.fixture
def dropped(users):
    """The break for a trade of 50,000,000 that Tuesday evening's report leaves out. It has an owner and a comment."""
    ingest(commitment(trade(open_par=50_000_000)), confirms(), commitment(day=TUE))
    item = Break.objects.get()
    actions.assign(users.analyst, seen(item), users.analyst)
    actions.comment(users.analyst, seen(item), "Asked FICC.")
    return item


def only_dropped():
    return Break.objects.values_list("pk", "status", "owner__username", "amount").get(rule="trade_dropped")


def test_an_expectation_starts_today(dropped, client, users, clock):
    clock("2026-11-19 09:00")
    client.force_login(users.admin)
    form = {"account": dropped.account_id, "kind": "purchase_sale", "report_pass": "A", "frequency": "daily"}
    client.post(reverse("admin:recon_expectation_add"), form | {"days_after": 1, "deadline": "08:00"})
    reconcile_pending()
    assert Expectation.objects.get().since == THU and open_rules() == ["trade_dropped"]


def test_expecting_another_pass_starts_today_too(dropped, client, users, clock):
    expected = Expectation.objects.create(account=dropped.account, kind="purchase_sale", since=MON)
    clock("2026-11-19 09:00")
    client.force_login(users.admin)
    form = {"account": dropped.account_id, "kind": "purchase_sale", "report_pass": "A", "frequency": "daily"}
    form |= {"days_after": 1, "deadline": "08:00", "since": "2026-11-16"}
    client.post(reverse("admin:recon_expectation_change", args=[expected.pk]), form)
    reconcile_pending()
    assert Expectation.objects.values_list("report_pass", "since").get() == ("A", THU)
    assert open_rules() == ["trade_dropped"]


def test_an_expectation_from_an_earlier_date_leaves_the_break_open_and_unchecked(dropped):
    Expectation.objects.create(account=dropped.account, kind="purchase_sale", report_pass="A", since=TUE)
    mark_pending([dropped.account_id])
    reconcile_pending()
    assert open_rules() == ["missing_report", "trade_dropped"]
    assert state("trade_dropped") == ("open", 50_000_000, TUE)
    ingest(confirms(report_pass="A"))
    assert open_rules() == ["trade_dropped"] and state("trade_dropped") == ("open", 50_000_000, None)


@pytest.mark.parametrize("in_the_morning", [[], [trade(open_par=50_000_000)]], ids=["already gone", "still there"])
@pytest.mark.parametrize("together", [False, True])
def test_a_dropped_trade_stays_the_same_break_after_a_late_morning_report(dropped, in_the_morning, together):
    late = [commitment(*in_the_morning, day=TUE, report_pass="A"), confirms(report_pass="A")]
    for batch in [late] if together else [late[:1], late[1:]]:
        ingest(*batch)
        assert only_dropped() == (dropped.pk, "open", "analyst", 50_000_000)
    item = Break.objects.open().get()
    assert (item.report.report_pass, item.unchecked_since) == ("P" if in_the_morning else "A", None)
    assert "cleared" not in dict(history(item))


def test_a_late_days_report_moves_the_break_to_that_day():
    ingest(commitment(trade()), confirms(), confirms(day=WED), commitment(day=WED))
    item = Break.objects.get()
    ingest(commitment(day=TUE))
    assert Break.objects.values_list("pk", "status", "first_seen", "due").get() == (item.pk, "open", TUE, THU)


def test_a_late_report_may_split_one_difference_into_two():
    ingest(commitment(trade(open_par=9)), confirms(), confirms(day=WED), commitment(trade(open_par=2), day=WED))
    ingest(commitment(trade(open_par=6), day=TUE))
    assert sorted(Break.objects.open().values_list("business_date", "amount")) == [(TUE, 3), (WED, 4)]


def test_another_days_dropped_trade_is_another_break(dropped):
    ingest(confirms(day=WED), commitment(trade(open_par=50_000_000), day=WED), confirms(day=THU), commitment(day=THU))
    ingest(confirms(event("CAN", par=50_000_000, status="CAN")))
    assert list(Break.objects.filter(rule="trade_dropped").order_by("id").values_list("business_date", "status")) == [
        (TUE, "cleared"),
        (THU, "open"),
    ]


NEXT_YEAR = date(2027, 11, 17)


@pytest.fixture
def misdated(clock):
    """Load Monday's reports, which have one break, and then an Open Commitment that is dated next year."""
    clock("2026-11-18 09:00")
    ingest(commitment(trade(market_value=1_010_005), trade(2)), confirms(day=MON))
    later = {"settlement_date": 20271124}
    return ingest(commitment(trade(**later), trade(2, **later), day=NEXT_YEAR))


def test_a_report_from_the_future_clears_nothing_and_hides_nothing(misdated):
    assert open_breaks() == [("market_value", "ALFA", T1)] and "future" in misdated.notices[0]
    ingest(commitment(trade(market_value=1_010_005), trade(2, market_value=5), day=TUE), confirms())
    assert open_rules() == ["market_value", "market_value"]


def test_a_report_from_the_future_is_not_today_and_cannot_be_signed(misdated, client, users):
    client.force_login(users.supervisor)
    home = client.get("/")
    assert home.context["day"] == MON and b"Dated in the future" in home.content
    actions.assign(users.analyst, seen(Break.objects.get()), users.analyst)
    refused = client.post(reverse("sign", args=[Account.objects.get().pk, NEXT_YEAR]), follow=True)
    assert b"has not come yet" in refused.content
    assert [report.business_date for report in client.get("/exposure/").context["reports"]] == [MON]


def test_a_report_from_the_future_counts_once_its_day_has_come(clock):
    clock("2026-11-16 22:00")
    ingest(commitment(trade(market_value=5)), commitment(trade(), day=TUE))
    assert open_rules() == ["market_value"]
    clock("2026-11-17 00:01")
    reconcile_pending()
    assert open_rules() == [] and not Account.objects.get().pending


def test_a_ps_from_the_future_does_not_make_past_days_miss_theirs(clock):
    clock("2026-11-18 09:00")
    ingest(commitment(trade()), commitment(trade(), day=TUE), confirms(day=NEXT_YEAR))
    assert open_rules() == []


def test_the_list_the_page_and_the_api_say_that_a_break_is_not_being_checked(client, users):
    ingest(commitment(trade(market_value=5), trade(2, settlement_value=5)))
    later = ingest(commitment(trade(), trade(2, settlement_value=5), day=TUE, layout=COMPRESSED)).reports.get()
    item, message = (
        Break.objects.get(rule="market_value"),
        "Not checked since 2026-11-16: the compressed layout has no market value.",
    )
    client.force_login(users.viewer)
    listed = client.get("/breaks/?queue=unchecked")
    assert (
        listed.context["total"] == 1 and message in listed.text and message in client.get(item.get_absolute_url()).text
    )
    assert "Settled par, for 2: settled par is not reported" in client.get(later.get_absolute_url()).text

    token = {"headers": {"Authorization": f"Bearer {tokens.issue(users.viewer, 'a test')}"}}
    [found] = client.get("/api/v1/breaks?queue=unchecked", **token).json()["items"]
    assert (found["id"], found["not_checked_since"]) == (item.pk, "2026-11-16") and "compressed" in found["why"]
    results = {entry["rule"]: entry for entry in client.get(f"/api/v1/reports/{later.pk}", **token).json()["results"]}
    assert [(gap["field"], gap["subjects"]) for gap in results["open_par"]["not_compared"]] == [("settled_par", 2)]
    one_trade = {
        entry["rule"]: entry
        for entry in client.get(f"/api/v1/reports/{later.pk}/compared?subject={T1}", **token).json()
    }
    assert (one_trade["open_par"]["compared"], one_trade["market_value"]["compared"]) == (["open_par"], [])
    assert "cusip_footer" not in one_trade


def test_the_evidence_pack_says_which_fields_were_not_compared(users):
    ingest(commitment(trade()), books_of(MON, booked(), without=["Price"]))
    header, rows = sign(users.supervisor, Account.objects.get(), MON).snapshot["Results"]
    [row] = [dict(zip(header, row, strict=True)) for row in rows if "book_terms" in row]
    assert (row["passed"], row["detail"]) == (0, "price was not compared for 1: the firm's file has no price")
