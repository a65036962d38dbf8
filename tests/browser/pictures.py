"""Takes the docs' pictures from a fresh demo: python -m tests.browser.pictures"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from recon.storage.paths import ROOT
from tests.deployment import Deployment

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as site, sync_playwright() as playwright:
        site.serve(command="demo")
        site.data /= "demo"
        [(item, report)] = site.query(
            "SELECT id, report_id FROM recon_break WHERE rule = 'roll_forward' AND account_id = 1"
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=site.address, viewport={"width": 1366, "height": 700})
        page.goto("/")
        page.get_by_label("Username").fill("supervisor")
        page.get_by_label("Password").fill("tieout-demo")
        page.get_by_role("button", name="Log in").click()
        pages = {"today": "/", "break": f"/breaks/{item}/", "roll-forward": f"/reports/{report}/roll-forward/"}
        [(case,)] = site.query(f"SELECT case_id FROM recon_break WHERE id = {item}")
        pages |= {"case": f"/cases/{case}/", "cases": "/cases/"}
        for name, address in (
            pages | {name: f"/{name}/" for name in ("uploads", "breaks", "exposure", "cash")}
        ).items():
            page.goto(address)
            page.screenshot(path=ROOT / "docs" / "pictures" / f"{name}.png")
