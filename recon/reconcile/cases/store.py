"""Keeping each account's stored cases in step with its breaks."""

import json
import logging
from collections import Counter
from dataclasses import asdict
from uuid import uuid4

import polars as pl
from django.db import InterfaceError, OperationalError, connection, models, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce

from recon.events import audit, notices
from recon.kinds import KINDS, RULES
from recon.models import Account, Break, Case, Cause, Report, Route, User
from recon.reconcile.cases import grouping, stakes
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, on_day
from recon.reconcile.cases.trade_records import TradeRecords
from recon.reconcile.gc_pause import collector_paused
from recon.reconcile.routing import Routing
from recon.storage import bulk

logger = logging.getLogger(__name__)
_SAID = ("cause", "summary", "lines", "corrections")
_KEPT = (*_SAID, "open_breaks", "at_stake")
_MOST_LINES = 12
_FEW_KEYS = 2000
_OPEN = Q(status__in=Break.OPEN)
_ACCEPTED = Q(status=Break.Status.RESOLVED, cleared_on=None)


def lock_breaks(account: Account) -> None:
    """Locks the breaks that `regroup` may change. People's actions lock in the same order, so none deadlocks."""
    if connection.features.has_select_for_update:  # SQLite's one writer holds everything
        list(_shown(account.breaks.all()).order_by("id").select_for_update().values_list("id"))


def _shown(breaks: QuerySet[Break]) -> QuerySet[Break]:
    """The statuses are named twice so that their index is used, and no cleared break is read."""
    return breaks.filter(_OPEN | _ACCEPTED, status__in=[*Break.OPEN, Break.Status.RESOLVED])


def regroup(account: Account) -> list[audit.Event]:
    """For a caller in a transaction. An accepted difference keeps its case, in case it is reopened."""
    Account.objects.filter(pk=account.pk).update(stamp=uuid4())  # so that the pages read its breaks again
    account.breaks.filter(cleared_on__isnull=False, case__isnull=False).exclude(_OPEN).update(case=None)
    if not _shown(account.breaks.all()).filter(_OPEN | Q(case=None)).exists():
        account.cases.filter(open_breaks__gt=0).update(open_breaks=0, at_stake=None)
        return []
    rows = _in_play(account)
    with collector_paused():
        found, places = _frames([*_diagnosed(_seen(rows), account), *_widespread(rows.filter("widespread"))])
    rows = rows.rename({"case_trade": "old_trade"}).join(places, "id", maintain_order="left")
    counted = found.join(stakes.of_cases(rows.filter("open"), "key"), "key", "left", maintain_order="left")
    held = bulk.read(account.cases.filter(open_breaks__gt=0), "id", "key", *_KEPT)
    stored = _store(account, counted.with_columns(pl.col("open_breaks").fill_null(0)), held)

    rows = rows.join(stored.select("key", case_id="id", new_cause="cause"), "key", maintain_order="left")
    moved = pl.col("case").ne_missing(pl.col("case_id")) | pl.col("old_trade").ne_missing(pl.col("case_trade"))
    bulk.update(Break, rows.filter(moved).select("id", "case_id", "case_trade"))
    rows = rows.join(held.select("cause", case="id"), "case", "left", maintain_order="left")
    return _route(account, rows.filter(pl.col("cause").ne_missing(pl.col("new_cause")), status="open"))


def _in_play(account: Account) -> pl.DataFrame:
    """The open breaks, and the accepted ones that bear on them. An accepted event stays for ever, so most do not."""
    still_open = account.breaks.filter(_OPEN)
    bears = Q(standing=True) | Q(case=None) | Q(case__in=still_open.values("case"))
    bears |= Q(report__in=still_open.values("report")) | Q(subject__in=still_open.exclude(subject="").values("subject"))
    fields = models.Case(
        models.When(widespread=False, then=Coalesce("outstanding", "finding__fields")), output_field=models.TextField()
    )
    columns = ("id", "rule", "subject", "amount", "report", "widespread", "status", "owner", "version", "case")
    rows = pl.concat(
        bulk.read(breaks.annotate(fields=fields), *columns, "case_trade", "fields")
        for breaks in (still_open, account.breaks.filter(_ACCEPTED, bears))
    )
    reports = Report.objects.filter(pk__in=rows["report"].unique().to_list())
    rows = rows.join(bulk.read(reports, "kind", "business_date", report="id"), "report")
    return rows.sort("id").with_columns(open=pl.col("status").is_in(Break.OPEN))


