"""Each account follows the business days of its publisher's calendar."""

from datetime import date, datetime
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from recon.desk.breaks import listing
from recon.desk.days import alerts
from recon.desk.days.status import account_days, latest_date
from recon.desk.settings.schedule import proposals
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Check, ClosedDay, Expectation, Link, Notice
from recon.reconcile.run import pending_accounts
from recon.simulator.custody import BROKER, PARTICIPANT, entry
from tests.build import commitment, confirms, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.parsers.test_custody_files import dtc
from tests.rules.custody.test_custody import paying, pershing

pytestmark = pytest.mark.django_db
GOOD_FRIDAY, COLUMBUS, VETERANS = date(2026, 4, 3), date(2026, 10, 12), date(2026, 11, 11)
THANKSGIVING, SATURDAY, PLAIN = date(2026, 11, 26), date(2026, 11, 21), date(2026, 11, 17)
FRIDAY, TUESDAY = date(2026, 10, 9), date(2026, 10, 13)  # on either side of Columbus Day


@pytest.fixture
def desk():
    for source, code, kind in (
        ("mbsd", "ALFA", "open_commitment"),
        ("dtc", PARTICIPANT, "dividend"),
        ("pershing", BROKER, "bookkeeping"),
    ):
        account = Account.objects.create(source=source, code=code)
        Expectation.objects.create(account=account, kind=kind, since=date(2026, 1, 1))


def expecting(day):
    return [one.account.source for one in account_days(day) if one.slots]


def quiet(day):
    return pershing(entry(day, 1, Decimal(1)), day=day)


@pytest.mark.parametrize(
    ("day", "sources"),
    [
        (PLAIN, ["mbsd", "dtc", "pershing"]),
        (COLUMBUS, ["dtc", "pershing"]),
        (VETERANS, ["dtc", "pershing"]),
        (GOOD_FRIDAY, ["dtc"]),  # bonds trade until noon, but do not settle
        (date(2027, 3, 26), ["dtc"]),  # a Good Friday on which the bond market closes too
        (THANKSGIVING, []),
        (SATURDAY, []),
    ],
)
def test_a_report_is_expected_when_its_publisher_is_open(desk, day, sources):
    assert expecting(day) == sources


def test_a_deadline_counts_the_accounts_own_days(desk):
    due = [timezone.make_naive(one.slots[0].deadline) for one in account_days(FRIDAY)]
    assert due == [datetime(2026, 10, 13, 8), datetime(2026, 10, 12, 8), datetime(2026, 10, 12, 8)]


def test_a_day_is_closed_or_opened_for_one_calendar_or_all(desk):
    ClosedDay.objects.create(day=PLAIN, reason="As the first release stored it")
    assert expecting(PLAIN) == []
    ClosedDay.objects.create(day=PLAIN, reason="DTC worked", only="dtc", opened=True)
    assert expecting(PLAIN) == ["dtc"]
    ClosedDay.objects.create(day=SATURDAY, reason="Test", only="nyse")
    ClosedDay.objects.create(day=SATURDAY, reason="Test", opened=True)
    assert expecting(SATURDAY) == ["mbsd", "dtc"]


def test_the_home_page_stops_on_a_day_that_any_account_works(desk, client, users, clock):
    clock("2026-10-13 07:00")
    client.force_login(users.viewer)
    assert latest_date() == client.get(f"/?date={FRIDAY}").context["following"] == COLUMBUS
    Account.objects.update(calendar="sifma")
    assert latest_date() == client.get(f"/?date={TUESDAY}").context["previous"] == FRIDAY


@pytest.mark.parametrize(
    ("only", "sources"),
    [("", {"mbsd", "dtc", "pershing"}), ("sifma", {"mbsd", "pershing"}), ("nyse", {"pershing"}), ("dtc", {"dtc"})],
)
def test_a_change_marks_the_accounts_that_it_bears_on(desk, client, users, only, sources):
    def marked():
        found = set(Account.objects.filter(pk__in=pending_accounts()).values_list("source", flat=True))
        reconcile_pending()
        return found

    client.force_login(users.admin)
    form = {"day": PLAIN, "reason": "Storm", "only": only}
    client.post(reverse("admin:recon_closedday_add"), form)
    assert marked() == sources
    assert b"already exists" in client.post(reverse("admin:recon_closedday_add"), form).content
    pk = ClosedDay.objects.get().pk
    client.post(reverse("admin:recon_closedday_change", args=[pk]), form | {"only": "dtc"})
    assert marked() == sources | {"dtc"}
    client.post(reverse("admin:recon_closedday_delete", args=[pk]), {"post": "yes"})
    assert marked() == {"dtc"}


