"""Single sign-on, against a provider on loopback that says whatever a test tells it to."""

import base64
import hashlib
import io
import json
import os
import runpy
import subprocess
import sys
import threading
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command
from django.test import Client
from joserfc import jwt
from joserfc.jwk import ECKey, OctKey
from werkzeug import Request, Response
from werkzeug.serving import make_server

from recon.desk.people.actions import first_run
from recon.models import AuditEntry, Identity, Role, User
from recon.storage.paths import ROOT
from tests.api.test_api import api
from tests.deployment import free_port

pytestmark = pytest.mark.django_db
SECRET = "a secret of some thirty-two bytes"
KEY, STRANGER = (ECKey.generate_key("P-256", {"kid": "1"}) for _ in range(2))
ANALYSTS = {"email": "analyst@example.com", "email_verified": True}


class Provider:
    def __init__(self):
        self.server = make_server("127.0.0.1", 0, self.answer, threaded=True)
        self.address = self.issuer = f"http://127.0.0.1:{self.server.server_port}"
        self.userinfo, self.hangs_at, self.over = {}, "", threading.Event()

    @Request.application
    def answer(self, request):
        if request.path == self.hangs_at:
            return Response(self.drip())
        if request.path == "/token":
            proof = base64.urlsafe_b64encode(hashlib.sha256(request.form["code_verifier"].encode()).digest())
            assert proof.decode().rstrip("=") == self.asked["code_challenge"]
            assert request.authorization.username == "tieout"
            return Response(json.dumps({"access_token": "a", "token_type": "Bearer"} | self.token))
        answers = {"/keys": {"keys": [KEY.as_dict(private=False)]}, "/userinfo": {"sub": "s1"} | self.userinfo}
        ends = {f"{name}_endpoint": f"{self.address}/{name}" for name in ("authorization", "token", "userinfo")}
        about = {"issuer": self.issuer, "jwks_uri": f"{self.address}/keys", **ends}
        about["id_token_signing_alg_values_supported"] = ["ES256", "HS256", "none"]
        return Response(json.dumps(answers.get(request.path, about)))

    def drip(self):
        while not self.over.wait(0.05):
            yield b" "

    def vouch(
        self, client, then="", sign=lambda claims: jwt.encode({"alg": "ES256", "kid": "1"}, claims, KEY), **overrides
    ):
        """Begins a sign-on, and returns the address to which the browser is sent back. A claim of None is left out."""
        self.asked, now = dict(parse_qsl(urlsplit(client.get("/sign-on/", {"next": then}).url).query)), int(time.time())
        claims = {"iss": self.issuer, "aud": "tieout", "sub": "s1", "iat": now, "exp": now + 300}
        claims |= {"nonce": self.asked["nonce"], "groups": ["ops"], "preferred_username": "pat"} | overrides
        token = sign({name: value for name, value in claims.items() if value is not None})
        self.token = {"id_token": token} if token else {}
        return f"{self.asked['redirect_uri']}?code=c&state={self.asked['state']}"

    def sign_on(self, client=None, **overrides):
        client = client or Client()
        return client.get(self.vouch(client, **overrides))


