"""Where each account stands on a business day: what is in, what is late, what stops sign-off."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from django.db.models import Max, QuerySet, Sum
from django.utils import timezone

from recon.desk.breaks.open_now import OpenNow, open_now
from recon.desk.days.day_counts import break_counts
from recon.desk.uploads.unstored import UnstoredFiles
from recon.models import Account, Calendars, Check, Expectation, Kind, Pass, Publisher, Report, Result, SignOff, Upload
from recon.reconcile.checks import inputs_of
from recon.reconcile.checks.check import Tab
from recon.rules.core.business_days import Calendar

_LABELS = {"awaited": "Awaited", "late": "Late", "rejected": "Rejected", "arrived": "Arrived", "clean": "Clean"}


@dataclass
class Slot:
    """A report that an account expects or has received."""

    kind: str
    report_pass: str
    deadline: datetime | None = None
    reports: list[Report] = field(default_factory=list)
    rejected: Upload | None = None  # a file for it that could not be stored, with no good one since
    open_breaks: int = 0  # as the day showed them, whatever has become of them
    checked: bool = True
    accepted: int = 0
    since_cleared: bool = False
    see_also: list[tuple[Report, Tab]] = field(default_factory=list)  # the pages of its checks against other reports

    @property
    def state(self) -> str:
        if self.reports:
            if self.open_breaks:
                return "broken"
            return "arrived" if not self.checked else "accepted" if self.accepted else "clean"
        if self.rejected:
            return "rejected"
        return "late" if self.deadline and self.deadline < timezone.now() else "awaited"

    @property
    def label(self) -> str:
        if self.state == "accepted":
            return f"{self.accepted:,} accepted"
        return _LABELS.get(self.state) or f"{self.open_breaks:,} break{'s' * (self.open_breaks > 1)}"

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (Kind(self.kind).label, self.pass_name)))

    @property
    def pass_name(self) -> str:
        return Pass(self.report_pass).label if self.report_pass else ""

    def takes(self, kind: str, report_pass: str) -> bool:
        return kind == self.kind and self.report_pass in ("", report_pass)


@dataclass
class AccountDay:
    account: Account
    date: date
    slots: list[Slot] = field(default_factory=list)
    open_breaks: int = 0
    unowned: int = 0
    failed: bool = False
    sign_off: SignOff | None = None
    waiting: list[str] = field(default_factory=list)  # checks that lack a report
    set_aside: list[Upload] = field(default_factory=list)

    @property
    def signed(self) -> bool:
        return self.sign_off is not None and self.sign_off.changed_at is None

    @property
    def obstacles(self) -> list[str]:
        """Why the day cannot be signed; empty when it can."""
        found = [f"{slot.title} is not in" for slot in self.slots if not slot.reports]
        found += [f"A correction to {slot.title} was rejected" for slot in self.slots if slot.reports and slot.rejected]
        found += self.waiting
        if not self.slots:
            found.append("No report is held")
        if self.date > timezone.localdate():
            found.append("The day has not come yet")
        if self.account.pending:
            found.append("Checks are still running")
        if self.failed:
            found.append("A check failed to run")
        if self.unowned:
            found.append(f"{self.unowned:,} open break{'s have' if self.unowned > 1 else ' has'} no owner")
        return found


def latest_date() -> date:
    """The day to work on: the last business day, or the latest held if none is expected."""
    today = timezone.localdate()
    held = Report.objects.filter(current=True, business_date__lte=today).aggregate(day=Max("business_date"))["day"]
    expecting = list(Account.objects.filter(pk__in=Expectation.objects.values("account")))
    yesterday = Calendars().of_any(expecting).shift(today, -1)
    if held is None:
        return yesterday
    return max(held, yesterday) if expecting else held


def desk_days() -> Calendar:
    """The days on which any account works."""
    return Calendars().of_any(Account.objects.only("source", "calendar"))


def future_reports() -> QuerySet[Report]:
    """Reports dated after today, which is most likely a mistake."""
    held = Report.objects.filter(current=True, business_date__gt=timezone.localdate())
    return held.select_related("account").defer("envelope", "mentions").order_by("business_date", "id")


def deadline(expectation: Expectation, day: date, calendar: Calendar) -> datetime | None:
    """When the report for this day is due, if there is one."""
    following = calendar.shift(day, 1)
    sent = {
        "daily": True,
        "weekly": following.isocalendar()[:2] != day.isocalendar()[:2],
        "monthly": following.month != day.month,
    }
    if not (expectation.covers(day) and calendar.is_open(day) and sent[expectation.frequency]):
        return None
    return timezone.make_aware(datetime.combine(calendar.shift(day, expectation.days_after), expectation.deadline))


def days(day: date, only: Account | None = None, now: OpenNow | None = None) -> list[AccountDay]:
    accounts = Account.objects.filter(pk=only.pk) if only else Account.objects.all()
    found = {account.pk: AccountDay(account, day) for account in accounts}
    calendars = Calendars()
    for expectation in Expectation.objects.filter(account__in=found).order_by("-report_pass"):
        one = found[expectation.account_id]
        if due := deadline(expectation, day, calendars.of(one.account)):
            one.slots.append(Slot(expectation.kind, expectation.report_pass, due))
    _add_reports(found, day)
    _add_rejections(found, day)
    _add_breaks(found, day, now or open_now())

    signed = SignOff.objects.filter(account__in=found, business_date=day).select_related("user").defer("snapshot")
    for sign_off in signed.order_by("id"):
        found[sign_off.account_id].sign_off = sign_off
    kinds = Kind.values
    for one in found.values():
        one.slots.sort(key=lambda slot: (kinds.index(slot.kind), slot.report_pass))
    return sorted(found.values(), key=lambda one: Publisher.values.index(one.account.source))


def _slot(day: AccountDay, kind: str, report_pass: str) -> Slot:
    if not any(slot.takes(kind, report_pass) for slot in day.slots):
        day.slots.append(Slot(kind, report_pass))
    return next(slot for slot in day.slots if slot.takes(kind, report_pass))


def _add_reports(found: dict[int, AccountDay], day: date) -> None:
    reports = Report.objects.filter(account__in=found, business_date=day, current=True).defer("envelope", "mentions")
    checks = defaultdict(list)
    for check in Check.objects.filter(report__in=reports, live=True).defer("limits").order_by("id"):
        checks[check.report_id].append(check)
    for report in reports.order_by("-report_pass", "id"):
        one = found[report.account_id]
        slot = _slot(one, report.kind, report.report_pass)
        slot.reports.append(report)
        failed = any(check.failure for check in checks[report.pk])
        waiting = list(filter(None, (inputs_of(check).holds_up_signing(report) for check in checks[report.pk])))
        slot.checked &= report.revision <= one.account.reconciled_revision and not failed and not waiting
        one.failed |= failed
        one.waiting += [f"{report.declared.title} cannot be checked, as {why}" for why in waiting]
        slot.see_also += [
            (report, tab) for check in checks[report.pk] for tab in inputs_of(check).tabs(report) if not tab.rule
        ]


def _add_breaks(found: dict[int, AccountDay], day: date, now: OpenNow) -> None:
    counted, unowned = break_counts({pk: one.account for pk, one in found.items()}, day, now)
    for tally in counted:
        one = found[tally.report.account_id]
        one.open_breaks += 0 if tally.accepted else tally.breaks
        if slot := _slot_of(one, tally.report, tally.standing):
            slot.accepted += tally.breaks if tally.accepted else 0
            slot.open_breaks += 0 if tally.accepted else tally.breaks
    _add_earlier_passes(found, day)
    still_open = {(tally.report.account_id, tally.report.kind) for tally in counted if tally.still_open}
    for pk, one in found.items():
        one.unowned = unowned[pk]
        for slot in one.slots:
            slot.since_cleared = bool(slot.open_breaks) and (pk, slot.kind) not in still_open


def _slot_of(day: AccountDay, report: Report, standing: bool) -> Slot | None:
    """A state counts under its kind of report on every day that it stands, and an event only on its own day."""
    held = [slot for slot in day.slots if slot.reports and slot.kind == report.kind]
    own = [slot for slot in held if report.business_date == day.date and slot.takes(report.kind, report.report_pass)]
    by_pass = sorted(held if standing else [], key=lambda slot: slot.report_pass, reverse=True)
    return next(iter(own + by_pass), None)


def _add_earlier_passes(found: dict[int, AccountDay], day: date) -> None:
    """A morning report is not clean because the evening one has taken over its breaks, or cleared them."""
    results = Result.objects.filter(run__report__business_date=day, run__live=True, broken__gt=0)
    shown = dict(results.values_list("run__report").annotate(Sum("broken")))
    for one in found.values():
        for slot in one.slots:
            if not (slot.open_breaks or slot.accepted):
                slot.open_breaks = sum(shown.get(report.pk, 0) for report in slot.reports)


def _add_rejections(found: dict[int, AccountDay], day: date) -> None:
    unstored = UnstoredFiles(day)
    for one in found.values():
        for upload, kind, report_pass in unstored.of(one.account, {slot.kind for slot in one.slots}):
            if upload.set_aside_at:
                one.set_aside += [] if upload in one.set_aside else [upload]
            else:
                _slot(one, kind, report_pass).rejected = upload
