"""What calls for each kind of report, and what becomes of one that is absent."""

from datetime import date
from decimal import Decimal

import pytest

from recon.desk.settings.taken import presences
from recon.desk.uploads.actions import withdrawal
from recon.models import Account, Break, Link
from recon.simulator import Simulation
from recon.simulator.custody import BROKER, PARTICIPANT, entry
from tests.build import COMPRESSED, CUSIP, MON, T1, THU, TUE, WED, commitment, confirms, event, trade
from tests.chain import OBLIGATION, converted, fund_settlement, instruct, listed, net_trade, netted, pool_net, report
from tests.desk import ingest, open_breaks
from tests.dna import dna_status, request
from tests.parsers.test_custody_files import dtc
from tests.reconcile.test_chain import ACTIVITY, FAIL, RPCNOS, SPT, STATUS, delivered, generic, result
from tests.rules.custody.test_custody import paying, pershing
from tests.web.pages import text

pytestmark = pytest.mark.django_db
FRIDAY_BEFORE = date(2026, 11, 13)
LAYOUTS = {"tba_net": "tba_net_detail", "pool_net": "pool_net_detail"}
NCAN = event("NCAN", 1, 999_999, settlement_price="100.125", settlement_value="1001249.00")
NCRT = event("NCRT", 2, 999_999, settlement_price="102.84375", settlement_value="1028436.47")
MONEY = Decimal("301193.39")  # that of the default obligation


def empty(kind, day=FRIDAY_BEFORE, **options):
    """A report with no rows. By default it is the one from which the account takes the kind."""
    return report(LAYOUTS.get(kind, kind), day=day, **options)


def state(kind, day=MON, code="ALFA"):
    return next(one.state for one in presences(Account.objects.get(code=code), day) if one.kind.id == kind)


def missing():
    """What is at stake on each open `missing_report`, by subject."""
    return dict(Break.objects.open().filter(rule="missing_report").values_list("subject", "amount"))


@pytest.mark.parametrize(
    ("kind", "row", "at_stake"),
    [
        ("tba_net", NCAN, 999_999),
        ("tba_net", NCRT, 0),  # only the par that netting ends is counted
        ("reprice_variance", RPCNOS, 2_000_000),
        ("dna_status", delivered(1, 10_000_000, "DNANOS"), 10_000_000),
        ("expanded_pool_net", generic("700"), 700),
        ("pool_net", generic("700"), 700),
        ("pool_conversion", generic("700"), 700),
        ("pool_conversion", SPT, 291_096),
        ("same_day_conversion", SPT, 291_096),
    ],
)
def test_a_report_that_the_ps_calls_for_is_awaited_and_then_one_break(kind, row, at_stake):
    ingest(empty(kind), confirms(row, day=MON))
    assert state(kind) == "awaited" and open_breaks() == []
    ingest(confirms(day=TUE))
    assert state(kind) == "missing" and missing() == {f"{kind}/2026-11-16": at_stake}
    assert len(open_breaks()) == 1


@pytest.mark.parametrize(
    ("kind", "absent_is"),
    [
        *((kind, "empty") for kind in ("tba_net", "pool_net", "expanded_pool_net", "pool_conversion")),
        ("reprice_variance", "not_called_for"),  # a variance has no P&S row
        ("dna_status", "not_called_for"),  # nor has a pending request
    ],
)
def test_only_the_pm_pass_shows_that_a_report_was_empty(kind, absent_is):
    ingest(empty(kind), confirms(day=MON, report_pass="A"))
    assert state(kind) == "not_called_for"
    ingest(confirms(day=MON), confirms(day=TUE))
    assert state(kind) == absent_is and open_breaks() == []


def test_a_kind_is_taken_only_from_its_first_report():
    ingest(confirms(NCAN, day=MON), confirms(day=TUE))
    assert state("tba_net") == "not_taken" and open_breaks() == []
    ingest(empty("tba_net", TUE))
    assert [state("tba_net", day) for day in (MON, TUE)] == ["not_taken", "held"] and open_breaks() == []


def test_an_account_that_is_silent_for_twenty_business_days_takes_nothing():
    """From Tuesday 1 September, with Labor Day out, the twentieth business day is the 30th."""
    ingest(empty("tba_net", date(2026, 9, 1)))
    assert [state("tba_net", date(2026, 9, day)) for day in (29, 30)] == ["not_called_for", "not_taken"]


@pytest.mark.parametrize(("aggregate", "becomes"), [("01", "missing"), ("02", "awaited")])
def test_a_later_report_in_the_aggregate_makes_an_awaited_one_missing(aggregate, becomes):
    ingest(empty("tba_net"), empty("dna_status", MON), confirms(NCAN, day=MON))
    ingest(empty("dna_status", TUE, account="BRAV", aggregate=aggregate))
    assert state("tba_net") == becomes and len(missing()) == (becomes == "missing")


