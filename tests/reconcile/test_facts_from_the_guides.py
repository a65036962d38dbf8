"""What FICC's report guides say about codes, names and days."""

from datetime import date

import pytest

from recon.desk.days.status import desk_calendar
from recon.models import Account, Break, Case, Report, Upload
from tests import build
from tests.build import COMPRESSED, MON, T1, TUE, booked, books_of, commitment, confirms, event, nos, partly, trade
from tests.chain import fund_settlement, listed, report
from tests.desk import ingest, open_rules

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("ficc", ["FTBA", "FSPT", "FSTI"])
def test_books_may_keep_the_dealer_whichever_name_ficc_takes(ficc):
    Account.objects.create(code="ALFA", books_keep_original_contra=True)
    novated = [confirms(event("NOV", contra=ficc)), commitment(trade(contra=ficc), day=TUE)]
    ingest(commitment(trade()), *novated, books_of(TUE, booked()))
    assert open_rules() == []
    ingest(books_of(TUE, booked(contra="DLRZ")))
    assert [(field["expected"], field["actual"]) for field in Break.objects.get().differences] == [("DLRA", "DLRZ")]


@pytest.mark.parametrize("row", [booked(contra="FTBA"), booked("", "", contra="FICC")], ids=["by number", "on terms"])
def test_ficcs_names_are_one_contra_in_the_books(row):
    ingest(commitment(trade(contra="FSPT")), books_of(MON, row))
    assert open_rules() == []


@pytest.mark.parametrize(("contra", "rules"), [("FSPT", []), ("DLRA", ["obligation_terms"])])
def test_ficcs_names_are_one_contra_on_an_obligation(contra, rules):
    ingest(report("obligation_status", listed()), report("obligation_status", listed(contra=contra), day=TUE))
    assert open_rules() == rules


@pytest.mark.parametrize(
    ("on_commitment", "on_confirms", "unknown"), [("PUT", "PUTS", 0), ("CALL", "CALL", 0), ("PUTS", "PUT", 2)]
)
def test_an_options_sub_type_is_known(on_commitment, on_confirms, unknown):
    ingest(
        commitment(trade(trade_type="OPTN", sub_type=on_commitment), layout=COMPRESSED),
        confirms(event("TCR", trade_type="OPTN", sub_type=on_confirms), day=MON),
    )
    assert open_rules().count("unknown_code") == unknown


@pytest.mark.parametrize(("sub_type", "cause"), [("STIP", "unknown"), ("TBA", "street_report")])
def test_a_bid_list_may_explain_a_stipulated_trades_variance(sub_type, cause):
    """A lot of 1,000,000 is filled with 990,000, which is 1% short."""
    ingest(
        commitment(trade(open_par=2_000_000, sub_type=sub_type), layout=COMPRESSED),
        confirms(nos(par=990_000, sub_type=sub_type)),
        commitment(partly(sub_type=sub_type), day=TUE, layout=COMPRESSED),
    )
    case = Case.objects.get()
    assert open_rules() == ["roll_forward"]
    assert (case.cause, "bid list" in case.summary) == (cause, sub_type == "STIP")


@pytest.mark.parametrize("line_end", [b"\n", b""])
def test_an_unread_report_whose_id_has_an_underscore_is_skipped_by_name(line_end):
    unread, status = report("obligation_fail").replace(b"MB8011-N", b"MB7100_N"), report("obligation_status", listed())
    upload = ingest(line_end.join((unread + status).splitlines()))
    assert upload.status == Upload.Status.STORED and Report.objects.get().kind == "obligation_status"
    assert upload.notices == ["Skipped MB7100_N, a report that Tieout does not read."]


def test_a_row_that_ficc_never_confirmed_may_have_been_matched_and_cancelled():
    ingest(commitment(), confirms(), commitment(day=TUE), books_of(TUE, booked(number=T1)))
    assert "matched and cancelled within one pass" in Case.objects.get().summary


def test_the_passes_are_called_am_and_pm():
    ingest(commitment(report_pass="A"), commitment())
    assert [report.when for report in Report.objects.order_by("id")] == ["2026-11-16 AM", "2026-11-16 PM"]


THURSDAY, GOOD_FRIDAY, MONDAY = (date(2026, 4, day) for day in (2, 3, 6))


def test_good_friday_with_an_early_close_needs_no_report_and_settles_nothing():
    ingest(commitment(day=THURSDAY), confirms(day=MONDAY), commitment(day=MONDAY))
    ingest(build.factor_update(build.obligation(), day=THURSDAY), fund_settlement(MONDAY, ("73101", {"FAC": "685.36"})))
    assert [(item.subject, str(item.amount)) for item in Break.objects.all()] == [("73101/FAC/2026-04-06", "0.01")]


def test_today_steps_through_a_good_friday_on_which_bonds_trade():
    Account.objects.create(code="ALFA")
    assert desk_calendar().shift(THURSDAY, 1) == GOOD_FRIDAY
    assert desk_calendar().shift(date(2027, 3, 25), 1) == date(2027, 3, 29)
