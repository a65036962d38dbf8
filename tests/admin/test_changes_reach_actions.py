"""Each change made on the admin site is made by an action, and leaves the audit entry that programs expect."""

import inspect
import re
from contextlib import contextmanager

import pytest
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.urls import reverse
from django.utils import timezone

from recon.models import Account, ApiToken, AuditEntry, ColumnMapping, Expectation, Identity, Notice, Role, User

ALFA, DTC, PERSHING, OWNER = 901, 902, 903, 904  # primary keys
EVERY_ACCOUNT = {"ALFA", "0001", "PER"}
EXPECTED = {"account": ALFA, "kind": "purchase_sale", "frequency": "daily", "days_after": 1, "deadline": "08:00"}
PASSWORD = {"password1": "a long phrase", "password2": "a long phrase"}
# For each editable model: the form that adds a row, and the fields that are then changed.
FORMS = {
    "account": ({"source": "mbsd", "code": "BRAV"}, {"calendar": "nyse", "aged_fail_days": 5}),
    "aggregatename": ({"on_reports": "73101", "in_fund_settlement": "A1"}, {"in_fund_settlement": "A2"}),
    "closedday": ({"day": "2026-12-24", "reason": "Storm", "only": "nyse"}, {"only": "dtc"}),
    "columnmapping": (None, None),  # it can only be deleted here
    "desk": ({}, {"second_approver": "on"}),
    "endedkind": ({"account": ALFA, "kind": "tba_net", "since": "2026-11-16", "reason": "Left"}, {"reason": "Gone"}),
    "expectation": (EXPECTED | {"since": "2026-11-16"}, {"report_pass": "A"}),
    "fundsrate": ({"since": "2026-01-02", "target": "0.25"}, {"since": "2026-01-05"}),
    "link": ({"pershing": PERSHING, "other": ALFA}, {"other": DTC}),
    "route": ({"owner": OWNER}, {"account": ALFA}),
    "rulesetting": ({"account": ALFA, "rule": "tap_amount", "enabled": "on"}, {"tolerance": "0.05"}),
    "translation": ({"kind": "contra", "in_books": "gs", "at_ficc": "gsco"}, {"at_ficc": "gold", "account": ALFA}),
    "user": ({"username": "new", "role": Role.VIEWER} | PASSWORD, {"role": Role.ANALYST, "first_name": "Pat"}),
}
# For each of those: the entries of adding, changing and deleting the row, as target, detail and account.
ENTRIES = {
    "account": [
        (
            "account BRAV",
            "source: MBSD; code: BRAV; name: empty; calendar: empty; aged_fail_days: empty; "
            "book_price_places: empty; books_keep_original_contra: False",
            "BRAV",
        ),
        ("account BRAV", "calendar: empty → NYSE (the stock exchange); aged_fail_days: empty → 5", "BRAV"),
    ],
    "aggregatename": [
        ("aggregate name 73101 → A1", "on_reports: 73101; in_fund_settlement: A1", ""),
        ("aggregate name 73101 → A2", "in_fund_settlement: A1 → A2", ""),
        ("aggregate name 73101 → A2", "on_reports: 73101; in_fund_settlement: A2", ""),
    ],
    "closedday": [
        (
            "closed day 2026-12-24 on NYSE",
            "day: 2026-12-24; reason: Storm; only: NYSE (the stock exchange); opened: False",
            "",
        ),
        ("closed day 2026-12-24 on DTC", "only: NYSE (the stock exchange) → DTC", ""),
        ("closed day 2026-12-24 on DTC", "day: 2026-12-24; reason: Storm; only: DTC; opened: False", ""),
    ],
    "columnmapping": [
        (
            "column mapping a|b",
            "signature: a|b; columns: {'cusip': 0}; header: []; options: {}; account: DESK; user: owner; "
            "created_at: 2026-11-19 14:00:00+00:00",
            "DESK",
        )
    ],
    "desk": [
        ("desk settings Desk settings", "second_approver: False", ""),
        ("desk settings Desk settings", "second_approver: False → True", ""),
        ("desk settings Desk settings", "second_approver: True", ""),
    ],
    "endedkind": [
        ("ended report ALFA TBA Net", "account: ALFA; kind: TBA Net; since: 2026-11-16; reason: Left", "ALFA"),
        ("ended report ALFA TBA Net", "reason: Left → Gone", "ALFA"),
        ("ended report ALFA TBA Net", "account: ALFA; kind: TBA Net; since: 2026-11-16; reason: Gone", "ALFA"),
    ],
    "expectation": [
        (
            "expected report ALFA P&S",
            "account: ALFA; kind: P&S; report_pass: empty; frequency: Each business day; "
            "days_after: 1; deadline: 08:00:00; since: 2026-11-16",
            "ALFA",
        ),
        (
            "expected report ALFA P&S AM",
            "report_pass: empty → AM; since: 2026-11-16 → 2026-11-19",
            "ALFA",
        ),
        (
            "expected report ALFA P&S AM",
            "account: ALFA; kind: P&S; report_pass: AM; frequency: Each business day; "
            "days_after: 1; deadline: 08:00:00; since: 2026-11-19",
            "ALFA",
        ),
    ],
    "fundsrate": [
        ("fed funds target 0.25% from 2026-01-02", "since: 2026-01-02; target: 0.25", ""),
        ("fed funds target 0.25% from 2026-01-05", "since: 2026-01-02 → 2026-01-05", ""),
        ("fed funds target 0.2500% from 2026-01-05", "since: 2026-01-05; target: 0.2500", ""),
    ],
    "link": [
        ("account link PER ↔ ALFA", "pershing: PER; other: ALFA; account_number: empty", ""),
        ("account link PER ↔ 0001", "other: ALFA → 0001", ""),
        ("account link PER ↔ 0001", "pershing: PER; other: 0001; account_number: empty", ""),
    ],
    "route": [
        ("routing rule any account, any rule → owner", "account: empty; rule: empty; cause: empty; owner: owner", ""),
        ("routing rule ALFA, any rule → owner", "account: empty → ALFA", "ALFA"),
        ("routing rule ALFA, any rule → owner", "account: ALFA; rule: empty; cause: empty; owner: owner", "ALFA"),
    ],
    "rulesetting": [
        (
            "rule setting ALFA tap_amount",
            "account: ALFA; rule: TAP amount; enabled: True; tolerance: empty; variance: empty",
            "ALFA",
        ),
        ("rule setting ALFA tap_amount", "tolerance: empty → 0.05", "ALFA"),
        (
            "rule setting ALFA tap_amount",
            "account: ALFA; rule: TAP amount; enabled: True; tolerance: 0.05; variance: empty",
            "ALFA",
        ),
    ],
    "translation": [
        ("translation contra GS → GSCO", "kind: Contra; in_books: GS; at_ficc: GSCO; account: empty", ""),
        ("translation contra GS → GOLD", "in_books: GS → GS; at_ficc: GSCO → GOLD; account: empty → ALFA", "ALFA"),
        ("translation contra GS → GOLD", "kind: Contra; in_books: GS; at_ficc: GOLD; account: ALFA", "ALFA"),
    ],
    "user": [
        ("user new", "username: new; role: Viewer; email: empty", ""),
        ("user new", "role: Viewer → Analyst; is_active: True → False; first_name: empty → Pat", ""),
    ],
}
# The accounts that each of those steps rechecks. A model that is not listed rechecks none.
RECHECKED = {
    "account": [set(), {"BRAV"}],
    "closedday": [{"PER"}, {"PER", "0001"}, {"0001"}],
    **dict.fromkeys(["aggregatename", "endedkind", "expectation", "fundsrate", "link"], [EVERY_ACCOUNT] * 3),
}
# django-axes brings these pages. Deleting one of their rows reaches no action and leaves no audit entry.
NOT_TIEOUTS = {"accessattempt", "accesslog", "accessfailurelog"}
_WRITE = re.compile(r'\s*(INSERT( OR \w+)? INTO|UPDATE|DELETE FROM) "?recon_')
_ACTIONS_MODULE = re.compile(r"recon\.desk\.\w+\.actions\b")


