"""Keeping breaks in step with findings: open, carry over, clear and reopen."""

from datetime import date

import polars as pl
from django.db.models import Q, QuerySet

from recon.db import bulk
from recon.models import Account, Break, Check, ClosedDay, Finding, Result, Role, Route, User
from recon.models.breaks import DAYS_TO_RESOLVE, HIGH_FROM, MEDIUM_FROM
from recon.reconcile.sightings import latest_sightings
from recon.trail import notices
from recon.trail.audit import Event, break_target

Status = Break.Status
_EVIDENCE = ("finding_id", "report_id", "business_date", "first_seen", "amount", "widespread")
_SHOWN = pl.col("finding_id").is_not_null() & pl.col("cleared_on").is_null()
_NO_RESOLUTION = {
    **dict.fromkeys(("reason", "note", "accepted"), pl.lit("")),
    **dict.fromkeys(("proposer_id", "approver_id"), pl.lit(None, pl.Int64)),
    "resolved_on": pl.lit(None, pl.Date),
}


def sync_breaks(account: Account, checks: list[Check], days: set[date]) -> list[Event]:
    """`checks` are new, and `days` the dates of every check that was added or retired."""
    new_keys = Finding.objects.filter(result__run__in=checks).values("key")
    # A break that cleared before the earliest change cannot be affected, unless it is seen again.
    unsettled = Q(cleared_on=None) | Q(cleared_on__gte=min(days))
    affected = account.breaks.filter(
        Q(unsettled, standing=True) | Q(standing=False, business_date__in=days) | Q(key__in=new_keys)
    )
    held = bulk.read(
        affected.order_by("id").select_for_update(),
        *("id", "key", "status", "version", "accepted", "owner_id"),
        **{f"was_{name}": name for name in (*_EVIDENCE, "cleared_on")},
    )
    if held.is_empty() and not new_keys.exists():
        return []
    live = Finding.objects.filter(result__run__report__account=account, result__run__live=True)
    wanted = live.filter(Q(key__in=affected.values("key")) | Q(result__run__in=checks))
    sightings = latest_sightings(account, _read_findings(wanted))

    events = _open(account, sightings.join(held, "key", "anti", maintain_order="left"))
    return events + _carry(account, held.join(sightings, "key", "left", maintain_order="left"))


def _read_findings(findings: QuerySet[Finding]) -> pl.DataFrame:
    rows = bulk.read(findings, "key", "subject", "amount", "result_id", finding_id="id")
    results = Result.objects.filter(pk__in=rows["result_id"].unique().to_list())
    about = bulk.read(
        results,
        *("rule", "standing"),
        result_id="id",
        report_id="run__report_id",
        **{name: f"run__report__{name}" for name in ("business_date", "report_pass", "code")},
    )
    widespread = [result.pk for result in results.only("passed", "broken") if result.widespread]
    return rows.join(about.with_columns(widespread=pl.col("result_id").is_in(widespread)), "result_id")


def _open(account: Account, new: pl.DataFrame) -> list[Event]:
    """A break found only on a report that a later one has cleared is kept, as cleared."""
    if new.is_empty():
        return []
    owners, routed_id = _routing(account, new["rule"])
    new = new.with_columns(
        **_NO_RESOLUTION,
        account_id=pl.lit(account.pk),
        status=pl.when(_SHOWN).then(pl.lit(Status.OPEN.value)).otherwise(pl.lit(Status.CLEARED.value)),
        owner_id=pl.when(_SHOWN).then(routed_id),
        due=_due(new["first_seen"]),
        version=pl.lit(1),
    )
    bulk.insert(Break, new.select(field.attname for field in Break._meta.fields if not field.primary_key))

    events = []
    for rule, count in new.filter(_SHOWN)["rule"].value_counts().sort("rule").iter_rows():
        routed = f", routed to {owners[rule]}" if owners[rule] else ""
        events.append(Event("breaks opened", f"rule {rule}", f"{count:,} new{routed}.", account.code))
    for owner_id, count in new["owner_id"].drop_nulls().value_counts().iter_rows():
        subject = f"{count:,} new break{'s' * (count > 1)} in {account} assigned to you"
        notices.notify(
            User.objects.filter(pk=owner_id), subject, "A routing rule gave you these.", "/breaks/?queue=mine"
        )
    return events


