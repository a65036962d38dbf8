"""After retention, later files give the breaks that they would have given, or say what could not be checked."""

from datetime import date
from itertools import groupby

import pytest

from recon.desk.days.actions import sign
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.desk.uploads.actions.files import make_current
from recon.desk.uploads.actions.withdrawal import reinstate, withdraw
from recon.models import Account, Break, Case, Check, FundsRate, Link, Report, Result
from recon.operations.retention import remove_before
from recon.reconcile.jobs import to_do
from recon.reconcile.run import mark_pending, reconcile_each
from recon.simulator import Simulation
from recon.simulator.chain import FUNDS_TARGET
from recon.simulator.custody import BROKER, PARTICIPANT
from tests.build import booked, books_of, commitment, confirms, event, factor_update, obligation, trade
from tests.chain import OBLIGATION, listed, report
from tests.desk import in_pack, ingest, open_breaks, open_rules

DAYS = [date(2026, 10, day) for day in (13, 14, 15, 16, 19, 20, 21)]
CUTOFF = DAYS[5]
pytestmark = pytest.mark.usefixtures("users")


def reconcile_again():
    accounts = list(Account.objects.values_list("pk", flat=True))
    mark_pending(accounts)
    reconcile_each(accounts)


def days_of_street(days=DAYS[:6], rows=None):
    for day in days:
        ingest(commitment(*(rows or [trade()]), day=day), confirms(day=day))


def result(rule, day):
    return Result.objects.get(rule=rule, run__live=True, run__report__business_date=day)


def test_a_break_that_went_and_came_back_keeps_its_new_age():
    for day, value in zip(DAYS[:6], (5, 1_010_000, 5, 5, 5, 5), strict=True):
        ingest(commitment(trade(market_value=value), day=day))
    assert remove_before(CUTOFF).reports == 1
    ingest(commitment(trade(market_value=5), day=DAYS[6]))
    assert Break.objects.get().first_seen == DAYS[2]


def test_a_correction_gets_its_own_checks_and_the_others_say_why_they_cannot_run(users):
    days_of_street()
    ingest(*(books_of(day, booked()) for day in DAYS[:6]))
    remove_before(CUTOFF)
    ingest(commitment(trade(), trade(2), day=DAYS[1]))
    assert result("market_value", DAYS[1]).passed == 2 and not Break.objects.exists()
    for rule, day in (("roll_forward", DAYS[1]), ("roll_forward", DAYS[2]), ("not_on_books", DAYS[1])):
        (reason,) = result(rule, day).reasons
        assert reason.startswith("retention has removed the rows of the ") and not result(rule, day).passed
    signed = sign(users.supervisor, Account.objects.get(), DAYS[1])
    (row,) = (row for row in in_pack(signed, "Results") if row["rule"] == "not_on_books")
    assert "retention has removed" in str(row)


def test_books_that_cannot_be_checked_close_nothing():
    days_of_street()
    ingest(books_of(DAYS[0], booked(par=5)))
    remove_before(CUTOFF)
    ingest(books_of(DAYS[2], booked()))
    item = Break.objects.open().get()
    assert item.rule == "book_terms" and "retention has removed" in item.why


def test_settings_applied_to_past_days_leave_a_trimmed_days_checks(users):
    days_of_street()
    remove_before(CUTOFF)
    apply_to_past_days(users.admin, Account.objects.all())
    reconcile_again()
    assert [result("roll_forward", day).passed for day in DAYS[1:6]] == [1] * 5


@pytest.mark.parametrize("undo", ["withdraw", "restore"])
def test_an_undone_correction_brings_back_what_the_trimmed_version_showed(users, undo):
    ingest(factor_update(obligation(tap=1), day=DAYS[0]))
    ingest(factor_update(obligation(), day=DAYS[0]), factor_update(obligation(), day=DAYS[1]))
    assert remove_before(CUTOFF).reports == 2 and open_rules() == []
    first, correction = Report.objects.filter(business_date=DAYS[0]).order_by("version")
    if undo == "withdraw":
        withdraw(users.supervisor, correction, "Sent by mistake.")
    else:
        make_current(users.supervisor, first)
        reconcile_again()
    assert str(Break.objects.open().get(rule="tap_amount").amount) == "684.35"  # 685.35 less the 1.00 reported


def test_a_trimmed_report_can_be_withdrawn_and_reinstated(users):
    days_of_street()
    remove_before(CUTOFF)
    withdrawn = Report.objects.get(kind="open_commitment", business_date=DAYS[1])
    withdraw(users.supervisor, withdrawn, "Sent by mistake.")
    assert open_rules() == [] and not result("roll_forward", DAYS[2]).ran
    reinstate(users.supervisor, withdrawn)
    assert [result("roll_forward", day).passed for day in DAYS[1:3]] == [1, 1]


