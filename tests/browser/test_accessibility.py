"""axe-core on every page of the demo, in light and in dark."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from recon.operations.demo import PASSWORD
from tests.deployment import Deployment

pytestmark = pytest.mark.browser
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
        *("/admin/", "/admin/recon/account/", "/admin/recon/break/", "/admin/recon/rulesetting/add/"),
        f"/uploads/{one('SELECT max(id) FROM recon_upload')}/",
        *(f"/days/{account}/{day}/" for account, day in ((1, signed), (2, last), (3, last))),
        *(f"/breaks/{pk}/" for pk in breaks),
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
