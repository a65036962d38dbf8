"""How many breaks stood on a day, for every account at once."""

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
    """Some breaks that stood on the day, with the report that last showed them."""

    report: Report
    breaks: int
    standing: bool
    accepted: bool
    still_open: bool


def break_counts(accounts: Mapping[int, Account], day: date, now: OpenNow) -> tuple[list[BreakCount], Counter[int]]:
    """Also, by account, how many of them are still open with no owner who can work them."""
    working = set(User.workers().values_list("pk", flat=True))
    # A break's row nearly always says whether it stood on a day. An account with any other is replayed.
    replayed = _with_a_past(day) & accounts.keys()
    plain = accounts.keys() - replayed
    found = [tally for tally in _from_rows(day, now) if tally.report.account_id in plain]
    unowned: Counter[int] = Counter()
    still_open = now.breaks.filter(account__in=plain, first_seen__lte=day)
    for account, owner, count in still_open.counted_by("account", "owner"):
        unowned[account] += 0 if owner in working else count
    for account in replayed:
        for one in breaks_on(accounts[account], day):
            if not one.then.cleared_on:
                found.append(BreakCount(one.then.report, 1, one.now.standing, not one.then.is_open, one.now.is_open))
                unowned[account] += one.now.is_open and one.now.owner_id not in working
    return found, unowned


def _with_a_past(day: date) -> set[int]:
    later = Break.objects.filter(HAS_A_PAST, business_date__gt=day)
    by_then = Q(first_seen__lte=day, standing=True) | Q(earliest_seen__lte=day)
    # With DISTINCT, SQLite reads every break in order of account, and not the few in the partial index.
    return set(later.filter(by_then).values_list("account", flat=True))


def _from_rows(day: date, now: OpenNow) -> Iterator[BreakCount]:
    by_then = Break.objects.filter(first_seen__lte=day)
    accepted = Q(status=Break.Status.RESOLVED, cleared_on=None) & (Q(standing=True) | Q(business_date=day))
    # Apart, and with both ends, so that a database with no statistics uses its index.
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
