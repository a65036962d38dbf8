"""Finds the signed days that have changed, and compares such a day with the snapshot that was signed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from recon.desk.breaks import listing
from recon.desk.days.day_breaks import DayBreak
from recon.desk.days.pack import Pack
from recon.desk.days.status import AccountDay
from recon.kinds import RULES
from recon.models import Break, Decision, Report, SignOff

_Row = dict[str, Any]  # a row of a pack's Breaks worksheet
_FIGURES = ("amount", "field", "expected", "actual", "other_fields")


class Change(StrEnum):
    OPENED = "opened"
    REOPENED = "no longer accepted"
    ALTERED = "altered"
    CLOSED = "closed"
    ACCEPTED = "accepted"


class BreakChange(NamedTuple):
    change: Change
    break_id: int
    name: str
    signed_amount: Decimal | None
    amount: Decimal | None
    detail: str


class ReportChange(NamedTuple):
    change: str
    report: Report


@dataclass(frozen=True)
class SinceSigning:
    """How a day differs from its latest sign-off."""

    reports: list[ReportChange]
    absent: list[str]  # the reports that are called for now, and were not then
    breaks: list[BreakChange]

    def __bool__(self) -> bool:
        return bool(self.reports or self.absent or self.breaks)

    @property
    def summary(self) -> str:
        """The number of breaks with each kind of change, as in "6 opened, 1 closed"."""
        return ", ".join(f"{count:,} {change}" for change, count in Counter(one.change for one in self.breaks).items())


def changed_days() -> QuerySet[SignOff]:
    """The latest sign-off of each day that has changed and has not been signed again, latest day first."""
    again = SignOff.objects.filter(
        account=OuterRef("account"), business_date=OuterRef("business_date"), pk__gt=OuterRef("pk")
    )
    changed = SignOff.objects.filter(~Exists(again), changed_at__isnull=False)
    return changed.select_related("account", "user").defer("snapshot").order_by("-business_date", "account__code")


def since_signing(state: AccountDay, pack: Pack | None = None) -> SinceSigning:
    """Compare a signed day's snapshot with `pack`, which is what signing the day again would store."""
    assert state.sign_off
    signed = state.sign_off
    pack = pack or Pack(SignOff(account=state.account, business_date=state.date), state)
    sheets = SignOff.objects.values_list("snapshot__Sign-off", "snapshot__Files", "snapshot__Breaks").get(pk=signed.pk)
    cover, files, breaks = (
        [dict(zip(sheet[0], row, strict=True)) for row in sheet[1]] if sheet else [] for sheet in sheets
    )
    is_first_release = bool(sheets[2]) and "closed_because" not in sheets[2][0]
    on_the_cover, order = {row["item"] for row in cover}, list(Change)
    changes = _breaks(signed, {row["id"]: row for row in breaks}, pack, is_first_release)
    return SinceSigning(
        list(_reports(signed, files, pack, is_first_release)),
        [one.full_title for one in state.lacking if one.full_title not in on_the_cover],
        sorted(changes, key=lambda one: (order.index(one.change), -(one.amount or one.signed_amount or 0))),
    )


def _reports(signed: SignOff, files: list[_Row], pack: Pack, is_first_release: bool) -> Iterator[ReportChange]:
    listed = list(signed.reports.select_related("account").defer("envelope", "mentions").order_by("id"))
    # Every release has written a row of Files for each of the sign-off's reports, in order of id.
    was_current = {report.pk: row["current"] == "yes" for report, row in zip(listed, files, strict=False)}
    for report in pack.reports:
        if report.current and not was_current.get(report.pk):
            # The first release did not list the earlier reports that showed the day's breaks.
            was_held = report.business_date != signed.business_date and report.stored_at < signed.signed_at
            if report.pk in was_current:
                yield ReportChange("current again", report)
            elif not (is_first_release and was_held):
                yield ReportChange("new", report)
    for report in listed:
        if was_current.get(report.pk) and not report.current:
            yield ReportChange("withdrawn" if report.withdrawn else "replaced", report)


