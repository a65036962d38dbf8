"""The rules on DTC's statement and Pershing's activity, and the two that cross sources."""

from decimal import Decimal

import pytest

import parsers
from recon.kinds.inputs import AccountPolicy
from recon.rules.core.any_report import trailer_count
from recon.rules.custody.against_pershing import booked_trade, income_posting
from recon.rules.custody.bookkeeping import distinct_entries, net_amount, unpaired_record
from recon.rules.custody.dividends import entitlement_cash, entitlement_shares, history
from recon.simulator.custody import batch, described, entry, intraday, statement
from recon.simulator.market import with_sign
from tests.build import CUSIP, MON, TUE, WED, check, confirms, event, outcome, sheet
from tests.parsers.test_custody_files import dtc, notice
from tests.rules.findings import finding


def paying(record="10", cash="250.00", **fields):
    """1,000 shares at 25 cents."""
    usual = {"share_quantity": 1000, "cash_rate": Decimal("0.25"), "cash_amount": Decimal(cash), "payable_date": TUE}
    return notice(record, **usual | fields)


def revising(code, value="", **fields):
    return paying("20", revision_count=1, revision_code_1=code, revision_value_1=value, **fields)


def pershing(*rows, day=MON, kind=batch):
    return parsers.write(f"pershing_{kind.__name__}", kind(day, list(rows)))


@pytest.mark.parametrize(
    ("row", "result"),
    [
        (paying(cash="250.01"), "passed"),
        (paying(cash="250.02"), [("cash_amount", "250.00", "250.02")]),
        (paying("30", "-250.00", share_quantity=-1000), "passed"),
        (paying("36", "250.00", share_quantity=-1000), [("cash_amount", "-250.00", "250.00")]),
        (paying(cash="25000.00", payment_options="G"), "passed"),
        (paying(cash="25.00", payment_options="P"), "passed"),
        (paying(payment_options="F"), [("cash_amount", "2500.00", "250.00")]),
        (paying(cash="0.25", rdp_issue_type="6"), "passed"),
        (paying(cash="0.25"), [("cash_amount", "250.00", "0.25")]),
        (paying(cash="9.00", cmo_principal_factor=Decimal("0.5")), "not checked"),
        *((paying(cash="9.00", payment_options=code), "not checked") for code in "LW56"),
        (paying(cash_rate=0), [("cash_amount", "0.00", "250.00")]),
        (paying("30", cash_rate=0), "not checked"),
        (paying(cash_rate=None), "not checked"),
        (paying("30", cash="2500.00"), "not checked"),
        (revising("03", "00000300000", cash="300.00"), "passed"),
        (revising("03", "00000300000"), [("cash_amount", "300.00", "250.00")]),
        (revising("03", "THIRTY"), "not checked"),
    ],
)
def test_entitlement_cash(row, result):
    assert check(entitlement_cash, dtc(row)) == result


def test_an_adjustment_takes_the_scaling_of_its_announcement():
    assert check(entitlement_cash, dtc(paying(cash="2500.00", payment_options="F"), paying("30"))) == [
        ("cash_amount", "2500.00", "250.00")
    ]


@pytest.mark.parametrize(
    ("due", "result"), [("333.333000", "passed"), ("333.333001", [("shares_due", "333.333", "333.333001")])]
)
def test_entitlement_shares_hold_to_the_last_digit(due, result):
    assert check(entitlement_shares, dtc(paying(stock_rate=Decimal("0.333333"), shares_due=Decimal(due)))) == result


@pytest.mark.parametrize(
    ("envelope", "index", "name"),
    [("ccf", 0, "header_record_count"), ("cf2_ndm", 0, "header_record_count"), ("cf2_ftp", -1, "record_count")],
)
def test_dtcs_record_count(envelope, index, name):
    rows = statement(MON, [paying()], envelope)
    assert check(trailer_count, parsers.write("divrdp", rows)) == "passed"
    rows[index]["record_count"] = 2
    assert check(trailer_count, parsers.write("divrdp", rows)) == [(name, "1", "2")]


def bought(number=1, net="1000000.00", **fields):
    terms = {
        "cusip": CUSIP,
        "buy_sell_code": "B",
        "quantity": 1_000_000,
        "price": 100,
        "trade_date": MON,
        "transaction_type": "T",
    }
    return entry(MON, number, Decimal(net), **terms | with_sign("principal_usd", Decimal(1_000_000), "+-") | fields)


