"""Gives each entry that an earlier release wrote a type and ids, read from its sentence for the last time.

No column that the entry's hash covers is changed.
"""

import json
import re
from typing import Any

from django.db import migrations
from django.db.models import BigIntegerField, OuterRef, Subquery
from django.db.models.functions import Cast, Substr

TYPES = {
    "assigned": "break.assigned",
    "status set": "break.status_set",
    "due date set": "break.due_date_set",
    "commented": "break.commented",
    "attached": "break.attached",
    "proposed": "break.proposed",
    "resolved": "break.accepted_alone",
    "approved": "break.approved",
    "sent back": "break.sent_back",
    "reopened": "break.reopened",
    "cleared": "break.cleared",
    "shown again": "break.shown_again",
    "accepted again": "break.restored",
    "moved": "break.moved",
    "breaks opened": "breaks.opened",
    "breaks routed": "breaks.routed",
    "day signed": "day.signed",
    "day changed": "day.changed",
    "matched by hand": "match.made",
    "unmatched by hand": "match.undone",
    "match proposed": "match.proposed",
    "match approved": "match.approved",
    "match declined": "match.declined",
    "file received": "file.received",
    **dict.fromkeys(
        (f"file {status}" for status in ("stored", "already held", "needs input", "rejected", "failed")),
        "file.finished",
    ),
    "file loaded again": "file.loaded_again",
    "books described": "file.described",
    "file set aside": "file.set_aside",
    "file withdrawn": "file.withdrawn",
    "file reinstated": "file.reinstated",
    "report withdrawn": "report.withdrawn",
    "report reinstated": "report.reinstated",
    "version restored": "report.version_restored",
    "setting added": "setting.added",
    "setting changed": "setting.changed",
    "setting removed": "setting.removed",
    "settings applied": "settings.applied",
    "password changed": "user.password_changed",
    "login link made": "user.login_link_made",
    "login link used": "user.login_link_used",
    "identity joined": "user.identity_joined",
    "sign-on refused": "sign_on.refused",
    "token issued": "token.issued",
    "token revoked": "token.revoked",
    "retention applied": "retention.applied",
    "email sent again": "email.sent_again",
}
# How each setting's target starts, and its model. "account link" must be tried before "account".
MODELS = {
    "rule setting": "rulesetting",
    "account link": "link",
    "account": "account",
    "expected report": "expectation",
    "closed day": "closedday",
    "translation": "translation",
    "desk settings": "desk",
    "column mapping": "columnmapping",
}


def add_types_and_ids(apps: Any, schema_editor: Any) -> None:
    entries, users, accounts, breaks = (
        apps.get_model("recon", name).objects for name in ("AuditEntry", "User", "Account", "Break")
    )
    for action in set(entries.values_list("action", flat=True).distinct()) & TYPES.keys():
        entries.filter(action=action).update(type=TYPES[action])
    entries.filter(action="reopened", actor="Tieout").update(type="break.returned")
    for pk, name in users.values_list("pk", "username"):
        entries.filter(actor=name).update(actor_id=pk)
    for pk, code in accounts.order_by("-pk").values_list("pk", "code"):
        entries.filter(account=code).update(account_id=pk)
    entries.filter(target__regex=r"^break [0-9]{1,18}$").update(break_id=Cast(Substr("target", 7), BigIntegerField()))
    # Two publishers may use the same code, so a break's own account is the surer one.
    its_account = Subquery(breaks.filter(pk=OuterRef("break_id")).values("account"))
    entries.filter(break_id__in=breaks.values("pk")).update(account_id=its_account)

    pershing = dict(accounts.filter(source="pershing").values_list("code", "pk"))
    for entry in list(entries.filter(type__startswith="setting.")):
        if title := next((title for title in MODELS if entry.target.startswith(f"{title} ")), None):
            entries.filter(pk=entry.pk).update(values=json.dumps(values_of_setting(entry, title, pershing)))


def values_of_setting(entry: Any, title: str, pershing: dict[str, int]) -> dict[str, Any]:
    name = entry.target.removeprefix(f"{title} ")
    words = [*name.split(" "), "", ""]
    columns = {
        "rule setting": {"rule": name.rpartition(" ")[2]},
        "account link": {"pershing_id": pershing.get(words[0])},
        "account": {"id": entry.account_id},
        "expected report": {"kind": "purchase_sale" if "P&S" in name + entry.detail else ""},
        "closed day": {"day": name[:10]},
        "translation": {"kind": words[0], "in_books": name.partition(" ")[2].partition(" → ")[0]},
    }
    fields = re.findall(r"(?:^|; )([a-z_]+): ", entry.detail)
    return {
        "account": entry.account_id and {"id": entry.account_id, "name": entry.account},
        "model": MODELS[title],
        "title": title,
        "setting": {"id": 0, "name": name},
        "values": [{"field": field, "shown": ""} for field in fields],
        "now": {"account_id": entry.account_id, **columns.get(title, {})},
    }


class Migration(migrations.Migration):
    dependencies = [("recon", "0022_decisions_and_events")]

    operations = [migrations.RunPython(add_types_and_ids, migrations.RunPython.noop)]
