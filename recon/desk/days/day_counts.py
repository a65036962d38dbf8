"""Counts the breaks that each account had at the end of a business day, for all accounts at once."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from django.db.models import Count, Exists, OuterRef, Q, Subquery

from recon.desk.breaks.open_now import OpenNow
from recon.desk.days.day_breaks import breaks_on
from recon.models import Account, Break, Decision, Report, Result, SignOff, User
from recon.models.breaks import HAS_A_PAST

_MOST_IDS = 2000  # with more breaks to replay than this, all of the account's are replayed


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
    replayed = _to_replay(accounts, day)
    few = [pk for ids in replayed.values() if len(ids) <= _MOST_IDS for pk in ids]
    is_replayed = Q(id__in=few) | Q(account__in=[pk for pk, ids in replayed.items() if len(ids) > _MOST_IDS])
    found = [group for group in _from_rows(day, now, is_replayed) if group.report.account_id in accounts]
    unowned: Counter[int] = Counter()
    still_open = now.breaks.filter(account__in=accounts, first_seen__lte=day).exclude(is_replayed)
    for account, owner, count in still_open.counted_by("account", "owner"):
        unowned[account] += 0 if owner in worker_ids else count
    for account, ids in replayed.items():
        for day_break in breaks_on(accounts[account], day, among=Q(pk__in=ids) if len(ids) <= _MOST_IDS else None):
            then, today = day_break.then, day_break.now
            if not then.cleared_on:
                found.append(BreakCount(then.report, 1, today.standing, not then.is_open, today.is_open))
                unowned[account] += today.is_open and today.owner_id not in worker_ids
    return found, unowned


def _to_replay(accounts: Mapping[int, Account], day: date) -> dict[int, set[int]]:
    """By account, the ids of the breaks whose own row cannot show how they stood on this day.

    Those are the few that have returned since, or that people have decided about since the day's reports or sign-off.
    """
    returned = Break.objects.filter(HAS_A_PAST, business_date__gt=day, earliest_seen__lte=day)
    decided = Decision.objects.filter(Q(item__first_seen__lte=day) | Q(item__earliest_seen__lte=day))
    sign_offs = SignOff.objects.filter(business_date=day)
    after_signing = decided.filter(
        Exists(sign_offs.filter(account=OuterRef("account"), last_decision__lt=OuterRef("pk"))),
        pk__gt=Subquery(sign_offs.order_by("last_decision").values("last_decision")[:1]),
    )
    later = (rows.values_list("account", "item") for rows in (decided.filter(day__gt=day), after_signing))
    found = defaultdict(set)
    for account, pk in returned.values_list("account", "pk").union(*later, all=True):
        if account in accounts:
            found[account].add(pk)
    return found


def _from_rows(day: date, now: OpenNow, but: Q) -> Iterator[BreakCount]:
    """Count the day's breaks from their rows alone: those still open, those cleared since, and those accepted."""
    by_then = Break.objects.filter(first_seen__lte=day).exclude(but)
    accepted = Q(status=Break.Status.RESOLVED, cleared_on=None) & (Q(standing=True) | Q(business_date=day))
    # This is a subquery with both a lower and an upper bound, so that a database with no statistics uses its index.
    cleared_since = Break.objects.filter(cleared_on__gt=day, cleared_on__lte=date.max).values("pk")
    groups = now.breaks.filter(first_seen__lte=day).exclude(but).counted_by("status", "report", "rule")
    for breaks in (by_then.filter(pk__in=cleared_since), by_then.filter(accepted)):
        groups += breaks.values_list("status", "report", "rule").annotate(n=Count("*"))
    reports = Report.objects.only("account", "kind", "report_pass", "business_date").in_bulk({g[1] for g in groups})
    results = Result.objects.filter(standing=True, broken__gt=0, run__report__in=list(reports))
    standing = set(results.values_list("run__report", "rule"))
    for status, report, rule, count in groups:
        yield BreakCount(
            reports[report], count, (report, rule) in standing, status == Break.Status.RESOLVED, status in Break.OPEN
        )
