"""A break keeps its identity from day to day, and later reports clear or reopen it."""

from datetime import date

import pytest

from recon.desk.breaks import actions
from recon.desk.uploads.actions import files
from recon.ingest.load import load, reconcile_pending
from recon.models import Account, AuditEntry, Break, Check, ClosedDay, Expectation, Route
from recon.reconcile.run import mark_pending
from tests.build import COMPRESSED, MON, THU, TUE, WED, commitment, confirms, factor_update, obligation, trade
from tests.desk import accept, failing, ingest, open_breaks, open_rules, seen

pytestmark = pytest.mark.django_db


def off_by(dollars, day, **options):
    """Build an Open Commitment whose only trade has a market value that is wrong by `dollars`."""
    return commitment(trade(market_value=1_010_000 + dollars), day=day, **options)


def test_a_standing_break_is_the_same_break_a_day_older(users):
    ingest(off_by(5, MON))
    actions.assign(users.analyst, seen(Break.objects.get()), users.analyst)
    ingest(off_by(7, TUE))
    item = Break.objects.get()
    assert (item.first_seen, item.business_date, item.amount, item.owner) == (MON, TUE, 7, users.analyst)


def test_a_break_clears_when_a_later_report_is_right_and_reopens_if_it_returns():
    ingest(off_by(5, MON))
    ingest(off_by(0, TUE))
    assert Break.objects.values_list("status", "cleared_on").get() == ("cleared", TUE)
    ingest(off_by(5, WED))
    assert Break.objects.values_list("status", "first_seen", "cleared_on").get() == ("open", WED, None)
    assert list(
        AuditEntry.objects.filter(target__startswith="break ").order_by("id").values_list("action", flat=True)
    ) == ["cleared", "reopened"]


def test_a_break_does_not_clear_because_a_check_did_not_run():
    ingest(off_by(5, MON))
    ingest(off_by(0, TUE, layout=COMPRESSED))
    assert open_rules() == ["market_value"]
    ingest(commitment(day=WED, layout=COMPRESSED))  # now the trade itself is gone
    assert open_rules() == []


def test_a_late_report_opens_no_break_that_a_later_day_has_answered():
    ingest(off_by(0, TUE))
    ingest(off_by(5, MON))
    assert Break.objects.get().status == "cleared"


def test_a_break_reopens_if_the_report_that_cleared_it_is_corrected():
    ingest(off_by(5, MON), off_by(0, TUE))
    ingest(off_by(6, TUE))
    assert Break.objects.values_list("status", "first_seen").get() == ("open", MON)


def test_a_later_days_report_does_not_close_an_event_break():
    ingest(factor_update(obligation(tap=1)))
    ingest(factor_update(obligation(), day=TUE), factor_update(obligation(tap=1), day=WED))
    assert open_rules() == ["tap_amount", "tap_amount"]


def test_an_accepted_break_stays_accepted_until_its_difference_changes(users):
    ingest(off_by(5, MON))
    accept(users)
    ingest(commitment(trade(open_par=2_000_000, market_value=2_020_005), day=TUE))
    assert Break.objects.values_list("status", "business_date").get() == ("resolved", TUE)
    ingest(off_by(6, WED))
    assert Break.objects.values_list("status", "reason", "approver").get() == ("open", "", None)


@pytest.mark.parametrize("together", [False, True])
def test_an_accepted_break_that_goes_and_returns_is_open_again(users, together):
    ingest(off_by(5, MON))
    accept(users)
    for batch in [[off_by(0, TUE), off_by(5, WED)]] if together else [[off_by(0, TUE)], [off_by(5, WED)]]:
        ingest(*batch)
    assert Break.objects.get().status == "open"


def test_a_proposal_lapses_if_the_difference_changes_before_approval(users):
    ingest(off_by(5, MON))
    actions.resolve(users.analyst, seen(Break.objects.get()), "rounding", "Small.")
    ingest(off_by(500_000, TUE))
    assert Break.objects.get().status == "open"


def test_reconciling_again_changes_nothing():
    ingest(off_by(5, MON), off_by(5, TUE), confirms())
    before = [list(model.objects.order_by("id").values()) for model in (Break, Check, AuditEntry)]
    mark_pending([Account.objects.get().pk])
    reconcile_pending()
    assert [list(model.objects.order_by("id").values()) for model in (Break, Check, AuditEntry)] == before


