"""A real browser, server and worker: from dropping the files to signing the day."""

import shutil

import openpyxl
import pytest
from playwright.sync_api import expect

from tests import build
from tests.deployment import PASSWORD, Deployment

pytestmark = pytest.mark.browser
expect.set_options(timeout=60_000)
_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def site(browser, tmp_path, ready_data):
    shutil.copytree(ready_data, tmp_path / "data")
    with Deployment(tmp_path) as site:
        site.serve()
        yield site


def drop(page, **files):
    page.goto("/uploads/")
    page.evaluate(_DROP, {name: data.decode() for name, data in files.items()})


def test_from_upload_through_approval_to_sign_off(site, log_in):
    page = log_in(site, "analyst", PASSWORD)
    factors = build.factor_update(build.obligation(tap="685.36"))
    drop(
        page,
        factors=factors,
        commitment=build.commitment(build.trade(market_value=1)),
        damaged=factors.replace(b"68536", b"6853X"),
    )
    expect(page.get_by_role("cell", name="Stored")).to_have_count(2)
    page.get_by_role("link", name="damaged").click()
    expect(page.locator("mark")).to_have_text("00000000006853X")

    page.keyboard.type("gb")
    page.wait_for_url("/breaks/")
    page.keyboard.type("jxjx")
    expect(page.get_by_text("2 chosen")).to_be_visible()
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("status")).to_have_text("2 breaks assigned to analyst.")

    page.get_by_role("link", name="Market value").click()
    page.wait_for_load_state()
    page.keyboard.press("j")
    expect(page.get_by_text("2,111,195.39 and revised money 2,110,510.04 differ by 685.35")).to_be_visible()
    expect(page.locator("mark")).to_have_text(["000000000068536", "C"])
    page.get_by_label("Reason").select_option("Rounding")
    page.get_by_label("Explanation").fill("FICC rounded up.")
    page.get_by_role("button", name="Propose for approval").click()
    expect(page.get_by_text("A supervisor other than analyst must approve it.")).to_be_visible()

    second = log_in(site, "supervisor", PASSWORD)
    second.get_by_role("link", name="Awaiting my approval").click()
    second.get_by_role("link", name="TAP amount").click()
    second.get_by_role("button", name="Approve").click()
    expect(second.get_by_text("Resolved by analyst, approved by supervisor")).to_be_visible()

    page.get_by_label("Why it goes back").fill("Too late.")  # the analyst's page is now out of date
    page.get_by_role("button", name="Withdraw").click()
    expect(page.get_by_role("alert")).to_contain_text("approved by supervisor")

    second.goto("/uploads/")  # the damaged file might have been a correction, so it holds up the day
    second.get_by_role("link", name="damaged").click()
    second.get_by_placeholder("Why it is not needed").fill("A bad copy of the first.")
    second.get_by_role("button", name="Set aside").click()
    second.goto("/")
    second.get_by_role("link", name="Ready to sign").click()
    second.get_by_role("button", name="Sign off this day").click()
    with second.expect_download() as download:
        second.get_by_role("link", name="Download the evidence pack").click()
    with download.value.path().open("rb") as pack:
        assert ("supervisor", "approved") in [row[2:4] for row in openpyxl.load_workbook(pack)["Actions"].values]
    second.goto("/")
    expect(second.get_by_text("Signed off")).to_be_visible()


def test_a_problem_is_finished_from_its_case(site, log_in):
    page = log_in(site, "analyst", PASSWORD)
    name, books = build.books_of(build.MON, build.booked("OURS", "", price="100.03125"))
    drop(page, **{"commitment": build.commitment(build.trade()), name: books})
    expect(page.get_by_role("cell", name="Stored")).to_have_count(2)

    page.keyboard.type("gq")
    page.wait_for_url("/cases/")
    page.get_by_text("More filters").click()
    page.get_by_label("Rule").select_option("not_on_books")
    page.wait_for_url("**rule=not_on_books*")
    page.get_by_role("link", name="By break").click()
    expect(page.get_by_label("Rule")).to_be_visible()  # a filter that is in use is never folded
    page.get_by_role("link", name="By case").click()
    page.locator("[data-row] a").click()
    page.get_by_role("button", name="Make it mine").click()
    expect(page.get_by_label("Owner")).to_have_value("analyst")

    page.get_by_role("button", name="Match", exact=True).click()
    expect(page.get_by_text("1 break will open")).to_be_visible()
    page.get_by_role("button", name="Match", exact=True).click()
    expect(page.get_by_role("status").last).to_contain_text(f"(Book terms {build.T1}), for analyst.")
    expect(page.get_by_role("cell", name="312.50", exact=True).first).to_be_visible()  # a 32nd of 1% of 1,000,000

    page.get_by_label("File to attach").set_input_files({"name": "ticket.txt", "mimeType": "", "buffer": b"100-01"})
    page.get_by_role("button", name="Attach", exact=True).click()
    expect(page.get_by_role("link", name="ticket.txt")).to_be_visible()
    page.get_by_label("Comment").fill("Marguerite confirms the price.")
    page.get_by_role("button", name="Comment").click()
    expect(page.get_by_role("status")).to_contain_text("commented on")
    page.get_by_label("Reason").select_option("Written off")
    page.get_by_label("Amount written off").fill("312.50")
    page.get_by_label("Explanation").fill("Not worth a correction.")
    page.get_by_role("button", name="Propose for approval").click()
    expect(page.get_by_text("312.50 written off.")).to_be_visible()

    second = log_in(site, "supervisor", PASSWORD)
    second.goto("/cases/?queue=approval")
    second.locator("[data-row] a").click()
    second.get_by_role("button", name="Approve").click()
    second.get_by_role("link", name="Back to the cases").click()
    second.get_by_role("link", name="Closed", exact=True).click()
    second.wait_for_url("**queue=closed")
    second.get_by_label("Words or number").fill("marguerite")
    second.get_by_role("button", name="Filter", exact=True).click()
    second.wait_for_url("**words=marguerite*")
    second.locator("[data-row] a").click()
    expect(second.get_by_text("Proposed by analyst, approved by supervisor.")).to_be_visible()
    expect(second.get_by_text("Marguerite confirms the price.")).to_be_visible()


def test_books_with_unknown_headers_are_mapped_on_the_page(site, log_in):
    page = log_in(site, "analyst", PASSWORD)
    page.goto("/uploads/")
    books = build.books("ALFA,01F0526B3,5MM", header="Account,Sec,Amt")
    page.get_by_label("Drop the morning's files").set_input_files(
        {"name": "ours.csv", "mimeType": "text/csv", "buffer": books}
    )
    expect(page.get_by_role("cell", name="Needs input")).to_be_visible()
    page.get_by_role("link", name="ours.csv").click()
    page.locator("[name=cusip]").select_option("Sec")
    page.locator("[name=open_par]").select_option("Amt")
    expect(page.locator("#trial tbody").get_by_role("cell", name="5,000,000.00")).to_be_visible()
    page.get_by_label("Books are as of").fill("2026-11-16")
    page.get_by_role("button", name="Load the file").click()
    page.get_by_role("link", name="ALFA Books, 2026-11-16").click()
    page.get_by_role("link", name="Rows").click()
    expect(page.locator("tbody").get_by_role("cell", name="5,000,000.00")).to_be_visible()
