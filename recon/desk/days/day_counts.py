"""Counts the breaks that each account had at the end of a business day, for all accounts at once."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from django.db.models import Count, Q

from recon.desk.breaks.open_now import OpenNow
from recon.desk.days.day_breaks import breaks_on
from recon.models import Account, Break, Report, Result, User
from recon.models.breaks import HAS_A_PAST


class BreakCount(NamedTuple):
    """A number of similar breaks that existed on the day, with the report that last showed them."""

    report: Report
    breaks: int
    standing: bool  # they are standing breaks, which last from day to day
    accepted: bool
    still_open: bool  # they are still open today


def break_counts(accounts: Mapping[int, Account], day: date, now: OpenNow) -> tuple[list[BreakCount], Counter[int]]:
    """Count the day's breaks in these accounts.

    Also returns, by account id, how many of those breaks are still open and have no owner who can work on them.
    """
    worker_ids = set(User.workers().values_list("pk", flat=True))
    # A break's own row nearly always shows whether it existed on a day. If an account has a break whose row does not,
    # the history of that account's breaks is replayed.
    replayed = _accounts_to_replay(day) & accounts.keys()
    not_replayed = accounts.keys() - replayed
    found = [group for group in _from_rows(day, now) if group.report.account_id in not_replayed]
    unowned: Counter[int] = Counter()
    still_open = now.breaks.filter(account__in=not_replayed, first_seen__lte=day)
    for account, owner, count in still_open.counted_by("account", "owner"):
        unowned[account] += 0 if owner in worker_ids else count
    for account in replayed:
        for day_break in breaks_on(accounts[account], day):
            then, today = day_break.then, day_break.now
            if not then.cleared_on:
                found.append(BreakCount(then.report, 1, today.standing, not then.is_open, today.is_open))
                unowned[account] += today.is_open and today.owner_id not in worker_ids
    return found, unowned


def _accounts_to_replay(day: date) -> set[int]:
    """The ids of the accounts that have a break whose row cannot show its state on this day."""
    later = Break.objects.filter(HAS_A_PAST, business_date__gt=day)
    by_then = Q(first_seen__lte=day, standing=True) | Q(earliest_seen__lte=day)
    # DISTINCT is avoided: it makes SQLite read every break in account order instead of using the small partial index.
    return set(later.filter(by_then).values_list("account", flat=True))


def _from_rows(day: date, now: OpenNow) -> Iterator[BreakCount]:
    """Count the day's breaks from their rows alone: those still open, those cleared since, and those accepted."""
    by_then = Break.objects.filter(first_seen__lte=day)
    accepted = Q(status=Break.Status.RESOLVED, cleared_on=None) & (Q(standing=True) | Q(business_date=day))
    # This is a subquery with both a lower and an upper bound, so that a database with no statistics uses its index.
    cleared_since = Break.objects.filter(cleared_on__gt=day, cleared_on__lte=date.max).values("pk")
    groups = now.breaks.filter(first_seen__lte=day).counted_by("status", "report", "rule")
    for breaks in (by_then.filter(pk__in=cleared_since), by_then.filter(accepted)):
        groups += breaks.values_list("status", "report", "rule").annotate(n=Count("*"))
    reports = Report.objects.only("account", "kind", "report_pass", "business_date").in_bulk({g[1] for g in groups})
    results = Result.objects.filter(standing=True, broken__gt=0, run__report__in=list(reports))
    standing = set(results.values_list("run__report", "rule"))
    for status, report, rule, count in groups:
        yield BreakCount(
            reports[report], count, (report, rule) in standing, status == Break.Status.RESOLVED, status in Break.OPEN
        )
