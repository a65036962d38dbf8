"""Which reports a check reads, and how often a check is tried."""

from unittest import mock

import pytest

from recon.ingest.load import reconcile_pending
from recon.models import Account, Check, Expectation
from recon.reconcile.jobs import Job
from recon.simulator.custody import described, intraday
from tests.build import COMPRESSED, FULL, MON, TUE, WED, commitment, confirms, nos, partly, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.rules.custody.test_custody import bought, pershing

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("layouts", [(FULL, COMPRESSED), (COMPRESSED, FULL)])
def test_the_full_layout_is_rolled_where_a_pass_has_both(layouts):
    after = partly(pools=[("MA0002", 1_000_000)])  # only the full layout lists pools
    ingest(commitment(trade(open_par=2_000_000)), confirms(nos()))
    ingest(*(commitment(after, day=TUE, layout=layout) for layout in layouts))
    assert open_rules() == ["pool_mismatch"]


def test_a_pass_is_not_missed_before_it_was_expected():
    account = Account.objects.create(code="ALFA")
    Expectation.objects.create(account=account, kind="purchase_sale", report_pass="A", since=WED)
    ingest(commitment(day=MON), confirms(day=TUE), confirms(day=WED), commitment(day=WED))
    assert open_breaks() == [("missing_report", "ALFA", "2026-11-18")]


def test_only_an_intraday_message_may_be_split_across_files():
    ingest(pershing(bought(1), kind=intraday), pershing(described(bought(1)), kind=intraday))
    assert open_rules() == []
    ingest(pershing(described(bought(1))))
    assert open_rules() == ["unpaired_record"]


def test_an_intraday_file_with_nothing_unpaired_is_not_checked_again_for_the_next():
    first = ingest(pershing(bought(1), kind=intraday)).reports.get()
    ingest(pershing(bought(2), kind=intraday))
    assert first.checks.filter(family="pairing").count() == 1


class Killed(BaseException):
    """Stands in for the death of a worker: it is not an `Exception`, so no handler catches it."""


def test_a_check_that_kills_its_worker_is_tried_three_times():
    with mock.patch.object(Job, "prepare", side_effect=Killed):
        with pytest.raises(Killed):
            ingest(confirms())
        for _ in range(2):
            with pytest.raises(Killed):
                reconcile_pending()
        assert Account.objects.get().strikes.popitem()[1] == 3
        reconcile_pending()
    assert Check.objects.get().failure == "the worker stopped 3 times while checking this report"
