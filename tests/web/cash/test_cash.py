"""What FICC paid, against what its other reports said it would."""

import io
import json
from datetime import date
from itertools import permutations

import pytest
from django.core.management import call_command

from recon.desk.uploads.actions import withdrawal
from recon.models import AggregateName, Break, Report, Result
from tests import build
from tests.api.test_api import api
from tests.build import MON, THU, TUE, WED, commitment, trade
from tests.chain import fund_settlement, instruct, net_trade, netted, pool_net, report, repriced, variance
from tests.desk import ingest
from tests.dna import dna_status, request
from tests.web.pages import links, text

pytestmark = pytest.mark.django_db
DNA = dna_status(*request(), *request(dna_id="2", status="ASGN"), *request(dna_id="3", status="CANC"))


def paid(day=TUE, aggregate="73101", **items):
    return fund_settlement(day, (aggregate, items))


def cash_breaks():
    found = Break.objects.open().filter(rule__startswith="cash_")
    return {item.subject: (item.differences[0]["expected"], item.differences[0]["actual"]) for item in found}


def printed(*arguments):
    call_command("cash", *arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


def rows():
    return [tuple(row.values())[1:] for row in json.loads(printed("--format", "json"))]


FRIDAY, NEXT_MONDAY = date(2026, 11, 20), date(2026, 11, 23)
# Where cash falls due later than usual, the report of the usual day must be in too before the payment is blamed.
USUAL_SOURCE = {
    ("TBA", FRIDAY): [report("tba_net_detail", day=TUE)],
    ("VAR", THU): [report("reprice_variance", day=WED)],
    ("TAP", WED): [report("pool_net_detail", day=TUE)],
}


@pytest.mark.parametrize(
    ("source", "day", "item", "amount"),
    [
        (report("tba_net_detail", netted(), net_trade(settlement_date=FRIDAY)), FRIDAY, "TBA", "27187.47"),
        (report("tba_net_detail", netted(tap_sign="D"), day=WED), NEXT_MONDAY, "TBA", "-27187.47"),
        (DNA, TUE, "DNA", "6738.28"),
        (dna_status(), TUE, "DNA", "0.00"),
        (report("reprice_variance", repriced(), repriced(), variance()), TUE, "RPC", "-651250.00"),
        (report("reprice_variance", repriced(), variance(settlement_date=THU)), THU, "VAR", "50.37"),
        (report("pool_net_detail", pool_net(), instruct(settlement_date=WED)), WED, "TAP", "642.95"),
        (report("expanded_pool_net", pool_net(), instruct(), day=FRIDAY), NEXT_MONDAY, "EXP", "642.95"),
        (build.factor_update(build.obligation()), TUE, "FAC", "685.35"),
    ],
)
def test_each_item_is_its_reports_total_on_the_day_that_it_falls_due(source, day, item, amount):
    ingest(source, paid(day, **{item: amount}), *USUAL_SOURCE.get((item, day), ()))
    assert Result.objects.get(rule="cash_item").passed == 1 and cash_breaks() == {}
    assert (str(day), item, amount, amount, "0.00") in rows()
    wrong = amount[:-1] + "1"
    ingest(paid(day, **{item: wrong}))
    assert cash_breaks() == {f"73101/{item}/{day}": (amount, wrong)}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_an_aggregates_accounts_add_up_in_any_order(order):
    files = [DNA, DNA.replace(b"ALFA", b"BRAV"), paid(DNA="13476.56")]
    for place in order:
        ingest(files[place])
    assert cash_breaks() == {} and Result.objects.get(rule="cash_item", run__live=True).passed == 1


def test_it_is_not_checked_while_an_account_of_the_aggregate_lacks_its_report(client, users):
    ingest(DNA, report("dna_status", account="BRAV", day=date(2026, 11, 13)))
    ingest(report("dna_status", account="CHAR", aggregate="02"), paid(DNA="13476.56"))
    missing = Break.objects.get(account__code="BRAV")
    assert (missing.subject, str(missing.amount)) == ("dna_status/2026-11-16", "6738.28")
    assert cash_breaks() == {} and ("2026-11-17", "DNA", None, "13476.56", None) in rows()
    client.force_login(users.viewer)
    page = text(client.get("/cash/"))
    assert "so far 6,738.28 13,476.56 – Not checked No DNA Status for that day is held for BRAV" in page


def test_an_account_that_came_later_does_not_undo_the_check():
    ingest(DNA, paid(DNA="1.00"), commitment(trade(), day=WED).replace(b"ALFA", b"BRAV"))
    assert cash_breaks() == {"73101/DNA/2026-11-17": ("6738.28", "1.00")}


def test_an_administrator_maps_an_aggregate(client, users):
    ingest(DNA, paid(aggregate="MBSA1", DNA="1.00"))
    assert cash_breaks() == {}
    client.force_login(users.admin)
    client.post("/admin/recon/aggregatename/add/", {"on_reports": "73101", "in_fund_settlement": "MBSA1"})
    ingest(fund_settlement(THU, account="OTHER"))  # runs what is pending
    assert AggregateName.objects.count() == 1 and cash_breaks() == {"MBSA1/DNA/2026-11-17": ("6738.28", "1.00")}


def test_a_block_left_out_is_nothing_paid_but_an_item_left_out_is_unknown():
    ingest(DNA, paid(MON, DNA="0.00"), paid(MTM="5.00"))
    assert cash_breaks() == {} and ("2026-11-17", "DNA", "6738.28", None, None) in rows()
    ingest(fund_settlement(TUE))
    assert cash_breaks() == {"73101/DNA/2026-11-17": ("6738.28", "0.00")}
    assert ("2026-11-17", "DNA", "6738.28", "0.00", "-6738.28") in rows()


def test_correcting_or_withdrawing_the_source_answers_the_break(users):
    ingest(paid(DNA="6738.29"))
    upload = ingest(DNA)
    assert len(cash_breaks()) == 1
    withdrawal.withdraw(users.supervisor, upload, "Sent by mistake.")
    assert cash_breaks() == {}
    withdrawal.reinstate(users.supervisor, upload)
    assert len(cash_breaks()) == 1
    ingest(dna_status(*request(tap="6738.29")))
    assert cash_breaks() == {}


def test_a_factor_update_from_the_first_release_counts():
    ingest(build.factor_update(build.obligation()))
    Report.objects.update(mentions={})
    assert rows() == [("2026-11-17", "FAC", "685.35", None, None)]


def test_items_and_aggregates_add_up_to_the_cent():
    items = {"MTM": "5.00", "NEW": "-1.00", "miscellaneous_adjustments": "0.25"}
    ingest(fund_settlement(TUE, ("A", items), ("B", items)))
    assert Result.objects.get(rule="cash_total").passed == 3
    ingest(fund_settlement(TUE, ("A", items), ("B", items | {"mbs_part_total": "4.26"}), total="8.50"))
    assert cash_breaks() == {"B": ("4.25", "4.26"), "": ("8.51", "8.50")}


def test_the_command_and_the_api_give_the_same_rows(users):
    ingest(DNA, paid(DNA="6738.29", MTM="-5.00"))
    keys = {"aggregate": "73101", "date": "2026-11-17"}
    right = [
        keys | {"item": "DNA", "expected": "6738.28", "actual": "6738.29", "difference": "0.01"},
        keys | {"item": "MTM", "expected": None, "actual": "-5.00", "difference": None},
    ]
    assert json.loads(printed("--format", "json")) == right
    assert api(users.viewer).get("/api/v1/cash").json() == {"count": 2, "items": right}
    assert api(users.viewer).get("/api/v1/cash", {"date": "2026-11-18"}).json()["count"] == 0
    assert printed("--format", "csv").splitlines()[1:] == [
        "73101,2026-11-17,DNA,6738.28,6738.29,0.01",
        "73101,2026-11-17,MTM,,-5.00,",
    ]
    assert printed().splitlines()[1].split() == ["73101", "2026-11-17", "DNA", "6,738.28", "6,738.29", "0.01"]


def test_the_page_leads_to_each_figures_rows_and_shows_what_is_coming(client, users):
    client.force_login(users.viewer)
    ingest(commitment(trade()))
    assert "/cash/" not in links("/", client.get("/").content.decode())
    ingest(DNA, paid(DNA="6738.29", MTM="-5.00", FEE="0.00"), report("tba_net_detail", netted(tap_sign="D")))
    assert "/cash/" in links("/", client.get("/").content.decode())
    response = client.get("/cash/")
    page = text(response)
    assert "Do not allocate 6,738.28 6,738.29 0.01 Differs" in page and "−5.00 – Not checked" in page
    assert "Thu 19 Nov −27,187.47 to pay" in page and "Zero, and not checked: FEE." in page
    found = links("/cash/", response.content.decode())
    assert Break.objects.get(rule="cash_item").get_absolute_url() in found
    behind = text(client.get(next(link for link in found if link.startswith("/cash/rows/"))))
    assert "Sum 6,738.28" in behind and "7000000001" in behind
    assert "6738.29" in text(client.get(next(link for link in found if "/lines/" in link)))
    assert "6738.29" in text(client.get(Break.objects.get(rule="cash_item").get_absolute_url()))
