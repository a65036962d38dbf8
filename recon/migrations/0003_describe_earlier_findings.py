"""Fills the new columns from what the first release stored. No column that it had is changed."""

import json

from django.apps.registry import Apps
from django.db import migrations
from django.db.models import F

BATCH = 5000


def needs(rule: str, difference: dict[str, str]) -> str:
    # Open par was compared with settled par, unless it was more than the original par.
    with_settled = rule == "open_par" and difference["working"].startswith("Original par")
    return difference["name"] + "+settled_par" * with_settled


def describe_findings(apps: Apps, schema_editor: object) -> None:
    apps.get_model("recon", "Check").objects.update(by_field=False)
    findings, last = apps.get_model("recon", "Finding").objects.order_by("pk"), 0
    while rows := list(findings.filter(pk__gt=last).values_list("pk", "key", "fields")[:BATCH]):
        alike = {}
        for pk, key, fields in rows:
            text = " ".join(needs(key.partition("|")[0], difference) for difference in json.loads(fields))
            alike.setdefault(text, []).append(pk)
        for text, ids in alike.items():
            findings.filter(pk__in=ids).update(needs=text)
        last = rows[-1][0]


def describe_peoples_work(apps: Apps, schema_editor: object) -> None:
    breaks, findings, entries = (apps.get_model("recon", name).objects for name in ("Break", "Finding", "AuditEntry"))
    for target, detail in entries.filter(action="due date set").values_list("target", "detail"):
        breaks.filter(pk=target.removeprefix("break "), due=detail.rstrip(".")).update(
            due_by_hand=F("due"), due_set_as_of=F("business_date")
        )

    proposals = entries.filter(action__in=["proposed", "resolved"]).order_by("pk")
    proposed_at = dict(proposals.values_list("target", "at"))
    for item in list(breaks.exclude(accepted="").only("account", "key", "amount", "business_date")):
        # What was at stake when it was accepted, which may be far less than is now.
        amount = item.amount
        if at := proposed_at.get(f"break {item.pk}"):
            then = findings.filter(
                key=item.key, result__run__report__account=item.account_id, result__run__ran_at__lte=at
            )
            order = (f"result__run__report__{name}" for name in ("business_date", "report_pass", "code"))
            amount = seen.amount if (seen := then.order_by(*order, "pk").last()) else amount
        breaks.filter(pk=item.pk).update(accepted_amount=amount, accepted_as_of=item.business_date)


class Migration(migrations.Migration):
    dependencies = [("recon", "0002_what_was_compared")]

    operations = [migrations.RunPython(describe_findings), migrations.RunPython(describe_peoples_work)]