def _breaks(signed: SignOff, rows: dict[int, _Row], pack: Pack, is_first_release: bool) -> Iterator[BreakChange]:
    day = signed.business_date
    endings = Decision.objects.filter(
        account=signed.account_id,
        pk__gt=signed.last_decision,
        kind__in=(Decision.Kind.REOPENED, Decision.Kind.LAPSED),
        day__lte=day,
    )
    ended = {one.item_id: one for one in endings.select_related("user").order_by("id")}
    for day_break in pack.breaks:
        row = rows.pop(day_break.now.pk, None)
        if is_first_release and _was_signed_as_it_stood_later(row, day_break, signed):
            continue
        if found := _compare(row, day_break, ended.get(day_break.now.pk), str(day)):
            then, (change, detail) = day_break.then, found
            amount = None if change == Change.CLOSED else then.amount
            signed_amount = _amount(row) if row and _is_shown(row) else None
            yield BreakChange(change, then.pk, str(then), signed_amount, amount, detail)
    gone = {pk: row for pk, row in rows.items() if _is_shown(row)}
    breaks = Break.objects.only("why", "cleared_on").in_bulk(gone)
    for pk, row in gone.items():
        why = breaks[pk].why if pk in breaks and breaks[pk].cleared_on else ""
        name = f"{RULES[row['rule']].title} {row['subject']}".strip()
        yield BreakChange(Change.CLOSED, pk, name, _amount(row), None, why or "The day's reports no longer show it.")


def _was_signed_as_it_stood_later(row: _Row | None, day_break: DayBreak, signed: SignOff) -> bool:
    """The first release listed each break as it stood at signing, so a later day's closure may be in its snapshot."""
    then, now = day_break.then, day_break.now
    if row:
        return not _is_shown(row) and (now.cleared_on or now.first_seen) > signed.business_date
    return not now.is_open and then.report.stored_at < signed.signed_at


def _compare(row: _Row | None, day_break: DayBreak, ending: Decision | None, day: str) -> tuple[Change, str] | None:
    then = day_break.then
    now = dict(zip(listing.COLUMNS, listing.row(then, day_break.age), strict=True))
    if not (row and _is_shown(row)):
        return (Change.OPENED, _figures(now)) if _is_shown(now) else None
    if not _is_shown(now):
        return Change.CLOSED, then.why or ""
    # The first release stored a later day's figures if it had them, and those cannot be compared with this day's.
    is_altered = row["business_date"] <= day and any(_text(row[name]) != _text(now[name]) for name in _FIGURES)
    altered = f"Signed as {_figures(row)} Now {_figures(now)}" if is_altered else ""
    was_accepted, is_accepted = (one["status"] == Break.Status.RESOLVED for one in (row, now))
    if was_accepted and ending and not is_accepted:
        who = f"Reopened by {ending.user}" if ending.user else "The acceptance lapsed"
        return Change.REOPENED, f"{who}: {ending.note} {altered}".strip()
    if altered:
        return Change.ALTERED, altered
    if was_accepted and not is_accepted:
        return Change.REOPENED, "The acceptance does not cover what the day's reports show."
    if is_accepted and (ending or not was_accepted):
        return Change.ACCEPTED, f"By {' and '.join(filter(None, (now['proposer'], now['approver'])))}: {then.note}"
    return None


def _is_shown(row: _Row) -> bool:
    """Whether the day's reports showed the difference, accepted or not."""
    return row["status"] != Break.Status.CLEARED and not row.get("closed_because")


def _figures(row: _Row) -> str:
    expected, actual = (_text(row[name]) or "nothing" for name in ("expected", "actual"))
    first = f"{row['field'].replace('_', ' ')}: expected {expected}, actual {actual}"
    return "; ".join(filter(None, (first, row["other_fields"]))) + "."


def _amount(row: _Row) -> Decimal | None:
    return None if row["amount"] is None else Decimal(row["amount"])


def _text(value: object) -> str:
    """A value as a snapshot holds it."""
    return "" if value is None else str(value)
