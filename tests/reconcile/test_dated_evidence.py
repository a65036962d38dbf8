"""A cause rests on dated evidence, and a correction is what the books need now."""

from datetime import date

import pytest

from recon.desk.cases.corrections import corrections
from recon.desk.cases.listing import open_cases
from recon.models import Account, Break, Case
from recon.operations.retention import remove_before
from recon.reconcile.cases import store
from tests.build import (
    MON,
    T1,
    T2,
    T3,
    THU,
    TUE,
    WED,
    booked,
    books_of,
    commitment,
    confirms,
    event,
    nos,
    partly,
    trade,
)
from tests.chain import net_trade, netted, report
from tests.desk import accept, ingest
from tests.reconcile.test_cases import CANCEL, cases, summary, tuesday, unnumbered

pytestmark = pytest.mark.django_db
AT_101 = {"settlement_price": 101, "settlement_value": 1_010_000, "profit_loss": 0}
REPRICE = [nos(status="FSET", settlement_value=0, pools=[("999999", 1_000_000)])]


def day(on, *trades, events=()):
    return confirms(*events, day=on), commitment(*trades, day=on)


def entries():
    return [
        (action, ref, term, ours, theirs) for *_, action, ref, _, _, term, ours, theirs, _ in corrections(open_cases())
    ]


def in_doubt():
    return open_cases().values_list("par_in_doubt", "cash_in_doubt").get()


@pytest.mark.parametrize(
    ("before", "after", "rows", "taken_in"),
    [
        ([trade(1, 2_000_000)], [partly()], [booked(par=2_000_000)], f"book_terms {T1}"),
        ([trade()], [trade(contra="DLRB")], [booked()], f"book_terms {T1}"),
        ([trade()], [], [booked()], "not_at_street REF1"),
        ([], [trade()], [], f"not_on_books {T1}"),
    ],
)
def test_a_missing_ps_takes_in_what_moved_on_its_day(before, after, rows, taken_in):
    ingest(commitment(*before), commitment(*after, day=TUE), confirms(day=MON), *day(WED, *after), books_of(WED, *rows))
    assert cases() == [("missing_report", sorted([f"missing_report {TUE}", taken_in]))]


def test_a_missing_ps_does_not_take_in_a_trade_that_did_not_move():
    ingest(*day(MON, trade()), commitment(trade(), day=TUE), *day(WED, trade()), books_of(WED, booked(side="S")))
    assert [cause for cause, _ in cases()] == ["booked_differently", "missing_report"]


@pytest.mark.parametrize(
    ("listed", "row", "cause"),
    [
        (partly(), {"par": 2_000_000}, "unknown"),
        (partly(settled=9_000_000), {"par": 10_000_000}, "unknown"),
        (trade(contra="FTBA"), {}, "unknown"),
        (trade(contra="DLRB"), {}, "unknown"),
        (partly(), {"par": 900_000}, "booked_differently"),
    ],
)
def test_a_trade_older_than_the_first_report_may_have_settled_or_been_novated(listed, row, cause):
    assert tuesday([listed], [], [listed], [booked(**row)]) == [(cause, [f"book_terms {T1}"])]


def test_a_fault_that_was_mended_explains_no_later_difference():
    ingest(commitment(trade()), *day(TUE, trade(contra="DLRB")), *day(WED, trade()))
    ingest(*day(THU, trade(contra="FTBA"), events=[event("NOV", contra="FTBA")]), books_of(THU, booked()))
    assert cases() == [("change_not_booked", [f"book_terms {T1}"]), ("street_report", [f"trade_terms {T1}"] * 2)]


def test_a_fault_that_stands_explains_a_later_difference_until_it_is_accepted(users):
    ingest(commitment(trade()), *day(TUE), *day(WED), books_of(WED, booked()))
    assert cases() == [("street_report", ["not_at_street REF1", f"trade_dropped {T1}"])]
    accept(users, Break.objects.get(rule="trade_dropped"))
    ingest(*day(THU), books_of(THU, booked()))
    assert cases() == [("unknown", ["not_at_street REF1"])]


def test_a_later_fault_explains_no_earlier_difference():
    ingest(commitment(trade()), *day(TUE, trade()), books_of(TUE, booked(par=500)), *day(WED, trade(1, 700)))
    assert cases() == [("booked_differently", [f"book_terms {T1}"]), ("street_report", [f"roll_forward {T1}"])]


def test_later_books_that_side_with_the_open_commitment_leave_the_cause_unknown():
    ingest(commitment(trade()), *day(TUE), *day(WED), books_of(WED))
    assert cases() == [("unknown", [f"trade_dropped {T1}"])]


def test_a_silent_source_is_one_case_and_may_have_a_new_trade():
    held, rows = [trade(1), trade(2, 700)], [booked(), booked("REF2", T2, 700)]
    ingest(books_of(MON, *rows), source="pools")
    ingest(commitment(*held), *day(TUE, *held), *day(WED, *held, trade(3, 500), events=[event("TCR", 3, 500)]))
    ingest(*map(books_of, (MON, TUE, WED)), source="tba")
    silent = ("source_silent", [f"not_on_books {T1}", f"not_on_books {T2}"])
    assert cases() == [silent, ("unknown", [f"not_on_books {T3}"])] and entries() == []
    assert all("pools" in case.summary for case in open_cases())


