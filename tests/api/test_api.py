import gzip
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from recon.desk.people.actions import tokens
from recon.ingest.load import load, reconcile_pending
from recon.models import ApiToken, Break, Role
from tests.build import T1, commitment, confirms, factor_update, nos, obligation, trade
from tests.desk import ingest

pytestmark = pytest.mark.django_db


def api(user):
    return Client(headers={"Authorization": f"Bearer {tokens.issue(user, 'test')}"})


def post(client, path, **body):
    return client.post(f"/api/v1{path}", body, content_type="application/json")


def send(client, data):
    accepted = client.post("/api/v1/uploads", {"file": SimpleUploadedFile("f.txt", data)})
    assert accepted.status_code == 202
    load(accepted.json()["id"])
    reconcile_pending()
    return client.get(f"/api/v1/uploads/{accepted.json()['id']}").json()


def test_from_upload_to_approval(users):
    analyst, supervisor = api(users.analyst), api(users.supervisor)
    upload = send(analyst, factor_update(obligation(tap="685.36")))
    results = analyst.get(f"/api/v1/reports/{upload['reports'][0]}").json()["results"]
    assert upload["status"] == "stored" and [r["rule"] for r in results if r["broken"]] == ["tap_amount"]
    [item] = analyst.get("/api/v1/breaks", {"rule": "tap_amount"}).json()["items"]
    assert item["amount"] == "0.01" and item["fields"] == [
        {"name": "tap", "expected": "685.35", "actual": "685.36", "difference": "0.01"}
    ]
    path = f"/breaks/{item['id']}"
    steps = [
        (analyst, "assign", {"owner": "analyst"}, "open"),
        (analyst, "status", {"status": "waiting"}, "waiting"),
        (analyst, "due", {"due": "2027-01-04"}, "waiting"),
        (analyst, "comment", {"text": "Asked."}, "waiting"),
        (analyst, "resolve", {"reason": "rounding", "note": "A cent."}, "pending"),
        (supervisor, "decline", {"note": "Why?"}, "investigating"),
        (analyst, "resolve", {"reason": "rounding", "note": "FICC rounds up."}, "pending"),
        (supervisor, "approve", {}, "resolved"),
        (analyst, "reopen", {"note": "Not so."}, "open"),
    ]
    for client, action, body, status in steps:
        assert post(api(users.viewer), f"{path}/{action}", version=item["version"], **body).status_code == 403
        item = post(client, f"{path}/{action}", version=item["version"], **body).json()
        assert item["status"] == status
    assert len(analyst.get(f"/api/v1{path}/history").json()) == len(steps)
    assert post(analyst, f"{path}/assign", version=1, owner=None).status_code == 409


def test_trades_have_exact_amounts(users):
    ingest(commitment(trade(settlement_price="100.000000000001", settlement_date=20261100)), confirms(nos()))
    client = api(users.viewer)
    [report] = client.get("/api/v1/reports", {"kind": "open_commitment"}).json()["items"]
    [row] = client.get(f"/api/v1/reports/{report['id']}/trades").json()["items"]
    assert (row["settlement_price"], row["open_par"], row["settlement_date"]) == (
        "100.000000000001",
        "1000000.00",
        "2026-11-00",
    )
    assert [event["activity"] for event in client.get(f"/api/v1/trades/ALFA/{T1}").json()["events"]] == ["NOS"]
    assert client.get("/api/v1/trades/ALFA/1").status_code == 404


def test_a_token_is_hashed_revocable_and_carries_its_users_present_role(users):
    secret = tokens.issue(users.analyst, "feed")
    client = Client(headers={"Authorization": f"Bearer {secret}"})
    assert secret not in str(ApiToken.objects.values().get()) and send(client, commitment())["status"] == "stored"
    users.analyst.role = Role.VIEWER
    users.analyst.save()
    assert client.post("/api/v1/uploads", {"file": SimpleUploadedFile("f", b"x")}).status_code == 403
    tokens.issue(users.analyst, "another, which stays good")
    tokens.revoke(users.analyst, ApiToken.objects.get(name="feed"))
    assert client.get("/api/v1/breaks").status_code == 401


def test_every_route_needs_a_token(client, users):
    client.force_login(users.admin)  # a login is not enough
    paths = client.get("/api/v1/openapi.json").json()["paths"]
    assert len(paths) > 15
    for path, methods in paths.items():
        assert all(getattr(client, method)(re.sub(r"\{\w+\}", "1", path)).status_code == 401 for method in methods), (
            path
        )


def test_the_docs_need_nothing_from_outside(client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/api/v1/docs").content.decode())
    assert assets and all(asset.startswith("/static/") and client.get(asset).status_code == 200 for asset in assets)


def test_the_limits_hold(users, settings):
    settings.MAX_FILE_BYTES = 1000
    for data in (b"0" * 1001, gzip.compress(b"0" * 100_000)):
        assert "over the limit" in send(api(users.analyst), data)["problems"][0]["message"]


def test_a_filter_that_cannot_be_read_is_an_error_and_not_an_empty_list(users):
    assert api(users.viewer).get("/api/v1/breaks", {"rule": "nonsense"}).status_code == 422
    assert not Break.objects.exists()
