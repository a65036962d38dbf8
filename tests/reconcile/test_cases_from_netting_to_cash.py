"""The reports from netting to cash are witnesses too."""

import pytest

from recon.desk.breaks.open_now import open_now
from recon.desk.cases.listing import open_cases, totals_by_account
from recon.models import Break
from recon.reconcile.cases.subjects import key_of
from tests.build import MON, T1, T2, THU, TUE, WED, commitment, confirms, event, trade
from tests.chain import OBLIGATION, fund_settlement, listed, net_trade, netted, report, repriced
from tests.desk import ingest
from tests.dna import dna_status, request
from tests.reconcile.test_cases import cases

pytestmark = pytest.mark.django_db
ITEM = "73101/DNA/2026-11-17"


def paid(day, amount, total=None):
    items = {"DNA": amount} | ({"mbs_part_total": total} if total else {})
    return fund_settlement(day, ("73101", items))


def cash_in_doubt():
    return str(sum(totals.cash or 0 for _, totals in totals_by_account(open_now())))


def cash_cases():
    """The cases, without those of the P&S reports that these tests leave out."""
    return [case for case in cases() if case[0] != "missing_report"]


def test_an_id_has_one_key_however_it_is_padded_and_whatever_else_has_its_digits():
    keys = {
        key_of("obligation_dropped", "obligation_status", "00162100000157"),
        key_of("obligation_created", "pool_net", "00162100000157"),
        key_of("obligation_money", "pool_conversion", "00162100000157"),
        key_of("tap_amount", "factor_update", "162100000157"),
    }
    assert len(keys) == 1
    same_digits = (("net_tap", "tba_net"), ("dna_tap", "dna_status"), ("tap_amount", "factor_update"))
    assert len({key_of(rule, kind, T1) for rule, kind in same_digits}) == 3
    assert key_of("obligation_money", "pool_conversion", T1) == key_of("market_value", "open_commitment", T1)


def test_an_obligation_that_is_left_off_one_status_is_one_case():
    for day, rows in ((MON, [listed()]), (TUE, []), (WED, [listed()])):
        ingest(report("obligation_status", *rows, day=day), report("obligation_activity", day=day))
    both = [f"obligation_dropped {OBLIGATION}", f"obligation_unexplained {OBLIGATION}"]
    assert cash_cases() == [("reports_disagree", both)]
    assert open_cases().get(cause="reports_disagree").par_in_doubt == 291_096


def test_wrong_money_on_one_status_explains_its_difference_from_the_last():
    for day, row in ((MON, listed()), (TUE, listed(net_money="301293.39"))):
        ingest(report("obligation_status", row, day=day), report("obligation_activity", day=day))
    assert cash_cases() == [("report_arithmetic", [f"obligation_money {OBLIGATION}", f"obligation_terms {OBLIGATION}"])]


def test_a_ps_that_lacks_what_the_tba_net_did_does_not_put_the_blame_on_the_open_commitment():
    made = {"settlement_price": "102.84375", "settlement_value": "1028436.47"}
    ingest(commitment(trade(1, 999_999)), report("tba_net_detail", netted(), net_trade(), day=TUE))
    ingest(confirms(event("NCRT", 2, 999_999, **made)), commitment(day=TUE))
    assert ("reports_disagree", [f"netted_trade {T1}", f"trade_dropped {T1}"]) in cases()
    assert ("street_report", [f"trade_dropped {T2}"]) in cases()


def test_a_ps_that_lacks_a_whole_reprice_is_one_case():
    ingest(commitment(trade(1, 2_000_000)), report("reprice_variance", repriced(), day=TUE))
    ingest(confirms(), commitment(trade(2, 2_000_000), day=TUE))
    assert cases() == [("reports_disagree", [f"reprice_nos {T1}", f"trade_dropped {T1}", f"trade_unexplained {T2}"])]


def test_a_mistyped_item_takes_in_its_total():
    ingest(dna_status(*request()), paid(TUE, "6783.28", total="6738.28"))
    assert cash_cases() == [("report_arithmetic", [f"cash_item {ITEM}", "cash_total 73101"])]
    assert open_cases().get(cause="report_arithmetic").at_stake == 45


def test_a_total_that_is_out_by_another_amount_has_its_own_case():
    ingest(dna_status(*request()), paid(TUE, "6783.28", total="6700.00"))
    assert cash_cases() == [("report_arithmetic", ["cash_total 73101"]), ("unknown", [f"cash_item {ITEM}"])]


@pytest.mark.parametrize(("late", "causes"), [("6738.28", ["paid_late"]), ("6738.29", ["unknown", "unknown"])])
def test_a_tap_paid_a_day_late_is_one_case(late, causes):
    ingest(dna_status(*request()), *(dna_status(day=day) for day in (TUE, WED)))
    ingest(paid(TUE, "0.00"), paid(WED, late), paid(THU, "0.00"))
    assert [cause for cause, _ in cash_cases()] == causes
    if causes == ["paid_late"]:
        case = open_cases().get(cause="paid_late")
        assert case.summary == "6,738.28 of DNA for 73101 fell due on 17 November, and was paid on 18 November."
        assert (str(case.at_stake), str(case.cash_in_doubt)) == ("6738.28", "6738.28")


@pytest.mark.parametrize("order", [1, -1])
def test_the_payment_of_a_wrong_tap_names_it_and_adds_no_cash(order):
    for file in [dna_status(*request(tap="6838.28")), paid(TUE, "6738.28")][::order]:
        ingest(file)
    payment = Break.objects.get(rule="cash_item").case
    assert payment.cause == "report_arithmetic" and "misstates the TAP on 7000000001" in payment.summary
    assert cash_in_doubt() == "100.00"
