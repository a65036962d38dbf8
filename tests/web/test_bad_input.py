"""Bad input never causes a server error. A program gets a refusal in JSON, and a person gets a page."""

import json
import re
from urllib.parse import quote, urlencode

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.urls import resolve

from recon.api import api as ninja_api
from recon.desk.breaks import actions
from recon.models import AuditEntry, Break, Report
from tests.api.test_api import api
from tests.web import routes

pytestmark = pytest.mark.django_db
HUGE = "9" * 30
TEXTS = ["a\x00b", "x" * 70_000, HUGE, f"-{HUGE}", "9" * 5000, "²", "0001-01-01", "9999-12-31"]
# Values written as JSON. The last two test the parser's limits on nesting and on the length of a number.
VALUES = [*map(json.dumps, TEXTS), r'"\ud800"', HUGE, "1e999", "NaN", "null", "{}", "[" * 500 + "]" * 500, "9" * 5000]
GOOD = {"owner": "analyst", "status": "waiting", "due": "2027-01-04", "reason": "other", "note": "N.", "text": "T."}
# The one way to put half a surrogate pair in a form or an address is to name a character set that allows it.
UTF7, HALF = "application/x-www-form-urlencoded; charset=utf-7", "+2AA-"


def tried(client, *args, **options):
    """Makes a request and returns the response, rolling back whatever the request changed."""
    client.raise_request_exception = False
    with transaction.atomic():
        response = client.generic(*args, **options)
        if response.streaming:
            b"".join(response.streaming_content)
        transaction.set_rollback(True)
    return response


def fault(response):
    return response.status_code >= 500 and repr(response.exc_info and response.exc_info[1])[:120]


def in_the_path(address):
    """Yields the address with each of its arguments in turn replaced by a bad value."""
    for found in re.finditer(r"(?<=/)(\d[\d-]*|ALFA|own|open_par)(?=/|$)", address):
        for text in ("%00", "%ED%A0%80", HUGE, "9999-12-31"):
            yield address[: found.start()] + text + address[found.end() :]


def api_requests(client):
    schemas = ninja_api.get_openapi_schema()["components"]["schemas"]
    for method, address, entry in routes.api_routes():
        body = entry.get("requestBody", {}).get("content", {}).get("application/json")
        names = schemas[body["schema"]["$ref"].rpartition("/")[2]]["properties"] if body else ()
        seen = client.get(address.rpartition("/")[0]).json().get("version") if body else None
        good = {name: json.dumps(GOOD.get(name, seen)) for name in names}

        def written(fields):
            return "{" + ",".join(f'"{name}": {value}' for name, value in fields.items()) + "}"

        yield from ((method, odd, written(good)) for odd in in_the_path(address))
        for name in (one["name"] for one in entry["parameters"] if one["in"] == "query"):
            yield from ((method, f"{address}?{name}={quote(text)}", "") for text in TEXTS)
        for name in names:
            yield from ((method, address, written(good | {name: value})) for value in VALUES)
        if body:
            yield from ((method, address, odd) for odd in ("", "{", "[]", "7", b"\xff\xfe{", "[" * 100_000))
        yield from ((other, address, "") for other in ("put", "delete"))


def test_every_part_of_every_api_request(simulated, users):
    client, faults, count = api(users.admin), [], 0
    for method, address, body in api_requests(client):
        response, count = tried(client, method.upper(), address, body, "application/json"), count + 1
        if fault(response) or not response["Content-Type"].startswith("application/json"):
            faults.append((method, address[:80], body[:80], response.status_code, fault(response)))
    assert count > 700 and not faults, "\n".join(map(str, faults))


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (r'{"text": "a \ud800"}', 422, "surrogate"),
        (b'{"text": "a \xed\xa0\x80"}', 422, "surrogate"),
        (r'{"text": "a \u0000"}', 422, "NUL"),
        (json.dumps({"text": "x" * 5001}), 422, "5,000 characters"),
        pytest.param(json.dumps({"text": "x" * 10_000_000}), 413, "2,621,440 bytes", id="10 MB"),
        ('{"text": ', 400, "Cannot parse"),
    ],
)
@pytest.mark.parametrize("headers", [{}, {"Idempotency-Key": "k"}])
def test_a_comment_that_cannot_be_kept_is_a_json_error(simulated, users, body, status, message, headers):
    address = f"/api/v1/breaks/{Break.objects.first().pk}/comment"
    response = api(users.analyst).post(address, body, "application/json", headers=headers)
    assert response.status_code == status and message in response.json()["detail"]
    assert not AuditEntry.objects.filter(action="commented").exists()


def test_a_whole_surrogate_pair_is_a_character(simulated, users):
    address = f"/api/v1/breaks/{Break.objects.first().pk}/comment"
    assert api(users.analyst).post(address, r'{"text": "\ud83d\udc4d"}', "application/json").status_code == 200
    assert AuditEntry.objects.get(action="commented").detail == "👍"