def test_the_break_closes_when_the_report_comes_and_returns_when_it_is_withdrawn(users):
    ingest(empty("tba_net"), confirms(NCAN, NCRT, day=MON), confirms(day=TUE))
    upload = ingest(report("tba_net_detail", netted(), net_trade()))
    assert state("tba_net") == "held" and Break.objects.get().status == "cleared"
    withdrawal.withdraw(users.supervisor, upload, "Sent by mistake.")
    assert Break.objects.get().is_open


def test_a_missing_ps_keeps_its_bare_date_and_is_one_break_whatever_calls_for_it():
    ingest(commitment(trade(), day=FRIDAY_BEFORE), confirms(day=FRIDAY_BEFORE))
    ingest(report("tba_net_detail", netted(), net_trade()), commitment(trade(), day=TUE), confirms(day=TUE))
    assert open_breaks() == [("missing_report", "ALFA", "2026-11-16")]


def test_an_open_obligation_calls_for_the_next_status():
    ingest(report(STATUS, listed()), confirms(day=WED))
    assert [state(STATUS, day) for day in (TUE, WED)] == ["missing", "awaited"]
    assert missing() == {"obligation_status/2026-11-17": MONEY}


def test_a_status_is_empty_once_every_obligation_has_closed():
    ingest(report(STATUS, listed(status="SETT")), confirms(day=WED))
    assert state(STATUS, TUE) == "empty" and open_breaks() == []


@pytest.mark.parametrize(("later", "absent_is"), [(listed(), "empty"), (listed(status="SETT"), "missing")])
def test_two_statuses_that_differ_call_for_the_activity(later, absent_is):
    ingest(empty(ACTIVITY), report(STATUS, listed()), report(STATUS, later, day=TUE), confirms(day=WED))
    assert state(ACTIVITY, TUE) == absent_is
    assert [subject for *_, subject in open_breaks()] == ["obligation_activity/2026-11-17"] * (absent_is == "missing")


def test_a_conversion_that_made_an_obligation_calls_for_the_activity():
    ingest(empty(ACTIVITY), report("pool_conversion", converted("02"), converted("04")))
    assert state(ACTIVITY) == "awaited"


@pytest.mark.parametrize(("delivery", "absent_is"), [(MON, "awaited"), (TUE, "empty")])
def test_a_failing_obligation_calls_for_the_fail(delivery, absent_is):
    ingest(empty(FAIL), report(STATUS, listed(delivery_date=delivery)))
    assert state(FAIL) == absent_is


def test_a_tap_that_falls_due_calls_for_the_fund_settlement():
    ingest(fund_settlement(MON, ("73101", {"DNA": "0.00"})), dna_status(*request()), empty("dna_status", WED))
    assert missing()["fund_settlement/2026-11-17"] == Decimal("6738.28")


def link(source, code):
    broker = Account.objects.create(source="pershing", code=BROKER)
    Link.objects.create(pershing=broker, other=Account.objects.create(source=source, code=code))


def test_income_that_is_due_calls_for_pershings_bookkeeping():
    link("dtc", PARTICIPANT)
    ingest(dtc(paying()), pershing(entry(MON, 1, 5)), pershing(entry(WED, 1, 5), day=WED))
    assert missing() == {"bookkeeping/2026-11-17": 250}


def test_a_new_trade_calls_for_no_bookkeeping_that_has_never_carried_trades():
    link("mbsd", "ALFA")
    ingest(confirms(event("TCR", trade_date=TUE), day=TUE))
    ingest(pershing(entry(MON, 1, 5)), pershing(entry(WED, 1, 5), day=WED))
    assert missing() == {}


SETTLED = listed(status="SETT", activity="SETT")


@pytest.mark.parametrize(
    ("before", "events", "after", "rule"),
    [
        ([listed()], [SETTLED], [], None),
        ([], [listed()], [listed()], None),
        ([listed()], [], [], "obligation_dropped"),
        ([], [listed()], [], "obligation_dropped"),
        ([], [listed()], [listed(contra="DLRA")], "obligation_terms"),
        ([listed()], [SETTLED], [listed()], "obligation_unexplained"),
    ],
)
@pytest.mark.parametrize(
    "days", [(MON, TUE, WED), tuple(date(2026, 11, day) for day in (10, 11, 12))], ids=["gap", "Veterans Day"]
)
def test_a_status_is_rolled_through_the_activity_of_a_day_that_has_no_status(days, before, events, after, rule):
    first, between, last = days
    ingest(report(STATUS, *before, day=first), report(ACTIVITY, *events, day=between))
    ingest(report(ACTIVITY, day=last), report(STATUS, *after, day=last))
    assert [(name, subject) for name, _, subject in open_breaks() if name != "missing_report"] == (
        [(rule, OBLIGATION)] if rule else []
    )
    assert result("obligation_unexplained").ran
    if between != TUE:
        assert missing() == {}


