"""The admin site lists every model, lets only settings be changed, and audits each change."""

import pytest
from django.apps import apps
from django.contrib import admin
from django.urls import reverse

from recon.models import Account, AuditEntry, Desk, Role, RuleSetting, User

SETTINGS = {
    "user",
    "account",
    "rulesetting",
    "expectation",
    "link",
    "closedday",
    "route",
    "fundsrate",
    "desk",
    "translation",
    "aggregatename",
    "endedkind",
}
MODELS = list(apps.get_app_config("recon").get_models())


@pytest.fixture(autouse=True)
def logged_in(client, simulated, users):
    client.force_login(users.admin)


def address(model, page, *args):
    return reverse(f"admin:recon_{model._meta.model_name}_{page}", args=args)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_listed_and_searchable(client, model):
    assert client.get(address(model, "changelist"), {"q": "5800"}).status_code == 200
    assert client.get(address(model, "changelist")).status_code == 200
    options = admin.site.get_model_admin(model)
    assert (options.search_fields and options.list_filter) or model._meta.model_name in (
        "desk",
        "audithead",
        "heartbeat",
    )


@pytest.mark.parametrize("model", [model for model in MODELS if model._meta.model_name not in SETTINGS])
def test_nothing_but_settings_can_be_changed(client, model):
    assert client.post(address(model, "add")).status_code == 403
    if row := model.objects.first():
        assert client.get(address(model, "change", row.pk)).status_code == 200
        assert client.post(address(model, "change", row.pk)).status_code == 403
        assert client.post(address(model, "delete", row.pk), {"post": "yes"}).status_code == 403


def test_a_settings_life_is_audited(client):
    form = {"account": Account.objects.get(code="ALFA").pk, "rule": "tap_amount", "enabled": "on", "tolerance": "0.02"}
    client.post(address(RuleSetting, "add"), form)
    setting = RuleSetting.objects.get()
    client.post(address(RuleSetting, "change", setting.pk), form | {"tolerance": "0.05"})
    client.post(address(RuleSetting, "changelist"), {"action": "apply", "_selected_action": setting.pk})
    client.post(
        address(RuleSetting, "changelist"), {"action": "delete_selected", "_selected_action": setting.pk, "post": "yes"}
    )
    entries = list(AuditEntry.objects.filter(actor="admin", account="ALFA").order_by("id"))
    assert [entry.action for entry in entries] == [
        "setting added",
        "setting changed",
        "settings applied",
        "setting removed",
    ]
    assert entries[1].detail == "tolerance: 0.02 → 0.05"


@pytest.mark.parametrize(
    "form",
    [
        {"rule": "tap_amount"},
        {"rule": "trade_status", "enabled": "on", "tolerance": "1"},
        {"rule": "net_money", "enabled": "on", "tolerance": "-1"},
    ],
)
def test_a_setting_that_makes_no_sense_is_refused(client, form):
    assert client.post(address(RuleSetting, "add"), form | {"account": Account.objects.first().pk}).status_code == 200
    assert not RuleSetting.objects.exists()


def test_turning_second_approval_off_is_audited(client):
    client.post(address(Desk, "add"), {})
    assert not Desk.needs_approval() and AuditEntry.objects.latest("id").detail == "second_approver: False"


def test_the_role_alone_opens_the_admin_site_and_a_password_never_reaches_the_trail(client):
    form = {"username": "new", "role": Role.ADMINISTRATOR, "password1": "a long phrase", "password2": "a long phrase"}
    client.post(address(User, "add"), form)
    new = User.objects.get(username="new")
    assert new.is_staff and new.check_password("a long phrase")
    client.post(address(User, "change", new.pk), {"username": "new", "role": Role.ANALYST, "is_active": "on"})
    client.post(
        f"/admin/recon/user/{new.pk}/password/",
        {"password1": "another phrase", "password2": "another phrase", "usable_password": "true"},
    )
    new.refresh_from_db()
    assert not (new.is_staff or new.is_superuser)
    details = list(AuditEntry.objects.filter(target="user new").order_by("id").values_list("action", "detail"))
    assert details[1:] == [("setting changed", "role: Administrator → Analyst"), ("password changed", "")]
    assert "phrase" not in str(details) and "md5" not in str(details)


def test_the_last_administrator_cannot_step_down(client, users):
    client.post(address(User, "change", users.admin.pk), {"username": "admin", "role": Role.VIEWER, "is_active": "on"})
    assert User.objects.get(username="admin").role == Role.ADMINISTRATOR
