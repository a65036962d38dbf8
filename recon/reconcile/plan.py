"""Which checks an account's current reports call for, and on what.

The plan depends only on the reports held. A check whose inputs are unchanged is not run
again, so each arrival rechecks what it affects, and order of arrival does not matter.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from recon.models import Account, ClosedDay, Kind, Link, Pass, Report, Source

OWN, ROLL, BOOKS, PAIRING, INCOME, BOOKED = "own", "roll", "books", "pairing", "income", "booked"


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
    jobs = [
        *(Job(report, OWN, {}) for report in reports if report.kind != Kind.BOOKS),
        *_rolls(account, commitments, by_kind[Kind.PURCHASE_SALE]),
        *_books(account, by_kind[Kind.BOOKS], commitments),
        *_bookkeeping(account, by_kind[Kind.BOOKKEEPING]),
    ]
    return sorted((job for job in jobs if not job.report.frozen), key=lambda job: job.report.position)


def one_a_pass(commitments: list[Report]) -> list[Report]:
    """In order. Where a pass has both layouts, the full one."""
    chosen = {report.position: report for report in sorted(commitments, key=lambda r: not r.compressed)}
    return [chosen[position] for position in sorted(chosen)]


def _current(reports: Any) -> list[Report]:
    return list(reports.filter(current=True).defer("envelope").order_by("business_date", "report_pass", "id"))


def _rolls(account: Account, commitments: list[Report], confirms: list[Report]) -> Iterator[Job]:
    if not commitments:
        return
    yield Job(commitments[0], ROLL, {"waiting": "there is no earlier Open Commitment"})
    calendar = ClosedDay.calendar()
    expected = account.expectations.filter(kind=Kind.PURCHASE_SALE, frequency="daily").exclude(report_pass="")
    passes = list(expected.values_list("report_pass", flat=True))
    for earlier, later in pairwise(commitments):
        if not confirms:
            yield Job(later, ROLL, {"waiting": "the account has no P&S"})
            continue
        between = [report for report in confirms if earlier.position < report.position <= later.position]
        whole_days = list(calendar.between(earlier.business_date, later.business_date))
        # Any pass serves for a day in between, unless the account is set to expect certain ones.
        needs = {(day, "") for day in whole_days} | {(later.business_date, later.report_pass)}
        for day in (earlier.business_date, *whole_days, later.business_date):
            needs |= {
                (day, p) for p in passes if calendar.is_open(day) and earlier.position < f"{day}{p}" <= later.position
            }
        held = {(r.business_date, p) for r in between for p in ("", r.report_pass)}
        days: dict[str, str | None] = {}
        for day, wanted in sorted(needs):
            lack = None if (day, wanted) in held else f" for the {Pass(wanted).label} pass" if wanted else ""
            if days.get(str(day)) is None:
                days[str(day)] = lack
        yield Job(later, ROLL, {"earlier": earlier.pk, "between": [r.pk for r in between], "days": days})


def _books(account: Account, books: list[Report], commitments: list[Report]) -> Iterator[Job]:
    latest = {report.business_date: report for report in commitments}
    pairings = list(account.pairings.order_by("id").values_list("id", "since")) if books else []
    for report in books:
        if street := latest.get(report.business_date):
            decided = [pk for pk, since in pairings if since <= report.business_date]
            yield Job(report, BOOKS, {"street": street.pk, "pairings": decided})
        else:
            yield Job(report, BOOKS, {"waiting": f"no Open Commitment for {report.business_date} is held"})


def _bookkeeping(account: Account, reports: list[Report]) -> Iterator[Job]:
    if not reports:
        return
    by_day: dict[str, list[Report]] = defaultdict(list)
    for report in reports:
        by_day[str(report.business_date)].append(report)
    links: list[Link] = list(account.links.select_related("other").order_by("id"))
    participants = [link.other_id for link in links if link.other.source == Source.DTC]
    statements = _current(Report.objects.filter(account__in=participants, kind=Kind.DIVIDEND))
    confirms = {
        link: _current(link.other.reports.filter(kind=Kind.PURCHASE_SALE))
        for link in links
        if link.other.source == Source.MBSD
    }
    for day, files in by_day.items():
        for report in files:
            split = report.report_pass == Pass.INTRADAY and report.mentions.get("unpaired")
            others = [r.pk for r in files if r != report and r.report_pass == Pass.INTRADAY] if split else []
            yield Job(report, PAIRING, {"others": others})

        anchor = files[0]  # the batch file if there is one, since B sorts before I
        complete = anchor.report_pass == Pass.BATCH or day < max(by_day)
        if participants:
            ours = _mentioning(reports, "payable_dates", day)
            theirs = _announcing(statements, day)
            inputs = {"statements": theirs, "bookkeeping": ours or [anchor.pk], "complete": complete}
            yield Job(anchor, INCOME, inputs if statements else {"waiting": "no linked DTC statement is held"})
        for link, held in confirms.items():
            inputs = {
                "confirms": _mentioning(held, "trade_dates", day)
                or [r.pk for r in held if str(r.business_date) == day],
                "bookkeeping": _mentioning(reports, "trade_dates", day) or [anchor.pk],
                "complete": complete,
                "account_number": link.account_number,
            }
            if not any(str(report.business_date) == day for report in held):
                inputs = {"waiting": f"no P&S of {link.other} for {day} is held"}
            yield Job(anchor, f"{BOOKED}:{link.other.code}", inputs)


def _mentioning(reports: list[Report], what: str, day: str) -> list[int]:
    return [report.pk for report in reports if day in report.mentions.get(what, ())]


def _announcing(statements: list[Report], day: str) -> list[int]:
    """The statements that bear on a payable date, with those on dates that were moved to it."""
    days = {day} | {old for report in statements for old, new in report.mentions.get("moved", ()) if new == day}
    found = [r.pk for r in statements if days.intersection(r.mentions.get("payable_dates", ()))]
    return found or [report.pk for report in statements[:1]]
