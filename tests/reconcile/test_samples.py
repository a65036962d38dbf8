"""Whole sample desks are loaded from their files, and give exactly the expected breaks."""

from datetime import date

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.models import Break, Result
from recon.simulator import Simulation
from tests import build
from tests.desk import ingest, open_breaks, open_rules, sample_breaks, sample_files


@pytest.mark.parametrize("name", ["classic", "current"])
@pytest.mark.parametrize("backwards", [False, True])
def test_the_samples_give_exactly_their_expected_breaks(db, name, backwards):
    for file in sample_files(name)[:: -1 if backwards else 1]:
        ingest(file)
    assert open_breaks() == sample_breaks(name)


def test_a_withheld_ps_gives_one_missing_report_and_clears_when_it_arrives(db):
    *others, withheld = sample_files("current")
    ingest(*others)
    across_days = (
        "trade_dropped",
        "trade_unexplained",
        "roll_forward",
        "trade_terms",
        "pool_mismatch",
        "missing_report",
    )
    assert [found for found in open_breaks() if found[0] in across_days] == [("missing_report", "BRAV", "2026-11-30")]
    waiting = Result.objects.get(run__live=True, run__report__business_date="2026-11-30", rule="trade_dropped")
    assert (waiting.passed, list(waiting.reasons)) == (0, ["the P&S for 2026-11-30 is missing"])
    ingest(withheld)
    assert open_breaks() == sample_breaks("current")


def test_a_one_cent_change_to_a_published_tap(db):
    ingest(build.factor_update(build.obligation(tap="685.36")))
    assert open_rules() == ["tap_amount"]


def test_a_simulated_month_has_no_false_break_and_misses_no_planted_one(db):
    """The month has netting, repricing, options, brokers, both passes, Veterans Day and Thanksgiving."""
    month = Simulation(start=date(2026, 11, 2), days=19, trades=45, accounts=3, passes="AP", seed=7, with_books=False)
    files = [file for file in month.files() if "factor" not in file.name or file.day == month.dates()[-1]]
    text = b"".join(file.data for file in files)
    assert all(code in text for code in (b"NCRT", b"RCRT", b"OPTN", b"NOV ", b"PCAN", b"NCVT"))
    ingest(text)
    assert open_breaks() == sorted(month.expected)
    assert Break.objects.count() == len(month.expected)  # none came and went on the way


def test_weekly_reports_roll_over_each_days_ps(db):
    weeks = Simulation(start=date(2026, 11, 20), days=5, trades=60, first_account=3, accounts=2, faulty=False)
    ingest(*((f.name, f.data) for f in weeks.files() if "purchase" in f.name or f.day.weekday() == 4))
    assert not Break.objects.exists()
    assert min(Result.objects.filter(rule="roll_forward", ran=True).values_list("passed", flat=True)) > 30


_WRONG_VALUE = build.trade(settlement_value=5)
_FILES = [
    build.commitment(_WRONG_VALUE, build.trade(2, market_value=5), day=build.MON),
    build.commitment(build.trade(), build.trade(2), day=build.TUE, layout=build.COMPRESSED),
    build.commitment(_WRONG_VALUE, build.trade(2), day=build.WED, layout=build.COMPRESSED),
    build.commitment(_WRONG_VALUE, build.trade(2, market_value=5), build.trade(3), day=build.WED),
    build.commitment(_WRONG_VALUE, build.trade(4), day=build.THU, report_pass="A"),
    build.confirms(day=build.TUE),
    build.confirms(build.event("TCR", 3, settlement_value=5), day=build.WED),
    build.confirms(build.event("CAN", 2, status="CAN"), day=build.THU, report_pass="A"),
    ("books-2026-11-18.csv", build.books(build.booked(par=7))),
]


def _state():
    return sorted(Break.objects.open().values_list("key", "first_seen", "business_date", "amount", "report__code"))


@settings(max_examples=15)
@given(order=st.permutations(range(len(_FILES))), held=st.integers(5, len(_FILES)))
def test_open_breaks_depend_on_the_reports_held_and_not_on_their_order(db, order, held):
    states = []
    for batches in ([[_FILES[n] for n in sorted(order[:held])]], [[_FILES[n]] for n in order[:held]]):
        with transaction.atomic():
            for batch in batches:
                ingest(*batch)
            states.append(_state())
            transaction.set_rollback(True)
    assert states[0] == states[1] != []