@pytest.fixture(autouse=True)
def _desk(client, users, clock):
    clock("2026-11-19 09:00")
    client.force_login(users.admin)
    for pk, source, code in ((ALFA, "mbsd", "ALFA"), (DTC, "dtc", "0001"), (PERSHING, "pershing", "PER")):
        Account.objects.create(pk=pk, source=source, code=code)
    owner = User.objects.create(pk=OWNER, username="owner", role=Role.ANALYST)
    ColumnMapping.objects.create(signature="a|b", columns={"cusip": 0}, account="DESK", user=owner)


@contextmanager
def only_actions_write():
    """Fails unless something writes to Tieout's tables, and every such write comes from inside an action."""
    inside, outside = [], []

    def watch(execute, sql, *rest):
        if _WRITE.match(sql):
            callers = (call.frame.f_globals.get("__name__", "") for call in inspect.stack(0))
            (inside if any(map(_ACTIONS_MODULE.match, callers)) else outside).append(sql)
        return execute(sql, *rest)

    with connection.execute_wrapper(watch):
        yield
    assert inside and outside == []


def post(client, address, form):
    with only_actions_write():
        assert client.post(address, form).status_code == 302


def page(name, view, *args):
    return reverse(f"admin:recon_{name}_{view}", args=args)


def editable_admins(rf, user):
    admin.autodiscover()  # otherwise the models are registered only when the URLs are first loaded
    request = rf.get("/admin/")
    request.user = user
    return {
        model._meta.model_name: (model, permitted)
        for model, options in admin.site._registry.items()
        if (permitted := [verb for verb in ("add", "change", "delete") if options.get_model_perms(request)[verb]])
    }


