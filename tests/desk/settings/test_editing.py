"""A program changes settings through the actions, with the same effects as the admin site."""

from datetime import date
from decimal import Decimal
from unittest import mock

import pytest

from recon.desk.access import Refused
from recon.desk.settings.actions.editing import add_setting, change_setting, remove_setting
from recon.models import Account, AuditEntry, ClosedDay, ColumnMapping, Desk, Expectation, RuleSetting
from tests.build import MON, THU, TUE

LATER = date(2026, 12, 1)


@pytest.fixture
def account(db):
    return Account.objects.create(code="ALFA")


def revision():
    return Account.objects.get().revision


def test_a_new_calendar_rechecks_the_account_and_a_new_name_does_not(users, account):
    assert change_setting(users.admin, account, name="Alfa", calendar="") == ["name"]
    assert revision() == 0
    change_setting(users.admin, account, calendar="dtc")
    assert revision() == 1
    assert list(AuditEntry.objects.order_by("id").values_list("actor", "action", "target", "detail", "account")) == [
        ("admin", "setting changed", "account ALFA", "name: empty → Alfa", "ALFA"),
        ("admin", "setting changed", "account ALFA", "calendar: empty → DTC", "ALFA"),
    ]


def test_an_out_of_date_instance_overwrites_nothing_and_the_entry_gives_the_stored_value(users, account):
    Account.objects.update(revision=7, name="Stored", aged_fail_days=3)
    change_setting(users.admin, account, name="New")
    assert Account.objects.values_list("revision", "name", "aged_fail_days").get() == (7, "New", 3)
    assert AuditEntry.objects.get().detail == "name: Stored → New"


def test_giving_the_same_values_leaves_no_entry(users, account):
    assert change_setting(users.admin, account, name="") == [] and not AuditEntry.objects.exists()


@pytest.mark.parametrize(
    ("since", "values", "start"),
    [
        (MON, {"days_after": 2}, MON),
        (MON, {"report_pass": "A"}, THU),
        (MON, {"frequency": "weekly", "since": MON}, THU),
        (MON, {"report_pass": "A", "since": TUE}, TUE),
        (MON, {"since": None}, THU),
        (LATER, {"report_pass": "A"}, LATER),
    ],
)
def test_expecting_another_report_makes_no_past_day_late(users, account, clock, since, values, start):
    clock("2026-11-19 09:00")
    add_setting(users.admin, expectation := Expectation(account=account, kind="purchase_sale", since=since))
    change_setting(users.admin, expectation, **values)
    assert Expectation.objects.get().since == start and revision() == 2


def test_what_the_admin_site_does_not_allow_is_refused(users, account):
    Desk.objects.create()
    setting = RuleSetting.objects.create(account=account, rule="trade_status")
    for attempt in (
        lambda: add_setting(users.admin, Desk()),
        lambda: add_setting(users.admin, RuleSetting(account=account, rule="trade_status")),
        lambda: add_setting(users.admin, Expectation(account=account, kind="no such report")),
        lambda: add_setting(users.admin, ColumnMapping(signature="a", columns={"cusip": 0}, user=users.admin)),
        lambda: change_setting(users.admin, setting, tolerance=Decimal(1)),
        lambda: change_setting(users.admin, account, code="BRAV"),
        lambda: change_setting(users.admin, account, revision=5),
        lambda: change_setting(users.admin, users.viewer, role=4),
        lambda: remove_setting(users.admin, account),
        lambda: remove_setting(users.admin, users.viewer),
    ):
        with pytest.raises(Refused):
            attempt()
    assert revision() == 0 and not AuditEntry.objects.exists()


def test_nothing_is_changed_if_the_audit_entry_cannot_be_written(users, account):
    with mock.patch("recon.events.audit.record_all", side_effect=OSError), pytest.raises(OSError):
        add_setting(users.admin, ClosedDay(day=MON, reason="Storm"))
    assert revision() == 0 and not ClosedDay.objects.exists()