@pytest.fixture
def provider(settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    provider = Provider()
    threading.Thread(target=provider.server.serve_forever, args=[0.01], daemon=True).start()
    settings.OIDC_ISSUER, settings.OIDC_CLIENT_ID, settings.OIDC_CLIENT_SECRET = provider.issuer, "tieout", SECRET
    settings.OIDC_GROUPS = {"VIEWER": ["all"], "ANALYST": ["ops"], "SUPERVISOR": ["leads"], "ADMINISTRATOR": ["it"]}
    settings.OIDC_TIMEOUT_SECONDS = 60
    yield provider
    provider.over.set()
    provider.server.shutdown()


def trail():
    return list(AuditEntry.objects.order_by("id").values_list("action", "detail"))


def is_in(client):
    return client.get("/profile/").status_code == 200


def loaded(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"TIEOUT_{name}", value)
    return runpy.run_path(str(ROOT / "recon/settings/login.py"))


ON = {"OIDC_ISSUER": "https://id.example.com/", "OIDC_CLIENT_ID": "a", "OIDC_CLIENT_SECRET": "$b"}
ON["OIDC_ANALYST_GROUPS"] = "Desk ops, ops"


def test_sign_on_is_off_by_default(client):
    assert client.get("/sign-on/").status_code == client.get("/sign-on/done").status_code == 404
    assert b"Sign on" not in client.get("/login/").content


@pytest.mark.processes
def test_authlib_is_not_loaded_at_start():
    code = "import sys, recon.wsgi, recon.urls; sys.exit('authlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"DATABASE_URL": ""}).returncode == 0


def test_sign_on_is_configured_from_the_environment(monkeypatch):
    found = loaded(monkeypatch, **ON, OIDC_VIEWER_GROUPS='["cn=all,dc=firm"]')
    assert (found["OIDC_ISSUER"], found["OIDC_CLIENT_SECRET"]) == ("https://id.example.com", "$b")
    assert list(found["OIDC_GROUPS"].values()) == [["cn=all,dc=firm"], ["Desk ops", "ops"], [], []]


@pytest.mark.parametrize(
    "variables",
    [
        {"OIDC_ISSUER": "http://id.example.com"},
        {"OIDC_CLIENT_SECRET": ""},
        {"OIDC_ANALYST_GROUPS": " , "},
        {"OIDC_VIEWER_GROUPS": "[all]"},
        {"OIDC_ISSUER": "", "PASSWORDS": "off"},
    ],
)
def test_settings_that_cannot_work_stop_it_starting(monkeypatch, variables):
    with pytest.raises(ImproperlyConfigured, match="TIEOUT_"):
        loaded(monkeypatch, **ON | variables)


def test_the_highest_group_gives_the_role_at_each_login(client, provider):
    assert (
        provider.sign_on(client, groups=["all", "it", "golf"], then="/breaks/?queue=mine").url == "/breaks/?queue=mine"
    )
    assert client.get("/admin/").status_code == 200 and not User.objects.get().has_usable_password()
    provider.sign_on(groups="ops", preferred_username="renamed")
    assert User.objects.values_list("username", "role").get() == ("pat", Role.ANALYST)
    assert client.get("/admin/").status_code == 302
    assert trail()[1:] == [("setting changed", "role: Administrator → Analyst. In ops.")]


@pytest.mark.parametrize("groups", [None, [], ["golf"], ["OPS"], "devops", [["ops"]]])
def test_someone_in_no_group_is_refused(provider, groups):
    refused = provider.sign_on(groups=groups)
    assert refused.status_code == 403 and b"none of the groups" in refused.content
    assert not User.objects.exists() and [action for action, _ in trail()] == ["sign-on refused"]


def test_groups_may_be_nested_or_come_from_userinfo(provider, settings):
    provider.userinfo = {"groups": ["leads"]}
    provider.sign_on(groups=None)
    assert User.objects.get().role == Role.SUPERVISOR
    settings.OIDC_GROUPS_CLAIM = "realm.roles"
    provider.sign_on(realm={"roles": ["all"]})
    assert User.objects.get().role == Role.VIEWER


def test_losing_every_group_ends_the_role_the_sessions_and_the_tokens(client, provider):
    provider.sign_on(client)
    program, unused = api(User.objects.get()), Client()
    provider.sign_on(unused)
    assert provider.sign_on(groups=[]).status_code == 403
    assert User.objects.values_list("role", "is_active").get() == (Role.VIEWER, False) and not is_in(client)
    assert provider.sign_on(client).url == "/" and is_in(client) and User.objects.get().role == Role.ANALYST
    assert not is_in(unused) and program.get("/api/v1/breaks").status_code == 401


def test_groups_that_were_left_out_as_too_many_take_nothing_away(provider):
    provider.sign_on()
    assert provider.sign_on(groups=None, _claim_names={"groups": "elsewhere"}).status_code == 403
    assert User.objects.get().can_work


def test_no_group_lets_in_someone_whom_an_administrator_made_inactive(client, provider, users):
    provider.sign_on()
    provider.sign_on(groups=[])
    client.force_login(users.admin)
    address, form = f"/admin/recon/user/{Identity.objects.get().user_id}/change/", {"username": "pat", "role": 2}
    for active in ({"is_active": "on"}, {}):
        assert client.post(address, form | active | {"subject": "s1"}).status_code == 302
    for groups in (["ops"], [], ["ops"]):
        assert provider.sign_on(groups=groups).status_code == 403


@pytest.mark.parametrize("verified", [True, "true"])
def test_a_verified_email_joins_an_existing_user(provider, users, verified):
    assert provider.sign_on(email="Analyst@Example.com", email_verified=verified).url == "/"
    assert Identity.objects.get().user == users.analyst and trail()[0][0] == "identity joined"


@pytest.mark.parametrize("verified", [False, None, "false", "False", "no", 1, ["true"]])
def test_an_unverified_email_never_joins_an_existing_user(client, provider, users, verified):
    provider.userinfo = {"email": "another@example.com", "email_verified": True}
    refused = provider.sign_on(client, **ANALYSTS | {"email_verified": verified, "groups": None if verified else "it"})
    assert refused.status_code == 403 and not Identity.objects.exists() and not is_in(client)
    provider.userinfo["groups"] = ["it"]
    assert b"has not verified it" in provider.sign_on(**ANALYSTS | {"email_verified": verified, "groups": None}).content
    assert User.objects.get(username="analyst").role == Role.ANALYST


def test_a_lookalike_name_or_email_does_not_join_an_existing_user(provider, users):
    provider.sign_on(preferred_username="Admin", email="admın@example.com", email_verified=True)
    provider.sign_on(sub="s2", preferred_username="Tieout", email="later@example.com")
    joined = Identity.objects.order_by("id").values_list("user__username", "user__email")
    assert list(joined) == [("Admin-2", "admın@example.com"), ("Tieout-2", "")]


@pytest.mark.parametrize("doubt", ["Several users", "signs on as someone else", "is inactive"])
def test_in_doubt_a_verified_email_joins_nobody(provider, users, doubt):
    if doubt == "Several users":
        User.objects.create_user("twin", "ANALYST@example.com")
    elif doubt == "is inactive":
        User.objects.filter(username="analyst").update(is_active=False)
    else:
        provider.sign_on(sub="s0", **ANALYSTS)
    assert doubt in provider.sign_on(**ANALYSTS).content.decode() and not Identity.objects.filter(subject="s1").exists()


def test_the_same_subject_at_another_issuer_is_someone_else(provider, users):
    Identity.objects.create(user=users.admin, issuer="https://old.example.com", subject="s1")
    provider.sign_on()
    assert Identity.objects.get(issuer=provider.issuer).user.username == "pat"


def test_an_administrator_joins_by_hand(client, provider, users):
    client.force_login(users.admin)
    for user, status in ((users.analyst, 302), (users.viewer, 200)):  # one subject is one user
        form = {"username": user.username, "email": user.email, "role": user.role, "is_active": "on", "subject": "s1"}
        assert client.post(f"/admin/recon/user/{user.pk}/change/", form).status_code == status
    assert trail() == [("setting changed", "subject: empty → s1")]
    provider.sign_on(client, email="analyst@example.com")
    assert client.get("/profile/").context["user"] == users.analyst


def unsigned(claims):
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in ({"alg": "none"}, claims))
    return ".".join(part.rstrip("=") for part in parts) + "."


