"""Which checks an account's current reports call for, and on what.

The plan depends only on the reports held. A check whose inputs are unchanged is not run
again, so each arrival rechecks what it affects, and order of arrival does not matter.
A report dated in the future stands in for nothing dated today or earlier.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import Any

from django.utils import timezone

from recon.business_days import Calendar
from recon.models import Account, ClosedDay, Expectation, Kind, Link, Pairing, Pass, Report, Source

OWN, ROLL, BOOKS, PAIRING, INCOME, BOOKED = "own", "roll", "books", "pairing", "income", "booked"
_LONGEST_TRADE = timedelta(180)


@dataclass(frozen=True)
class Job:
    report: Report
    family: str
    inputs: dict[str, Any]  # reports by id, and anything else that changes the outcome

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.family}"


def plan(account: Account) -> list[Job]:
    reports = _current(account.reports.all())
    by_kind: dict[str, list[Report]] = defaultdict(list)
    for report in reports:
        by_kind[report.kind].append(report)
    commitments = one_a_pass(by_kind[Kind.OPEN_COMMITMENT])
    twins = _compressed_twins(by_kind[Kind.OPEN_COMMITMENT], commitments)
    jobs = [
        *(Job(report, OWN, {}) for report in reports if report.kind != Kind.BOOKS),
        *_rolls(account, commitments, by_kind[Kind.PURCHASE_SALE], twins),
        *_books_with_totals(account, by_kind[Kind.BOOKS]),
        *_books(account, by_kind, commitments, twins),
        *_bookkeeping(account, by_kind[Kind.BOOKKEEPING]),
    ]
    return sorted((job for job in jobs if not job.report.frozen), key=lambda job: job.report.position)


def one_a_pass(commitments: list[Report]) -> list[Report]:
    """In order. Where a pass has both layouts, the full one."""
    chosen = {report.position: report for report in sorted(commitments, key=lambda r: not r.compressed)}
    return [chosen[position] for position in sorted(chosen)]


def _current(reports: Any) -> list[Report]:
    return list(reports.filter(current=True).defer("envelope").order_by("business_date", "report_pass", "id"))


def _compressed_twins(held: list[Report], chosen: list[Report]) -> dict[Report, int]:
    """For a full Open Commitment, the same pass's compressed one, which has sub-types and brokers' prices."""
    compressed = {report.position: report.pk for report in held if report.compressed}
    return {r: compressed[r.position] for r in chosen if not r.compressed and r.position in compressed}


def _with_twins(inputs: dict[str, Any], twins: dict[Report, int], *read: Report) -> dict[str, Any]:
    theirs = [twins[report] for report in read if report in twins]
    return inputs | {"compressed": theirs} if theirs else inputs


def _known_on(day: date, reports: list[Report]) -> list[Report]:
    """Those that may bear on a day: all but the ones dated in the future, unless the day is too."""
    today = timezone.localdate()
    return reports if day > today else [report for report in reports if report.business_date <= today]


def _rolls(
    account: Account, commitments: list[Report], confirms: list[Report], twins: dict[Report, int]
) -> Iterator[Job]:
    if not commitments:
        return
    yield Job(commitments[0], ROLL, {"waiting": "there is no earlier Open Commitment"})
    calendar, today = ClosedDay.calendar(), timezone.localdate()
    expected = list(account.expectations.filter(kind=Kind.PURCHASE_SALE, frequency="daily").exclude(report_pass=""))
    first_confirm = confirms[0].business_date if confirms else date.max
    for earlier, later in pairwise(commitments):
        if not confirms or later.business_date <= today < first_confirm:
            yield Job(later, ROLL, {"waiting": "the account has no P&S"})
            continue
        between = [report for report in confirms if earlier.position < report.position <= later.position]
        days = _days_to_roll(earlier, later, between, expected, calendar)
        if earlier.business_date <= today < later.business_date and any(lack is not None for lack in days.values()):
            yield Job(later, ROLL, {"waiting": "the report is dated in the future"})
        else:
            inputs = {"earlier": earlier.pk, "between": [r.pk for r in between], "days": days}
            yield Job(later, ROLL, _with_twins(inputs, twins, earlier, later))


def _days_to_roll(
    earlier: Report, later: Report, between: list[Report], expected: list[Expectation], calendar: Calendar
) -> dict[str, str | None]:
    """Each date that needs a P&S, with the pass that it lacks in words, or None if it lacks none."""
    whole_days = list(calendar.between(earlier.business_date, later.business_date))
    # Any pass serves for a day in between, unless the account is set to expect certain ones.
    needs = {(day, "") for day in whole_days} | {(later.business_date, later.report_pass)}
    for day in (earlier.business_date, *whole_days, later.business_date):
        passes = [one.report_pass for one in expected if one.covers(day) and calendar.is_open(day)]
        needs |= {(day, p) for p in passes if earlier.position < f"{day}{p}" <= later.position}
    held = {(r.business_date, p) for r in between for p in ("", r.report_pass)}
    days: dict[str, str | None] = {}
    for day, wanted in sorted(needs):
        lack = None if (day, wanted) in held else f" for the {Pass(wanted).label} pass" if wanted else ""
        if days.get(str(day)) is None:
            days[str(day)] = lack
    return days


def _books_with_totals(account: Account, books: list[Report]) -> Iterator[Job]:
    """A correction with no totals row is checked too, or the break on its earlier version's could not end."""
    if books:
        stating = account.reports.filter(kind=Kind.BOOKS, mentions__has_key="totals")
        slots = set(stating.values_list("code", "business_date"))
        yield from (Job(report, OWN, {}) for report in books if (report.code, report.business_date) in slots)


