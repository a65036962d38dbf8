"""FICC's factors, faces and TAPs against the agencies' files. In November 2026, business day 8 is the 12th."""

from datetime import date
from decimal import Decimal
from itertools import permutations

import pytest
from django.db import transaction
from django.utils import timezone

from recon.desk.cash.estimates import owed_taps
from recon.desk.days.actions import sign
from recon.ingest import factors as agency_files
from recon.ingest.load import reconcile_pending
from recon.models import (
    Account,
    AgencyFactor,
    AgencyFile,
    Break,
    Case,
    Check,
    Obligation,
    Report,
    Result,
    SignOff,
)
from recon.simulator.market import with_check_digit
from tests.api.test_api import api
from tests.build import COMPRESSED, FULL, T1, commitment, confirms, event, trade
from tests.chain import fund_settlement
from tests.desk import accept, history, in_pack, ingest, open_rules
from tests.factors import OBLIGATION, POOL, POOL_CUSIP, agency, held, nov, status, update, updated
from tests.web.pages import text

pytestmark = pytest.mark.django_db
OTHER_POOL = ("MA0002", with_check_digit("31418002"), "0.5")
NO_COUPON = with_check_digit("01F0646B")


def withdraw(upload):
    with transaction.atomic():
        agency_files.withdraw(upload.agency_deliveries.all(), "sue", "Wrong month.")
    reconcile_pending()


def result(rule):
    return Result.objects.filter(rule=rule, run__live=True).latest("run__report__business_date", "id")


def as_ginnie(upload, series):
    AgencyFile.objects.filter(upload=upload).update(agency="ginnie", series=series)


# A Factor Update's factor.


@pytest.mark.parametrize("order", [1, -1])
def test_a_wrong_factor_with_right_arithmetic_breaks_for_the_change_in_the_tap(order):
    for file in [agency("0.89"), update(nov(9), updated("0.88"))][::order]:
        ingest(file)
    item = Break.objects.get()
    assert (item.rule, item.amount, item.cash_in_doubt, item.par_in_doubt) == ("agency_factor", 10_005, 10_005, None)
    assert "a face of 890000.00 and money of 890445.00, and so a TAP of 10005.00" in item.differences[0]["working"]
    assert item.case.cause == "wrong_factor"
    assert "a face of 880,000.00, money of 880,440.00 and a TAP of 20,010.00" in item.case.summary


def test_a_breaks_page_links_to_the_agencys_line(client, users):
    ingest(agency(OTHER_POOL, "0.89"), update(nov(9), updated("0.88")))
    client.force_login(users.viewer)
    page = client.get(Break.objects.get().get_absolute_url())
    assert f'href="{AgencyFile.objects.get().line_url(3)}"' in page.text


def test_a_desk_with_no_agency_file_has_no_new_check_and_is_told_so(client, users):
    ingest(update(nov(9), updated("0.88")), status(nov(12), held()))
    assert not Result.objects.filter(rule__in=["agency_factor", "agency_face", "factor_tap_missing"]).exists()
    client.force_login(users.viewer)
    address = Report.objects.get(kind="factor_update").get_absolute_url()
    assert "Its factors were not checked" in text(client.get(address))
    ingest(agency("0.88"))
    assert "Its factors were not checked" not in text(client.get(address))


@pytest.mark.parametrize("pools", [[OTHER_POOL], [""], [(POOL, OTHER_POOL[1], "0.5")]])
def test_a_pool_that_is_not_listed_or_is_blank_is_not_checked(pools):
    ingest(agency(*pools), update(nov(9), updated("0.88")))
    assert result("agency_factor").reasons == {"no agency's file gives its pool a factor": 1}


def test_a_file_rechecks_only_the_reports_of_its_month():
    ingest(agency("0.89"), update(nov(9), updated()), status(nov(9), held(890_000)))
    before = Check.objects.count()
    ingest(agency("0.5", month="102026"))
    assert Check.objects.count() == before


@pytest.mark.parametrize(("factor", "rules"), [("0.89", []), ("0.885", []), ("0.88", ["agency_factor"])])
def test_ginnies_preliminary_and_final_factors_both_agree(factor, rules):
    as_ginnie(ingest(agency("0.89")), "preliminary")
    as_ginnie(ingest(agency("0.885")), "final")
    ingest(update(nov(9), updated(factor)))
    assert open_rules() == rules


def test_one_pools_wrong_factor_is_one_case():
    numbers = [f"2630000000000{n}" for n in (1, 2, 3)]
    mistyped = updated(obligation_id=numbers[0], updated_factor=Decimal("0.88"))
    ingest(
        agency("0.89"),
        update(nov(9), mistyped, updated("0.88", obligation_id=numbers[1]), updated(obligation_id=numbers[2])),
    )
    assert open_rules() == ["agency_factor", "agency_factor", "factor_conflict", "revised_face"]
    assert list(Case.objects.values_list("cause", "open_breaks")) == [("wrong_factor", 4)]