def test_an_arrival_rechecks_what_it_affects_and_no_more():
    ingest(*(commitment(trade(), day=day) for day in (MON, TUE, WED, THU)), confirms(day=TUE), confirms(day=THU))

    def rechecked(file):
        last = Check.objects.latest("id").pk
        ingest(file)
        return sorted(Check.objects.filter(pk__gt=last).values_list("report__kind", "report__business_date", "family"))

    assert rechecked(confirms(day=WED)) == [("open_commitment", WED, "roll"), ("purchase_sale", WED, "own")]
    assert rechecked(commitment(trade(xref="NEW"), day=TUE)) == [
        ("open_commitment", TUE, "own"),
        ("open_commitment", TUE, "roll"),
        ("open_commitment", WED, "roll"),
    ]


def test_an_account_with_no_ps_is_not_rolled_forward():
    ingest(commitment(trade()), commitment(day=WED))
    assert open_rules() == []


def test_missing_days_follow_the_sifma_calendar_and_closed_days():
    friday, monday = date(2026, 11, 20), date(2026, 11, 30)
    ClosedDay.objects.create(day=date(2026, 11, 24), reason="Day of mourning")
    ingest(
        commitment(day=friday),
        confirms(day=date(2026, 11, 23), report_pass="A"),
        confirms(day=monday, report_pass="A"),
        commitment(day=monday),
    )
    assert [subject for _, _, subject in open_breaks()] == ["2026-11-25", "2026-11-27", "2026-11-30"]


def test_an_account_that_expects_both_passes_misses_either():
    Expectation.objects.create(
        account=Account.objects.create(code="ALFA"), kind="purchase_sale", report_pass="A", since=MON
    )
    ingest(commitment(trade()), confirms(), commitment(day=TUE))
    assert open_breaks() == [("missing_report", "ALFA", "2026-11-17")]


def test_the_most_specific_route_gives_the_owner(users):
    account = Account.objects.create(code="ALFA")
    Route.objects.create(account=account, rule="tap_amount", owner=users.analyst)
    Route.objects.create(account=account, owner=users.supervisor)
    Route.objects.create(owner=users.admin)
    ingest(factor_update(obligation(tap=1, tap_sign="D")))
    assert dict(Break.objects.values_list("rule", "owner__username")) == {
        "tap_amount": "analyst",
        "tap_direction": "supervisor",
    }


@pytest.mark.parametrize(
    ("dollars", "due", "fresh", "aged"),
    [(9_999, 23, "low", "medium"), (10_000, 19, "medium", "high"), (1_000_000, 18, "high", "critical")],
)
def test_severity_comes_from_amount_and_age(clock, dollars, due, fresh, aged):
    ingest(off_by(dollars, MON))
    assert Break.objects.get().due == date(2026, 11, due)
    for now, severity in (("2026-11-22 12:00", fresh), ("2026-11-23 00:01", aged)):  # four and five business days
        clock(now)
        assert Break.objects.graded(ClosedDay.calendar()).get().severity == severity


def test_a_check_that_fails_clears_nothing_blocks_nothing_and_can_be_retried(users):
    ingest(off_by(5, MON))
    with failing(TUE):
        failed = ingest(off_by(0, TUE))
        assert ingest(factor_update(obligation(tap=1), day=WED)).status == "stored"
    assert failed.status == "failed" and open_rules() == ["market_value", "tap_amount"]
    files.load_again(users.analyst, failed)
    load(failed.pk)
    reconcile_pending()
    failed.refresh_from_db()
    assert failed.status == "stored" and open_rules() == ["tap_amount"]


def test_a_supervisor_can_take_back_a_correction(users):
    first = ingest(off_by(5, MON)).reports.get()
    ingest(off_by(0, MON))
    files.make_current(users.supervisor, first)
    reconcile_pending()
    assert open_rules() == ["market_value"]


def test_a_break_that_returns_with_no_owner_is_routed(users):
    Route.objects.create(owner=users.analyst)
    ingest(off_by(5, MON), off_by(0, TUE))
    assert Break.objects.get().owner is None
    ingest(off_by(5, WED))
    assert Break.objects.get().owner == users.analyst