@pytest.mark.parametrize(("count", "result"), [(1, "passed"), (2, "passed"), (3, [("detail_record_count", "2", "3")])])
def test_pershings_count_may_be_of_lines_or_of_pairs(count, result):
    rows = batch(MON, [bought(), described(bought())])
    rows[-1]["detail_record_count"] = count
    assert check(trailer_count, parsers.write("pershing_batch", rows)) == result


# 1,000,000 + 1 + 2 + 4 + 8 + 16 + 32 − 64 + 128 = 1,000,127; the sales credit is no part of it.
CHARGES = {
    "interest": 1,
    "commission": 2,
    "tax": 4,
    "transaction_fee": 8,
    "misc_fee": 16,
    "other_fee": 32,
    "service_charge": -64,
    "settlement_fee": 128,
    "sales_credit": 256,
}


@pytest.mark.parametrize(
    ("kind", "net", "result"),
    [
        (batch, "1000127.010", "passed"),
        (batch, "1000127.011", [("net_amount_usd", "1000127.00", "1000127.011")]),
        (batch, "-1000127", [("net_amount_usd", "1000127.00", "-1000127.00")]),
        (intraday, "999999", "passed"),  # which has no settlement fee
    ],
)
def test_net_amount(kind, net, result):
    fees = {
        k: v for name, amount in CHARGES.items() for k, v in with_sign(f"{name}_usd", Decimal(amount), "+-").items()
    }
    assert check(net_amount, pershing(bought(net=net, **fees), kind=kind)) == result


@pytest.mark.parametrize("fields", [{"commission_usd": 5}, {"principal_usd": None}])
def test_an_amount_with_no_sign_or_a_blank_principal_is_not_checked(fields):
    assert check(net_amount, pershing(bought(**fields))) == "not checked"


def test_a_b_record_needs_its_a_but_an_a_may_stand_alone():
    assert outcome(unpaired_record(sheet(pershing(bought(1), bought(2), described(bought(1)))), [])) == "passed"
    alone = sheet(pershing(described(bought(1)), kind=intraday))
    assert outcome(unpaired_record(alone, [])) == [("sequence_number", "an A record", "none")]
    assert outcome(unpaired_record(alone, [sheet(pershing(bought(1), kind=intraday))])) == "passed"


def test_an_entry_sent_twice_counts_once_but_twins_count_twice():
    twin = bought(1) | {"sequence_number": 2}
    files = [
        pershing(bought(1), bought(1), kind=intraday),
        pershing(twin, bought(3), kind=intraday),
        pershing(bought(1), bought(3)),
    ]
    assert distinct_entries([sheet(file) for file in files]).height == 2
    assert distinct_entries([sheet(pershing(bought(1), twin))]).height == 2


def income(statements, *credits, complete=True, day=TUE):
    rows = [
        entry(day, n, -Decimal(cash), cusip="037833100", dividend_payable_date=day) for n, cash in enumerate(credits, 1)
    ]
    sheets = [sheet(dtc(*details)) for details in statements]
    return outcome(income_posting(day, sheets, [sheet(pershing(*rows, day=day))], complete, AccountPolicy()))


def test_income_is_the_notice_with_adjustments_and_fails_but_not_loans_or_repos():
    statements = [
        [paying(), paying("32", "7.00"), paying("34", "9.00")],
        [paying("30", "-50.00"), paying("36", "10.00")],
    ]
    assert income(statements, "200.00", "10.00") == "passed"
    assert income(statements, "210.01") == [("net_amount_usd", "210.00", "210.01")]
    assert income(statements) == [("net_amount_usd", "210.00", "0.00")]


def test_revisions_restate_delete_or_move_an_announcement():
    assert income([[paying()], [revising("03", "00000300000", cash="300.00")]], "300.00") == "passed"
    assert income([[paying()], [paying()]], "250.00") == "passed"
    assert income([[paying()], [revising("01")]], "250.00") == [("net_amount_usd", "0.00", "250.00")]
    moved = [[paying()], [revising("10", "20261118", cash="0")]]
    assert (income(moved), income(moved, "250.00", day=WED)) == ("no rows", "passed")