def test_only_what_no_event_explains_is_widespread_and_retention_changes_neither():
    days = [date(2026, 10, one) for one in (13, 14, 15, 16, 19)]
    novated = [trade(n, contra="FTBA") for n in range(1, 4)]
    rest = [trade(n) for n in range(4, 15)]
    ingest(commitment(*map(trade, range(1, 15)), day=days[0]))
    ingest(*day(days[1], *novated, *rest, events=[event("NOV", n, contra="FTBA") for n in range(1, 4)]))
    ingest(*(file for one in days[2:] for file in day(one, *novated, *rest)))
    rows = [booked(f"REF{n}", f"58{n:08}", price="100" if n < 4 else "1") for n in range(1, 15)]
    ingest(books_of(days[-1], *rows))
    before = cases()
    assert [(cause, len(breaks)) for cause, breaks in before] == [("change_not_booked", 1)] * 3 + [("widespread", 11)]
    assert remove_before(days[-1]).reports
    store.regroup(Account.objects.get())
    assert cases() == before


def test_the_tba_net_proves_a_netting_whose_ps_is_missing():
    ingest(*day(MON, trade(1, 999_999)), report("tba_net_detail", netted(), net_trade(), day=TUE))
    ingest(commitment(trade(2, 999_999), day=TUE), books_of(TUE, booked(par=999_999)))
    assert ("netting_not_booked", ["not_at_street REF1", f"not_on_books {T2}"]) in cases()
    assert "on the TBA Net" in Case.objects.get(cause="netting_not_booked").summary


def test_a_reprice_not_booked_puts_only_the_price_in_doubt():
    found = tuesday([trade()], [*REPRICE, event("RCRT", 2, **AT_101)], [trade(2, **AT_101)], [booked()])
    assert found == [("change_not_booked", ["not_at_street REF1", f"not_on_books {T2}"])]
    assert in_doubt() == (None, 10_000)


def test_a_replacement_that_keeps_the_xref_needs_its_price_amended():
    new = AT_101 | {"xref": "REF1"}
    found = tuesday([trade()], [*REPRICE, event("RCRT", 2, **new)], [trade(2, **new)], [unnumbered("REF1")])
    assert found == [("change_not_booked", [f"book_terms {T2}"])]
    assert entries() == [("amend", "REF1", "price", 100, 101)]


def test_a_repriced_trade_beside_its_replacement_has_no_pools_to_book():
    rows = [booked(), booked("REF2", T2, price="101")]
    found = tuesday([trade()], [*REPRICE, event("RCRT", 2, **AT_101)], [trade(2, **AT_101)], rows)
    assert found == [("change_not_booked", ["not_at_street REF1"])]
    assert entries() == [("cancel", "REF1", "open_par", 1_000_000, 0)]


@pytest.mark.parametrize(
    ("row", "figures"),
    [({"price": "100.5"}, (None, 5_000)), ({"par": 900_000}, (100_000, None)), ({"side": "S"}, (1_000_000, None))],
)
def test_a_near_match_puts_in_doubt_only_what_differs(row, figures):
    assert len(tuesday([trade()], [], [trade()], [unnumbered(**row)])[0][1]) == 2
    assert in_doubt() == figures and open_cases().get().at_stake == 1_000_000


def test_a_trade_is_booked_as_it_is_now_and_not_at_all_once_it_has_gone():
    tuesday([], [event("TCR", par=2_000_000)], [trade(1, 2_000_000)], [])
    ingest(confirms(nos(), day=WED))
    assert entries() == [("book", "REF1", "open_par", 0, 1_000_000)]
    ingest(confirms(CANCEL, day=THU))
    assert entries() == [] and summary().endswith("FICC has closed it since the books of 17 November.")


def test_par_that_was_delivered_is_settled_and_only_the_rest_is_cancelled():
    ingest(commitment(trade(1, 3_000_000)), *day(TUE, partly(settled=2_000_000), events=[nos(par=2_000_000)]))
    ingest(*day(WED, events=[CANCEL]), books_of(WED, booked(par=3_000_000)))
    assert entries() == [
        ("settle", "REF1", "open_par", 3_000_000, 1_000_000),
        ("cancel", "REF1", "open_par", 1_000_000, 0),
    ]


def test_each_lot_has_its_own_correction():
    tuesday([trade()], [CANCEL], [], [booked("A", par=400_000), booked("B", par=600_000)])
    assert entries() == [("cancel", "A", "open_par", 400_000, 0), ("cancel", "B", "open_par", 600_000, 0)]


def test_a_cancel_that_one_side_asked_for_does_not_explain_a_trade_that_was_already_left_out():
    ingest(commitment(trade()), *day(TUE), *day(WED, events=[event("CAN", status="PCAN")]), books_of(WED, booked()))
    assert Break.objects.get(rule="not_at_street").case.cause == "street_report" and entries() == []


def test_a_trade_booked_in_lots_at_a_wrong_price_is_not_called_unbooked():
    lots = [unnumbered("A", par=250_000, price="101"), unnumbered("B", par=750_000, price="101")]
    assert {cause for cause, _ in tuesday([], [event("TCR")], [trade()], lots)} == {"unknown"}
