"""A cash item is compared every day, whether or not its report came."""

from decimal import Decimal

import pytest
from django.urls import reverse

from recon.ingest.load import reconcile_pending
from recon.models import Account, AggregateName, Result
from tests.build import MON, THU, TUE, WED, confirms
from tests.chain import fund_settlement, report
from tests.desk import ingest, open_breaks
from tests.dna import dna_status, request
from tests.reconcile.test_completeness import empty, missing
from tests.web.cash.test_cash import cash_breaks, paid, rows
from tests.web.pages import text

pytestmark = pytest.mark.django_db
DNA = dna_status(*request())  # 6,738.28 falls due on Tuesday


def test_zero_agrees_on_a_day_with_no_report():
    ingest(empty("tba_net"), paid(THU, TBA="0.00"))
    assert Result.objects.get(rule="cash_item", run__live=True).passed == 1 and open_breaks() == []
    assert ("2026-11-19", "TBA", "0.00", "0.00", "0.00") in rows()


def test_a_payment_with_no_report_is_a_missing_report_until_the_ps_shows_that_there_was_none():
    ingest(empty("tba_net"), paid(THU, TBA="-125.00"))
    assert missing() == {"tba_net/2026-11-16": 125} and len(open_breaks()) == 1
    assert ("2026-11-19", "TBA", None, "-125.00", None) in rows()
    ingest(confirms(day=MON))
    assert missing() == {} and cash_breaks() == {"73101/TBA/2026-11-19": ("0.00", "-125.00")}


@pytest.mark.parametrize(("kind", "item"), [("reprice_variance", "VAR"), ("dna_status", "DNA")])
def test_only_cash_shows_that_a_report_with_no_ps_rows_is_missing(kind, item):
    ingest(empty(kind), confirms(day=MON), paid(**{item: "50.37"}))
    assert missing() == {f"{kind}/2026-11-16": Decimal("50.37")} and cash_breaks() == {}


def test_an_item_whose_report_nobody_takes_gives_no_break():
    ingest(confirms(day=MON), empty("dna_status", MON), paid(THU, TBA="125.00"))
    assert open_breaks() == [] and ("2026-11-19", "TBA", None, "125.00", None) in rows()


def test_an_account_is_in_the_aggregate_of_its_latest_report_by_the_day():
    ingest(DNA, paid(DNA="6738.28"), report("dna_status", *request(settlement_date=THU), day=WED, aggregate="02"))
    ingest(fund_settlement(THU, ("73101", {"DNA": "0.00"}), ("73102", {"DNA": "6738.29"})))
    assert cash_breaks() == {"73102/DNA/2026-11-19": ("6738.28", "6738.29")} and missing() == {}


@pytest.mark.parametrize(("amount", "breaks"), [("6738.28", 0), ("6738.29", 1)])
def test_an_aggregate_may_move_to_another_payer(amount, breaks):
    ingest(DNA, paid(MON, DNA="0.00"), fund_settlement(TUE))
    ingest(fund_settlement(TUE, ("73101", {"DNA": amount}), account="000PART2"))
    assert open_breaks() == [("cash_item", "000PART2", "73101/DNA/2026-11-17")] * breaks


def test_a_name_that_matches_no_account_is_not_clean_and_its_mapping_is_offered(client, users):
    ingest(DNA, paid(aggregate="MBSA1", DNA="6738.28"))
    client.force_login(users.admin)
    assert "Not fully checked" in text(client.get(reverse("day", args=[payer(), TUE])))
    assert "MBSA1 was paid exactly what the reports of aggregate 73101 make due" in text(client.get("/cash/"))
    client.post(reverse("name_aggregate"), {"on_reports": "73101", "in_fund_settlement": "MBSA1"})
    reconcile_pending()
    assert AggregateName.objects.count() == 1 and Result.objects.get(rule="cash_item", run__live=True).passed == 1
    assert "Not fully checked" not in text(client.get(reverse("day", args=[payer(), TUE])))


def test_no_mapping_is_offered_when_the_amounts_differ(client, users):
    ingest(DNA, paid(aggregate="MBSA1", DNA="6738.29"))
    client.force_login(users.admin)
    page = text(client.get("/cash/"))
    assert "No MBSD account is known to be in aggregate MBSA1" in page and "paid exactly" not in page


def payer():
    return Account.objects.get(code="000PART1").pk