def _carry(account: Account, rows: pl.DataFrame) -> list[Event]:
    status, was_cleared = pl.col("status"), pl.col("was_cleared_on").is_not_null()
    # With no finding left, a correction removed it. Either way the last evidence is kept.
    gone = rows.filter(~_SHOWN).with_columns(pl.col("cleared_on").fill_null(pl.col("was_business_date")))
    gone = gone.filter(pl.col("cleared_on").ne_missing(pl.col("was_cleared_on")))
    resolved = status == Status.RESOLVED.value
    cleared = pl.when(resolved).then(status).otherwise(pl.lit(Status.CLEARED.value))
    bulk.update(Break, gone.select("id", "cleared_on", status=cleared, version=pl.col("version") + 1))

    moved = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"was_{name}")) for name in _EVIDENCE)
    shown = rows.filter(_SHOWN, moved | was_cleared)
    bulk.update(Break, shown.select("id", "cleared_on", *_EVIDENCE, version=pl.col("version") + 1))

    returned = was_cleared | (pl.col("first_seen") > pl.col("was_business_date"))
    changed = pl.col("id").is_in(_changed_since_accepted(shown.filter(pl.col("accepted") != "")))
    reopened = shown.filter(was_cleared | changed | (returned & (pl.col("accepted") != "")))
    if reopened.height:
        due, owner = _due(reopened["first_seen"]), pl.col("owner_id").fill_null(_routing(account, reopened["rule"])[1])
        bulk.update(Break, reopened.select("id", owner, **_NO_RESOLUTION, status=pl.lit(Status.OPEN.value), due=due))

    events = []
    for pk, day, last_seen in gone.filter(~was_cleared).select("id", "cleared_on", "was_business_date").iter_rows():
        why = (
            "A corrected or late file, or a new setting, removed it."
            if day <= last_seen
            else f"The report of {day} no longer shows it."
        )
        events.append(Event("cleared", break_target(pk), why, account.code))
    for pk, came_back in reopened.select("id", returned).iter_rows():
        why = "The difference has returned." if came_back else "The difference is no longer the one that was accepted."
        events.append(Event("reopened", break_target(pk), why, account.code))
    return events


def _changed_since_accepted(rows: pl.DataFrame) -> list[int]:
    findings = Finding.objects.in_bulk(rows["finding_id"].to_list())
    accepted = rows.select("id", "finding_id", "accepted").iter_rows()
    return [pk for pk, finding_id, signature in accepted if findings[finding_id].signature != signature]


def _routing(account: Account, rules: pl.Series) -> tuple[dict[str, User | None], pl.Expr]:
    """Each rule's owner, and the same as a column of ids."""
    owners = {rule: _routed_owner(account, rule) for rule in rules.unique()}
    ids = {rule: owner.pk if owner else None for rule, owner in owners.items()}
    return owners, pl.col("rule").replace_strict(ids, return_dtype=pl.Int64)


def _routed_owner(account: Account, rule: str) -> User | None:
    routes = Route.objects.filter(
        Q(account=account) | Q(account=None), rule__in=[rule, ""], owner__is_active=True, owner__role__gte=Role.ANALYST
    )
    best = max(routes.select_related("owner"), key=lambda r: (bool(r.account_id), bool(r.rule), r.pk), default=None)
    return best.owner if best else None


def _due(first_seen: pl.Series) -> pl.Expr:
    calendar, cents = ClosedDay.calendar(), pl.col("amount")
    low, medium, high = (
        pl.col("first_seen").replace_strict({day: calendar.shift(day, days) for day in first_seen.unique()})
        for days in DAYS_TO_RESOLVE
    )
    return (
        pl.when(cents >= int(HIGH_FROM) * 100)
        .then(high)
        .when(cents < int(MEDIUM_FROM) * 100)
        .then(low)
        .otherwise(medium)
    )
