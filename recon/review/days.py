"""Where each account stands on a business day: what is in, what is late, what stops sign-off."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from django.db.models import Count, Max, QuerySet
from django.utils import timezone

from recon.business_days import Calendar
from recon.models import Account, Break, Check, ClosedDay, Expectation, Kind, Pass, Report, SignOff, Source, Upload

_LABELS = {"awaited": "Awaited", "late": "Late", "rejected": "Rejected", "arrived": "Arrived", "clean": "Clean"}


@dataclass
class Slot:
    """A report that an account expects or has received."""

    kind: str
    report_pass: str
    deadline: datetime | None = None
    reports: list[Report] = field(default_factory=list)
    rejected: Upload | None = None
    open_breaks: int = 0
    checked: bool = True

    @property
    def state(self) -> str:
        if self.reports:
            return "broken" if self.open_breaks else "clean" if self.checked else "arrived"
        if self.rejected:
            return "rejected"
        return "late" if self.deadline and self.deadline < timezone.now() else "awaited"

    @property
    def label(self) -> str:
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
class Day:
    account: Account
    date: date
    slots: list[Slot] = field(default_factory=list)
    open_breaks: int = 0
    unowned: int = 0
    failed: bool = False
    sign_off: SignOff | None = None

    @property
    def signed(self) -> bool:
        return self.sign_off is not None and self.sign_off.changed_at is None

    @property
    def obstacles(self) -> list[str]:
        """Why the day cannot be signed; empty when it can."""
        found = [f"{slot.title} is not in" for slot in self.slots if not slot.reports]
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
    yesterday = ClosedDay.calendar().shift(today, -1)
    if held is None:
        return yesterday
    return max(held, yesterday) if Expectation.objects.exists() else held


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


def days(day: date, only: Account | None = None) -> list[Day]:
    accounts = Account.objects.filter(pk=only.pk) if only else Account.objects.all()
    found = {account.pk: Day(account, day) for account in accounts}
    calendar = ClosedDay.calendar()
    for expectation in Expectation.objects.filter(account__in=found).order_by("-report_pass"):
        if due := deadline(expectation, day, calendar):
            found[expectation.account_id].slots.append(Slot(expectation.kind, expectation.report_pass, due))
    _add_reports(found, day)
    _add_rejections(found, day)

    breaks = Break.objects.open().filter(account__in=found, first_seen__lte=day)
    for _, account, owner, count in breaks.values_list("status", "account", "owner").annotate(n=Count("*")):
        found[account].open_breaks += count
        found[account].unowned += 0 if owner else count
    signed = SignOff.objects.filter(account__in=found, business_date=day).select_related("user").defer("snapshot")
    for sign_off in signed.order_by("id"):
        found[sign_off.account_id].sign_off = sign_off
    for one in found.values():
        one.slots.sort(key=lambda slot: (Kind.values.index(slot.kind), slot.report_pass))
    return sorted(found.values(), key=lambda one: Source.values.index(one.account.source))


def _slot(day: Day, kind: str, report_pass: str) -> Slot:
    if not any(slot.takes(kind, report_pass) for slot in day.slots):
        day.slots.append(Slot(kind, report_pass))
    return next(slot for slot in day.slots if slot.takes(kind, report_pass))


def _add_reports(found: dict[int, Day], day: date) -> None:
    reports = Report.objects.filter(account__in=found, business_date=day, current=True).defer("envelope", "mentions")
    checks = Check.objects.filter(report__in=reports, live=True)
    failed = set(checks.exclude(failure="").values_list("report", flat=True))
    waiting = set(checks.filter(family="books", results__ran=False).values_list("report", flat=True))
    counts = _open_breaks(day)
    for report in reports.order_by("-report_pass", "id"):
        one = found[report.account_id]
        slot = _slot(one, report.kind, report.report_pass)
        slot.reports.append(report)
        slot.open_breaks += counts[report.pk] + counts.pop((report.account_id, report.kind), 0)
        slot.checked &= report.revision <= one.account.reconciled_revision and report.pk not in failed | waiting
        one.failed |= report.pk in failed


def _open_breaks(day: date) -> Counter[object]:
    """By report. A break that has carried over belongs to a later report, and counts by account and kind."""
    breaks = Break.objects.open().filter(first_seen__lte=day).values_list("status", "report").annotate(n=Count("*"))
    counts: Counter[object] = Counter()
    for _, report, count in breaks:
        counts[report] += count
    later = Report.objects.filter(pk__in=list(counts), business_date__gt=day)
    for pk, account, kind in later.values_list("pk", "account", "kind"):
        counts[account, kind] += counts[pk]
    return counts


def _add_rejections(found: dict[int, Day], day: date) -> None:
    by_code = {one.account.code: one for one in found.values()}
    since = timezone.make_aware(datetime.combine(day, datetime.min.time())) - timedelta(1)
    rejected = Upload.objects.filter(status=Upload.Status.REJECTED, received_at__gte=since)
    for upload in rejected.only("name", "claims").order_by("id"):
        for kind, account, claimed, report_pass in upload.claims:
            if claimed == str(day) and account in by_code:
                _slot(by_code[account], kind, report_pass).rejected = upload