@pytest.mark.parametrize(
    "fault",
    [
        {"iss": "https://other.example.com"},
        {"aud": "another"},
        {"aud": "another", "azp": "tieout"},
        {"exp": 1_000_000},
        {"exp": None},
        {"nonce": "another"},
        {"nonce": None},
        {"sub": ""},
        {"sub": "a\x00"},
        {"sub": "not userinfo's", "groups": None},
        {"groups": {"ops": False}},
        {"sign": lambda claims: jwt.encode({"alg": "ES256", "kid": "1"}, claims, STRANGER)},
        {"sign": lambda claims: jwt.encode({"alg": "HS256", "kid": "1"}, claims, OctKey.import_key(SECRET))},
        {"sign": unsigned},
        {"sign": lambda claims: "nonsense"},
        {"sign": lambda claims: None},
    ],
)
def test_a_bad_token_lets_nobody_in(client, provider, fault):
    refused = provider.sign_on(client, **{"email": "pat@example.com"} | fault)
    assert refused.status_code == 403 and b"could not be accepted" in refused.content and not User.objects.exists()


def test_a_provider_that_calls_itself_another_is_not_used(client, provider):
    provider.issuer = "https://other.example.com"
    assert client.get("/sign-on/").status_code == 403


def test_the_way_back_works_once_and_only_in_the_browser_that_left(client, provider):
    back = provider.vouch(client)
    assert Client().get(back).status_code == client.get(f"{back}x").status_code == 400
    assert [client.get(back).status_code for _ in range(2)] == [302, 400]


