"""Stored inputs take the form that their check declares, so that an upgrade alone runs no check again."""

from typing import Any

from django.apps.registry import Apps
from django.db import migrations

ROLL_WAITING = {"there is no earlier Open Commitment": "first", "the account has no P&S": "no_confirms"}
PASSES = {" for the morning pass": "A", " for the evening pass": "P"}


def typed(family: str, inputs: dict[str, Any]) -> dict[str, Any]:
    name, _, account = family.partition(":")
    # What is empty is left out. Any check but a roll-forward waits by having no inputs.
    kept = {key: value for key, value in inputs.items() if value and key != "waiting"}
    if name == "roll" and "waiting" in inputs:
        kept["waiting"] = ROLL_WAITING.get(inputs["waiting"], "future")
    if "days" in kept:
        kept["days"] = {day: PASSES.get(lacks, lacks) for day, lacks in kept["days"].items()}
    return {"check": name, **kept, **({"mbsd_account": account} if account else {})}


def type_inputs(apps: Apps, schema_editor: object) -> None:
    checks, last = apps.get_model("recon", "Check").objects.order_by("pk").only("family", "inputs"), 0
    while batch := list(checks.filter(pk__gt=last)[:500]):
        for check in batch:
            check.inputs = typed(check.family, check.inputs)
        checks.bulk_update(batch, ["inputs"])
        last = batch[-1].pk


class Migration(migrations.Migration):
    dependencies = [("recon", "0009_kinds_from_their_list")]

    operations = [migrations.RunPython(type_inputs)]