def test_every_editable_model_is_walked(rf, users):
    assert set(editable_admins(rf, users.admin)) == set(FORMS) | NOT_TIEOUTS
    # An inline's rows are saved by its formset, which would go round the actions.
    assert not any(options.inlines for options in admin.site._registry.values())


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_adding_changing_and_deleting_each_reach_an_action(client, rf, users, name, in_bulk):
    model, permitted = editable_admins(rf, users.admin)[name]
    form, changes = FORMS[name]
    rechecked = []
    for verb in permitted:
        Account.objects.update(revision=0)
        if verb == "add":
            earlier = list(model.objects.values_list("pk", flat=True))
            post(client, page(name, "add"), form)
            pk = model.objects.exclude(pk__in=earlier).get().pk
        elif verb == "change":
            post(client, page(name, "change", pk), form | changes)
        elif in_bulk:
            chosen = {"action": "delete_selected", "_selected_action": model.objects.get().pk, "post": "yes"}
            post(client, page(name, "changelist"), chosen)
        else:
            post(client, page(name, "delete", model.objects.get().pk), {"post": "yes"})
        rechecked.append(set(Account.objects.filter(revision__gt=0).values_list("code", flat=True)))

    entries = AuditEntry.objects.filter(actor="admin").order_by("id")
    actions = {"add": "setting added", "change": "setting changed", "delete": "setting removed"}
    assert [entry.action for entry in entries] == [actions[verb] for verb in permitted]
    assert list(entries.values_list("target", "detail", "account")) == ENTRIES[name]
    assert rechecked == RECHECKED.get(name, [set()] * len(permitted))
    assert "delete" not in permitted or not model.objects.exists()


def test_the_history_page_names_a_start_date_that_the_action_moved(client):
    post(client, page("expectation", "add"), EXPECTED | {"since": "2026-11-16"})
    form = EXPECTED | {"since": "2026-11-16", "report_pass": "A"}
    post(client, page("expectation", "change", Expectation.objects.get().pk), form)
    assert LogEntry.objects.latest("id").get_change_message() == "Changed Pass and From."


@pytest.mark.parametrize(
    ("form", "usable"), [(PASSWORD, True), ({"usable_password": "false", "unset-password": "1"}, False)]
)
def test_setting_or_removing_a_password_reaches_an_action(client, users, form, usable):
    post(client, f"/admin/recon/user/{users.viewer.pk}/password/", form)
    users.viewer.refresh_from_db()
    assert users.viewer.has_usable_password() == users.viewer.check_password("a long phrase") == usable
    assert AuditEntry.objects.values_list("actor", "action", "target", "detail").get() == (
        ("admin", "password changed", "user viewer", "")
    )


def test_an_administrator_who_sets_their_own_password_stays_logged_in(client, users):
    post(client, f"/admin/recon/user/{users.admin.pk}/password/", PASSWORD)
    assert client.get("/admin/").status_code == 200


def test_changing_a_user_and_their_sign_on_subject_reaches_actions(client, settings):
    settings.OIDC_ISSUER = "https://id.example.com"
    post(client, page("user", "change", OWNER), {"username": "owner", "role": Role.ANALYST, "subject": "s1"})
    assert Identity.objects.get().subject == "s1"
    details = AuditEntry.objects.order_by("id").values_list("detail", flat=True)
    assert list(details) == ["is_active: True → False", "subject: empty → s1"]


def test_the_buttons_on_lists_and_on_the_status_page_reach_actions(client, users):
    token = ApiToken.objects.create(user=users.analyst, name="a script", hashed="h")
    Notice.objects.create(recipient=users.analyst, refused_at=timezone.now())
    post(client, page("apitoken", "changelist"), {"action": "revoke", "_selected_action": token.pk})
    post(client, page("account", "changelist"), {"action": "apply", "_selected_action": ALFA})
    post(client, reverse("admin:send_again"), {"which": "refused"})
    assert AuditEntry.objects.values_list("action", "target", "detail").latest("id") == (
        ("email sent again", "email refused", "1 email will be tried at the next sweep.")
    )