def test_a_missing_report_stays_missing_and_is_checked_when_it_comes():
    days_of_street(DAYS[:2])
    ingest(commitment(trade(), day=DAYS[2]))
    days_of_street(DAYS[3:6])
    remove_before(CUTOFF)
    reconcile_again()
    assert open_rules() == ["missing_report"]
    ingest(confirms(day=DAYS[2]))
    assert open_rules() == [] and result("roll_forward", DAYS[2]).passed == 1


def test_a_silent_source_of_books_still_answers_for_its_trades():
    days_of_street(DAYS, [trade(), trade(2)])
    ingest(books_of(DAYS[0], booked("REF2", "5800000002")), source="other")
    ingest(books_of(DAYS[0], booked()))
    remove_before(CUTOFF)
    ingest(books_of(DAYS[6], booked()))
    assert open_rules() == [] and result("book_terms", DAYS[6]).passed == 1


def test_the_dealer_from_before_novation_is_still_known():
    ingest(commitment(trade(), day=DAYS[0]))
    ingest(*(commitment(trade(contra="FTBA"), day=day) for day in DAYS[1:]))
    Account.objects.update(books_keep_original_contra=True)
    remove_before(CUTOFF)
    ingest(books_of(DAYS[5], booked(contra="DLRA")))
    assert open_rules() == [] and result("book_terms", DAYS[5]).passed == 1


def test_a_factor_update_is_still_checked_against_an_old_settlement():
    for day, status in zip(DAYS[:3], ("SETT", "RND", "RND"), strict=True):
        row = listed(status=status, activity="SETT", **({} if status == "SETT" else {"obligation_id": "77"}))
        ingest(report("obligation_activity", row, day=day))
    remove_before(CUTOFF)
    assert Report.objects.get(business_date=DAYS[0]).rows_removed
    ingest(factor_update(obligation(obligation_id=OBLIGATION), day=DAYS[6]))
    assert "factor_obligation" in open_rules()  # it names another pool than the settlement did


def test_a_case_keeps_the_cause_that_an_old_confirm_gave_it():
    ingest(commitment(trade(), trade(2), day=DAYS[0]), confirms(day=DAYS[0]))
    ingest(commitment(trade(), day=DAYS[1]), confirms(event("CAN", 2, status="CAN"), day=DAYS[1]))
    days_of_street(DAYS[2:6])
    ingest(books_of(DAYS[5], booked(), booked("REF2", "5800000002")))
    before = Case.objects.values_list("cause", "summary").get()
    assert "cancel" in before[1]
    remove_before(CUTOFF)
    ingest(factor_update(obligation(), day=DAYS[5]))
    assert Report.objects.get(kind="purchase_sale", business_date=DAYS[1]).rows_removed
    assert Case.objects.values_list("cause", "summary").get() == before


def test_a_frozen_report_claims_no_agreement_with_a_report_that_was_since_corrected():
    """An earlier release's retention deleted the first day, and froze the second."""
    days_of_street(DAYS[:2])
    ingest(books_of(DAYS[1], booked()))
    Report.objects.filter(business_date=DAYS[0]).delete()
    Report.objects.update(frozen=True)
    reconcile_again()
    assert result("not_at_street", DAYS[1]).passed == 1
    ingest(commitment(trade(2), day=DAYS[1]))
    assert "retention" in next(iter(result("not_at_street", DAYS[1]).reasons))
    assert not to_do(Account.objects.get()).jobs and not Check.objects.exclude(failure="").exists()


def test_a_simulated_desk_that_keeps_no_old_day_finds_its_planted_faults_and_no_others():
    simulation = Simulation(days=5, trades=40, accounts=1, with_custody=True, with_chain=True, chain_accounts=1)
    FundsRate.objects.create(since=date(2020, 1, 1), target=FUNDS_TARGET)
    broker = Account.objects.create(source="pershing", code=BROKER)
    Link.objects.create(pershing=broker, other=Account.objects.create(source="dtc", code=PARTICIPANT))
    Link.objects.create(pershing=broker, other=Account.objects.create(code="ALFA"))
    trimmed = 0
    for day, files in groupby(simulation.files(), lambda file: file.day):
        trimmed += remove_before(day).reports
        ingest(*((file.name, file.data) for file in files))
    assert trimmed > 20 and set(open_breaks()) == set(simulation.expected)
    assert [
        reasons for reasons in Result.objects.values_list("reasons", flat=True) if "retention" in str(reasons)
    ] == []


def test_a_file_that_an_earlier_release_deleted_calls_for_no_other_when_sent_again():
    days_of_street()
    Report.objects.filter(business_date__in=DAYS[1:4]).delete()
    Report.objects.filter(business_date__lt=CUTOFF).update(frozen=True)
    ingest(commitment(trade(), day=DAYS[2]))
    assert open_rules() == [] and "retention" in next(iter(result("roll_forward", DAYS[2]).reasons))
