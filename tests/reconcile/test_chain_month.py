"""A simulated desk is reconciled from its trades to its cash."""

import re
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from recon.models import FundsRate, Result
from recon.simulator import Simulation
from recon.simulator.chain import AGGREGATE_ID, CASH_ACCOUNT, FUNDS_TARGET
from tests.desk import ingest, open_breaks

CHAIN_RULES = {
    *("net_value", "net_tap", "net_price", "net_position", "netted_trade", "commission"),
    *("dna_value", "dna_balance", "dna_tap", "dna_nos", "reprice_value", "reprice_tap", "reprice_nos", "variance_tap"),
    *("pool_net_face", "pool_net_tap", "allocation_nos", "conversion_total", "conversion_nos"),
    *("obligation_money", "obligation_created", "obligation_dropped", "obligation_unexplained", "obligation_terms"),
    *("charge_direction", "fail_charge", "fail_listing", "factor_obligation", "cash_total", "cash_item"),
}


@pytest.fixture
def rate(db):
    FundsRate.objects.create(since=date(2026, 1, 1), target=FUNDS_TARGET)


def chain(**settings):
    return Simulation(**{"accounts": 0, "with_chain": True, "with_books": False, "faulty": False} | settings)


def shuffled(simulation):
    files = [(file.name, file.data) for file in simulation.files()]
    Random(5).shuffle(files)
    return files


def test_a_clean_month_in_any_order_has_no_break(rate):
    """The month has a holiday and a month end. Checks also run halfway, while reports are still missing."""
    files = shuffled(chain(start=date(2026, 11, 12), days=19, chain_accounts=1))
    ingest(*files[:100])
    ingest(*files[100:])
    assert open_breaks() == []
    assert set(Result.objects.filter(passed__gt=0).values_list("rule", flat=True)) >= CHAIN_RULES


def test_two_passes_in_any_order_give_the_planted_breaks_and_no_others(rate):
    days = chain(start=date(2026, 12, 31), days=2, passes="AP", chain_accounts=1, with_books=True, faulty=True, seed=3)
    for file in shuffled(days):
        ingest(file)
    assert open_breaks() == sorted(days.expected)
    assert {rule for rule, _, _ in days.expected} == CHAIN_RULES


def test_one_cent_wrong_in_the_cash_file_is_a_break_of_that_item(rate):
    """The break is on the aggregate, which adds up two accounts. TBA netting is paid three days later."""
    days = chain(days=4)
    *reports, cash = days.files()

    def a_cent_more(found):
        return f"{found[1]}{Decimal(found[2]) + Decimal('0.01')}"

    wrong = re.sub(r'((?:-TBA|mbs_part_total|total_funds)": ")([-.\d]+)', a_cent_more, cash.data.decode())
    ingest(*(file.data for file in reports), wrong.encode())
    assert open_breaks() == [("cash_item", CASH_ACCOUNT, f"{AGGREGATE_ID}/TBA/{days.dates()[-1]}")]
    ingest(cash.data)
    assert open_breaks() == []
