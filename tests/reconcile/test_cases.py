"""Breaks with one cause form one case, and a case names a cause only where the records prove it."""

from collections import defaultdict
from datetime import date
from random import Random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

import parsers
from recon.desk.breaks import actions
from recon.desk.cases.listing import open_cases
from recon.models import Account, Break, Case, Route
from recon.reconcile.cases import grouping, store
from recon.simulator import Simulation, mbsd
from recon.simulator.books import book_rows, books_file
from recon.simulator.desk import CALENDAR, Desk, Profile
from tests import build
from tests.build import MON, T1, T2, T3, TUE, WED, booked, books_of, commitment, confirms, event, nos, partly, trade
from tests.desk import accept, ingest, seen
from tests.reconcile.untidy_month import cause_of_missing

pytestmark = pytest.mark.django_db


def cases():
    """Return each open case's cause and breaks, and assert that the cases account for every open break."""
    found = [
        (
            case.cause,
            sorted(f"{item.rule} {item.subject}".strip() for item in case.breaks.filter(status__in=Break.OPEN)),
        )
        for case in open_cases()
    ]
    assert sum(len(breaks) for _, breaks in found) == Break.objects.open().count()
    return sorted(found)


def tuesday(before, events, after, rows, **footers):
    """Load Monday's Open Commitment and Tuesday's P&S, Open Commitment and books, and return the cases."""
    ingest(commitment(*before), confirms(*events), commitment(*after, day=TUE, **footers), books_of(TUE, *rows))
    return cases()


def summary():
    return open_cases().get().summary


def unnumbered(ref="K1", **terms):
    """Build a row of the books that has no trade number."""
    return booked(ref, "", **terms)


CANCEL = event("CAN", status="CAN")
NOVATED = trade(contra="FTBA")


@pytest.mark.parametrize(
    ("before", "events", "after", "rows", "cause", "breaks"),
    [
        ([], [event("TCR")], [trade()], [], "trade_not_booked", [f"not_on_books {T1}"]),
        ([trade()], [], [trade()], [], "unknown", [f"not_on_books {T1}"]),
        ([trade()], [CANCEL], [], [booked()], "cancel_not_booked", ["not_at_street REF1"]),
        ([trade(xref="OLD")], [CANCEL], [], [unnumbered("OLD")], "cancel_not_booked", ["not_at_street OLD"]),
        ([trade()], [CANCEL], [], [unnumbered()], "unknown", ["not_at_street K1"]),
        ([trade()], [CANCEL], [], [booked(cusip="01F0506B7")], "unknown", ["not_at_street REF1"]),
        (
            [trade()],
            [nos(status="FSET", settlement_value=0)],
            [],
            [booked()],
            "settlement_not_booked",
            ["not_at_street REF1"],
        ),
        (
            [trade()],
            [nos(status="FSET", settlement_value=0)],
            [],
            [booked(par=3_000_000)],
            "unknown",
            ["not_at_street REF1"],
        ),
        (
            [trade(1, 2_000_000)],
            [nos()],
            [partly()],
            [booked(par=2_000_000)],
            "settlement_not_booked",
            [f"book_terms {T1}"],
        ),
        (
            [trade(1, 2_000_000)],
            [nos()],
            [partly()],
            [booked(par=1_700_000)],
            "booked_differently",
            [f"book_terms {T1}"],
        ),
        ([trade()], [event("NOV", contra="FTBA")], [NOVATED], [booked()], "change_not_booked", [f"book_terms {T1}"]),
        (
            [],
            [event("TCR"), event("NOV", contra="FTBA")],
            [NOVATED],
            [booked(contra="DLRZ")],
            "booked_differently",
            [f"book_terms {T1}"],
        ),
        ([trade()], [event("NOV", contra="FTBA")], [NOVATED], [booked(side="S")], "unknown", [f"book_terms {T1}"]),
        (
            [trade()],
            [],
            [trade()],
            [unnumbered(side="S")],
            "booked_differently",
            ["not_at_street K1", f"not_on_books {T1}"],
        ),
        ([trade()], [], [], [booked()], "street_report", ["not_at_street REF1", f"trade_dropped {T1}"]),
        ([trade()], [], [], [], "unknown", [f"trade_dropped {T1}"]),
        ([], [], [trade()], [], "street_report", [f"not_on_books {T1}", f"trade_unexplained {T1}"]),
        ([], [], [trade()], [booked()], "unknown", [f"trade_unexplained {T1}"]),
        ([trade()], [], [trade(1, 500)], [booked()], "street_report", [f"book_terms {T1}", f"roll_forward {T1}"]),
        ([trade()], [], [trade(1, 500)], [booked(par=500)], "unknown", [f"roll_forward {T1}"]),
        ([trade()], [], [NOVATED], [booked()], "street_report", [f"book_terms {T1}", f"trade_terms {T1}"]),
        ([trade()], [], [NOVATED], [booked(contra="FTBA")], "unknown", [f"trade_terms {T1}"]),
        ([trade()], [], [trade(market_value=5)], [booked()], "street_report", [f"market_value {T1}"]),
    ],
)
def test_each_cause_and_what_falls_short_of_it(before, events, after, rows, cause, breaks):
    assert tuesday(before, events, after, rows) == [(cause, breaks)]