def _books(
    account: Account, by_kind: dict[str, list[Report]], commitments: list[Report], twins: dict[Report, int]
) -> Iterator[Job]:
    """A day's sources add up to one check, which stands on the first of them."""
    books, latest = by_kind[Kind.BOOKS], {report.business_date: report for report in commitments}
    standing = account.pairings.filter(state=Pairing.State.STANDING)
    pairings = list(standing.order_by("id").values_list("id", "since")) if books else []
    last_sent: dict[str, Report] = {}
    day_before = None
    for day, group in groupby(books, lambda report: report.business_date):
        first, *others = sent = sorted(group, key=lambda report: report.source)
        last_sent |= {report.source: report for report in sent}
        absent = [report for report in last_sent.values() if report.business_date < day and report.row_count]
        if street := latest.get(day):
            inputs = {"street": street.pk, "pairings": [pk for pk, since in pairings if since <= day]}
            at_times = {
                "sources": [report.pk for report in others],
                "awaited": [report.pk for report in absent if report.business_date == day_before],
                "lapsed": [report.pk for report in absent if report.business_date != day_before],
                "novations": _before_novation(by_kind, day) if account.books_keep_original_contra else [],
            }
            inputs |= {name: ids for name, ids in at_times.items() if ids}
            yield Job(first, BOOKS, _with_twins(inputs, twins, street))
        else:
            yield Job(first, BOOKS, {"waiting": f"no Open Commitment for {day} is held"})
        day_before = day


def _before_novation(by_kind: dict[str, list[Report]], day: date) -> list[int]:
    """The reports that may name a trade's dealer. With P&S reports held, only the first Open Commitment adds any."""
    commitments, confirms = (
        [report for report in by_kind[kind] if day - _LONGEST_TRADE <= report.business_date <= day]
        for kind in (Kind.OPEN_COMMITMENT, Kind.PURCHASE_SALE)
    )
    needed = [r for r in commitments if not confirms or r.position <= confirms[0].position] or commitments[:1]
    return [report.pk for report in sorted([*needed, *confirms], key=lambda report: report.position)]


def _bookkeeping(account: Account, reports: list[Report]) -> Iterator[Job]:
    if not reports:
        return
    by_day: dict[date, list[Report]] = defaultdict(list)
    for report in reports:
        by_day[report.business_date].append(report)
    links: list[Link] = list(account.links.select_related("other").order_by("id"))
    participants = [link.other_id for link in links if link.other.source == Source.DTC]
    statements = _current(Report.objects.filter(account__in=participants, kind=Kind.DIVIDEND))
    confirms = {
        link: _current(link.other.reports.filter(kind=Kind.PURCHASE_SALE))
        for link in links
        if link.other.source == Source.MBSD
    }
    calendar = ClosedDay.calendar()
    for day, files in by_day.items():
        for report in files:
            split = report.report_pass == Pass.INTRADAY and report.mentions.get("unpaired")
            others = [r.pk for r in files if r != report and r.report_pass == Pass.INTRADAY] if split else []
            yield Job(report, PAIRING, {"others": others})

        anchor, ours = files[0], _known_on(day, reports)  # the batch file if there is one, since B sorts before I
        complete = anchor.report_pass == Pass.BATCH or day < ours[-1].business_date
        if participants:
            yield Job(anchor, INCOME, _income(anchor, ours, _known_on(day, statements), complete, calendar))
        for link, held in confirms.items():
            yield Job(
                anchor, f"{BOOKED}:{link.other.code}", _booked(anchor, ours, _known_on(day, held), complete, link)
            )


def _income(
    anchor: Report, ours: list[Report], statements: list[Report], complete: bool, calendar: Calendar
) -> dict[str, Any]:
    """Income payable on a closed day is paid, and so compared, on the next business day."""
    day = anchor.business_date
    if not statements:
        return {"waiting": "no linked DTC statement is held"}
    if not calendar.is_open(day):
        return {"waiting": f"income payable on {day} is paid on {calendar.shift(day, 1)}"}
    closed = [str(day - timedelta(back)) for back in range((day - calendar.shift(day, -1)).days - 1, 0, -1)]
    closed = [one for one in closed if _announcing(statements, [one]) or _mentioning(ours, "payable_dates", [one])]
    payable = [*closed, str(day)]
    inputs = {
        "statements": _announcing(statements, payable) or [statements[0].pk],
        "bookkeeping": _mentioning(ours, "payable_dates", payable) or [anchor.pk],
        "complete": complete,
    }
    return inputs | {"closed_days": closed} if closed else inputs


def _booked(anchor: Report, ours: list[Report], confirms: list[Report], complete: bool, link: Link) -> dict[str, Any]:
    day = anchor.business_date
    that_day = [report.pk for report in confirms if report.business_date == day]
    if not that_day:
        return {"waiting": f"no P&S of {link.other} for {day} is held"}
    return {
        "confirms": _mentioning(confirms, "trade_dates", [str(day)]) or that_day,
        "bookkeeping": _mentioning(ours, "trade_dates", [str(day)]) or [anchor.pk],
        "complete": complete,
        "account_number": link.account_number,
    }


def _mentioning(reports: list[Report], what: str, days: Collection[str]) -> list[int]:
    return [report.pk for report in reports if any(day in days for day in report.mentions.get(what, ()))]


def _announcing(statements: list[Report], days: list[str]) -> list[int]:
    """The statements that bear on some payable dates, with those on dates that were moved to them."""
    moved = {old for report in statements for old, new in report.mentions.get("moved", ()) if new in days}
    return _mentioning(statements, "payable_dates", {*days, *moved})
