"""Estimates the TAPs that the agencies' factors make due, and that no Factor Update has reported yet."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date, timedelta
from decimal import Decimal

from parsers.values import unscaled
from recon.kinds import factor_update
from recon.models import Account, AgencyFile, Break, Publisher, Report
from recon.reconcile import settlements
from recon.reconcile.checks.agency import taps_due, updates_for
from recon.reconcile.checks.agency_inputs import AgencyInputs, lines_cited, read_factors
from recon.reconcile.current_reports import CurrentReports, ids
from recon.reconcile.ficc_ids import without_padding
from recon.rules.core.money import FACTOR
from recon.rules.core.rule import Rule
from recon.rules.settlement.against_agency import factor_tap_missing, taps_owed

_RULE = Rule.of(factor_tap_missing).id
# An older TAP is listed only while it has an open break, so that the page need not read every month's settlements.
_RECENT = timedelta(31)


@dataclass(frozen=True)
class OwedTap:
    """A TAP that is owed on one settled obligation. It is positive when FICC owes the firm."""

    account: Account
    obligation: str
    pool: str
    side: str
    settled_on: date
    settled_face: Decimal
    agency_factor: Decimal
    agency_face: Decimal
    estimate: Decimal | None  # None if the side or a figure that it needs is blank
    due_by: date  # the last day for its Factor Update
    break_id: int | None  # its open break, once that day has passed
    agency_file: int
    agency_line: int

    def values(self) -> list[object]:
        return [self.account.code, *(getattr(self, name) for name in COLUMNS[1:])]


COLUMNS = tuple(field.name for field in fields(OwedTap))


def owed_taps() -> list[OwedTap]:
    """Return the TAPs owed to or by the accounts that take the Factor Update, in the order in which they fall due."""
    if not AgencyFile.objects.filter(withdrawn=False).exists():
        return []
    takers = Report.objects.filter(kind=factor_update.KIND.id, current=True).values("account")
    accounts = Account.objects.filter(source=Publisher.MBSD, pk__in=takers).order_by("code")
    return sorted((tap for account in accounts for tap in _owed_by(account)), key=lambda tap: tap.due_by)


def _owed_by(account: Account) -> Iterator[OwedTap]:
    held, cents = CurrentReports(account), account.policy().cents(_RULE)
    since = min(held.today, held.reports[-1].business_date) - _RECENT
    shown = account.breaks.filter(rule=_RULE, cleared_on=None).values_list("subject", "pk", "status", "first_seen")
    breaks = {without_padding(subject): pk for subject, pk, status, _ in shown if status in Break.OPEN}
    accepted = {without_padding(subject) for subject, *_ in shown} - breaks.keys()
    overdue = {first_seen for _, _, status, first_seen in shown if status in Break.OPEN}
    for month, due in sorted(taps_due(held).items()):
        if not (due := {pk: day for pk, day in due.items() if day >= since or day in overdue}):
            continue
        settled, updates = settlements.settled(due, month), updates_for(held, month, date.max)
        unread_until = max((report.business_date for report in updates if report.rows_removed), default=date.min)
        agency = read_factors(AgencyInputs.of(held).in_force[month], settled["pool_cusip"])
        rows = taps_owed(settled, settlements.updated(ids(updates)), agency, cents).filter("unreported")
        for row in rows.iter_rows(named=True):
            if row["key"] not in accepted and (row["day"] > unread_until or row["key"] in breaks):
                yield OwedTap(
                    account,
                    row["obligation_id"],
                    row["pool"],
                    row["side"],
                    row["day"],
                    unscaled(row["current_face"], 2),
                    unscaled(row["agency_factor"], FACTOR),
                    unscaled(row["agency_face"], 2),
                    None if row["owed"] is None else unscaled(row["owed"], 2),
                    row["due"],
                    breaks.get(row["key"]),
                    *next(lines_cited([row])),
                )
