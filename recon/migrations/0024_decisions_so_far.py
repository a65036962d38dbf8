"""Makes a row for each decision that the audit trail or a break's own columns show. No break's status changes."""

import json
from collections import defaultdict
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django.db import migrations
from django.db.models import Max, Q
from django.utils import timezone

KINDS = {
    "break.proposed": "proposed",
    "break.accepted_alone": "accepted_alone",
    "break.approved": "approved",
    "break.sent_back": "sent_back",
    "break.reopened": "reopened",
    "break.returned": "lapsed",
    "break.restored": "restored",
}
PROPOSALS, ENDINGS = ("proposed", "accepted_alone"), ("sent_back", "reopened", "lapsed")
ALONE = " (second approval is turned off)"
Row = dict[str, Any]


def add_decisions(apps: Any, schema_editor: Any) -> None:
    breaks, entries, findings, decisions, sign_offs = (
        apps.get_model("recon", name).objects for name in ("Break", "AuditEntry", "Finding", "Decision", "SignOff")
    )
    reasons = {label: value for value, label in breaks.model._meta.get_field("reason").choices}
    trail = defaultdict(list)
    proposed = entries.filter(type__in=["break.proposed", "break.accepted_alone"]).values("break_id")
    for entry in entries.filter(type__in=KINDS, break_id__in=proposed).order_by("pk").iterator():
        trail[entry.break_id].append(entry)
    decided = breaks.filter(Q(pk__in=proposed) | Q(status__in=["pending", "resolved"]) | Q(lapsed__isnull=False))
    rows = []
    for item in decided.order_by("pk").iterator():
        own = agree_with_columns(item, from_trail(item, trail[item.pk], findings, reasons))
        for earlier, row in zip(own, own[1:], strict=False):  # a clock that was set back must not reorder them
            row["at"] = max(row["at"], earlier["at"])
        rows += [row | {"item_id": item.pk, "account_id": item.account_id} for row in own]

    latest_proposal: dict[int, int] = {}
    for row in sorted(rows, key=lambda row: row["at"]):
        is_proposal = row["kind"] in PROPOSALS
        made = decisions.create(
            **row, inferred=True, proposal_id=None if is_proposal else latest_proposal[row["item_id"]]
        )
        if is_proposal:
            latest_proposal[row["item_id"]] = made.pk
    breaks.filter(pk__in=decisions.values("item")).update(has_decisions=True)
    for pk, account, signed_at in sign_offs.values_list("pk", "account", "signed_at") if rows else ():
        last = decisions.filter(account=account, at__lte=signed_at).aggregate(last=Max("pk"))["last"]
        sign_offs.filter(pk=pk).update(last_decision=last or 0)


def from_trail(item: Any, entries: list[Any], findings: Any, reasons: dict[str, str]) -> list[Row]:
    rows: list[Row] = []
    for entry in entries:
        kind, proposal = KINDS[entry.type], last_proposal(rows)
        row = {"kind": kind, "at": entry.at, "user_id": None if kind in ("lapsed", "restored") else entry.actor_id}
        if kind in ("approved", "sent_back", "reopened") and rows and rows[-1]["kind"] == "lapsed":
            rows.pop()  # the break came back with its proposal, so that was no lapse
        in_force = bool(rows) and rows[-1]["kind"] not in ENDINGS
        if kind in PROPOSALS:
            label, _, note = entry.detail.removesuffix(ALONE).partition(": ")
            rows += [{"kind": "lapsed", "at": entry.at, "day": proposal["day"]}] if proposal and in_force else []
            rows.append(
                row | shown_then(item, entry.at, findings) | {"reason": reasons.get(label, "other"), "note": note}
            )
        elif proposal and kind == "restored" and not in_force:
            rows.append(row | {"day": rows[-1]["day"]})
        elif proposal and in_force and kind != "restored":
            shown = shown_then(item, entry.at, findings) if kind in ("reopened", "lapsed") else proposal
            ended_by = [shown["report_id"]] if kind == "lapsed" else []
            rows.append(row | {"day": shown["day"], "note": entry.detail, "reports": ended_by})
    for row in rows:
        row["written_off"] = row.get("amount") if row.get("reason") == "written_off" else None
    return rows


def shown_then(item: Any, at: datetime, findings: Any) -> Row:
    """What the break's latest finding showed at that time."""
    then = findings.filter(key=item.key, result__run__report__account=item.account_id, result__run__ran_at__lte=at)
    order = (f"result__run__report__{name}" for name in ("business_date", "report_pass", "code"))
    columns = ("result__run__report", "result__run__report__business_date", "amount", "fields")
    found = then.order_by(*order, "pk").values_list(*columns).last()
    report, day, amount, fields = found or (item.report_id, item.first_seen, None, "[]")
    differences = (f"{d['name']} {d['difference'] or (d['expected'], d['actual'])}" for d in json.loads(fields))
    return {"report_id": report, "day": day, "amount": amount, "differences": "; ".join(sorted(differences))}


def agree_with_columns(item: Any, rows: list[Row]) -> list[Row]:
    """The break's own columns are exact about its latest proposal, so they win over what the trail suggests."""
    is_in_force = item.status in ("pending", "resolved") or item.status_when_cleared == "pending"
    if is_in_force and rows and rows[-1]["kind"] == "lapsed":
        rows.pop()
    has_ended = not rows or rows[-1]["kind"] in ENDINGS
    if not is_in_force:
        if item.lapsed and (proposal := last_proposal(rows)):
            lapsed = json.loads(item.lapsed)
            cents, day = lapsed["accepted_amount"], lapsed["accepted_as_of"]
            proposal |= {"differences": lapsed["accepted"], "amount": cents and Decimal(cents).scaleb(-2)}
            proposal["day"] = date.fromisoformat(day) if day else proposal["day"]
        return rows if has_ended else [*rows, {"kind": "lapsed", "at": rows[-1]["at"], "day": item.business_date}]

    when = timezone.make_aware(datetime.combine(item.resolved_on or item.business_date, time(12)))
    if has_ended:
        alone = item.status == "resolved" and item.approver_id in (None, item.proposer_id)
        rows.append({"kind": PROPOSALS[alone], "at": when, "report_id": item.report_id})
    proposal, day = last_proposal(rows), item.accepted_as_of or item.business_date
    assert proposal
    proposal |= {"user_id": item.proposer_id, "reason": item.reason, "note": item.note, "day": day}
    proposal |= {"differences": item.accepted, "amount": item.accepted_amount}
    proposal["written_off"] = item.accepted_amount if item.reason == "written_off" else None
    if item.status == "resolved" and proposal["kind"] == "proposed":
        since = rows[next(index for index, row in enumerate(rows) if row is proposal) :]
        if (approval := next((row for row in since if row["kind"] == "approved"), None)) is None:
            rows.append(approval := {"kind": "approved", "at": when})
        approval |= {"user_id": item.approver_id, "day": day}
    return rows


def last_proposal(rows: list[Row]) -> Row | None:
    return next((row for row in reversed(rows) if row["kind"] in PROPOSALS), None)


class Migration(migrations.Migration):
    dependencies = [("recon", "0023_type_the_audit_trail")]

    operations = [migrations.RunPython(add_decisions, migrations.RunPython.noop)]
