"""Keeping each account's stored cases in step with its breaks."""

import json
import logging
from collections import Counter
from dataclasses import asdict
from typing import Any

import polars as pl
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Q, QuerySet

from recon.db import bulk
from recon.kinds import KINDS
from recon.models import Account, Break, Case, Cause, User
from recon.reconcile.cases import grouping
from recon.reconcile.cases.diagnosis import Diagnosis, Seen, on_day
from recon.reconcile.cases.witnesses import Witnesses, batches
from recon.reconcile.routing import Routing
from recon.rules.catalog import RULES
from recon.trail import audit, notices

logger = logging.getLogger(__name__)
_SAID = ("cause", "summary", "lines", "corrections")
_MOST_LINES = 12
_MAX_CENTS = 2**63 - 1


def hold(account: Account) -> None:
    """Locks the breaks that `regroup` may change. People's actions lock in the same order, so none deadlocks."""
    bulk.read(_shown(account).select_for_update(), "id")


def _shown(account: Account) -> QuerySet[Break]:
    return account.breaks.filter(Q(cleared_on=None) | Q(status__in=Break.OPEN)).order_by("id")


def regroup(account: Account) -> list[audit.Event]:
    """For a caller in a transaction. An accepted difference keeps its case, in case it is reopened."""
    account.breaks.filter(cleared_on__isnull=False, case__isnull=False).exclude(status__in=Break.OPEN).update(case=None)
    shown = _shown(account)
    columns = ("id", "rule", "subject", "amount", "report", "business_date", "widespread", "status", "owner", "version")
    rows = bulk.read(shown, *columns, "case", "case_trade", kind="report__kind", cause="case__cause")
    fields = bulk.read(shown.filter(widespread=False), "id", "outstanding", found="finding__fields")
    few = rows.join(fields.select("id", fields=pl.coalesce("outstanding", "found")), "id", maintain_order="left")
    seen = [
        Seen(*row) for row in few["id", "rule", "subject", "amount", "report", "kind", "business_date", "fields"].rows()
    ]
    found = [*_diagnosed(seen, account), *_widespread(rows.filter("widespread"))]

    ids = _store(account, found)
    places = pl.DataFrame(
        [(pk, ids[one.key], trade, str(one.cause)) for one in found for pk, trade in one.trades.items()],
        {"id": pl.Int64, "case_id": pl.Int64, "trade": pl.String, "new_cause": pl.String},
        orient="row",
    )
    rows = rows.join(places, "id", maintain_order="left")
    moved = rows.filter(pl.col("case").ne_missing(pl.col("case_id")) | pl.col("case_trade").ne_missing(pl.col("trade")))
    bulk.update(Break, moved.select("id", "case_id", case_trade="trade"))
    recount(account.cases.filter(Q(open_breaks__gt=0) | Q(pk__in=shown.values("case"))))
    return _route(account, rows.filter(pl.col("cause").ne_missing(pl.col("new_cause")), status="open"))


def _diagnosed(seen: list[Seen], account: Account) -> list[Diagnosis]:
    """A fault in finding causes must not keep the breaks themselves from being stored."""
    try:
        return grouping.diagnose(seen, Witnesses(account))
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException):
        logger.exception("account %s: the causes of its breaks could not be worked out", account.pk)
        said = "Its cause could not be worked out; the log has the details."
        return [
            Diagnosis(
                f"break {one.id}",
                Cause.UNKNOWN,
                f"{RULES[one.rule].title} {one.subject}. {said}",
                {one.id: one.subject or one.rule},
            )
            for one in seen
        ]


def _widespread(rows: pl.DataFrame) -> list[Diagnosis]:
    found = []
    for part in rows.partition_by("rule", "report"):
        first = part.row(0, named=True)
        report = f"{KINDS[first['kind']].title} of {on_day(first['business_date'])}"
        said = f"{RULES[first['rule']].title} breaks on most of the {report}: {part.height:,} rows."
        trades = dict(part.select("id", "subject").iter_rows())
        found.append(Diagnosis(f"widespread {first['id']}", Cause.WIDESPREAD, said, trades))
    return found


