"""Files over the limit, behind a real nginx with the documented snippet."""

import json
import re
import shutil
import socket
import subprocess
from http.client import HTTPConnection

import pytest

from recon.storage.paths import ROOT
from tests.deployment import PASSWORD, TOKEN, Deployment, free_port, missing, until

pytestmark = pytest.mark.processes
LIMIT = 1_000_000
# Over Tieout's limit, and over nginx's too.
SIZES = {30 << 20: "The file is too large: the limit is 1,000,000 bytes.", 45 << 20: "The file is too large."}
HEADERS = {"Authorization": f"Bearer {TOKEN}_analyst", "Content-Type": "multipart/form-data; boundary=edge"}


@pytest.fixture(scope="module")
def site(tmp_path_factory, ready_data):
    nginx = shutil.which("nginx") or shutil.which("/usr/sbin/nginx") or missing("nginx")
    folder, port = tmp_path_factory.mktemp("proxy"), free_port()
    shutil.copytree(ready_data, folder / "data")
    address = f"http://127.0.0.1:{port}"
    with Deployment(folder, TIEOUT_MAX_FILE_BYTES=str(LIMIT), TIEOUT_URL=address) as site:
        site.serve("--web-only")
        snippet = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "deployment.md").read_text(), re.S)[1]
        snippet = snippet.replace(":8000", f":{site.port}").replace("1100m", "40m")
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}"
            f"http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; {snippet} }} }}"
        )
        site.processes.append(subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]))
        site.address = address
        until(lambda: site.request("/login/")[0] == 200, "nginx")
        yield site


def form(size):
    head = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="large.txt"\r\n\r\n'
    return head + b"0" * size + b"\r\n--edge--\r\n"


@pytest.mark.parametrize("size", SIZES)
def test_the_api_says_so_in_json(site, size):
    status, body = site.request("/api/v1/uploads", form(size), **HEADERS)
    assert (status, json.loads(body)) == (413, {"detail": SIZES[size]})


def test_a_plain_form_gets_a_page_and_a_file_within_the_limit_still_comes_whole(site):
    status, body = site.request("/uploads/send", form(30 << 20), **HEADERS)
    assert status == 413 and b"<h1>Too large" in body
    assert site.query(f"SELECT size FROM recon_upload WHERE id = {site.upload('fits', b'0' * LIMIT)}") == [(LIMIT,)]


@pytest.mark.parametrize(("size", "status"), [(LIMIT, 202), (30 << 20, 413)])
def test_with_no_proxy_and_no_length_given(site, size, status):
    direct = HTTPConnection("127.0.0.1", site.port, timeout=120)
    direct.request("POST", "/api/v1/uploads", iter([form(size)]), HEADERS)
    assert direct.getresponse().status == status


def test_a_sender_who_asks_first_is_spared_sending(site):
    with socket.create_connection(("127.0.0.1", site.port), 120) as direct:
        direct.sendall(
            b"POST /api/v1/uploads HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
            b"Content-Length: 5000000000\r\n\r\n"
        )
        assert direct.makefile("rb").read().startswith(b"HTTP/1.1 413 ")


@pytest.mark.browser
def test_the_upload_page_says_so(site, browser, tmp_path):
    with browser.new_context(base_url=site.address) as context:  # not `log_in`, to which a 413 is an error
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.goto("/uploads/")
        page.get_by_label("Username").fill("analyst")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Log in").click()
        page.wait_for_url("/uploads/")
        for size, reason in SIZES.items():
            (file := tmp_path / f"{size}.txt").write_bytes(b"0" * size)
            page.locator("input[type=file]").set_input_files(file)
            assert page.get_by_text(f"{file.name} was not").inner_text() == f"{file.name} was not received. {reason}"
