"""A sign-off names the day as its page showed it."""

import pytest
from django.urls import reverse

from recon.desk.breaks import actions
from recon.desk.uploads.actions.withdrawal import withdraw
from recon.models import Account, Route, SignOff
from tests.build import MON, TUE, factor_update, obligation
from tests.desk import accept, ingest, seen
from tests.desk.days.signing import break_of, day_url, off_by, open_page

either_page = pytest.mark.parametrize("url", [day_url, lambda day: f"/?date={day}"], ids=["its page", "Today"])


@pytest.fixture(autouse=True)
def routed(users, client):
    Route.objects.create(owner=users.analyst)
    client.force_login(users.supervisor)


@either_page
def test_a_correction_refuses_the_page_and_says_what_changed(client, url):
    ingest(off_by(MON, 5, 7, 0))
    press = open_page(client, url(MON))
    ingest(off_by(MON, 5, 7, 9))
    said = press()
    assert "2 breaks when you opened it, 3 now." in said and "New: Open Commitment, 2026-11-16 PM, version 2." in said
    assert not SignOff.objects.exists()
    open_page(client, url(MON))()
    assert SignOff.objects.count() == 1


@either_page
def test_as_many_breaks_with_other_figures_are_refused(client, url):
    ingest(factor_update(obligation(tap=1)), off_by(TUE, 0))
    press = open_page(client, url(TUE))
    ingest(factor_update(obligation(tap=2)))
    assert "Checked since then: " in press() and not SignOff.objects.exists()


def test_withdrawing_an_earlier_days_correction_is_refused(client, users):
    correction = ingest(factor_update(obligation(tap=1)), off_by(TUE, 0), factor_update(obligation(tap=2)))
    press = open_page(client, day_url(TUE))
    withdraw(users.supervisor, correction, "Sent in error.")
    assert "nothing was signed" in press() and not SignOff.objects.exists()


@either_page
def test_one_acceptance_swapped_for_another_is_refused(client, users, url):
    ingest(off_by(MON, 5, 7))
    accept(users, break_of(5))
    press = open_page(client, url(MON))
    actions.reopen(users.analyst, seen(break_of(5)), "Not so.")
    accept(users, break_of(7))
    assert "was reopened by analyst" in press() and not SignOff.objects.exists()


def test_a_new_break_with_no_owner_is_told_as_a_change(client):
    Route.objects.all().delete()
    ingest(off_by(MON, 0))
    press = open_page(client, day_url(MON))
    ingest(off_by(MON, 5))
    assert "0 breaks when you opened it, 1 now." in press()


@either_page
def test_what_leaves_the_day_alone_does_not_refuse_it(client, users, url):
    ingest(off_by(MON, 5, 7, 9, 0))
    accept(users, break_of(9))
    press = open_page(client, url(MON))
    actions.comment(users.analyst, seen(break_of(5)), "Asked FICC.")
    ingest(off_by(TUE, 0, 8, 90, 3), off_by(MON, 1, code=b"BRAV"))
    accept(users, break_of(8))
    press()
    assert [str(one) for one in SignOff.objects.all()] == ["ALFA 2026-11-16"]


def test_one_changed_account_stops_all_from_being_signed(client):
    ingest(off_by(MON, 0), off_by(MON, 0, code=b"BRAV"))
    press = open_page(client, f"/?date={MON}")
    ingest(off_by(MON, 5, code=b"BRAV"))
    said = press()
    assert "BRAV: 0 breaks when you opened it, 1 now." in said and "ALFA" not in said and not SignOff.objects.exists()


@pytest.mark.parametrize(("fields", "count"), [({}, 1), ({"version": ""}, 0), ({"version": "1.2.x"}, 0)])
def test_a_post_may_name_no_version_but_not_a_damaged_one(client, fields, count):
    ingest(off_by(MON, 0))
    assert client.post(reverse("sign", args=[Account.objects.get().pk, MON]), fields).status_code == 302
    assert SignOff.objects.count() == count