@pytest.mark.parametrize("then", ["https://example.com/", "//example.com", "/\\example.com", "javascript:x", "/\t/a"])
def test_it_never_leads_off_the_site(provider, then):
    assert provider.sign_on(then=then).url == "/"


@pytest.mark.parametrize("how", ["logout", "idle"])
def test_after_leaving_the_provider_is_asked_to_ask_again(client, provider, settings, how):
    provider.sign_on(client)
    assert "prompt" not in provider.asked
    if how == "logout":
        assert client.post("/logout/").url == "/login/"
    else:
        settings.IDLE_SECONDS = -1
    assert not is_in(client) and "prompt=login" in client.get("/sign-on/").url


def test_a_provider_that_is_down_gives_a_503(client, provider, settings):
    settings.OIDC_ISSUER = f"http://127.0.0.1:{free_port()}"
    answer = client.get("/sign-on/")
    assert answer.status_code == 503 and b"is not answering" in answer.content


@pytest.mark.processes
@pytest.mark.parametrize("path", ["/.well-known/openid-configuration", "/token", "/keys", "/userinfo"])
def test_a_provider_that_never_finishes_its_answer_gives_a_503(client, provider, settings, path):
    back = provider.vouch(client)
    provider.hangs_at, settings.OIDC_TIMEOUT_SECONDS = path, 0.3
    answer = client.get(back)
    assert answer.status_code == 503 and b"is not answering" in answer.content and not is_in(client)


@pytest.fixture
def no_passwords(provider, settings, monkeypatch):
    def turn_off():
        found = loaded(monkeypatch, **ON, PASSWORDS="off")
        settings.PASSWORDS, settings.AUTHENTICATION_BACKENDS = found["PASSWORDS"], found["AUTHENTICATION_BACKENDS"]

    return turn_off


def test_with_passwords_off_there_is_no_first_run_link(client, no_passwords):
    no_passwords()
    assert (
        client.get(f"/setup/{first_run.key()}/").status_code == 404 and b"set-up" not in client.get("/login/").content
    )


def test_with_passwords_off_no_page_takes_one(client, provider, users, no_passwords):
    client.force_login(users.admin)
    no_passwords()
    assert not is_in(client)
    for address in ("/login/", "/admin/login/"):
        assert client.post(address, {"username": "admin", "password": "correct horse"}).status_code == 403
        assert b'type="password"' not in client.get(address, follow=True).content
    provider.sign_on(client, email="admin@example.com", email_verified=True, groups="it")
    own = f"/admin/recon/user/{users.admin.pk}"
    for address in ("/profile/", "/admin/password_change/", "/admin/recon/user/add/", f"{own}/change/"):
        page = client.get(address, follow=True)
        assert page.status_code == 200 and b'type="password"' not in page.content
    for address in ("/profile/", "/admin/password_change/", f"{own}/password/"):
        assert client.post(address, {"old_password": "correct horse"}).status_code == 403
    client.post("/admin/recon/user/add/", {"username": "new", "role": 2, "email": "new@example.com"})
    assert not User.objects.get(username="new").has_usable_password()


def link(*args):
    call_command("login_link", *args, stdout=(printed := io.StringIO()))
    return urlsplit(printed.getvalue().split()[-1]).path


def test_a_link_from_the_server_works_once_and_for_ten_minutes(client, users, no_passwords, clock):
    no_passwords()
    clock("2026-12-01 09:00")
    used, late = link("admin"), link("admin")
    clock("2026-12-01 09:09:59")
    assert Client().get(used).status_code == 200 and client.post(used).url == "/"
    assert client.get("/admin/").status_code == 200 and Client().post(used).status_code == 404
    clock("2026-12-01 09:10")
    assert Client().post(late).status_code == 404
    entries = list(AuditEntry.objects.order_by("id").values_list("actor", "action"))
    assert entries == [("command", "login link made"), ("command", "login link made"), ("admin", "login link used")]


def test_the_server_can_make_an_administrator_when_none_is_left(client, users):
    early = link("viewer")
    User.objects.update(is_active=False)
    assert client.post(early).status_code == 404
    for args in (["viewer"], ["nobody"], ["no body", "--administrator"]):
        with pytest.raises(CommandError):
            link(*args)
    for name in ("viewer", "rescue"):
        client.post(link(name, "--administrator"))
        assert client.get("/admin/").context["user"].username == name
