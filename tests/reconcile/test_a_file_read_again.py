"""When a file is read again and no longer gives a report, that report is withdrawn and is no longer evidence."""

from unittest import mock

import pytest

from recon.desk.breaks import actions
from recon.desk.uploads.actions import files
from recon.ingest.load import load, reconcile_pending
from recon.models import Break, Report
from tests.build import MON, TUE, WED, commitment, factor_update, obligation, trade
from tests.desk import history, ingest, open_rules, seen

pytestmark = pytest.mark.django_db
SOMETHING_ELSE = factor_update(obligation())


def off_by(dollars, day):
    return commitment(trade(market_value=1_010_000 + dollars), day=day)


def read_again(user, upload, now_gives):
    """Load an upload again, as if a corrected layout read its bytes as the file `now_gives`."""
    files.load_again(user, upload)
    with mock.patch("recon.ingest.read.members", return_value=[("", now_gives)]):
        load(upload.pk)
    reconcile_pending()


def test_a_break_closes_as_withdrawn_and_names_who_read_the_file_again(users):
    read_again(users.admin, ingest(off_by(5, MON)), SOMETHING_ELSE)
    assert list(Report.objects.filter(current=True).values_list("kind", flat=True)) == ["factor_update"]
    item = Break.objects.get()
    assert (item.status, item.closed_because) == ("cleared", "withdrawn") and "withdrawn by admin" in item.why


def test_a_report_that_the_file_still_gives_stays_current(users):
    read_again(users.admin, ingest(off_by(5, MON)), off_by(5, MON))
    assert Report.objects.get().current and open_rules() == ["market_value"]


def test_a_break_that_the_withdrawn_report_closed_is_open_again(users):
    ingest(off_by(5, MON))
    read_again(users.admin, ingest(off_by(0, TUE)), SOMETHING_ELSE)
    assert open_rules() == ["market_value"]
    assert [action for action, _ in history(Break.objects.get())] == ["cleared", "reopened"]


def test_a_break_closed_twice_over_still_returns_as_its_owner_left_it(users):
    ingest(off_by(5, MON))
    actions.set_status(users.analyst, seen(Break.objects.get()), "waiting")
    tuesday = ingest(off_by(0, TUE))
    wednesday = ingest(off_by(0, WED))
    read_again(users.admin, tuesday, SOMETHING_ELSE)
    assert Break.objects.values_list("status", "cleared_on").get() == ("cleared", WED)
    read_again(users.admin, wednesday, SOMETHING_ELSE)
    assert Break.objects.values_list("status", "cleared_on").get() == ("waiting", None)
