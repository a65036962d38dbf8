"""A day is what its reports showed, on the grid, on its page and in its pack."""

from datetime import date

import openpyxl
import pytest
from django.urls import reverse

from recon.desk.breaks import actions
from recon.desk.days.actions import sign, sign_ready
from recon.desk.days.status import account_days
from recon.models import Account, Break, Route, SignOff
from tests.build import (
    COMPRESSED,
    MON,
    TUE,
    WED,
    booked,
    books_of,
    commitment,
    confirms,
    factor_update,
    obligation,
    trade,
)
from tests.desk import accept, in_pack, ingest, seen


@pytest.fixture(autouse=True)
def routed(users):
    Route.objects.create(owner=users.analyst)


def off_by(dollars, day, **options):
    return commitment(trade(market_value=1_010_000 + dollars), day=day, **options)


def cells(day):
    return [slot.label for slot in account_days(day)[0].slots]


def signed(users, day):
    return sign(users.supervisor, Account.objects.get(), day)


@pytest.mark.parametrize("later", [[5], [0, 5], [0]], ids=["smaller", "gone and back", "gone"])
def test_a_day_shows_its_own_figures(users, client, later):
    for report in [off_by(2_500_000, MON), *map(off_by, later, (TUE, WED))]:
        ingest(report)
    assert cells(MON) == ["1 break"] and account_days(MON)[0].open_breaks == 1
    client.force_login(users.viewer)
    assert "2,500,000.00" in client.get(reverse("day", args=[Account.objects.get().pk, MON])).text
    pack = signed(users, MON)
    [row] = in_pack(pack, "Breaks")
    names = ("amount", "difference", "business_date", "first_seen", "status", "severity", "age", "due")
    assert [row[name] for name in names] == [
        "2500000.00",
        "2500000.00",
        "2026-11-16",
        "2026-11-16",
        "open",
        "high",
        0,
        "2026-11-18",
    ]
    assert dict(pack.snapshot["Sign-off"][1])["Open breaks"] == 1


def test_the_day_between_was_clean(users):
    ingest(off_by(5, MON), off_by(0, TUE), off_by(5, WED))
    assert [cells(day) for day in (MON, TUE, WED)] == [["1 break"], ["Clean"], ["1 break"]]
    assert [(row["status"], row["status_when_signed"]) for row in in_pack(signed(users, TUE), "Breaks")] == [
        ("cleared", "open")
    ]


def test_accepting_tuesdays_five_does_not_accept_mondays_millions(users):
    ingest(off_by(2_500_000, MON), off_by(5, TUE))
    accept(users)
    assert (cells(MON), cells(TUE)) == (["1 break"], ["1 accepted"])
    assert [(row["status"], row["approver"]) for row in in_pack(signed(users, MON), "Breaks")] == [("open", "")]


def test_mondays_acceptance_is_still_mondays_when_the_break_has_grown(users):
    ingest(off_by(5, MON))
    accept(users)
    ingest(off_by(500, TUE))
    assert (cells(MON), cells(TUE)) == (["1 accepted"], ["1 break"])
    assert [(row["status"], row["approver"]) for row in in_pack(signed(users, MON), "Breaks")] == [
        ("resolved", "supervisor")
    ]


def test_a_report_that_could_not_check_an_open_break_is_not_clean(users):
    ingest(off_by(5, MON), off_by(0, TUE, layout=COMPRESSED), off_by(0, WED))
    assert cells(TUE) == ["1 break"]
    assert [row["not_checked_since"] for row in in_pack(signed(users, TUE), "Breaks")] == ["2026-11-16"]


@pytest.mark.parametrize(("evening", "expected"), [(5, ["1 break", "1 break"]), (0, ["1 break", "Clean"])])
def test_a_morning_report_keeps_its_breaks(evening, expected):
    ingest(off_by(5, MON, report_pass="A"), off_by(evening, MON))
    assert cells(MON) == expected


