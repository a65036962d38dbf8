"""The pages and the API say what retention has removed."""

from datetime import date

import pytest

from recon.desk.people.actions import tokens
from recon.models import Break, Report, Upload
from recon.operations.retention import remove_before
from recon.reconcile.checks import inputs_of
from recon.web.reports.reports import report_context
from tests.build import booked, books_of, commitment, confirms, trade
from tests.desk import ingest

DAYS = [date(2026, 10, day) for day in (13, 14, 15, 16)]


@pytest.fixture
def trimmed(users, client):
    """The second day, whose books had a break that has closed."""
    for day in DAYS:
        rows = [booked(), *[booked("REF9", "5800000009")] * (day == DAYS[1])]
        ingest(commitment(trade(), day=day), confirms(day=day), books_of(day, *rows))
    Upload.objects.update(received_at="2026-10-01T00:00Z")
    remove_before(date(2026, 10, 30))
    client.force_login(users.supervisor)
    return Report.objects.filter(business_date=DAYS[1], row_count__gt=0)


def test_every_page_of_a_trimmed_report_says_so(trimmed, client):
    assert len(trimmed) == 2
    for report in trimmed:
        context, own = report_context(report.pk), report.get_absolute_url()
        rules = [
            f"{own}checks/{check.family}/{rule.id}/"
            for check in context["checks"].values()
            for rule in inputs_of(check).rules(report)
        ]
        for address in (*(address for _, address in context["tabs"]), *rules, f"{own}lines/3/"):
            assert "Retention removed this report's rows" in client.get(address).text, address
        assert client.get(f"{own}rows/?export=csv").status_code == 410
        assert "Retention has removed the original" in client.get(report.upload.get_absolute_url()).text
        assert client.get(f"{report.upload.get_absolute_url()}original").status_code == 410
    assert "retention has removed it" in client.get(Break.objects.get().get_absolute_url()).text
    page = client.get(f"/trades/{report.account_id}/5800000001/").text
    assert "Retention has removed the rows of some reports" in page


def test_the_api_gives_no_empty_list_for_rows_that_are_gone(trimmed, client, users):
    address = f"/api/v1/reports/{trimmed.get(kind='open_commitment').pk}"
    headers = {"Authorization": f"Bearer {tokens.issue(users.viewer, 'test')}"}
    assert client.get(address, headers=headers).json()["rows_removed"] is True
    for route in ("rows", "trades"):
        answer = client.get(f"{address}/{route}", headers=headers)
        assert answer.status_code == 410 and "Retention has removed the rows" in answer.json()["detail"]
