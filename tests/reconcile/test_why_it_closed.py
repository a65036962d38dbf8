"""A break can close for five reasons, and its history names the true reason."""

from datetime import date

import pytest
from django.urls import reverse

from recon.desk.books.actions.pairing import match_by_hand
from recon.desk.settings.actions.accounts import apply_to_past_days
from recon.ingest.load import reconcile_pending
from recon.models import Account, Break, Expectation, Link
from recon.simulator.custody import BROKER, PARTICIPANT, entry
from tests.build import MON, T1, TUE, booked, books, commitment, confirms, event, factor_update, obligation, trade
from tests.desk import history, ingest, open_breaks
from tests.parsers.test_custody_files import dtc
from tests.rules.custody.test_custody import paying, pershing

pytestmark = pytest.mark.django_db


def closed(**which):
    """Assert that the break has cleared, and return the category and the words of its reason."""
    item = Break.objects.get(**which)
    assert history(item)[-1] == ("cleared", item.why) and item.status == "cleared"
    return item.closed_because, item.why


def off_by(dollars, day=MON, number=1):
    return commitment(trade(number, market_value=1_010_000 + dollars), day=day)


@pytest.fixture
def administer(client, users):
    """Return a function that changes a setting through the admin pages, and then reconciles."""
    client.force_login(users.admin)

    def post(page, *args, **form):
        assert client.post(reverse(f"admin:recon_{page}", args=args), form).status_code == 302
        reconcile_pending()

    return post


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        (off_by(0, TUE), ("agrees", "It agrees on Open Commitment, 2026-11-17 PM.")),
        (off_by(0), ("agrees", "It agrees on Open Commitment, 2026-11-16 PM, version 2.")),
        (off_by(0, TUE, 2), ("ended", "It has ended: it is no longer on Open Commitment, 2026-11-17 PM.")),
        (
            off_by(0, MON, 2),
            ("ended", "It has ended: it is no longer on Open Commitment, 2026-11-16 PM, version 2."),
        ),
    ],
)
def test_the_report_is_named(report, expected):
    ingest(off_by(5))
    ingest(report)
    assert closed() == expected


def test_a_late_ps_is_named():
    ingest(commitment(trade()), commitment(day=TUE), confirms())
    ingest(confirms(event("CAN", status="CAN"), report_pass="A"))
    assert closed() == (
        "agrees",
        "It agrees on Open Commitment, 2026-11-17 PM, now read with P&S, 2026-11-17 AM.",
    )


RAISED = "A setting closed it: the limit of Market value went from ± 0.01 to ± 10.00, changed by admin."


@pytest.mark.parametrize("applied_again", [False, True])
def test_a_raised_tolerance_is_named_with_who_raised_it(administer, users, applied_again):
    ingest(off_by(5))
    administer("rulesetting_add", account=Account.objects.get().pk, rule="market_value", enabled="on", tolerance="10")
    if applied_again:
        apply_to_past_days(users.admin, Account.objects.all())
        reconcile_pending()
    else:
        ingest(off_by(5, TUE))
    assert closed() == ("setting", RAISED)


def test_a_setting_takes_no_credit_for_a_difference_that_has_gone(administer):
    ingest(commitment(trade(1, market_value=1_010_005), trade(2, market_value=1_010_005)))
    administer("rulesetting_add", account=Account.objects.get().pk, rule="market_value", enabled="on", tolerance="10")
    ingest(commitment(trade(1), trade(2, market_value=1_010_005), day=TUE))
    assert (closed(subject=T1)[0], closed(subject="5800000002")) == ("agrees", ("setting", RAISED))


def test_a_rule_turned_off_is_named(administer):
    ingest(commitment(trade(), trade()))
    administer("rulesetting_add", account=Account.objects.get().pk, rule="duplicate_record")
    ingest(commitment(trade(), trade(), day=TUE))
    assert closed() == ("setting", "A setting closed it: the rule Duplicate record was turned off, changed by admin.")


def test_rounding_the_books_prices_is_named(administer, users):
    ingest(commitment(trade(settlement_price="100.0000001")), ("2026-11-16.csv", books(booked())))
    administer("account_change", Account.objects.get().pk, book_price_places=6)
    apply_to_past_days(users.admin, Account.objects.all())
    reconcile_pending()
    assert closed(rule="book_terms") == (
        "setting",
        "A setting closed it: the decimals of the books' prices went from none to 6, changed by admin.",
    )


def test_a_ps_that_is_no_longer_expected_closes_its_break_as_a_setting(administer):
    expected = Expectation.objects.create(
        account=Account.objects.create(code="ALFA"), kind="purchase_sale", report_pass="A", since=MON
    )
    ingest(commitment(), confirms(), commitment(day=TUE))
    administer("expectation_delete", expected.pk, post="yes")
    because, words = closed()
    assert because == "setting" and words.endswith("no longer call for this P&S, changed by admin.")


def test_a_match_by_hand_names_the_person(users):
    upload = ingest(commitment(trade()), ("2026-11-16.csv", books(booked("X", "", price="99"))))
    match_by_hand(users.analyst, upload.reports.get(), "X", T1, True)
    expected = ("person", f"analyst matched it by hand: X is {T1}.")
    assert closed(rule="not_on_books") == closed(rule="not_at_street") == expected


@pytest.fixture
def linked():
    accounts = (Account.objects.create(source=s, code=c) for s, c in (("pershing", BROKER), ("dtc", PARTICIPANT)))
    return Link.objects.create(pershing=next(accounts), other=next(accounts))


def credit(day, cash, payable):
    return pershing(entry(day, 1, -cash, cusip="037833100", dividend_payable_date=payable), day=day)


def test_removing_a_link_is_named(linked, administer):
    ingest(dtc(paying()), credit(TUE, 200, TUE))
    administer("link_delete", linked.pk, post="yes")
    assert closed() == ("setting", "A setting closed it: the link between the accounts was removed, changed by admin.")


SUNDAY, THANKSGIVING, FRIDAY = date(2026, 11, 15), date(2026, 11, 26), date(2026, 11, 27)


@pytest.mark.parametrize(("payable", "paid"), [(SUNDAY, MON), (date(2026, 11, 14), MON), (THANKSGIVING, FRIDAY)])
@pytest.mark.parametrize("dated_as_paid", [False, True])
def test_income_payable_on_a_closed_day_is_compared_with_the_next_days_credit(linked, payable, paid, dated_as_paid):
    ingest(dtc(paying(payable_date=payable)), credit(paid, 200, paid if dated_as_paid else payable))
    assert open_breaks() == [("income_posting", BROKER, f"037833100/{payable}")] and Break.objects.get().amount == 50
    ingest(credit(paid, 250, paid if dated_as_paid else payable))
    assert closed()[0] == "agrees"


def test_a_file_for_the_closed_day_itself_raises_no_false_break(linked):
    ingest(dtc(paying(payable_date=THANKSGIVING)), pershing(entry(THANKSGIVING, 1, 5), day=THANKSGIVING))
    ingest(credit(FRIDAY, 250, THANKSGIVING))
    assert not Break.objects.exists()


def test_an_event_is_closed_by_its_own_correction_only():
    ingest(factor_update(obligation(tap=1)), factor_update(obligation(), day=TUE))
    ingest(factor_update(obligation(2)))
    assert closed() == ("ended", "It has ended: it is no longer on Factor Update, 2026-11-16, version 2.")
