"""Installing Tieout as its users would. It downloads packages, so only CI asks for it, by name."""

import re
import subprocess
import sys

import pytest

from recon.storage.paths import ROOT
from tests.deployment import Deployment, until


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_serves_the_demo_from_outside_the_checkout(tmp_path, source):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip, wanted = [tmp_path / "venv/bin/pip", "--quiet", "--disable-pip-version-check"], f"git+file://{ROOT}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        [wanted] = tmp_path.glob("tieout-*.whl")
    subprocess.run([*pip, "install", "--constraint", ROOT / "requirements.txt", wanted], check=True)

    with Deployment(tmp_path / "elsewhere", [tmp_path / "venv/bin/tieout"]) as site:
        server = site.serve(command="demo")
        assets = re.findall(r'"(/static/[^"]+)"', site.request("/login/")[1].decode())
        assert len(assets) >= 3 and all(site.request(asset)[0] == 200 for asset in assets)
        until(lambda: site.request("/health")[0] == 200, "the installed worker")
        assert site.stop(server) == 0
