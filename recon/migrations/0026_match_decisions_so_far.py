"""Gives each stored match by hand its decisions, with who and when from the audit trail.

A match names the rows that the books of its first day have under its reference. It names none if those are not held.
"""

from collections import defaultdict
from typing import Any

from django.db import migrations

ANSWERS = {"standing": "approved", "declined": "declined"}


def add_decisions(apps: Any, schema_editor: Any) -> None:
    pairings, entries, decision_class = (apps.get_model("recon", n) for n in ("Pairing", "AuditEntry", "MatchDecision"))
    pairings = list(pairings.objects.select_related("user").order_by("id"))
    trail = list(entries.objects.filter(type__in=["match.approved", "match.declined"]).order_by("id"))
    books: dict[tuple[int, Any], dict[str, list[dict[str, Any]]]] = {}
    decisions = []
    for pairing in pairings:
        if (key := (pairing.account_id, pairing.since)) not in books:
            books[key] = rows_by_reference(apps, *key)
        proposed = pairing.state != "standing" or pairing.approver_id is not None
        answer = take_answer(trail, pairing) if proposed and pairing.state in ANSWERS else None
        seen = {
            "account_id": pairing.account_id,
            "pairing": pairing,
            "day": pairing.since,
            "rows": books[key].get(pairing.reference, []),
            "joins": joins(pairing, pairings, books[key], answer.at if answer else pairing.created_at),
            "inferred": True,
        }
        kind = "proposed" if proposed else "matched" if pairing.together else "unmatched"
        decisions.append(decision_class(**seen, kind=kind, user_id=pairing.user_id, at=pairing.created_at))
        if proposed and pairing.state in ANSWERS:
            who, at = (answer.actor_id, answer.at) if answer else (None, pairing.created_at)
            decisions.append(
                decision_class(**seen, kind=ANSWERS[pairing.state], user_id=pairing.approver_id or who, at=at)
            )
    decision_class.objects.bulk_create(sorted(decisions, key=lambda decision: decision.at), batch_size=500)


def take_answer(trail: list[Any], pairing: Any) -> Any:
    """Remove and return the entry that answered a proposal. One pair had at most one proposal waiting at a time."""
    start = f"{pairing.reference} is {pairing.trade_number}, from {pairing.since}, by "
    for place, entry in enumerate(trail):
        same_kind = entry.type == f"match.{ANSWERS[pairing.state]}"
        if same_kind and entry.account_id == pairing.account_id and entry.detail.startswith(start):
            return trail.pop(place)
    return None


def rows_by_reference(apps: Any, account_id: int, day: Any) -> dict[str, list[dict[str, Any]]]:
    held = {"report__account": account_id, "report__business_date": day, "report__current": True}
    rows, found = apps.get_model("recon", "BookRow").objects.filter(**held, open_par__gt=0), defaultdict(list)
    for row in rows.order_by("report", "line").iterator():
        stand_in = "/".join(filter(None, [row.cusip, row.side, str(int(row.open_par))]))
        found[row.reference or row.trade_number or stand_in].append(
            {
                "trade_number": row.trade_number,
                "cusip": row.cusip,
                "side": row.side,
                "price": None if row.price is None else int(row.price.scaleb(12)),
                "settlement_date": None if row.settlement_date is None else int(row.settlement_date),
                "open_par": int(row.open_par.scaleb(2)),
            }
        )
    return found


def joins(pairing: Any, pairings: list[Any], books: dict[str, list[Any]], at: Any) -> dict[str, Any]:
    """The group that the match formed with those made before `at`, if it had several rows and several trades."""
    latest = {
        (other.reference, other.trade_number): other.together
        for other in pairings
        if other.account_id == pairing.account_id and other.state == "standing" and other.created_at <= at
    }
    pairs, names, numbers = {pair for pair in latest if latest[pair]}, {pairing.reference}, {pairing.trade_number}
    while touching := {(name, number) for name, number in pairs if name in names or number in numbers}:
        names |= {name for name, _ in touching}
        numbers |= {number for _, number in touching}
        pairs -= touching
    rows = {name: len(books.get(name, ())) or 1 for name in sorted(names)}
    several = pairing.together and sum(rows.values()) > 1 and len(numbers) > 1
    return {"rows": rows, "trades": sorted(numbers)} if several else {}


class Migration(migrations.Migration):
    dependencies = [("recon", "0025_match_decisions")]

    operations = [migrations.RunPython(add_decisions, migrations.RunPython.noop)]
