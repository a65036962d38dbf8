"""The whole matrix of roles against pages, actions and downloads."""

import pytest
from django.urls import URLPattern, reverse

from recon import urls
from recon.desk.breaks import actions
from recon.desk.breaks.actions import Selection
from recon.models import Break
from tests.web import routes

ROLES = ["viewer", "analyst", "supervisor", "admin"]
OPEN_TO_ALL = {
    "login",
    "logout",
    "setup",
    "health",
    "login_link",
    "sign_on",
    "signed_on",
    "admin_login",
    "admin_password",
}
_VIEWERS = (
    "home day pack uploads books_template upload reports report rows record rule roll books breaks export break "
    "next_break previous_break attachment search trade exposure entitlements activity audit profile mappings "
    "positions obligation cash cash_rows cash_export cases case export_cases corrections schedule "
    "agency_files agency_file agency_line pool pool_number"
)
# For each route: the lowest role that may use it, and its HTTP method.
MATRIX = {
    **dict.fromkeys(_VIEWERS.split(), ("viewer", "get")),
    **dict.fromkeys(["save_view", "delete_view", "issue_token", "revoke_token"], ("viewer", "post")),
    **dict.fromkeys(["original", "preview_match", "review_match", "columns"], ("analyst", "get")),
    **dict.fromkeys(["send", "preview", "answer", "pair", "act", "attach", "give_month"], ("analyst", "post")),
    **dict.fromkeys(
        [
            "sign",
            "sign_ready",
            "set_aside",
            "approve_match",
            "decline_match",
            "restore",
            "reinstate_upload",
            "reinstate_report",
            "reinstate_factors",
        ],
        ("supervisor", "post"),
    ),
    **dict.fromkeys(["withdraw_upload", "withdraw_report", "withdraw_factors"], ("supervisor", "get")),
    **dict.fromkeys(["translate", "forget_mapping", "accept_schedule"], ("supervisor", "post")),
    **dict.fromkeys(["chasing", "query", "sent_query"], ("viewer", "get")),
    "record_query": ("analyst", "post"),
    "load_again": ("admin", "post"),  # the test's upload did not fail, and only an administrator may reload such a file
    "name_aggregate": ("admin", "post"),
    "admin:index": ("admin", "get"),
}
ACTIONS = {
    **dict.fromkeys(["assign", "status", "due", "comment", "resolve", "reopen"], "analyst"),
    **dict.fromkeys(["approve", "decline"], "supervisor"),
}


def test_the_matrix_covers_every_route():
    names = {pattern.name for pattern in urls.urlpatterns if isinstance(pattern, URLPattern)}
    assert names | {"admin:index"} == set(MATRIX) | OPEN_TO_ALL


@pytest.mark.parametrize("role", [None, *ROLES])
def test_each_role_gets_what_it_may_and_nothing_else(client, simulated, users, role):
    user = getattr(users, role or "viewer")
    arguments = routes.arguments(simulated, users, user)
    if role:
        client.force_login(user)
    for name, (least, method) in MATRIX.items():
        address = reverse(name, args=arguments.get(name))
        response = getattr(client, method)(address)
        turned_away = response.status_code == 403 or "login/" in response.get("Location", "")
        assert turned_away == (role is None or ROLES.index(role) < ROLES.index(least)), name
        assert response.status_code in (200, 302, 403), name
        if method == "post" and not turned_away:
            assert client.get(address).status_code == 405, name


@pytest.mark.parametrize("role", ROLES)
def test_each_role_takes_only_its_actions(client, simulated, users, role):
    client.force_login(getattr(users, role))
    breaks = Break.objects.order_by("id")[: len(ACTIONS)]
    for item, (action, least) in zip(breaks, ACTIONS.items(), strict=True):
        selection = Selection(Break.objects.filter(pk=item.pk))
        if action in ("approve", "decline", "reopen"):
            actions.resolve(users.second, selection, "other", "A note.")
        if action == "reopen":
            actions.approve(users.admin, selection)
        item.refresh_from_db()
        form = {"action": action, "break": f"{item.pk}:{item.version}", "owner": "analyst", "status": "waiting"}
        response = client.post(
            reverse("act"), form | {"due": "2027-01-04", "reason": "other", "note": "A note."}, follow=True
        )
        allowed = ROLES.index(role) >= ROLES.index(least)
        assert (response.status_code, b"1 break " in response.content) == ((200, True) if allowed else (403, False)), (
            action
        )
        assert (Break.objects.get(pk=item.pk).version > item.version) == (allowed and action != "comment"), action
