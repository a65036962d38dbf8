"""Keeps each account's stored cases up to date with its breaks."""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import asdict
from uuid import uuid4

import polars as pl
from django.db import connection, transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce

from recon.events import audit
from recon.events.types import Event, Ref
from recon.events.types.breaks import Routed
from recon.models import Account, Break, Case, Cause, Report, Route, User
from recon.reconcile.cases import cited, in_doubt, stakes
from recon.reconcile.cases.diagnose_account import diagnose_all
from recon.reconcile.cases.diagnosis import Diagnosis
from recon.reconcile.cases.trade_records import TradeRecords
from recon.reconcile.gc_pause import collector_paused
from recon.reconcile.routing import Routing
from recon.storage import bulk

_DIAGNOSIS_COLUMNS = ("cause", "summary", "lines", "corrections")
_COLUMNS = (*_DIAGNOSIS_COLUMNS, *stakes.COLUMNS)
_DESCRIBED = (*cited.COLUMNS, *in_doubt.FIGURES)  # the columns of a break that are worked out here
_EMPTY = {"open_breaks": 0} | dict.fromkeys(stakes.COLUMNS[1:])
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


def regroup(account: Account, reports: Collection[int] = ()) -> list[Event]:
    """Work out the account's cases again, store them, and return the audit events. Call it inside a transaction.

    `reports` are the ids of the reports that have just been checked. A break that is accepted or has cleared keeps its
    last case, which is how a closed case keeps its history.
    """
    Account.objects.filter(pk=account.pk).update(stamp=uuid4())  # so that the pages read its breaks again
    if not _open_or_accepted(account.breaks.all()).filter(_OPEN | Q(case=None)).exists():
        account.cases.filter(open_breaks__gt=0).update(**_EMPTY)
        return []
    before = _breaks_to_group(account)
    with collector_paused():
        diagnoses = diagnose_all(before, TradeRecords(account))
        found, memberships = _frames(diagnoses)
    rows = _described(before, account, reports, diagnoses).drop("case_trade")
    rows = rows.join(memberships, "id", maintain_order="left")
    figures = stakes.figures(rows.filter("open").with_columns(case="key")).rename({"case": "key"})
    counted = found.join(figures, "key", "left", maintain_order="left")
    open_cases = bulk.read(account.cases.filter(open_breaks__gt=0), "id", "key", *_COLUMNS)
    stored = _store(account, counted.with_columns(pl.col("open_breaks").fill_null(0)), open_cases, rows)

    rows = rows.join(stored.select("key", case_id="id", new_cause="cause"), "key", maintain_order="left")
    _write_changes(rows, before.rename({"case": "case_id"}), "case_id", "case_trade", *_DESCRIBED)
    rows = rows.join(open_cases.select("cause", case="id"), "case", "left", maintain_order="left")
    return _route(account, rows.filter(pl.col("cause").ne_missing(pl.col("new_cause")), status="open"))


def trades_looked_up(account: Account) -> set[str]:
    """Return the numbers of the trades whose histories the account's cases rest on."""
    records = TradeRecords(account)
    diagnose_all(_breaks_to_group(account), records)
    return records.looked_up


def _breaks_to_group(account: Account) -> pl.DataFrame:
    """Read the open breaks, and the accepted breaks that may share a case with them or have no case yet.

    Other accepted event breaks are left out, because they never clear and so pile up.
    """
    still_open = account.breaks.filter(_OPEN)
    relevant = Q(standing=True) | Q(case=None) | Q(case__in=still_open.values("case"))
    relevant |= Q(report__in=still_open.values("report"))
    relevant |= Q(subject__in=still_open.exclude(subject="").values("subject"))
    rows = pl.concat(map(_read, (still_open, account.breaks.filter(_ACCEPTED, relevant))))
    reports = Report.objects.filter(pk__in=rows["report"].unique().to_list())
    rows = rows.join(bulk.read(reports, "kind", "business_date", report="id"), "report")
    return rows.sort("id").with_columns(open=pl.col("status").is_in(Break.OPEN))


def _read(breaks: QuerySet[Break]) -> pl.DataFrame:
    columns = ("id", "account", "rule", "subject", "amount", "report", "widespread", "status", "owner", "version")
    with_fields = breaks.annotate(fields=Coalesce("outstanding", "finding__fields"))
    return bulk.read(with_fields, *columns, "case", "case_trade", "fields", *_DESCRIBED)


def _described(
    rows: pl.DataFrame, account: Account, reports: Collection[int] = (), diagnoses: Collection[Diagnosis] = ()
) -> pl.DataFrame:
    """Fill in `_DESCRIBED`. The cited rows are read only for new breaks, and for those on the reports just checked."""
    unread = rows.filter(pl.col("cusip").is_null() | pl.col("report").is_in(list(reports)))
    rows = rows.update(cited.facts(unread, account.source), "id") if unread.height else rows
    known = [(pk, *figures) for case in diagnoses for pk, figures in case.in_doubt.items()]
    by_cause = pl.DataFrame(known, dict.fromkeys(("id", *in_doubt.FIGURES), pl.Int64), orient="row")
    figures = in_doubt.of_breaks(rows).update(by_cause, "id", include_nulls=True)
    return rows.drop(in_doubt.FIGURES).join(figures, "id", maintain_order="left")


def _write_changes(rows: pl.DataFrame, before: pl.DataFrame, *columns: str) -> None:
    changed = rows.select("id", *columns).join(before, ["id", *columns], "anti", nulls_equal=True)
    bulk.update(Break, changed)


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


def _store(account: Account, found: pl.DataFrame, still_open: pl.DataFrame, breaks: pl.DataFrame) -> pl.DataFrame:
    """Insert or update the cases found, and empty the open cases that were not found again.

    Returns the key, id and cause of each case found.
    """
    emptied = still_open.join(found, "key", "anti")
    bulk.update(Case, emptied.select("id", **{name: pl.lit(value, pl.Int64) for name, value in _EMPTY.items()}))
    keys = found.join(still_open, "key", "anti").select("key")
    closed = _cases_with_keys(account, keys["key"], *_COLUMNS).join(keys, "key", "semi")
    # A closed case opens again only for a break of its own. For other breaks it gives up its key, and stays closed.
    returned = closed.join(breaks.select("key", id="case"), ["key", "id"], "semi")
    retired = closed.join(returned, "id", "anti")
    bulk.update(Case, retired.select("id", key=pl.format("{} #{}", "key", "id")))
    stored = pl.concat([still_open, returned])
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
    """Give a case and its figures to every open or accepted break that an earlier release stored without them."""
    behind = _open_or_accepted(Break.objects.filter(Q(case=None) | Q(cusip=None)))
    for account_id in sorted(set(behind.values_list("account", flat=True))):
        with transaction.atomic():
            account = Account.objects.select_for_update(no_key=True).get(pk=account_id)
            lock_breaks(account)
            events = regroup(account) if behind.filter(account=account, case=None).exists() else []
            if (before := _read(behind.filter(account=account))).height:
                _write_changes(_described(before, account), before, *_DESCRIBED)
                stakes.recount(account.cases.filter(open_breaks__gt=0))
                Account.objects.filter(pk=account.pk).update(stamp=uuid4())
            audit.record_all(audit.SYSTEM, events)
