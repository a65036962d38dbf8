"""An in-memory cache of every open break and case, which pages count and sort instead of querying the database.

Each call of `open_now` asks the database what has changed since the last call, and reads only those rows again. A break
or a case changes in only two ways, and each way leaves a marker in the same transaction:

- Reconciling ends in `regroup`, which gives the account a new `stamp`.
- Any other change adds an audit entry that names the break. Audit entries commit in the order of their numbers.

The markers are read before the rows, so a change that commits in between is read twice and is never missed.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from uuid import UUID

import polars as pl
from django.db.models import QuerySet

from recon.desk.breaks.frame_filters import FilterableFrame, as_expression
from recon.models import Account, AuditEntry, Break, Case
from recon.models.breaks import severity_steps
from recon.reconcile.cases import in_doubt, stakes
from recon.storage import bulk

KEPT_FROM = 1000  # the fewest open breaks that are worth caching. Fewer are quick to read again
_MOST_ENTRIES = 2000  # with more new audit entries than this, it is quicker to read everything again
_MOST_CHUNKS = 40  # each refresh adds a chunk to a frame, and merging the chunks copies every row
_BREAK_COLUMNS = (
    *("id", "account", "case", "report", "rule", "status", "owner", "proposer", "amount", "widespread", "version"),
    *("first_seen", "business_date", "due", "unchecked_since"),
    *("case__cause", "case_trade", "cusip", "counterparty", *in_doubt.FIGURES),
)
_CASE_COLUMNS = ("id", "account", "cause", *stakes.COLUMNS)
_IS_OPEN = pl.col("open_breaks") > 0

Entry = tuple[int, str]  # an audit entry's number and hash


@dataclass(frozen=True)
class OpenNow:
    """A snapshot of the open breaks and cases, with the last audit entry that it reflects."""

    breaks: FilterableFrame
    cases: FilterableFrame
    accounts: dict[int, Account]
    last_entry: Entry | None

    def graded(self) -> FilterableFrame:
        """The open breaks with a `level` column for severity, as `Break.objects.graded` gives it."""
        return self._graded

    @cached_property
    def _graded(self) -> FilterableFrame:
        # Each call of `open_now` makes a new snapshot, so the levels are never those of an earlier day.
        level = pl.sum_horizontal(map(as_expression, severity_steps()))
        return FilterableFrame(self.breaks.frame.with_columns(level=level))


_kept: OpenNow | None = None
_lock = Lock()


def open_now() -> OpenNow:
    """An up-to-date snapshot of the open breaks and cases."""
    global _kept
    with _lock:
        now = (_kept and _refreshed(_kept)) or _read_all()
        _kept = now if now.breaks.frame.height >= KEPT_FROM else None
        return now


def _read_all() -> OpenNow:
    last_entry = AuditEntry.objects.order_by("id").values_list("id", "hash").last()
    accounts = Account.objects.in_bulk()
    breaks, cases = _breaks(Break.objects.open()), _cases(Case.objects.filter(open_breaks__gt=0))
    return OpenNow(
        FilterableFrame(_with_account_codes(breaks, accounts)),
        FilterableFrame(_with_account_codes(cases, accounts)),
        accounts,
        last_entry,
    )


def _refreshed(old: OpenNow) -> OpenNow | None:
    """Bring a snapshot up to date by reading only what has changed. Return None if everything must be read again."""
    if old.last_entry is None:
        return None
    since = AuditEntry.objects.filter(pk__range=(old.last_entry[0], old.last_entry[0] + _MOST_ENTRIES))
    entries = list(since.order_by("id").values_list("id", "hash", "break_id"))
    # If the audit trail no longer has the snapshot's last entry, the database has been replaced, as by a restore.
    if not entries or entries[0][:2] != old.last_entry or len(entries) > _MOST_ENTRIES:
        return None
    accounts = Account.objects.in_bulk()
    reconciled = {pk for pk, _ in _stamps(accounts) ^ _stamps(old.accounts)}
    changed_ids = {pk for _, _, pk in entries[1:] if pk is not None}
    if any(pk in accounts and accounts[pk].code != was.code for pk, was in old.accounts.items()):
        return None

    def replaced(rows: pl.DataFrame, column: str, values: Collection[int], new: pl.DataFrame) -> pl.DataFrame:
        parts = [rows.filter(~pl.col(column).is_in(list(values))), _with_account_codes(new, accounts)]
        return pl.concat(parts, rechunk=rows.n_chunks() > _MOST_CHUNKS)

    breaks, cases = old.breaks.frame, old.cases.frame
    if changed_ids:
        changed = _breaks(Break.objects.filter(pk__in=changed_ids))
        breaks = replaced(breaks, "id", changed_ids, changed.filter(pl.col("status").is_in(Break.OPEN)))
        case_ids = changed["case"].drop_nulls().to_list()
        cases = replaced(cases, "id", case_ids, _cases(Case.objects.filter(pk__in=case_ids)).filter(_IS_OPEN))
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


def _with_account_codes(rows: pl.DataFrame, accounts: dict[int, Account]) -> pl.DataFrame:
    """Add each row's account code. Rows of an account created during the read are left for the next refresh."""
    codes = {pk: account.code for pk, account in accounts.items()}
    code = pl.col("account").replace_strict(codes, default=None, return_dtype=pl.String)
    return rows.with_columns(account__code=code).drop_nulls("account__code")
