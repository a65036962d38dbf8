"""A signed day that has changed is listed, compared with its snapshot, and signed again only by itself."""

import pytest

from recon.desk.breaks import actions
from recon.desk.days.actions import sign_ready
from recon.desk.days.since_signing import changed_days, since_signing
from recon.desk.days.status import account_days
from recon.desk.uploads.actions.withdrawal import withdraw
from recon.models import Route, SignOff
from tests.api.test_api import api
from tests.build import MON, TUE, WED
from tests.desk import accept, ingest, seen
from tests.desk.days.signing import break_of, cover_section, day_url, off_by, open_page, signed


@pytest.fixture(autouse=True)
def routed(users, client):
    Route.objects.create(owner=users.analyst)
    client.force_login(users.supervisor)


def differences(day=MON):
    since = since_signing(account_days(day)[0])
    reports = [(change, report.version) for change, report in since.reports]
    return reports, [(one.change, one.signed_amount, one.amount) for one in since.breaks]


def test_today_lists_it_on_any_date_until_it_is_signed_from_its_own_page(users, client):
    ingest(off_by(MON, 0), off_by(WED, 0))
    signed(users, MON)
    ingest(off_by(MON, 5))
    assert f'<a href="{day_url(MON)}">ALFA 2026-11-16</a>' in client.get(f"/?date={WED}").text
    assert "ready account" not in client.get(f"/?date={MON}").text and sign_ready(users.supervisor, MON) == []
    open_page(client, day_url(MON))()
    assert "Report: new" in dict(SignOff.objects.latest("id").snapshot["Sign-off"][1])
    assert cover_section(SignOff.objects.latest("id"), "Signed again")[-1] == "1 opened"
    assert not changed_days() and "must be signed again" not in client.get("/").text


def test_the_page_shows_each_kind_of_difference(users, client):
    ingest(off_by(MON, 1, 2, 3, 4, 0, 6))
    accept(users, break_of(4))
    signed(users, MON)
    actions.reopen(users.analyst, seen(break_of(4)), "FICC <disagrees>.")
    ingest(off_by(MON, 1, 0, 30, 4, 5, 6), off_by(TUE, 100, 0, 0, 0, 0, 6))
    assert differences() == (
        [("new", 2), ("replaced", 1)],
        [("opened", None, 5), ("no longer accepted", 4, 4), ("altered", 3, 30), ("closed", 2, None)],
    )
    page = client.get(day_url(MON)).text
    assert "Reopened by analyst: FICC &lt;disagrees&gt;." in page and "actual 1010030" in page
    assert client.get(f"{day_url(MON)}?changes=csv").getvalue().count(b"\n") == 5


def test_a_program_can_read_what_changed(users):
    ingest(off_by(MON, 0))
    signed(users, MON)
    ingest(off_by(MON, 5))
    reader = api(users.viewer)
    [day] = reader.get("/api/v1/changed-days").json()["items"]
    assert (day["account"], day["business_date"], day["signed_by"]) == ("ALFA", "2026-11-16", "supervisor")
    [one] = reader.get(f"/api/v1/changed-days/{day['id']}").json()["breaks"]
    assert (one["change"], one["signed_amount"], one["amount"]) == ("opened", None, "5.00")
    signed(users, MON)
    assert reader.get(f"/api/v1/changed-days/{day['id']}").status_code == 404


def test_a_day_that_changed_back_shows_no_difference(users, client):
    ingest(off_by(MON, 5))
    signed(users, MON)
    withdraw(users.supervisor, ingest(off_by(MON, 7)), "Sent in error.")
    assert differences() == ([], []) and "are now as they were signed" in client.get(day_url(MON)).text


def test_a_day_whose_only_report_was_withdrawn_can_be_signed_again(users):
    upload = ingest(off_by(MON, 5))
    signed(users, MON)
    withdraw(users.supervisor, upload, "A test file.")
    assert differences() == ([("withdrawn", 1)], [("closed", 5, None)])
    signed(users, MON)
    assert not changed_days()


def test_the_first_releases_snapshot_had_later_figures_and_fewer_columns(users):
    ingest(off_by(MON, 1, 2, 3, 0), off_by(TUE, 10, 0, 3, 0))
    old = signed(users, MON)
    header, rows = old.snapshot["Breaks"]
    grown, cleared, same = (dict(zip(header[:21], row, strict=False)) for row in rows)
    grown |= {"business_date": str(TUE), "amount": "10.00", "actual": "1010010.00"}
    cleared |= {"status": "cleared"}
    old.snapshot["Breaks"] = [header[:21], [list(row.values()) for row in (grown, cleared, same)]]
    old.save()

    assert differences() == ([], [])
    ingest(off_by(MON, 1, 2, 3, 4))
    assert differences()[1] == [("opened", None, 4)]
