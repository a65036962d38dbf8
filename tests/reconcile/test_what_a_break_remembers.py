"""A break remembers what was accepted, whether it was open on a past day, and why it closed or was not checked."""

import pytest
from django.urls import reverse

from recon.ingest.load import reconcile_pending
from recon.models import Account, Break
from recon.reconcile.as_of import BreakHistory
from tests.build import MON, THU, TUE, WED, booked, books_of, commitment, confirms, event, trade
from tests.desk import accept, ingest

pytestmark = pytest.mark.django_db


def test_an_acceptance_with_no_money_at_stake_holds_the_next_day(users):
    ingest(commitment(trade(status="PSET")))
    accept(users)
    ingest(commitment(trade(status="PSET"), day=TUE))
    assert Break.objects.values_list("status", "amount", "business_date").get() == ("resolved", None, TUE)


def test_a_break_that_was_wrongly_cleared_counts_as_closed_until_it_is_reopened():
    ingest(commitment(trade(market_value=1_010_005)))
    Break.objects.update(status="cleared", cleared_on=TUE)  # as the first release may have left it
    past = BreakHistory.between(Account.objects.get(), MON, TUE)
    assert [[cents for _, cents, _ in past.differences_on(day)] for day in (MON, TUE)] == [[500], []]


def test_whoever_closed_a_day_is_named_when_its_ps_is_no_longer_missed(client, users):
    ingest(commitment(), confirms(day=WED), commitment(day=WED))
    client.force_login(users.admin)
    client.post(reverse("admin:recon_closedday_add"), {"day": TUE, "reason": "Day of mourning"})
    reconcile_pending()
    item = Break.objects.get()
    assert item.closed_because == "setting" and item.why.endswith("changed by admin.")


def test_the_first_three_late_reports_are_named():
    ingest(commitment(trade()), *(confirms(day=day) for day in (TUE, WED, THU)), commitment(day=THU))
    late = [confirms(day=day, report_pass="A") for day in (TUE, WED, THU)]
    ingest(*late, confirms(event("CAN", status="CAN"), day=THU))
    assert Break.objects.get().why.endswith(
        "now read with P&S, 2026-11-17 AM and P&S, 2026-11-18 AM and P&S, 2026-11-19 AM."
    )


def test_of_two_fields_not_compared_the_first_gives_the_reason():
    ingest(commitment(trade()), commitment(trade(), day=TUE), books_of(MON, booked(price="99", contra="DLRB")))
    ingest(books_of(TUE, booked(), without=["Price", "Contra"]))
    assert Break.objects.get().not_checked == "Not checked since 2026-11-16: the firm's file has no price."