def test_a_status_that_is_dated_on_a_holiday_hides_nothing():
    days = [date(2026, 11, day) for day in (10, 11, 12)]
    ingest(report(STATUS, listed(), day=days[0]), *(report(STATUS, day=day) for day in days[1:]))
    assert open_breaks() == [("obligation_dropped", "ALFA", OBLIGATION)]


def test_an_obligation_that_stays_off_the_fail_is_one_break_that_grows_older():
    for day in (MON, TUE, WED):
        ingest(report(STATUS, listed(delivery_date=day), day=day), report(FAIL, day=day))
    item = Break.objects.get()
    assert (item.rule, item.first_seen, item.business_date, item.is_open) == ("fail_listing", MON, WED, True)
    ingest(*(report(kind, listed(delivery_date=THU), day=THU) for kind in (STATUS, FAIL)))
    assert Break.objects.get().cleared_on == THU


def test_a_pending_dna_request_is_one_break_that_grows_older():
    for day in (MON, TUE, WED):
        ingest(dna_status(*request(status="ASGN", tap="6738.38"), day=day))
    item = Break.objects.get()
    assert (item.rule, item.first_seen, item.business_date, item.is_open) == ("dna_tap", MON, WED, True)


def rolled(*days_and_pars, **fields):
    """Load a trade's open par on each day of November, and return the rules that the roll-forward broke."""
    for day, par in days_and_pars:
        one = trade(open_par=par, **{"contra": "FSPT"} | fields)
        ingest(commitment(one, day=date(2026, 11, day)), confirms(day=date(2026, 11, day)))
    return [(rule, subject) for rule, _, subject in open_breaks()]


def test_a_specified_pools_first_fall_in_par_is_a_factor_change_and_is_not_checked(client, users):
    assert rolled((16, 1_000_000), (17, 990_000)) == []
    assert result("roll_forward").not_checked == 1
    client.force_login(users.viewer)
    page = client.get(f"/reports/{result('roll_forward').run.report_id}/roll-forward/")
    assert "Factor change −10,000.00 Reported 990,000.00 Unexplained 0.00" in text(page)


@pytest.mark.parametrize(
    ("days_and_pars", "fields", "breaks"),
    [
        (((4, 1_000_000), (5, 990_000), (6, 989_000)), {}, False),  # a final factor replaces a preliminary one
        (((16, 1_000_000), (17, 990_000), (18, 989_000)), {}, True),  # too late in the month for that
        (((16, 1_000_000), (17, 1_010_000)), {}, True),
        (((16, 1_000_000), (17, 990_000)), {"contra": "DLRA"}, True),
        (((16, 1_000_000), (17, 990_000)), {"settlement_date": 20261113}, True),
    ],
)
def test_no_other_move_in_par_is_a_factor_change(days_and_pars, fields, breaks):
    assert (("roll_forward", T1) in rolled(*days_and_pars, **fields)) == breaks


def test_the_expanded_pool_net_is_called_for_only_once_the_daily_netting_is_in():
    ingest(empty("pool_net"), empty("expanded_pool_net"), confirms(generic("700"), day=MON), confirms(day=TUE))
    assert missing() == {"pool_net/2026-11-16": 700}
    ingest(report("pool_net_detail", pool_net(tba_cusip=CUSIP), instruct(face=200)))
    assert missing() == {"expanded_pool_net/2026-11-16": 500}


def test_a_new_trade_calls_for_bookkeeping_that_has_carried_trades():
    link("mbsd", "ALFA")
    desk = Simulation(days=4, accounts=1, trades=25, with_custody=True, faulty=False, start=MON)
    ingest(*((file.name, file.data) for file in desk.files() if "purchase-sale" in file.name))
    ingest(*(file.data for file in desk.files() if "pershing" in file.name and file.day != WED))
    assert list(missing()) == ["bookkeeping/2026-11-18"]


@pytest.mark.parametrize(("pool", "rules"), [("MA0001", []), ("", ["roll_forward"])])
def test_a_specified_trade_that_names_no_pool_has_no_factor_to_change(pool, rules):
    for day, par in ((MON, 1_000_000), (TUE, 990_000)):
        ingest(
            commitment(trade(open_par=par, sub_type="SPT", spt_pool=pool), day=day, layout=COMPRESSED),
            confirms(day=day),
        )
    assert [rule for rule, _, _ in open_breaks() if rule == "roll_forward"] == rules
