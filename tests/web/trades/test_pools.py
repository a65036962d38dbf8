"""A pool's page, the pages of the agencies' files, and the same in the API."""

import pytest
from django.urls import reverse

from recon.desk.people.actions import tokens
from recon.desk.trades import pools
from recon.ingest.load import load
from recon.models import AgencyFile, Report
from tests import chain
from tests.agency import OTHER, POOL, at, freddie, ginnie
from tests.build import MON, commitment, confirms, event, factor_update, obligation, trade
from tests.desk import ingest

PAGE = "/pools/AB0001/037833100/"
NAMESAKE = (POOL[0], *OTHER[1:])


@pytest.fixture
def get(client, users):
    client.force_login(users.supervisor)
    return lambda address, **query: client.get(address, query, follow=True)


def test_the_page_has_the_pools_factors_and_what_uses_it_and_not_its_namesakes(get):
    specified = confirms(event("NEW", sub_type="SPT", spt_pool="0AB0001"), day=MON)
    namesake = obligation(2, pool_cusip=OTHER[1])
    ingest(factor_update(obligation(1), namesake), specified, commitment(trade(1), trade(2)), ginnie(NAMESAKE))
    ingest(freddie(at("0.9"), month="112026"), freddie(POOL), freddie(at("0.88")))
    found = get(PAGE).context["pool"]
    assert [(line["month"].month, line["factor"], line["agrees"]) for line in found.factors] == [
        (12, 880_000_000, True),
        (12, 890_000_000, False),
        (11, 900_000_000, True),
    ]
    assert [int(row.obligation_id) for row in (*found.obligations, *found.taps)] == [1, 1]
    assert [one["trade_number"] for one in found.trades] == ["5800000001"]
    assert pools.history(*NAMESAKE[:2]).trades == []  # a Fannie Mae TBA cannot deliver Ginnie Mae's pool

    update = Report.objects.get(kind="factor_update")
    for address in (reverse("rows", args=[update.pk]), reverse("obligation", args=[update.account_id, "1"])):
        assert f'href="{PAGE}"' in get(address).text
    assert 'href="/pools/0AB0001/?tba=01F' in get(reverse("trade", args=[update.account_id, "5800000001"])).text


def test_a_number_that_two_agencies_use_needs_the_tba_or_a_choice(get):
    ingest(freddie(POOL), ginnie(NAMESAKE))
    assert get("/pools/AB0001/", tba="01F0526B3").redirect_chain == [(PAGE, 302)]
    assert get("/search/", q="037833100").redirect_chain == [(PAGE, 302)]
    for page in (get("/pools/AB0001/"), get("/search/", q="ab0001")):
        assert PAGE in page.text and "/pools/AB0001/17275R102/" in page.text
    assert [get(f"/pools/ZZ0001/{rest}").status_code for rest in ("", "38259P508/")] == [404, 200]


def test_a_pool_that_no_agencys_file_lists_says_that_it_is_not_checked(get):
    ingest(chain.report("obligation_status", chain.listed(pool="AB0001", pool_cusip=POOL[1])))
    page = get("/search/", q=POOL[1])
    assert page.redirect_chain == [(PAGE, 302)]
    assert "its factors are not checked" in page.text and len(page.context["pool"].obligations) == 1


def test_a_files_pages_lead_from_its_upload_to_each_line(get):
    upload = ingest(freddie(POOL, OTHER))
    file = upload.agency_files.get()
    for address in (upload.get_absolute_url(), "/uploads/", "/factors/"):
        assert f'href="{file.get_absolute_url()}"' in get(address).text
    assert "It is withdrawn" in get(reverse("withdraw_upload", args=[upload.pk])).text
    for page in (get(file.line_url(3)), get(file.get_absolute_url(), q="ab0002")):
        assert "0.50000000" in page.text and "0.89000000" not in page.text
    assert [get(file.line_url(line)).status_code for line in (1, 10**30)] == [404, 404]


def test_the_uploads_page_proposes_the_month(get, client):
    upload = ingest(("factorAplat_202611.txt", ginnie(POOL, update=None)))
    assert 'name="month" value="2026-12"' in get(upload.get_absolute_url()).text
    address = reverse("give_month", args=[upload.pk])
    assert "such as 2026-12" in client.post(address, {"month": "December"}, follow=True).text
    client.post(address, {"month": "2026-12"})
    load(upload.pk)
    assert str(AgencyFile.objects.get()) == "Ginnie Mae Platinum factors for December 2026"


def test_the_api_gives_the_month_and_lists_files_and_pools(client, users):
    client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {tokens.issue(users.supervisor, 'a script')}"
    upload = ingest(("factorAplat_202611.txt", ginnie(POOL, update=None)))
    month = client.get(f"/api/v1/uploads/{upload.pk}").json()["proposed_month"]
    client.post(f"/api/v1/uploads/{upload.pk}/month", {"month": month}, "application/json")
    load(upload.pk)
    [file] = client.get("/api/v1/agency-files?month=2026-12-31").json()["items"]
    [line] = client.get(f"/api/v1/agency-files/{file['id']}/lines").json()["items"]
    [pool] = client.get("/api/v1/pools?q=AB0001").json()
    assert (line["factor"], line["coupon"], pool["agency"]) == ("0.890000000", "5.500", "ginnie")
    assert pool["factors"] == [line | {"month": "2026-12-01", "series": "platinum", "agrees": True}]
    withdrawn = client.post(f"/api/v1/agency-files/{file['id']}/withdraw", {"reason": "Wrong."}, "application/json")
    assert (withdrawn.json()["withdrawn"], client.get("/api/v1/pools?q=AB0001").json()) == (True, [])