def _store(account: Account, found: list[Diagnosis]) -> dict[str, int]:
    """Each case's id, by its key."""
    held = _held(account, [one.key for one in found])
    new, changed = [], []
    for one in found:
        lines = " ".join(f"{report}:{line}" for report, line in list(dict.fromkeys(one.lines))[:_MOST_LINES])
        said = (str(one.cause), one.summary, lines, json.dumps([asdict(row) for row in one.corrections]))
        row = dict(zip(_SAID, said, strict=True))
        if one.key not in held:
            new.append(row | {"account_id": account.pk, "key": one.key, "open_breaks": 0})
        elif held[one.key][1:] != said:
            changed.append(row | {"id": held[one.key][0]})
    bulk.insert(Case, bulk.frame(Case, new, ["account_id", "key", "open_breaks", *_SAID]))
    bulk.update(Case, bulk.frame(Case, changed, ["id", *_SAID]))
    return {key: row[0] for key, row in (held | _held(account, [str(row["key"]) for row in new])).items()}


def _held(account: Account, keys: list[str]) -> dict[str, tuple[Any, ...]]:
    """Only those asked for, as an account keeps every case that it has had."""
    parts = (bulk.read(account.cases.filter(key__in=batch), "key", "id", *_SAID) for batch in batches(keys))
    return {row[0]: row[1:] for part in parts for row in part.rows()}


def recount(cases: QuerySet[Case]) -> None:
    """How many open breaks these cases have, and what is at stake in them."""
    held = bulk.read(cases.order_by("id").select_for_update(), "id", "open_breaks", "at_stake")
    breaks = bulk.read(Break.objects.open().filter(case__in=cases), "case_trade", "amount", id="case")
    by_trade = breaks.group_by("id", "case_trade").agg(pl.col("amount").max(), count=pl.len())
    # A footer adds nothing to the trade that explains it, and counts only when it is all that is left.
    stake, counted = pl.col("amount").cast(pl.Int128), pl.col("case_trade") != ""
    total = pl.when(counted.any()).then(stake.filter(counted).sum()).otherwise(stake.sum()).clip(upper_bound=_MAX_CENTS)
    totals = by_trade.group_by("id").agg(
        pl.col("count").sum(), stake=pl.when(stake.is_not_null().any()).then(total).cast(pl.Int64)
    )
    now = held.join(totals, "id", "left").with_columns(pl.col("count").fill_null(0).cast(pl.Int64))
    changed = now.filter((pl.col("count") != pl.col("open_breaks")) | pl.col("stake").ne_missing(pl.col("at_stake")))
    bulk.update(Case, changed.select("id", open_breaks="count", at_stake="stake"))


def _route(account: Account, rows: pl.DataFrame) -> list[audit.Event]:
    """A route that names a cause takes a break that is new, or that has just got that cause and has no owner."""
    routing, changes, counts = Routing(account), [], Counter[tuple[str, User]]()
    rows = rows.filter(pl.col("owner").is_null() | (pl.col("version") == 1))
    for pk, rule, cause, owner_id, version in rows["id", "rule", "new_cause", "owner", "version"].rows():
        if (route := routing.route(rule, cause)) and route.cause and route.owner_id != owner_id:
            changes.append({"id": pk, "owner_id": route.owner_id, "version": version + 1})
            counts[cause, route.owner] += 1
    bulk.update(Break, bulk.frame(Break, changes, ["id", "owner_id", "version"]))
    for (cause, owner), count in counts.items():
        subject = f"{count:,} break{'s' * (count > 1)} in {account} assigned to you"
        notices.notify([owner], subject, f"A routing rule gave you these: {Cause(cause).label}.", "/cases/?queue=mine")
    return [
        audit.Event("breaks routed", f"cause {cause}", f"{count:,} routed to {owner}.", account.code)
        for (cause, owner), count in counts.items()
    ]


def catch_up() -> None:
    """Gives a case to any open break with none, as those that the first release stored."""
    behind = Break.objects.open().filter(case=None).order_by().values_list("account", flat=True).distinct()
    for account_id in list(behind):
        with transaction.atomic():
            account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
            hold(account)
            audit.record_all(audit.SYSTEM, regroup(account))