# How such a break closes.


def test_only_a_correction_that_lists_the_pool_closes_the_break():
    ingest(agency("0.89"), update(nov(9), updated("0.88")))
    ingest(agency(OTHER_POOL))
    assert open_rules() == ["agency_factor"]
    correction = ingest(agency("0.88"))
    item = Break.objects.get()
    assert item.closed_because == "agrees"
    assert "Freddie Mac factors for November 2026, version 3" in item.why
    withdraw(correction)
    assert open_rules() == ["agency_factor"]
    assert "version 3 was withdrawn by sue: Wrong month." in history(item)[-1][1]


@pytest.mark.parametrize("others", [[], [agency(OTHER_POOL, issuer="FNM")]])
def test_withdrawing_the_file_closes_its_break_as_withdrawn(others):
    upload = ingest(update(nov(9), updated("0.88")), *others, agency("0.89"))
    withdraw(upload)
    item = Break.objects.get()
    assert item.closed_because == "withdrawn"
    assert item.why == "The file of Freddie Mac factors for November 2026 was withdrawn by sue: Wrong month."


def test_withdrawing_another_file_leaves_the_reason_of_a_closed_break():
    other = ingest(agency(OTHER_POOL, issuer="FNM"))
    ingest(agency("0.89"), update(nov(9), updated("0.88")))
    ingest(update(nov(9), updated()))
    withdraw(other)
    assert Break.objects.get().closed_because == "agrees"


def test_a_corrected_report_with_no_rows_ends_the_break():
    ingest(agency("0.89"), update(nov(9), updated("0.88")))
    ingest(update(nov(9)))
    assert Break.objects.get().closed_because == "ended"


def test_a_file_whose_rows_are_gone_closes_nothing():
    ingest(agency("0.89"), update(nov(9), updated("0.88")))
    AgencyFile.objects.update(trimmed_at=timezone.now())
    AgencyFactor.objects.all().delete()
    ingest(agency(OTHER_POOL))
    item = Break.objects.get()
    assert item.is_open
    assert item.why == "retention has removed the rows of the Freddie Mac factors for November 2026"


@pytest.mark.parametrize(("factor", "flagged"), [("0.89", False), ("0.88", True)])
def test_a_late_file_flags_a_signed_day_only_if_it_finds_something(users, factor, flagged):
    ingest(update(nov(9), updated(tba_cusip=NO_COUPON)))
    sign(users.supervisor, Account.objects.get(), nov(9))
    ingest(agency(factor))
    assert bool(SignOff.objects.get().changed_at) == flagged


def test_the_pack_lists_the_files_that_the_day_read(users):
    ingest(agency("0.5", month="102026"))
    upload = ingest(update(nov(9), updated()), agency("0.89"))
    sign(users.supervisor, Account.objects.get(), nov(9))
    [row] = in_pack(SignOff.objects.get(), "Agency files")
    assert (row["sha256"], row["digest"]) == (upload.checksum, upload.agency_files.get().digest)


def test_the_packs_cover_says_that_factors_were_not_checked(users):
    ingest(update(nov(9), updated()))
    sign(users.supervisor, Account.objects.get(), nov(9))
    assert "Its factors were not checked" in str(in_pack(SignOff.objects.get(), "Sign-off"))


# An open obligation's face.


@pytest.mark.parametrize(
    ("day", "face", "rules"),
    [(10, "900000", []), (12, "900000", ["agency_face"]), (12, "890000.01", []), (12, "890000.02", ["agency_face"])],
)
def test_a_face_must_be_the_agencys_from_the_eighth_business_day(day, face, rules):
    money = round(Decimal(face) * Decimal("1.0005"), 2)
    ingest(agency("0.89"), status(nov(day), held(Decimal(face), net_money=money)))
    assert open_rules() == rules


def test_a_failing_obligation_keeps_its_months_factor():
    ingest(agency("0.89"), agency("0.87", month="122026"), status(date(2026, 12, 15), held(890_000)))
    assert (open_rules(), result("agency_face").passed) == ([], 1)


def test_a_wrong_face_is_one_break_until_the_obligation_closes():
    ingest(agency("0.89"), status(nov(12), held()), status(nov(13), held()))
    item = Break.objects.get()
    assert (item.first_seen, item.business_date, item.cash_in_doubt) == (nov(12), nov(13), 10_005)
    ingest(status(nov(16), held(status="CANC")))
    assert Break.objects.get(rule="agency_face").why.startswith("It has ended: it is no longer open on")


# A TAP that is owed.


def settle(day=4, factor="0.89", **fields):
    ingest(agency(factor), update(nov(2)), status(nov(day), held(status="SETT", **fields)))