def test_a_case_says_its_cause_with_the_figures():
    tuesday([trade()], [CANCEL], [], [booked()])
    assert summary() == f"FICC cancelled {T1} on the P&S of 17 November; the books still carry 1,000,000."


def test_a_diagnosis_looks_back_through_every_ps_and_to_an_earlier_days_match():
    ingest(commitment(trade()), books_of(MON, unnumbered()), confirms(CANCEL), commitment(day=TUE))
    ingest(confirms(day=WED), commitment(day=WED), books_of(WED, unnumbered()))
    assert cases() == [("cancel_not_booked", ["not_at_street K1"])] and "17 November" in summary()


@pytest.mark.parametrize(
    ("typed", "named"),
    [
        ({"side": "S"}, "a flipped side"),
        ({"par": 10_000_000}, "a slipped digit"),
        ({"price": "101.16"}, "32nds typed as decimals"),
        ({"price": "110.5"}, "a slipped digit"),
        ({"price": "99.875"}, None),
    ],
)
def test_a_keying_error_is_named(typed, named):
    ticket = trade(settlement_price="101.5", settlement_value=1_015_000, profit_loss=5000, profit_loss_sign="D")
    assert tuesday([ticket], [], [ticket], [booked(**{"price": "101.5"} | typed)])[0][0] == "booked_differently"
    assert summary().endswith(f"which looks like {named}.") if named else "looks like" not in summary()


def test_a_row_with_two_near_matches_is_joined_to_neither_and_neither_is_called_unbooked():
    made = [event("TCR", 1), event("TCR", 2)]
    assert {cause for cause, _ in tuesday([], made, [trade(1), trade(2)], [unnumbered(side="S")])} == {"unknown"}


def test_sharing_a_cusip_side_date_and_contra_is_not_near():
    found = tuesday([], [event("TCR")], [trade()], [unnumbered(par=2_000_000, price="99.875")])
    assert found == [("trade_not_booked", [f"not_on_books {T1}"]), ("unknown", ["not_at_street K1"])]


def test_with_no_ps_a_difference_in_par_may_be_a_settlement():
    ingest(commitment(trade()), books_of(MON, booked(par=2_000_000)))
    assert cases() == [("unknown", [f"book_terms {T1}"])]


def test_two_causes_on_one_trade_are_two_cases():
    assert tuesday([trade()], [], [trade(market_value=5)], [booked(side="S")]) == [
        ("booked_differently", [f"book_terms {T1}"]),
        ("street_report", [f"market_value {T1}"]),
    ]