def test_what_reaches_no_route_is_a_json_error_too(simulated, users, monkeypatch):
    client = api(users.analyst)
    client.handler.enforce_csrf_checks = True
    for request, status in [
        (("GET", "/api/v1/nothing"), 404),
        (("POST", "/api/v1/"), 404),
        (("POST", "/api/v2/breaks"), 404),
        (("GET", "/api/v1/breaks/x"), 422),
        (("DELETE", "/api/v1/breaks"), 405),
        (("GET", "/api/v1/breaks?" + "a=1&" * 2000), 400),
        (("POST", "/api/v1/uploads", "x", "multipart/form-data"), 400),
        (("POST", "/api/v1/uploads", "x", "multipart/form-data; boundary=b"), 422),
    ]:
        response = tried(client, *request)
        assert response.status_code == status and response.json()["detail"], request
    monkeypatch.setattr(actions, "comment", None)
    response = tried(client, "POST", f"/api/v1/breaks/{Break.objects.first().pk}/comment", '{"text": "a"}')
    assert response.status_code == 500 and "server's log" in response.json()["detail"]
    assert client.post("/api/v1/uploads", {"file": SimpleUploadedFile("f", b"x"), "source": "\x00"}).status_code == 422


def forms_of(pages):
    """Yields each form's address with plausible values for its fields."""
    item = Break.objects.open().first()
    chosen = {"break": f"{item.pk}:{item.version}"}
    books = Report.objects.filter(account__code="ALFA", kind="books").latest("id")
    mapping = {"member": books.upload.readings[0]["member"], "sheet": "", "lines": "", "books_account": "ALFA"}
    fields = {"assign": ["owner"], "status": ["status"], "due": ["due"], "resolve": ["reason", "note"]}
    yield from ((pages["act"], chosen | {"action": a} | {n: GOOD[n] for n in names}) for a, names in fields.items())
    yield pages["act"], {"action": "comment", "note": "N.", "all": "1:1", "query": "q=1", "next": "/"}
    yield pages["act"], {"action": "comment", "note": "N.", "all": "1:1", "query": f"q={TEXTS[1]}"}
    yield pages["sign_ready"], {"note": "N.", "account": "1"}
    yield pages["pair"], {"pair": "", "trade_number": "1", "reference": "A", "together": "yes"}
    yield pages["preview"], mapping | {"books_date": "2026-11-30", "unit": "1", "leave_out": "=a"}
    yield pages["save_view"], {"name": "A", "query": "q=1"}
    yield pages["issue_token"], {"name": "A"}
    yield pages["set_aside"], {"note": "N."}
    yield from ((pages[name], {"offer": "1"}) for name in ("translate", "accept_schedule"))
    yield pages["profile"], {"old_password": "correct horse", "new_password1": "a", "new_password2": "a"}
    yield from ((pages[name], {"username": "a", "password": "a", "next": "/"}) for name in ("login", "admin_login"))
    yield "/admin/recon/closedday/add/", {"day": "2026-12-24", "reason": "A."}
    yield "/admin/recon/route/add/", {"owner": "1", "account": "1"}
    yield "/admin/recon/apitoken/", {"action": "revoke", "_selected_action": "1", "index": "0"}


def page_requests(pages):
    for address in [*pages.values(), "/admin/recon/user/1/change/", "/admin/recon/user/1/password/"]:
        method = "GET" if "/admin" in address else getattr(resolve(address).func, "methods", ["GET"])[0]
        yield from ((method, odd) for odd in in_the_path(address))
    for address, good in forms_of(pages):
        for name in good:
            rest = urlencode({other: value for other, value in good.items() if other != name})
            for text in TEXTS[:5]:
                yield "POST", address, f"{rest}&{name}={quote(text)}", "application/x-www-form-urlencoded"
            parts = "".join(
                f'--b\r\nContent-Disposition: form-data; name="{other}"\r\n\r\n{value}\r\n'
                for other, value in (good | {name: HALF}).items()
            )
            yield "POST", address, f"{parts}--b--\r\n", "multipart/form-data; boundary=b; charset=utf-7"
    for address in (
        "/search/?q=",
        "/breaks/?q=",
        "/login/?next=",
        "/admin/recon/break/?q=",
        "/admin/recon/break/?rule=",
    ):
        yield from (("GET", address + quote(text)) for text in TEXTS[:3])
        yield "GET", f"{address}{quote(HALF)}", "x", UTF7


def test_every_field_of_the_forms_and_every_part_of_an_address(simulated, users):
    client, faults = Client(), []
    requests = list(page_requests(routes.pages(simulated, users, users.admin)))
    assert len(requests) > 500
    for request in requests:
        client.force_login(users.admin)
        if why := fault(tried(client, *request)):
            faults.append((*(part[-70:] for part in request[:3]), why))
    assert not faults, "\n".join(map(str, faults))


def test_ten_megabytes_in_a_form_is_said_to_be_too_much(simulated, users):
    client = Client()
    client.force_login(users.analyst)
    response = client.post("/breaks/act", {"action": "comment", "note": "x" * 10_000_000})
    assert response.status_code == 413 and b"at most 2,621,440 bytes may be sent. Nothing was saved" in response.content
