"""The demo in a browser: axe-core on every page, in light and in dark, and then a morning's work."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from recon.operations.demo import PASSWORD
from tests.deployment import Deployment

pytestmark = pytest.mark.browser
expect.set_options(timeout=60_000)
# Preloading has axe add a style element of its own, which the content security policy blocks.
_OPTIONS = {"resultTypes": ["violations"], "preload": False}
_LAST = "SELECT max(id) FROM recon_report WHERE account_id IN (1, 5, 6) AND kind = '{}' AND report_pass != 'I'"


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("demo")) as site:
        site.serve(command="demo")
        site.data /= "demo"
        yield site


def addresses(site):
    def one(sql):
        return site.query(sql)[0][0]

    commitment, factors, books, dividends, pershing = (
        f"/reports/{one(_LAST.format(kind))}/"
        for kind in ("open_commitment", "factor_update", "books", "dividend", "bookkeeping")
    )
    signed, last = (
        one("SELECT max(business_date) FROM recon_signoff"),
        one("SELECT max(business_date) FROM recon_report"),
    )
    rules = ("roll_forward", "cusip_footer", "not_on_books", "tap_amount", "trailer_count", "income_posting")
    breaks = [one(f"SELECT max(id) FROM recon_break WHERE account_id IN (1, 6) AND rule = '{rule}'") for rule in rules]
    return [
        *(
            "/",
            "/breaks/",
            "/breaks/?queue=mine",
            "/uploads/",
            "/uploads/1/",
            "/reports/",
            "/exposure/",
            "/entitlements/",
        ),
        *("/activity/", "/audit/", "/profile/", "/search/?q=01F0526C1", "/trades/1/5800000004/", "/login/"),
        *("/admin/", "/admin/status/", "/admin/recon/account/", "/admin/recon/break/", "/admin/recon/rulesetting/add/"),
        f"/uploads/{one('SELECT max(id) FROM recon_upload')}/",
        *(f"/days/{account}/{day}/" for account, day in ((1, signed), (2, last), (3, last))),
        *(f"/breaks/{pk}/" for pk in breaks),
        *("/cases/", "/cases/?queue=closed&q=a", "/cash/", "/schedule/"),
        *(f"/cases/{one(f'SELECT case_id FROM recon_break WHERE id = {pk}')}/" for pk in breaks[:3]),
        *(commitment + page for page in ("", "rows/", "lines/3/", "roll-forward/", "checks/own/open_par/")),
        *(commitment + f"checks/own/{rule}/" for rule in ("cusip_footer", "report_footer")),
        *(factors + "checks/own/tap_amount/", books + "matches/", dividends + "rows/"),
        *(pershing + page for page in ("checks/income/income_posting/", "checks/booked:ALFA/booked_trade/")),
    ]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_axe_finds_nothing_serious_and_no_page_is_wider_than_a_laptop(demo, log_in, scheme):
    page, axe, found = log_in(demo, "admin", PASSWORD, color_scheme=scheme), Axe(), []
    for address in addresses(demo):
        assert page.goto(address).status == 200, address
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), address
        for violation in axe.run(page, options=_OPTIONS).response["violations"]:
            if violation["impact"] in ("serious", "critical"):
                found.append((address, violation["id"], violation["nodes"][0]["html"][:120]))
    assert found == []


def test_a_morning_in_the_demo_as_an_analyst_and_then_as_a_supervisor(demo, log_in):
    analyst = log_in(demo, "analyst", PASSWORD)
    analyst.get_by_role("link", name="The firm").click()
    analyst.get_by_text("Export", exact=True).click()
    with analyst.expect_download() as download:
        analyst.get_by_role("link", name="Corrections as CSV").click()
    assert "booked_differently,check" in download.value.path().read_text()

    analyst.goto("/cases/?account=BRAV&whose=ficc&q=leaves+out")
    analyst.get_by_role("link", name="Open Commitment is wrong").click()
    expect(analyst.get_by_label("The query")).to_have_value(re.compile("Please send a corrected file"))
    analyst.get_by_role("button", name="Copy").click()
    expect(analyst.get_by_role("button", name="Copied")).to_be_visible()
    analyst.get_by_role("button", name="Make it mine").click()
    expect(analyst.get_by_role("status")).to_have_text("2 breaks assigned to analyst.")
    analyst.get_by_label("Reason").select_option("Their error, confirmed")
    analyst.get_by_label("Explanation").fill("FICC confirms that the trade is open.")
    analyst.get_by_role("button", name="Propose for approval").click()
    expect(analyst.get_by_text("A supervisor who did not propose it must approve it.")).to_be_visible()

    analyst.goto("/breaks/?account=BRAV&queue=unassigned")
    analyst.get_by_label(re.compile("that match")).check()
    analyst.get_by_role("button", name="Apply").click()
    expect(analyst.get_by_role("status")).to_contain_text("assigned to analyst.")

    supervisor = log_in(demo, "supervisor", PASSWORD)
    supervisor.goto("/cases/?account=BRAV")
    supervisor.get_by_role("link", name="Awaiting my approval").click()
    supervisor.get_by_role("link", name="Open Commitment is wrong").click()
    expect(supervisor.get_by_text("FICC confirms that the trade is open.").first).to_be_visible()
    supervisor.get_by_role("button", name="Approve").click()
    expect(supervisor.get_by_role("status")).to_have_text("2 breaks approved and resolved.")
    supervisor.goto("/")
    supervisor.get_by_role("button", name=re.compile("Sign the . ready accounts")).click()
    expect(supervisor.get_by_role("link", name="Evidence pack of BRAV")).to_be_visible()