def _seen(rows: pl.DataFrame) -> list[ShownBreak]:
    few = rows.filter(~pl.col("widespread"))
    columns = few["id", "rule", "subject", "amount", "report", "kind", "business_date", "fields"]
    return list(map(ShownBreak, *(column.to_list() for column in columns)))


def _diagnosed(seen: list[ShownBreak], account: Account) -> list[Diagnosis]:
    """A fault in finding causes must not keep the breaks themselves from being stored."""
    try:
        return grouping.diagnose(seen, TradeRecords(account))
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


def _frames(found: list[Diagnosis]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What each case says, and where each break belongs."""

    def lines(one: Diagnosis) -> str:
        return " ".join(f"{report}:{line}" for report, line in list(dict.fromkeys(one.lines))[:_MOST_LINES])

    said = {
        "key": [one.key for one in found],
        "cause": [str(one.cause) for one in found],
        "summary": [one.summary for one in found],
        "lines": [lines(one) if one.lines else "" for one in found],
        "corrections": [json.dumps(list(map(asdict, one.corrections))) if one.corrections else "[]" for one in found],
    }
    places = {
        "id": [pk for one in found for pk in one.trades],
        "key": [one.key for one in found for _ in one.trades],
        "case_trade": [trade for one in found for trade in one.trades.values()],
    }
    return pl.DataFrame(said), pl.DataFrame(places)


def _store(account: Account, found: pl.DataFrame, still_open: pl.DataFrame) -> pl.DataFrame:
    """Returns each case found, with its id."""
    emptied = still_open.join(found, "key", "anti")
    bulk.update(Case, emptied.select("id", open_breaks=pl.lit(0), at_stake=pl.lit(None, pl.Int64)))
    held = pl.concat([still_open, _keyed(account, found.join(still_open, "key", "anti")["key"], *_KEPT)])
    both = found.join(held.unique("id"), "key", suffix="_held")
    differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_held")) for name in _KEPT)
    bulk.update(Case, both.filter(differs).select("id", *_KEPT))
    new = found.join(held, "key", "anti", maintain_order="left")
    bulk.insert(Case, new.with_columns(account_id=pl.lit(account.pk)))
    return pl.concat([both["key", "id", "cause"], new.join(_keyed(account, new["key"]), "key")["key", "id", "cause"]])


def _keyed(account: Account, keys: pl.Series, *columns: str) -> pl.DataFrame:
    """At least those with these keys. An account keeps every case, and all are read only when that is quicker."""
    cases = account.cases.filter(key__in=keys.to_list()) if len(keys) <= _FEW_KEYS else account.cases.all()
    return bulk.read(cases, "id", "key", *columns)


def _route(account: Account, rows: pl.DataFrame) -> list[audit.Event]:
    """A route that names a cause takes a break that is new, or that has just got that cause and has no owner."""
    if rows.is_empty() or not Route.objects.exclude(cause="").exists():
        return []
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
    """Gives a case to any break that should have one, as those that the first release stored."""
    for account_id in sorted(set(_shown(Break.objects.filter(case=None)).values_list("account", flat=True))):
        with transaction.atomic():
            account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
            lock_breaks(account)
            audit.record_all(audit.SYSTEM, regroup(account))


def after_migrating(plan: object = None, **_: object) -> None:
    """For `post_migrate`, so that an upgrade shows its cases with no worker."""
    if plan is None:  # the tables were only emptied
        return
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):  # or this code could not read them
        catch_up()
