"""Every open break and case as frames, which pages count and sort in place of the database.

Each look first asks the database what has changed since the last, and reads that again. Only two things change a
break or a case, and each leaves its mark in the same transaction:

- Reconciling ends in `regroup`, which gives the account a new stamp.
- Any other change adds an audit entry that names the break. Entries commit in the order of their numbers.

The marks are read before the rows, so a change that lands in between is read twice, and never missed.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from threading import Lock
from uuid import UUID

import polars as pl
from django.db.models import QuerySet

from parsers.values import scaled
from recon.desk.breaks.frame_filters import FilterableFrame, as_expression
from recon.events.audit import break_target
from recon.models import Account, AuditEntry, Break, Case
from recon.models.breaks import AGED_AFTER, HIGH_FROM, MEDIUM_FROM, as_old_as
from recon.storage import bulk

KEPT_FROM = 1000  # open breaks. Fewer are quickly read afresh
_MOST_ENTRIES = 2000  # after more, reading everything is quicker
_MOST_CHUNKS = 40  # each change adds one, and joining them up copies every row
_BREAK_COLUMNS = (
    *("id", "account", "case", "report", "rule", "status", "owner", "proposer", "amount", "widespread", "version"),
    *("first_seen", "business_date", "due", "unchecked_since"),
)
_CASE_COLUMNS = ("id", "account", "cause", "open_breaks", "at_stake")
_IS_OPEN = pl.col("open_breaks") > 0
_A_BREAK = re.compile(break_target(0).replace("0", "([0-9]{1,18})"))

Entry = tuple[int, str]  # an audit entry's number and hash


@dataclass(frozen=True)
class OpenNow:
    breaks: FilterableFrame
    cases: FilterableFrame
    accounts: dict[int, Account]
    last_entry: Entry | None

    def graded(self) -> FilterableFrame:
        """With `level`, as `Break.objects.graded` gives it."""
        cents = pl.col("amount")
        by_amount = pl.sum_horizontal(cents >= scaled(least, 2) for least in (MEDIUM_FROM, HIGH_FROM))
        level = pl.when(cents.is_null()).then(1).otherwise(by_amount) + as_expression(as_old_as(AGED_AFTER))
        return FilterableFrame(self.breaks.frame.with_columns(level=level))


_kept: OpenNow | None = None
_guard = Lock()


def open_now() -> OpenNow:
    global _kept
    with _guard:
        now = (_kept and _brought_up_to_date(_kept)) or _read_all()
        _kept = now if now.breaks.frame.height >= KEPT_FROM else None
        return now


def _read_all() -> OpenNow:
    last_entry = AuditEntry.objects.order_by("id").values_list("id", "hash").last()
    accounts = Account.objects.in_bulk()
    breaks, cases = _breaks(Break.objects.open()), _cases(Case.objects.filter(open_breaks__gt=0))
    return OpenNow(
        FilterableFrame(_coded(breaks, accounts)), FilterableFrame(_coded(cases, accounts)), accounts, last_entry
    )


def _brought_up_to_date(old: OpenNow) -> OpenNow | None:
    if old.last_entry is None:
        return None
    since = AuditEntry.objects.filter(pk__range=(old.last_entry[0], old.last_entry[0] + _MOST_ENTRIES))
    entries = list(since.order_by("id").values_list("id", "hash", "target"))
    # A trail that no longer has the entry is another database's, as after a restore.
    if not entries or entries[0][:2] != old.last_entry or len(entries) > _MOST_ENTRIES:
        return None
    accounts = Account.objects.in_bulk()
    reconciled = {pk for pk, _ in _stamps(accounts) ^ _stamps(old.accounts)}
    named = {int(match[1]) for _, _, target in entries[1:] if (match := _A_BREAK.fullmatch(target))}
    if any(pk in accounts and accounts[pk].code != was.code for pk, was in old.accounts.items()):
        return None

    def replaced(rows: pl.DataFrame, column: str, values: Collection[int], new: pl.DataFrame) -> pl.DataFrame:
        parts = [rows.filter(~pl.col(column).is_in(list(values))), _coded(new, accounts)]
        return pl.concat(parts, rechunk=rows.n_chunks() > _MOST_CHUNKS)

    breaks, cases = old.breaks.frame, old.cases.frame
    if named:
        changed = _breaks(Break.objects.filter(pk__in=named))
        breaks = replaced(breaks, "id", named, changed.filter(pl.col("status").is_in(Break.OPEN)))
        theirs = changed["case"].drop_nulls().to_list()
        cases = replaced(cases, "id", theirs, _cases(Case.objects.filter(pk__in=theirs)).filter(_IS_OPEN))
    if reconciled:
        breaks = replaced(breaks, "account", reconciled, _breaks(Break.objects.open().filter(account__in=reconciled)))
        still_open = Case.objects.filter(account__in=reconciled, open_breaks__gt=0)
        cases = replaced(cases, "account", reconciled, _cases(still_open))
    return OpenNow(FilterableFrame(breaks), FilterableFrame(cases), accounts, entries[-1][:2])


def _stamps(accounts: dict[int, Account]) -> set[tuple[int, UUID | None]]:
    return {(pk, account.stamp) for pk, account in accounts.items()}


def _breaks(breaks: QuerySet[Break]) -> pl.DataFrame:
    return bulk.read(breaks, *_BREAK_COLUMNS)


def _cases(cases: QuerySet[Case]) -> pl.DataFrame:
    return bulk.read(cases, *_CASE_COLUMNS)


def _coded(rows: pl.DataFrame, accounts: dict[int, Account]) -> pl.DataFrame:
    """An account made while the rows were being read is left for the next look."""
    codes = {pk: account.code for pk, account in accounts.items()}
    code = pl.col("account").replace_strict(codes, default=None, return_dtype=pl.String)
    return rows.with_columns(account__code=code).drop_nulls("account__code")
