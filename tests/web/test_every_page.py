"""Every kind of link, break, rule and sort order leads to a page that opens."""

import pytest
from django.urls import reverse

from recon.models import Break, Report, Result
from tests.build import TUE, commitment, confirms, factor_update
from tests.desk import ingest
from tests.rules.custody.test_custody import dtc, pershing
from tests.web.pages import links, shape


def crawl(client, starts):
    """Opens one link of each kind that can be reached from `starts`, and returns the names of the views reached."""
    seen, queue = set(), list(starts)
    while queue:
        address = queue.pop()
        response = client.get(address, follow=True)
        assert response.status_code == 200, address
        if not response.streaming and not address.startswith(("/admin", "/api")):
            for link in links(address, response.content.decode()):
                if (kind := shape(link)) not in seen:
                    seen.add(kind)
                    queue.append(link)
    return {kind[0] for kind in seen}


def test_every_kind_of_link_leads_somewhere(client, simulated, users):
    client.force_login(users.admin)
    reports = {(r.kind, r.layout, r.account_id): r.get_absolute_url() for r in Report.objects.order_by("id")}
    assert crawl(client, ["/", *reports.values()]) >= {
        "day",
        "break",
        "roll",
        "books",
        "rows",
        "record",
        "trade",
        "rule",
    }


def test_every_break_shows_its_working_and_marks_its_field(client, simulated, users):
    client.force_login(users.analyst)
    examples = {(item.rule, item.account_id): item for item in Break.objects.all()}
    assert len(examples) >= 20
    for item in examples.values():
        page = client.get(item.get_absolute_url()).content.decode()
        assert "<mark" in page and item.finding.differences[0]["working"], item


def test_every_rule_has_a_page_with_the_rows_that_broke(client, simulated, users):
    client.force_login(users.viewer)
    last_day = Result.objects.filter(run__report__business_date=simulated.dates()[-1])
    results = last_day.exclude(run__report__account__code="BRAV")
    assert len({result.rule for result in results if result.broken}) >= 20
    for result in results:
        address = reverse("rule", args=[result.run.report_id, result.run.family, result.rule])
        response = client.get(address, {"show": "differs"})
        assert response.status_code == 200, address
        rows = response.context.get("table")
        subjects = {row["subject"] for row in rows.data} if rows is not None else set()
        directions = result.run.results.get(rule="tap_direction").broken if result.rule == "tap_amount" else 0
        assert len(subjects) == result.broken + directions, address  # the TAP page also shows wrong directions


@pytest.mark.parametrize(
    "query",
    [
        "page=999",
        "page=x",
        "per_page=0",
        "per_page=-1",
        "sort=nonsense",
        "date=0001-01-01",
        "date=x&since=x",
        "q=%00",
        "q=%22%3E%3Cb%3E(",
        "account=%00",
        "report=99999999999999999999",
        "list=%ff",
    ],
)
def test_an_odd_address_gives_a_page(client, simulated, users, query):
    client.force_login(users.viewer)
    report, item = Report.objects.filter(kind="open_commitment").latest("id"), Break.objects.first()
    for address in (
        "/",
        "/breaks/",
        "/uploads/",
        "/reports/",
        "/audit/",
        "/search/",
        "/exposure/",
        "/entitlements/",
        "/activity/",
        f"/reports/{report.pk}/rows/",
        f"/breaks/{item.pk}/next",
    ):
        assert client.get(f"{address}?{query}", follow=True).status_code == 200, address


@pytest.mark.parametrize(
    "address", ["/breaks/", "/uploads/", "/reports/", "/audit/", "/exposure/", "/entitlements/", "/activity/"]
)
def test_every_column_sorts(client, simulated, users, address):
    client.force_login(users.analyst)
    sorts = [link for link in links(address, client.get(address).content.decode()) if "sort=" in link]
    assert len(sorts) >= 5 and all(client.get(link).status_code == 200 for link in sorts)


def test_a_quiet_day_has_every_page(client, users):
    """The empty reports use new accounts, so the test passes whether or not the simulated desk is loaded."""
    quiet = [commitment(), commitment(day=TUE), confirms(), factor_update()]
    upload = ingest(
        b"".join(quiet).replace(b"ALFA", b"ZULU")
        + dtc().replace(b"0731", b"0999")
        + pershing().replace(b"R7EX", b"RZZZ")
    )
    client.force_login(users.analyst)
    others = ["/exposure/?account=ZULU", "/entitlements/?account=00000999", "/activity/?account=RZZZ"]
    for report in upload.reports.all():
        page = client.get(report.get_absolute_url()).content.decode()
        others += [link for link in links("/", page) if link.startswith(report.get_absolute_url())]
    assert upload.status == "stored" and len(others) > 60
    assert [address for address in set(others) if client.get(address, follow=True).status_code != 200] == []
