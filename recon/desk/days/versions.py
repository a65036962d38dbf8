"""Names an account's day as a page showed it, so that a sign-off covers only what its signer saw.

Today shows many accounts, so a version lists no breaks. It holds their counts, and markers of the last check and the
last decision. A break changes only through a check, a withdrawal or a decision, and `changes_since` looks for those.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from django.db.models import Max, OuterRef, Q, Subquery

from recon.desk.access import Refused
from recon.desk.days.status import AccountDay
from recon.models import Account, Check, Decision, Report, Result

_WRITTEN = re.compile(r"\d{1,18}(\.\d{1,18}){5,2000}", re.ASCII)
_MOST_NAMED = 5


class DayVersion(NamedTuple):
    last_check: int
    last_decision: int
    withdrawals: int
    open_breaks: int
    accepted: int
    set_aside: int
    reports: frozenset[int]

    def __str__(self) -> str:
        return ".".join(map(str, (*self[:-1], *sorted(self.reports))))

    @classmethod
    def parse(cls, text: str) -> Self:
        if not _WRITTEN.fullmatch(text):
            raise Refused("That is not what the page sent. Load it again.")
        check, decision, withdrawals, open_breaks, accepted, set_aside, *reports = map(int, text.split("."))
        return cls(check, decision, withdrawals, open_breaks, accepted, set_aside, frozenset(reports))


@dataclass(frozen=True)
class Markers:
    """The last check, and each account's last decision.

    Read them before anything that the page shows. A change that commits in between then refuses the sign-off.
    """

    last_check: int
    last_decisions: dict[int, int | None]

    @classmethod
    def read(cls) -> Self:
        latest = Decision.objects.filter(account=OuterRef("pk")).order_by("-pk").values("pk")[:1]
        by_account = Account.objects.annotate(last=Subquery(latest)).values_list("pk", "last")
        return cls(Check.objects.aggregate(last=Max("pk"))["last"] or 0, dict(by_account))

    def version(self, state: AccountDay) -> DayVersion:
        return DayVersion(
            self.last_check,
            self.last_decisions.get(state.account.pk) or 0,
            state.account.withdrawals,
            state.open_breaks,
            state.accepted,
            len(state.set_aside),
            frozenset(report.pk for report in state.reports),
        )


def changes_since(seen: DayVersion, state: AccountDay) -> list[str]:
    """Say how the day differs from the version that was seen. The list is empty if the day is the same."""
    found = [*_counts(seen, state), *_reports(seen, state), *_decisions(seen, state)]
    return found or list(_checks(seen, state))


def report_name(report: Report) -> str:
    return f"{report.title}, {report.when}" + f", version {report.version}" * (report.version > 1)


def _counts(seen: DayVersion, state: AccountDay) -> Iterator[str]:
    for one, several, then, now in (
        ("break", "breaks", seen.open_breaks, state.open_breaks),
        ("accepted break", "accepted breaks", seen.accepted, state.accepted),
        ("file set aside", "files set aside", seen.set_aside, len(state.set_aside)),
    ):
        if then != now:
            yield f"{then:,} {one if then == 1 else several} when you opened it, {now:,} now."


def _reports(seen: DayVersion, state: AccountDay) -> Iterator[str]:
    if new := [report for report in state.reports if report.pk not in seen.reports]:
        yield f"New: {_some([report_name(report) for report in new])}."
    if gone := seen.reports - {report.pk for report in state.reports}:
        reports = state.account.reports.filter(pk__in=gone).defer("envelope", "mentions").order_by("id")
        yield f"Replaced or withdrawn: {_some([report_name(report) for report in reports]) or 'a report'}."


def _decisions(seen: DayVersion, state: AccountDay) -> Iterator[str]:
    since = state.account.decisions.filter(pk__gt=seen.last_decision, day__lte=state.date)
    since = since.exclude(item__cleared_on__lt=state.date).select_related("item", "user").order_by("id")
    if named := [
        f"{one.item} was {one.get_kind_display().lower()}" + (f" by {one.user}" if one.user else "")
        for one in since[:_MOST_NAMED]
    ]:
        yield f"{_some(named, since.count())}."


def _checks(seen: DayVersion, state: AccountDay) -> Iterator[str]:
    """Look for what can alter a break's figures while the day keeps its reports and its number of breaks."""
    account, day = state.account, state.date
    new = Check.objects.filter(pk__gt=seen.last_check, report__account=account, live=True)
    breaks = account.breaks.filter(Q(first_seen__lte=day) | Q(earliest_seen__lte=day)).exclude(cleared_on__lt=day)
    earlier = new.filter(Q(day__lt=day) | Q(day=None, report__business_date__lt=day))
    on_its_breaks = Result.objects.filter(run__in=earlier, rule__in=breaks.values("rule")).values("run")
    bearing = new.filter(Q(pk__in=Check.of_day(account, day)) | Q(pk__in=on_its_breaks))
    if reports := Report.objects.filter(pk__in=bearing.values("report")).defer("envelope", "mentions").order_by("id"):
        yield f"Checked since then: {_some([report_name(report) for report in reports])}."
    if seen.withdrawals != account.withdrawals and breaks.exists():
        yield "One of the account's reports was withdrawn or reinstated."


def _some(names: list[str], total: int = 0) -> str:
    more = (total or len(names)) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