def test_yesterdays_event_counts_for_the_day_but_not_against_todays_report():
    ingest(factor_update(obligation(tap=1)), factor_update(obligation(), day=TUE))
    assert cells(TUE) == ["Clean"] and account_days(TUE)[0].open_breaks == 1


def changed():
    return [one.business_date for one in SignOff.objects.exclude(changed_at=None).order_by("business_date")]


def test_a_late_file_for_monday_flags_tuesday(users):
    ingest(commitment(trade(), day=TUE))
    pack = signed(users, TUE)
    ingest(factor_update(obligation()))
    assert changed() == []
    ingest(factor_update(obligation(tap=1)))
    assert changed() == [TUE] and not account_days(TUE)[0].signed and SignOff.objects.get().snapshot == pack.snapshot


def test_a_correction_that_closes_a_break_flags_the_later_days_that_listed_it(users):
    ingest(factor_update(obligation(tap=1)), commitment(trade(), day=TUE))
    signed(users, TUE)
    ingest(factor_update(obligation()))
    assert changed() == [TUE]


@pytest.mark.parametrize("dollars", [0, 5, 500])
def test_a_later_days_report_flags_nothing(users, dollars):
    ingest(off_by(5, MON))
    signed(users, MON)
    ingest(off_by(dollars, TUE))
    ingest(off_by(5, WED))
    assert changed() == []


def test_reopening_what_a_pack_lists_as_resolved_flags_its_day(users):
    ingest(off_by(5, MON))
    accept(users)
    signed(users, MON)
    actions.reopen(users.analyst, seen(Break.objects.get()), "FICC disagrees.")
    assert changed() == [MON]


def test_all_ready_accounts_are_signed_at_once_each_with_its_own_pack(users, client):
    ingest(*(commitment(trade()).replace(b"ALFA", code) for code in (b"ALFA", b"BRAV", b"CHAR")))
    name, rows = books_of(MON, booked())
    ingest((name, rows.replace(b"ALFA", b"DELT")))  # which has no Open Commitment
    client.force_login(users.supervisor)
    assert "Sign the 3 ready accounts" in client.get("/").text
    saw = Account.objects.exclude(code="CHAR").values_list("pk", flat=True)
    page = client.post(reverse("sign_ready", args=[MON]), {"account": list(saw), "note": "Seen."}, follow=True)
    packs = list(SignOff.objects.order_by("id"))
    assert [(one.account.code, one.note) for one in packs] == [("ALFA", "Seen."), ("BRAV", "Seen.")]
    assert packs[0].pack_checksum != packs[1].pack_checksum and "no longer ready" in page.text
    assert [one.account.code for one in sign_ready(users.supervisor, MON)] == ["CHAR"]


def test_the_first_sheet_is_fit_to_hand_over(users, clock):
    clock("2026-11-24 09:00")
    day = date(2026, 11, 23)
    ingest(factor_update(obligation(tap="20685.35")), confirms(day=day))
    ingest(commitment(trade(settlement_value=1_000_005), day=day, layout=COMPRESSED))
    pack = sign(users.supervisor, Account.objects.get(), day, "=HYPERLINK(1)")
    sheet = openpyxl.load_workbook(pack.pack.open("rb")).worksheets[0]
    lines = list(sheet.values)
    said = dict(lines)
    assert (said["Signed by"], said["Note"], said["Open breaks"]) == ("supervisor", "=HYPERLINK(1)", 2)
    assert (said["Aged 0–1 days"], said["Aged 5–9 days"]) == (
        "1 break, 5.00 of cash in doubt",
        "1 break, 20,000.00 of cash in doubt",
    )
    assert (said["Each under 10,000"], said["Each from 1,000,000"]) == ("1 break, 5.00 of cash in doubt", "None")
    checked, unchecked = (value for name, value in lines if name == "Open Commitment (compressed), 2026-11-23 PM")
    assert "1 broke, 1 checked in part" in checked and "Market value (1): the compressed layout has no" in unchecked
    assert sheet.sheet_properties.pageSetUpPr.fitToPage and all(cell.data_type != "f" for row in sheet for cell in row)