def test_income_is_not_checked_until_both_sides_are_in():
    assert income([[paying()]], complete=False) == "not checked"
    assert income([[paying(payable_date=WED)]], "250.00") == "not checked"


CANCEL = bought(2, cancel_code="1")
SETTLED = bought(3, transaction_type="S")


@pytest.mark.parametrize(
    ("events", "entries", "counts"),
    [
        ([event("TCR")], [bought()], None),
        ([event("TCR", status="PMAT"), event("TCR")], [bought(), SETTLED], None),
        ([event("TCR")], [SETTLED], None),
        ([event("TCR")], [bought(price=101), CANCEL | {"price": 101}, bought(3, correction_code="1")], None),
        ([event("TCR"), event("CAN", status="CAN")], [bought(), CANCEL], None),
        ([event("TCR"), event("NCRT", 2)], [bought(), bought(2, cusip="037833100")], None),
        ([], [bought(), CANCEL], None),  # matched and cancelled within one pass, so on no P&S
        ([], [bought(), SETTLED, CANCEL | {"transaction_type": "S"}], None),
        ([event("TCR")], [], ("1", "0")),
        ([event("TCR")], [bought(), CANCEL], ("1", "0")),
        ([event("TCR")], [bought(), SETTLED, CANCEL | {"transaction_type": "S", "correction_code": "5"}], ("1", "0")),
        ([event("TCR")], [bought(1), bought(2)], ("1", "2")),
        ([], [bought()], ("0", "1")),
    ],
)
def test_booked_trade(events, entries, counts):
    result = outcome(booked_trade(MON, [sheet(confirms(*events, day=MON))], [sheet(pershing(*entries))], True))
    assert result == ([("trades", *counts)] if counts else "passed")


@pytest.mark.parametrize(
    "fields",
    [{"buy_sell_code": "S"}, {"quantity": 999_999}, {"price": Decimal("100.000000001")}, {"cusip": "01F0506A9"}],
)
def test_a_trade_booked_on_other_terms_is_missing_on_both_sides(fields):
    found = outcome(
        booked_trade(MON, [sheet(confirms(event("TCR"), day=MON))], [sheet(pershing(bought(**fields)))], True)
    )
    assert sorted(found) == [("trades", "0", "1"), ("trades", "1", "0")]


def test_a_wrong_net_amount_puts_its_difference_at_stake_in_cents():
    assert finding(net_amount(sheet(pershing(bought(net="1000005.00"))), AccountPolicy()))["amount"] == 500


def test_cash_that_agrees_passes_on_an_adjustment_with_no_announcement():
    assert check(entitlement_cash, dtc(paying("30"))) == "passed"


@pytest.mark.parametrize("fields", [{"dividend_type": "5"}, {"buy_sell_code": "S"}], ids=["a stock dividend", "a sale"])
def test_only_a_cash_dividend_counts_as_income(fields):
    about = {"cusip": "037833100", "dividend_payable_date": TUE}
    credits = pershing(entry(TUE, 1, Decimal(-250), **about), entry(TUE, 2, Decimal(-40), **about | fields), day=TUE)
    assert outcome(income_posting(TUE, [sheet(dtc(paying()))], [sheet(credits)], True, AccountPolicy())) == "passed"


def test_too_much_income_breaks_before_the_day_is_complete():
    assert income([[paying()]], "300.00", complete=False) == [("net_amount_usd", "250.00", "300.00")]


def test_notices_on_one_statement_add_up_though_a_revision_changes_something_else():
    assert income([[paying(), paying(cash="100.00")], [revising("02", "00000100000")]], "350.00") == "passed"


def test_a_notice_is_replaced_by_a_later_statements():
    statements = [sheet(dtc(paying())), sheet(dtc(paying(cash="300.00"), paying("30")))]
    assert history(statements)["replaced"].to_list() == [True, False, False]


@pytest.mark.parametrize(
    ("entries", "result"), [([], "not checked"), ([bought(1), bought(2)], [("trades", "1", "2")])], ids=["few", "many"]
)
def test_until_the_day_is_complete_only_too_many_booked_trades_break(entries, result):
    confirmed = [sheet(confirms(event("TCR"), day=MON))]
    assert outcome(booked_trade(MON, confirmed, [sheet(pershing(*entries))], False)) == result
