"""Keeps each account's stored cases up to date with its breaks."""

import json
import logging
from collections import Counter
from dataclasses import asdict
from uuid import uuid4

import polars as pl
from django.db import InterfaceError, OperationalError, connection, models, transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce

from recon.events import audit
from recon.events.types import Event, Ref
from recon.events.types.breaks import Routed
from recon.kinds import KINDS, RULES
from recon.models import Account, Break, Case, Cause, Report, Route, User
from recon.reconcile.cases import grouping, stakes
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, on_day
from recon.reconcile.cases.trade_records import TradeRecords
from recon.reconcile.gc_pause import collector_paused
from recon.reconcile.routing import Routing
from recon.storage import bulk

logger = logging.getLogger(__name__)
_DIAGNOSIS_COLUMNS = ("cause", "summary", "lines", "corrections")
_COLUMNS = (*_DIAGNOSIS_COLUMNS, "open_breaks", "at_stake")
_MOST_LINES = 12  # the most report lines that a case cites
_FEW_KEYS = 2000  # with more keys than this, reading all of an account's cases is quicker than naming them
_OPEN = Q(status__in=Break.OPEN)
_ACCEPTED = Q(status=Break.Status.RESOLVED, cleared_on=None)


def lock_breaks(account: Account) -> None:
    """Lock the breaks that `regroup` may change. People's actions lock in the same order, which prevents deadlock."""
    if connection.features.has_select_for_update:  # SQLite has one writer at a time, and needs no row locks
        list(_open_or_accepted(account.breaks.all()).order_by("id").select_for_update().values_list("id"))


def _open_or_accepted(breaks: QuerySet[Break]) -> QuerySet[Break]:
    """Keep the breaks that the reports still show. The repeated filter on status lets the database use its index."""
    return breaks.filter(_OPEN | _ACCEPTED, status__in=[*Break.OPEN, Break.Status.RESOLVED])


def regroup(account: Account) -> list[Event]:
    """Work out the account's cases again, store them, and return the audit events. Call it inside a transaction.

    An accepted break keeps its case, because the break may be reopened.
    """
    Account.objects.filter(pk=account.pk).update(stamp=uuid4())  # so that the pages read its breaks again
    account.breaks.filter(cleared_on__isnull=False, case__isnull=False).exclude(_OPEN).update(case=None)
    if not _open_or_accepted(account.breaks.all()).filter(_OPEN | Q(case=None)).exists():
        account.cases.filter(open_breaks__gt=0).update(open_breaks=0, at_stake=None)
        return []
    rows = _breaks_to_group(account)
    with collector_paused():
        found, memberships = _frames(
            [*_diagnosed(_shown_breaks(rows), TradeRecords(account)), *_widespread(rows.filter("widespread"))]
        )
    rows = rows.rename({"case_trade": "old_trade"}).join(memberships, "id", maintain_order="left")
    counted = found.join(stakes.of_cases(rows.filter("open"), "key"), "key", "left", maintain_order="left")
    open_cases = bulk.read(account.cases.filter(open_breaks__gt=0), "id", "key", *_COLUMNS)
    stored = _store(account, counted.with_columns(pl.col("open_breaks").fill_null(0)), open_cases)

    rows = rows.join(stored.select("key", case_id="id", new_cause="cause"), "key", maintain_order="left")
    moved = pl.col("case").ne_missing(pl.col("case_id")) | pl.col("old_trade").ne_missing(pl.col("case_trade"))
    bulk.update(Break, rows.filter(moved).select("id", "case_id", "case_trade"))
    rows = rows.join(open_cases.select("cause", case="id"), "case", "left", maintain_order="left")
    return _route(account, rows.filter(pl.col("cause").ne_missing(pl.col("new_cause")), status="open"))


def trades_looked_up(account: Account) -> set[str]:
    """Return the numbers of the trades whose histories the account's cases rest on."""
    records = TradeRecords(account)
    _diagnosed(_shown_breaks(_breaks_to_group(account)), records)
    return records.looked_up


def _breaks_to_group(account: Account) -> pl.DataFrame:
    """Read the open breaks, and the accepted breaks that may share a case with them or have no case yet.

    Other accepted event breaks are left out, because they never clear and so pile up.
    """
    still_open = account.breaks.filter(_OPEN)
    relevant = Q(standing=True) | Q(case=None) | Q(case__in=still_open.values("case"))
    relevant |= Q(report__in=still_open.values("report"))
    relevant |= Q(subject__in=still_open.exclude(subject="").values("subject"))
    fields = models.Case(
        models.When(widespread=False, then=Coalesce("outstanding", "finding__fields")), output_field=models.TextField()
    )
    columns = ("id", "rule", "subject", "amount", "report", "widespread", "status", "owner", "version", "case")
    rows = pl.concat(
        bulk.read(breaks.annotate(fields=fields), *columns, "case_trade", "fields")
        for breaks in (still_open, account.breaks.filter(_ACCEPTED, relevant))
    )
    reports = Report.objects.filter(pk__in=rows["report"].unique().to_list())
    rows = rows.join(bulk.read(reports, "kind", "business_date", report="id"), "report")
    return rows.sort("id").with_columns(open=pl.col("status").is_in(Break.OPEN))