def test_a_netting_is_one_case_for_its_cusip_and_month_and_counts_each_trade():
    events = [event("NCAN", 1, status="NCAN"), event("CAN", 2, status="NCAN"), event("NCRT", 3, 500)]
    found = tuesday([trade(1), trade(2)], events, [trade(3, 500)], [booked("A", T1), booked("B", T2)])
    assert found == [("netting_not_booked", ["not_at_street A", "not_at_street B", f"not_on_books {T3}"])]
    assert open_cases().get().at_stake == 2_000_500


def test_a_footer_joins_the_trade_that_explains_it_and_adds_nothing_to_the_stake():
    whole = commitment(trade(1), trade(2, 700), day=TUE).split(b"\n")
    cut = b"\n".join(line for line in whole if T2.encode() not in line)
    ingest(commitment(trade(1), trade(2, 700)), confirms(), cut)
    joined = ["cusip_footer 01F0526B3/202611", "report_footer", f"trade_dropped {T2}"]
    assert cases() == [("street_report", joined), ("street_report", ["trailer_count"])]
    assert Break.objects.get(rule="trade_dropped").case.at_stake == 700


def test_a_rule_that_breaks_on_most_rows_is_one_case():
    ingest(commitment(*(trade(number, market_value=1_010_001) for number in range(12))))
    case = open_cases().get()
    assert (case.cause, case.open_breaks, case.at_stake) == ("widespread", 12, 12)


def test_one_obligations_figures_are_one_case():
    ingest(build.factor_update(build.obligation(revised_current_face="2040000.00", tap="1.00")))
    number = "0" * 13 + "1"
    assert cases() == [
        ("report_arithmetic", [f"{rule} {number}" for rule in ("net_money", "revised_face", "tap_amount")])
    ]


def test_a_case_follows_its_breaks_and_keeps_its_id(users):
    tuesday([trade(1, 2_000_000)], [], [], [booked(par=2_000_000)])
    case = open_cases().get()
    assert case.at_stake == 2_000_000  # of one trade, though it has two breaks
    accept(users, *Break.objects.all())
    assert cases() == []
    actions.reopen(users.analyst, seen(Break.objects.get(rule="trade_dropped")), "Look again.")
    assert list(open_cases().values_list("pk", "open_breaks")) == [(case.pk, 1)]
    ingest(commitment(trade(1, 2_000_000), day=TUE))
    assert cases() == []


def test_a_late_ps_gives_the_cause():
    ingest(commitment(day=TUE), books_of(TUE, booked()))
    assert cases() == [("unknown", ["not_at_street REF1"])]
    ingest(confirms(CANCEL))
    assert cases() == [("cancel_not_booked", ["not_at_street REF1"])]


def test_breaks_from_before_cases_are_given_theirs():
    tuesday([trade()], [CANCEL], [], [booked()])
    Break.objects.update(case=None)
    Case.objects.all().delete()
    store.after_migrating(plan=[])
    assert cases() == [("cancel_not_booked", ["not_at_street REF1"])]


def test_a_difference_accepted_before_cases_has_one_when_it_is_reopened(users):
    tuesday([trade()], [CANCEL], [], [booked()])
    accept(users)
    Break.objects.update(case=None)
    store.catch_up()
    actions.reopen(users.analyst, seen(Break.objects.get()), "Look again.")
    assert cases() == [("cancel_not_booked", ["not_at_street REF1"])]


def test_an_event_accepted_long_ago_is_not_worked_out_again(users, monkeypatch):
    ingest(build.factor_update(build.obligation(1, tap="1.00")))
    accept(users)
    diagnose, diagnosed, account = grouping.diagnose, [], Account.objects.get()
    monkeypatch.setattr(grouping, "diagnose", lambda breaks, *rest: diagnosed.extend(breaks) or diagnose(breaks, *rest))
    with CaptureQueriesContext(connection) as queries:
        store.regroup(account)
    assert len(queries) == 3  # with nothing open
    ingest(build.factor_update(build.obligation(2, tap="1.00"), day=TUE))
    assert [int(item.subject) for item in diagnosed] == [2]
    actions.reopen(users.analyst, seen(Break.objects.get(status="resolved")), "Look again.")
    assert [cause for cause, _ in cases()] == ["report_arithmetic"] * 2