@pytest.mark.parametrize(
    ("settled", "last_update", "missing"), [(4, 13, False), (4, 16, True), (13, 16, False), (13, 17, True)]
)
def test_a_tap_is_due_by_the_tenth_business_day_or_two_days_after_settling(settled, last_update, missing):
    settle(settled)
    ingest(update(nov(last_update)))
    assert open_rules() == ["factor_tap_missing"] * missing


def test_the_days_factor_update_is_waited_for_until_a_later_report_comes():
    settle()
    ingest(status(nov(16)))
    assert open_rules() == []
    ingest(status(nov(17)))
    item = Break.objects.get()
    assert (item.first_seen, item.amount, item.case.cause) == (nov(16), 10_005, "tap_not_reported")


@pytest.mark.parametrize(
    ("factor", "side", "owed"),
    [("0.89", "B", 10_005), ("0.89", "S", -10_005), ("0.91", "B", -10_005), ("0", "B", 900_450)],
)
def test_an_owed_tap_is_estimated(factor, side, owed):
    settle(factor=factor, side=side, fail_charge_sign="C")
    assert [(tap.obligation, tap.estimate, tap.due_by) for tap in owed_taps()] == [(OBLIGATION, owed, nov(16))]


def test_cash_shows_an_estimate_apart_until_it_is_reported(client, users):
    settle()
    client.force_login(users.viewer)
    assert "Estimated total of 1 · Download all 10,005.00" in text(client.get("/cash/"))
    assert b"10005.00" in b"".join(client.get("/cash/?owed=1&export=csv").streaming_content)
    program = api(users.viewer)
    assert program.get("/api/v1/cash/estimates").json()["items"][0]["estimate"] == "10005.00"
    assert [row["expected"] for row in program.get("/api/v1/cash").json()["items"]] == ["0.00"]
    ingest(update(nov(9), updated()), update(nov(16)))
    assert (owed_taps(), open_rules(), result("factor_tap_missing").passed) == ([], [], 1)


def test_an_accepted_tap_is_no_longer_estimated(users):
    settle()
    ingest(update(nov(16)))
    assert [tap.break_id for tap in owed_taps()] == [Break.objects.get().pk]
    accept(users)
    assert owed_taps() == []


def test_an_account_that_takes_no_factor_update_owes_no_tap():
    ingest(agency("0.89"), status(nov(4), held(status="SETT")), status(nov(20)))
    assert (open_rules(), owed_taps()) == ([], [])


def test_a_late_tap_closes_its_break_on_its_own_day_in_any_order():
    files = [agency("0.89"), status(nov(4), held(status="SETT")), update(nov(16)), update(nov(18), updated())]
    for order in list(permutations(files))[::11]:
        with transaction.atomic():
            for file in order:
                ingest(file)
            item = Break.objects.get()
            assert (item.first_seen, item.cleared_on, item.closed_because) == (nov(16), nov(18), "agrees")
            transaction.set_rollback(True)


def test_a_factor_update_that_is_missing_is_the_only_break():
    ingest(update(nov(2)), fund_settlement(nov(10), ("73101", {"FAC": "10005.00"})))
    ingest(agency("0.89"), status(nov(4), held(status="SETT")), update(nov(16)))
    assert open_rules() == ["missing_report"]
    assert result("factor_tap_missing").reasons == {"the Factor Update of 2026-11-09 is not held": 1}


def test_ending_the_factor_update_closes_the_break_as_a_setting():
    settle()
    ingest(update(nov(16)))
    Account.objects.get().ended_kinds.create(kind="factor_update", since=nov(10))
    ingest(status(nov(17)))
    item = Break.objects.get()
    assert (item.closed_because, "no longer takes the Factor Update" in item.why) == ("setting", True)


def test_a_corrected_status_without_the_settlement_ends_the_break():
    settle()
    ingest(update(nov(16)))
    ingest(status(nov(4)))
    assert Break.objects.get().closed_because == "ended"


def test_a_factor_update_whose_rows_are_gone_is_not_read_as_empty():
    ingest(status(nov(4), held(status="SETT")), update(nov(9), updated()), update(nov(16)))
    Report.objects.filter(business_date=nov(9)).update(trimmed_at=timezone.now())
    Obligation.objects.all().delete()
    ingest(agency("0.89"))
    assert (open_rules(), owed_taps()) == ([], [])
    assert result("factor_tap_missing").reasons == {
        "retention has removed the rows of the Factor Update of 2026-11-09": 1
    }


# The agency's coupon.