def test_a_ps_is_missed_on_the_accounts_own_days(client, users):
    ingest(commitment(day=FRIDAY), confirms(day=TUESDAY), commitment(day=TUESDAY))
    untouched = set(Check.objects.exclude(family="roll").values_list("pk", flat=True))
    assert untouched and open_breaks() == []
    client.force_login(users.admin)
    client.post(reverse("admin:recon_account_change", args=[Account.objects.get().pk]), {"calendar": "nyse"})
    reconcile_pending()
    assert open_breaks() == [("missing_report", "ALFA", "2026-10-12")]
    assert set(Check.objects.exclude(family="roll").values_list("pk", flat=True)) == untouched


@pytest.mark.parametrize(("payable", "posted"), [(GOOD_FRIDAY, date(2026, 4, 6)), (COLUMBUS, TUESDAY)])
def test_income_is_looked_for_once_the_banks_and_the_broker_are_both_open(desk, payable, posted):
    Link.objects.create(pershing=Account.objects.get(source="pershing"), other=Account.objects.get(source="dtc"))
    ingest(dtc(paying(payable_date=payable)), *([quiet(payable)] if payable == COLUMBUS else []))
    assert open_rules() == []
    ingest(quiet(posted))
    assert list(Break.objects.values_list("rule", "business_date", "amount")) == [("income_posting", posted, 250)]


def test_a_broker_that_sent_nothing_on_good_friday_has_still_sent_each_day(clock):
    clock("2026-04-07 12:00")
    ingest(*(quiet(date(2026, 4, day)) for day in (1, 2, 6)))
    assert [(one.frequency, one.seen) for one in proposals()] == [("daily", 3)]


def test_a_break_ages_by_its_accounts_days(client, users, clock):
    Account.objects.create(code="BRAV", calendar="nyse")
    wrong = commitment(trade(market_value=1_010_005), day=FRIDAY)
    ingest(wrong, wrong.replace(b"ALFA", b"BRAV"))
    clock("2026-10-16 12:00")
    client.force_login(users.viewer)
    exported = [
        dict(zip(listing.COLUMNS, row, strict=True))
        for row in listing.rows(listing.breaks_for_listing().order_by("id"))
    ]
    assert {row["account"]: (row["age"], row["severity"]) for row in exported} == {
        "ALFA": (4, "low"),
        "BRAV": (5, "medium"),
    }
    assert [bar.count for bar in client.get("/").context["overview"].by_age] == [0, 1, 1, 0]
    for band, expected in (("2-4", ("ALFA", 4)), ("5-9", ("BRAV", 5))):
        rows = client.get("/breaks/", {"age": band}).context["table"].paginated_rows
        assert [(row.record.account.code, row.get_cell("age")) for row in rows] == [expected]


def test_a_due_date_and_a_breaks_page_count_its_accounts_days(client, users, clock):
    Account.objects.create(code="ALFA", calendar="nyse")
    ingest(commitment(trade(market_value=1_010_005), day=FRIDAY))
    clock("2026-10-16 12:00")
    client.force_login(users.viewer)
    item = Break.objects.get()
    assert (item.due, client.get(item.get_absolute_url()).context["age"]) == (date(2026, 10, 16), 5)


def test_a_file_that_is_late_for_columbus_day_raises_an_alert(desk, users, clock, settings):
    settings.SENDS_EMAIL = True
    clock("2026-10-13 09:00")
    alerts.send_late_report_alerts()
    late = Notice.objects.filter(recipient=users.supervisor, subject__endswith=str(COLUMBUS))
    assert sorted(notice.subject.split()[2] for notice in late) == [PARTICIPANT, BROKER]