@pytest.mark.parametrize("few_keys", [0, 10])
def test_a_case_that_returns_has_its_old_id(monkeypatch, few_keys):
    monkeypatch.setattr(store, "_FEW_KEYS", few_keys)
    ingest(commitment(trade(1, market_value=1), trade(2)))
    case = open_cases().get()
    ingest(commitment(trade(1), trade(2, market_value=1), day=TUE))
    ingest(commitment(trade(1, market_value=1), trade(2), day=WED))
    assert open_cases().get() == case and Case.objects.count() == 2


def test_a_fault_in_finding_causes_loses_no_break(monkeypatch):
    monkeypatch.setattr(grouping, "diagnose", lambda *given: 1 / 0)
    assert tuesday([trade()], [CANCEL], [], [booked()]) == [("unknown", ["not_at_street REF1"])]


def test_routing_can_go_by_cause_and_leaves_what_a_person_assigned(users):
    Route.objects.create(owner=users.analyst)
    Route.objects.create(owner=users.supervisor, cause="cancel_not_booked")
    rows = [booked("A", T1), booked("B", T2), unnumbered(price="90")]
    ingest(commitment(day=TUE), books_of(TUE, *rows))
    actions.assign(users.admin, seen(Break.objects.get(subject="B")), users.admin)
    ingest(confirms(CANCEL, event("CAN", 2, status="CAN")))
    owners = dict(Break.objects.values_list("subject", "owner__username"))
    assert owners == {"A": "supervisor", "B": "admin", "K1": "analyst"}


def true_causes(events):
    """Return, by trade number, the causes that would be right for books that have missed these events."""
    causes = defaultdict(set)
    for happened in events:
        causes[happened.trade.number] |= cause_of_missing(happened)
    return causes


@pytest.mark.parametrize("seed", range(4))
def test_books_a_day_behind_get_no_wrong_diagnosis(seed):
    profile, first = (
        Profile("ALFA", (build.FULL, build.COMPRESSED)[seed % 2], (build.RJE, build.NDM)[seed // 2]),
        date(2026, 11, 27),
    )
    desk, day = Desk(profile, Random(seed)), CALENDAR.shift(first, 1)
    desk.open_with(400, first)
    before = list(desk.trades.values())

    def file(layout, on, body):
        return parsers.write(layout, mbsd.enveloped(layout, "ALFA", on, "P", body))

    events = desk.advance(day, 400)
    ingest(
        *(
            file(profile.commitment_layout, on, mbsd.commitment(profile, trades, on, {}))
            for on, trades in ((first, before), (day, desk.trades.values()))
        ),
        file(profile.confirm_layout, day, mbsd.confirms(profile, events, day)),
        (f"books-{day}.csv", books_file(book_rows(profile, before))),
    )
    right, found = true_causes(events), list(Break.objects.open().select_related("case"))
    known = [item for item in found if item.case.cause != "unknown"]
    assert [(item.subject, item.case.summary) for item in known if item.case.cause not in right[item.case_trade]] == []
    assert len(known) > 0.8 * len(found) > 20


def test_the_simulators_faults_are_put_where_they_were_planted():
    days = Simulation(days=2, trades=90, accounts=1, seed=5)
    for file in days.files():
        ingest((file.name, file.data))
    by_rule = defaultdict(set)
    for item in Break.objects.open():
        by_rule[item.rule].add(item.case.cause)
    for rule in ("trade_dropped", "trade_unexplained", "roll_forward", "trade_terms", "book_terms", "market_value"):
        assert by_rule[rule] == {"street_report"}, rule
    assert by_rule["not_on_books"] == by_rule["not_at_street"] == {"street_report", "booked_differently"}