@pytest.mark.parametrize(("coupon", "rules"), [("6.000", []), ("6.125", ["obligation_money"])])
def test_the_agencys_coupon_is_used_where_the_cusip_gives_none(coupon, rules):
    ingest(status(nov(2), held(tba_cusip=NO_COUPON)))
    assert result("obligation_money").not_checked == 1
    upload = ingest(agency("0.9", coupon=coupon))
    assert (open_rules(), result("obligation_money").not_checked) == (rules, 0)
    if rules:  # 900,000 × 6.125% × 3 / 360 is 459.375
        assert Break.objects.get().differences[0]["expected"] == "900459.38"
        withdraw(upload)
        assert Break.objects.get().closed_because == "withdrawn"


def test_the_cusips_coupon_comes_before_the_agencys():
    ingest(
        agency("0.9", coupon="6.125"),
        status(nov(2), held(), held(tba_cusip=NO_COUPON, obligation_id="2", pool_cusip="")),
    )
    assert (result("obligation_money").passed, result("obligation_money").broken) == (1, 0)


# A specified pool's factor change. It settles on the 1st, so that its value has no interest.


def restate(*pars, layout=COMPRESSED):
    terms = {"sub_type": "SPT", "spt_pool": POOL, "contra": "FSPT", "settlement_date": 20261201}
    ingest(confirms(event("TCR", 1, pars[0], **terms), day=nov(4)))
    for day, par in zip((4, 5, 6), pars, strict=False):
        listing = commitment(
            trade(open_par=Decimal(par), market_value=0, profit_loss=0, **terms), layout=layout, day=nov(day)
        )
        ingest(listing, *[confirms(day=nov(day))] * (day > 4))


def rolled():
    return [(item.subject, item.amount) for item in Break.objects.open().filter(rule="roll_forward")]


@pytest.mark.parametrize(
    ("layout", "par", "breaks"), [(COMPRESSED, "890000.02", []), (FULL, "890000.03", [(T1, Decimal("0.03"))])]
)
def test_the_factors_prove_a_specified_pools_new_par(layout, par, breaks):
    restate(900_000, par, layout=layout)
    ingest(agency("0.89"))
    assert result("roll_forward").not_checked == 1
    ingest(agency("0.9", month="102026"))
    assert (rolled(), result("roll_forward").not_checked) == (breaks, 0)


def test_a_wrong_factor_change_is_unexplained_and_closes_with_its_file(client, users):
    upload = ingest(agency("0.9", month="102026"), agency("0.89"))
    restate(900_000, 880_000)
    item = Break.objects.get(rule="roll_forward")
    assert item.case.cause == "wrong_factor"
    client.force_login(users.viewer)
    page = client.get(f"/reports/{item.report_id}/roll-forward/")
    assert "Factor change −10,000.00 Reported 880,000.00 Unexplained −10,000.00" in text(page)
    withdraw(upload)
    assert Break.objects.get(pk=item.pk).closed_because == "withdrawn"


@pytest.mark.parametrize(("ginnies", "breaks"), [(True, [(T1, 10_000)]), (False, [])])
def test_a_trade_is_not_checked_if_two_of_its_agencies_have_its_pool_number(ginnies, breaks):
    other = ingest(agency((POOL, OTHER_POOL[1], "0.5"), issuer="FNM"))
    if ginnies:
        as_ginnie(other, "final")
    ingest(agency("0.9", month="102026"), agency("0.89"))
    restate(900_000, 880_000)
    assert (rolled(), result("roll_forward").not_checked) == (breaks, int(not ginnies))


def test_a_pool_that_has_paid_off_is_restated_to_nothing():
    restate(900_000, 0)
    assert rolled() == [(T1, 900_000)]
    ingest(agency("0.9", month="102026"), agency((POOL, POOL_CUSIP, "0")))
    assert rolled() == []


def test_a_final_factor_above_the_preliminary_raises_par():
    ingest(agency("0.9", month="102026"))
    AgencyFile.objects.filter(upload=ingest(agency("0.88"))).update(series="preliminary")
    AgencyFile.objects.filter(upload=ingest(agency("0.89"))).update(series="final")
    restate(900_000, 880_000, 890_000)
    assert (rolled(), Result.objects.filter(rule="roll_forward", run__live=True, passed=1).count()) == ([], 2)


@pytest.mark.parametrize(("series", "breaks"), [("monthly", [(T1, 81_000)]), ("preliminary", [])])
def test_a_factor_that_is_applied_twice_is_a_break_unless_a_final_one_may_come(series, breaks):
    ingest(agency("1", month="102026"))
    AgencyFile.objects.filter(upload=ingest(agency("0.9"))).update(series=series)
    restate(900_000, 810_000, 729_000)
    assert (rolled(), result("roll_forward").not_checked) == (breaks, int(not breaks))


def test_a_new_file_leaves_alone_a_roll_forward_in_which_nothing_moved():
    restate(900_000, 900_000)
    before = Check.objects.count()
    ingest(agency("0.9", month="102026"), agency("0.89"))
    assert Check.objects.count() == before