def _shown_breaks(rows: pl.DataFrame) -> list[ShownBreak]:
    """Return the breaks to diagnose one by one, which are all but the widespread ones."""
    individual = rows.filter(~pl.col("widespread"))
    columns = individual["id", "rule", "subject", "amount", "report", "kind", "business_date", "fields"]
    return list(map(ShownBreak, *(column.to_list() for column in columns)))


def _diagnosed(breaks: list[ShownBreak], records: TradeRecords) -> list[Diagnosis]:
    """Diagnose the breaks. If that fails, give each break a case of unknown cause, so that the breaks are stored."""
    try:
        return grouping.diagnose(breaks, records)
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException):
        logger.exception("account %s: the causes of its breaks could not be worked out", records.account.pk)
        explanation = "Its cause could not be worked out; the log has the details."
        return [
            Diagnosis(
                f"break {item.id}",
                Cause.UNKNOWN,
                f"{RULES[item.rule].title} {item.subject}. {explanation}",
                {item.id: item.subject or item.rule},
            )
            for item in breaks
        ]


def _widespread(rows: pl.DataFrame) -> list[Diagnosis]:
    """Make one case for each rule that broke on most rows of a report."""
    found = []
    for part in rows.partition_by("rule", "report"):
        first = part.row(0, named=True)
        report = f"{KINDS[first['kind']].title} of {on_day(first['business_date'])}"
        summary = f"{RULES[first['rule']].title} breaks on most of the {report}: {part.height:,} rows."
        trades = dict(part.select("id", "subject").iter_rows())
        found.append(Diagnosis(f"widespread {first['id']}", Cause.WIDESPREAD, summary, trades))
    return found


def _frames(found: list[Diagnosis]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return two frames: a row for each case, and a row for each break with the key of its case."""

    def lines(case: Diagnosis) -> str:
        return " ".join(f"{report}:{line}" for report, line in list(dict.fromkeys(case.lines))[:_MOST_LINES])

    cases = {
        "key": [case.key for case in found],
        "cause": [str(case.cause) for case in found],
        "summary": [case.summary for case in found],
        "lines": [lines(case) if case.lines else "" for case in found],
        "corrections": [
            json.dumps(list(map(asdict, case.corrections))) if case.corrections else "[]" for case in found
        ],
    }
    memberships = {
        "id": [pk for case in found for pk in case.trades],
        "key": [case.key for case in found for _ in case.trades],
        "case_trade": [trade for case in found for trade in case.trades.values()],
    }
    return pl.DataFrame(cases), pl.DataFrame(memberships)


def _store(account: Account, found: pl.DataFrame, still_open: pl.DataFrame) -> pl.DataFrame:
    """Insert or update the cases found, and empty the open cases that were not found again.

    Returns the key, id and cause of each case found.
    """
    emptied = still_open.join(found, "key", "anti")
    bulk.update(Case, emptied.select("id", open_breaks=pl.lit(0), at_stake=pl.lit(None, pl.Int64)))
    stored = pl.concat([still_open, _cases_with_keys(account, found.join(still_open, "key", "anti")["key"], *_COLUMNS)])
    both = found.join(stored.unique("id"), "key", suffix="_stored")
    differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_stored")) for name in _COLUMNS)
    bulk.update(Case, both.filter(differs).select("id", *_COLUMNS))
    new = found.join(stored, "key", "anti", maintain_order="left")
    bulk.insert(Case, new.with_columns(account_id=pl.lit(account.pk)))
    return pl.concat(
        [both["key", "id", "cause"], new.join(_cases_with_keys(account, new["key"]), "key")["key", "id", "cause"]]
    )


def _cases_with_keys(account: Account, keys: pl.Series, *columns: str) -> pl.DataFrame:
    """Read the cases with these keys. With many keys it reads all of the account's cases, since that is quicker."""
    cases = account.cases.filter(key__in=keys.to_list()) if len(keys) <= _FEW_KEYS else account.cases.all()
    return bulk.read(cases, "id", "key", *columns)


def _route(account: Account, rows: pl.DataFrame) -> list[Event]:
    """Apply the routes that name a cause to `rows`, the breaks whose cause has just changed.

    A break is reassigned only if it has no owner, or is unchanged since it was created.
    """
    if rows.is_empty() or not Route.objects.exclude(cause="").exists():
        return []
    routing, changes, counts = Routing(account), [], Counter[tuple[str, User]]()
    rows = rows.filter(pl.col("owner").is_null() | (pl.col("version") == 1))
    for pk, rule, cause, owner_id, version in rows["id", "rule", "new_cause", "owner", "version"].rows():
        if (route := routing.route(rule, cause)) and route.cause and route.owner_id != owner_id:
            changes.append({"id": pk, "owner_id": route.owner_id, "version": version + 1})
            counts[cause, route.owner] += 1
    bulk.update(Break, bulk.frame(Break, changes, ["id", "owner_id", "version"]))
    return [
        Routed(account=Ref.of(account), cause=Cause(cause), count=count, owner=Ref.of(owner))
        for (cause, owner), count in counts.items()
    ]


def catch_up() -> None:
    """Give a case to every open or accepted break that has none, such as the breaks that the first release stored."""
    for account_id in sorted(set(_open_or_accepted(Break.objects.filter(case=None)).values_list("account", flat=True))):
        with transaction.atomic():
            account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
            lock_breaks(account)
            audit.record_all(audit.SYSTEM, regroup(account))
