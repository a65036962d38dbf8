import hashlib
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pytest

from recon.desk.access import Refused
from recon.desk.breaks import actions
from recon.desk.days.actions import sign
from recon.desk.days.status import account_days
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Expectation, RuleSetting, SignOff, Upload
from tests.build import MON, TUE, commitment, confirms, factor_update, obligation, trade
from tests.desk import ingest, open_rules, seen


@pytest.fixture
def signed(item, users):
    actions.assign(users.analyst, seen(item), users.analyst)
    actions.comment(users.analyst, seen(item), "=1+1")
    return sign(users.supervisor, item.account, MON, "All seen.")


def states(day=MON):
    return {slot.kind: slot.state for slot in account_days(day)[0].slots}


def test_a_day_needs_its_reports_and_an_owner_for_each_break(item, users):
    Expectation.objects.create(account=item.account, kind="open_commitment", since=MON)
    with pytest.raises(Refused, match="Open Commitment is not in; 1 open break has no owner"):
        sign(users.supervisor, item.account, MON)
    with pytest.raises(Refused, match="1 open break has no owner"):  # yesterday's break counts today
        ingest(commitment(day=TUE))
        sign(users.supervisor, item.account, TUE)


def test_a_day_is_not_signed_while_checks_are_waiting(signed, users):
    ingest(commitment(day=TUE))
    apply_to_past_days(users.admin, Account.objects.all())
    with pytest.raises(Refused, match="still running"):
        sign(users.supervisor, signed.account, TUE)


def test_the_evidence_pack(signed):
    assert hashlib.sha256(signed.pack.open("rb").read()).hexdigest() == signed.pack_checksum
    book = openpyxl.load_workbook(signed.pack.open("rb"))
    rows = {
        sheet.title: [dict(zip(next(sheet.values), row, strict=True)) for row in list(sheet.values)[1:]]
        for sheet in book
    }
    assert list(rows) == ["Sign-off", "Files", "Rules", "Results", "Breaks", "Actions"]
    assert rows["Files"][0]["sha256"] == Upload.objects.get().checksum
    assert {row["rule"]: row["limit"] for row in rows["Rules"]}["net_money"] == "± 0.01"
    assert [row["rule"] for row in rows["Results"] if row["broken"]] == ["tap_amount"]
    assert (rows["Breaks"][0]["difference"], rows["Breaks"][0]["business_date"]) == (0.01, datetime(2026, 11, 16))
    assert [(row["who"], row["detail"]) for row in rows["Actions"]][-2:] == [
        ("analyst", "To analyst."),
        ("analyst", "=1+1"),
    ]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_a_correction_marks_the_day_and_leaves_the_snapshot_alone(signed, users):
    with pytest.raises(Refused, match="already signed"):
        sign(users.supervisor, signed.account, MON)
    ingest(factor_update(obligation(), day=TUE))
    assert account_days(MON)[0].signed
    ingest(factor_update(obligation()))
    after = SignOff.objects.get()
    assert after.changed_at and not account_days(MON)[0].signed
    assert (after.snapshot, after.pack.name) == (signed.snapshot, signed.pack.name) and "685.36" in str(after.snapshot)
    sign(users.supervisor, signed.account, MON)
    assert account_days(MON)[0].signed and SignOff.objects.count() == 2


def test_a_new_tolerance_applies_when_asked_and_only_to_unsigned_days(signed, users):
    ingest(factor_update(obligation(tap="685.36"), day=TUE))
    RuleSetting.objects.create(account=signed.account, rule="tap_amount", tolerance=Decimal("0.01"))
    ingest(commitment(day=TUE))
    assert open_rules() == ["tap_amount", "tap_amount"]
    apply_to_past_days(users.admin, Account.objects.all())
    reconcile_pending()
    assert [item.business_date for item in Break.objects.open()] == [MON] and account_days(MON)[0].signed


def test_a_rule_turned_off_is_not_checked(db):
    RuleSetting.objects.create(account=Account.objects.create(code="ALFA"), rule="duplicate_record", enabled=False)
    result = (
        ingest(factor_update(obligation(), obligation()))
        .reports.get()
        .checks.get()
        .results.get(rule="duplicate_record")
    )
    assert (result.passed, result.broken, result.reasons) == (0, 0, {"turned off for this account": 2})


def test_the_grid_shows_each_state(item, clock):
    for kind in ("open_commitment", "purchase_sale", "books"):
        Expectation.objects.create(account=item.account, kind=kind, deadline=time(8), since=MON)
    clock("2026-11-17 08:00")
    assert states() == {
        "open_commitment": "awaited",
        "purchase_sale": "awaited",
        "factor_update": "broken",
        "books": "awaited",
    }
    clock("2026-11-17 08:01")
    ingest(commitment(trade()), confirms(day=MON)[:-203])
    assert states() == {
        "open_commitment": "clean",
        "purchase_sale": "rejected",
        "factor_update": "broken",
        "books": "late",
    }


def test_a_day_whose_break_has_carried_over_is_not_clean(db):
    ingest(*(commitment(trade(market_value=5), day=day) for day in (MON, TUE)))
    assert states(MON) == states(TUE) == {"open_commitment": "broken"}


@pytest.mark.parametrize(
    ("frequency", "expected"), [("daily", [23, 24, 25, 27, 30]), ("weekly", [27]), ("monthly", [30])]
)
def test_reports_are_expected_on_business_days(db, frequency, expected):
    Expectation.objects.create(
        account=Account.objects.create(code="ALFA"), kind="open_commitment", frequency=frequency, since=MON
    )
    assert [day for day in range(23, 31) if states(date(2026, 11, day))] == expected
