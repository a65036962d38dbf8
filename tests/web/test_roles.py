"""The whole matrix of roles against pages, actions and downloads."""

import pytest
from django.core.files.base import ContentFile
from django.urls import URLPattern, reverse

from recon import urls
from recon.models import ApiToken, Break, ColumnMapping, Obligation, Pairing, Report, SavedView, Upload
from recon.workflow import breaks
from recon.workflow.breaks import Selection
from recon.workflow.signoff import sign

ROLES = ["viewer", "analyst", "supervisor", "admin"]
OPEN_TO_ALL = {"login", "logout", "setup", "health"}
_VIEWERS = (
    "home day pack uploads books_template upload reports report rows record rule roll books breaks export break "
    "next_break previous_break attachment search trade exposure entitlements activity audit profile mappings "
    "positions obligation cash cash_rows cash_export cases case corrections schedule"
)
# Each route: the least role that may use it, and how it is asked for.
MATRIX = {
    **dict.fromkeys(_VIEWERS.split(), ("viewer", "get")),
    **dict.fromkeys(["save_view", "delete_view", "issue_token", "revoke_token"], ("viewer", "post")),
    **dict.fromkeys(["original", "columns"], ("analyst", "get")),
    **dict.fromkeys(["send", "preview", "answer", "pair", "act", "attach"], ("analyst", "post")),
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
        ],
        ("supervisor", "post"),
    ),
    **dict.fromkeys(["withdraw_upload", "withdraw_report"], ("supervisor", "get")),
    **dict.fromkeys(["translate", "forget_mapping", "accept_schedule"], ("supervisor", "post")),
    "load_again": ("admin", "post"),  # of a file that did not fail
    "admin:index": ("admin", "get"),
}
_PENDING = {"reference": "A", "trade_number": "1", "together": True, "since": "2030-01-01", "state": "pending"}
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
    item, first = Break.objects.first(), simulated.dates()[0]
    commitment, books = (
        Report.objects.filter(account__code="ALFA", kind=kind).latest("id") for kind in ("open_commitment", "books")
    )
    obligation = Obligation.objects.filter(report__current=True).first()
    arguments = {
        **dict.fromkeys(["day", "sign"], [commitment.account_id, first]),
        **dict.fromkeys(
            ["upload", "original", "answer", "load_again", "withdraw_upload", "reinstate_upload"],
            [Upload.objects.first().pk],
        ),
        **dict.fromkeys(["report", "rows", "roll", "restore", "withdraw_report", "reinstate_report"], [commitment.pk]),
        **dict.fromkeys(["books", "pair", "positions", "translate"], [books.pk]),
        **dict.fromkeys(["break", "next_break", "previous_break", "attach"], [item.pk]),
        **dict.fromkeys(
            ["approve_match", "decline_match"],
            [Pairing.objects.create(account=books.account, **_PENDING, user=users.second).pk],
        ),
        "sign_ready": [first],
        "forget_mapping": [ColumnMapping.objects.create(signature="a", columns={}, user=user).pk],
        **dict.fromkeys(["columns", "preview"], [books.upload_id]),
        "set_aside": [Upload.objects.first().pk],
        "pack": [sign(users.second, commitment.account, first).pk],
        "record": [commitment.pk, 3],
        "rule": [commitment.pk, "own", "open_par"],
        **dict.fromkeys(["export", "corrections"], ["csv"]),
        "case": [Break.objects.open().first().case_id],
        "attachment": [breaks.attach(users.second, item, ContentFile(b"x", "x.txt")).pk],
        "trade": [commitment.account_id, "5800000010"],
        "obligation": [obligation.report.account_id, obligation.obligation_id],
        "delete_view": [SavedView.objects.create(user=user, name="v").pk],
        "revoke_token": [ApiToken.objects.create(user=user, name="t", hashed="h").pk],
    }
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
    for item, (action, least) in zip(Break.objects.order_by("id"), ACTIONS.items(), strict=False):
        one = Selection(Break.objects.filter(pk=item.pk))
        if action in ("approve", "decline", "reopen"):
            breaks.resolve(users.second, one, "other", "A note.")
        if action == "reopen":
            breaks.approve(users.admin, one)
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
