"""Each account's status on a business day: which reports have arrived, which are late, and what prevents sign-off."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import product

from django.db.models import Exists, Max, OuterRef, QuerySet, Sum
from django.utils import timezone

from recon.desk.breaks.open_now import OpenNow, open_now
from recon.desk.days.day_counts import break_counts
from recon.desk.days.lacking import Lacking, lacking_on
from recon.desk.uploads.unstored import UnstoredFiles
from recon.kinds import KINDS
from recon.models import (
    Absence,
    Account,
    Calendars,
    Check,
    EndedKind,
    Expectation,
    Kind,
    Pass,
    Publisher,
    Report,
    Result,
    SignOff,
    Upload,
)
from recon.reconcile.checks import inputs_of
from recon.reconcile.checks.check import Tab
from recon.rules.core.business_days import Calendar

_LABELS = {
    **{state: state.capitalize() for state in ("awaited", "late", "missing", "rejected", "arrived", "clean")},
    "incomplete": "Not fully checked",
}


@dataclass
class Slot:
    """A report that an account has received or expects, or that its other reports call for."""

    kind: str
    report_pass: str
    deadline: datetime | None = None
    reports: list[Report] = field(default_factory=list)
    rejected: Upload | None = None  # a file for this slot that could not be stored, if no good file has come since
    open_breaks: int = 0  # the breaks that were open on the day, even if they have closed since
    checked: bool = True
    accepted: int = 0
    since_cleared: bool = False  # the day had open breaks, but none on this kind of report is still open
    see_also: list[tuple[Report, Tab]] = field(default_factory=list)  # links to its checks against other reports
    lacking: Lacking | None = None  # set if the report is called for and absent
    gaps: list[str] = field(default_factory=list)  # why some of its checks could not run

    @property
    def state(self) -> str:
        if self.reports:
            if self.open_breaks:
                return "broken"
            if not self.checked:
                return "arrived"
            return "incomplete" if self.gaps else "accepted" if self.accepted else "clean"
        if self.rejected:
            return "rejected"
        if self.lacking and self.lacking.absence.missing:
            return "missing"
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

    @property
    def obstacle(self) -> str:
        """Why this slot keeps its day from being signed, or ""."""
        if self.reports:
            return f"A correction to {self.title} was rejected" if self.rejected else ""
        if self.deadline or self.rejected or not self.lacking or not self.lacking.absence.missing:
            return f"{self.title} is not in"
        return f"{self.title} is missing, and its break has no owner" if self.lacking.holds_up_signing else ""

    def takes(self, kind: str, report_pass: str) -> bool:
        """Whether a report of this kind and pass belongs in this slot. A slot with no pass takes any pass."""
        return kind == self.kind and self.report_pass in ("", report_pass)


@dataclass
class AccountDay:
    """One account's reports, breaks and sign-off on one business day."""

    account: Account
    date: date
    slots: list[Slot] = field(default_factory=list)
    open_breaks: int = 0
    unowned: int = 0  # the day's breaks that are still open and have no owner who can work on them
    failed: bool = False  # a check failed to run
    sign_off: SignOff | None = None
    waiting: list[str] = field(default_factory=list)  # a message for each check that is missing a report
    set_aside: list[Upload] = field(default_factory=list)
    lacking: list[Lacking] = field(default_factory=list)  # its own absent reports, and other accounts' that it needs
    accepted: int = 0  # the breaks that the day's reports showed and that people had accepted

    @property
    def reports(self) -> list[Report]:
        return [report for slot in self.slots for report in slot.reports]

    @property
    def from_others(self) -> list[Lacking]:
        return [one for one in self.lacking if one.sender != self.account]

    @property
    def signed(self) -> bool:
        """Whether the day has been signed and has not changed since."""
        return self.sign_off is not None and self.sign_off.changed_at is None

    @property
    def changed(self) -> bool:
        """Whether the day has changed since it was last signed."""
        return self.sign_off is not None and not self.signed

    @property
    def ready(self) -> bool:
        """Whether the day can be signed with the other ready accounts. A changed day is signed only by itself."""
        return self.sign_off is None and not self.obstacles

    @property
    def obstacles(self) -> list[str]:
        """Why the day cannot be signed; empty when it can."""
        found = list(filter(None, (slot.obstacle for slot in self.slots)))
        found += [f"{one.full_title} is not in" for one in self.from_others if one.holds_up_signing]
        found += self.waiting
        if not self.slots and not self.sign_off:  # a signed day whose reports were all withdrawn can be signed again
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
    """The business date that the desk should be working on.

    This is the date of the latest report up to today. If any account expects reports, or no report is stored, it is
    never earlier than the previous business day.
    """
    today = timezone.localdate()
    newest = Report.objects.filter(current=True, business_date__lte=today).aggregate(day=Max("business_date"))["day"]
    expecting = list(Account.objects.filter(pk__in=Expectation.objects.values("account")))
    yesterday = Calendars().of_any(expecting).shift(today, -1)
    if newest is None:
        return yesterday
    return max(newest, yesterday) if expecting else newest


def desk_calendar() -> Calendar:
    """A calendar that is open on every day on which at least one account's calendar is open."""
    return Calendars().of_any(Account.objects.only("source", "calendar"))


def future_reports() -> QuerySet[Report]:
    """The current reports that are dated after today. Such a date is most likely a mistake."""
    reports = Report.objects.filter(current=True, business_date__gt=timezone.localdate())
    return reports.select_related("account").defer("envelope", "mentions").order_by("business_date", "id")


def deadline(expectation: Expectation, day: date, calendar: Calendar) -> datetime | None:
    """When the expected report for this business day is due, or None if no report is expected for the day."""
    following = calendar.shift(day, 1)
    sent = {
        "daily": True,
        "weekly": following.isocalendar()[:2] != day.isocalendar()[:2],
        "monthly": following.month != day.month,
    }
    if not (expectation.covers(day) and calendar.is_open(day) and sent[expectation.frequency]):
        return None
    return timezone.make_aware(datetime.combine(calendar.shift(day, expectation.days_after), expectation.deadline))


def account_days(day: date, only: Account | None = None, now: OpenNow | None = None) -> list[AccountDay]:
    """The status of every account on this day, or of the account `only`."""
    accounts = Account.objects.filter(pk=only.pk) if only else Account.objects.all()
    by_id = {account.pk: AccountDay(account, day) for account in accounts}
    calendars = Calendars()
    ended = EndedKind.objects.filter(account=OuterRef("account"), kind=OuterRef("kind"), since__lte=day)
    for expectation in Expectation.objects.filter(~Exists(ended), account__in=by_id).order_by("-report_pass"):
        account_day = by_id[expectation.account_id]
        if due := deadline(expectation, day, calendars.of(account_day.account)):
            account_day.slots.append(Slot(expectation.kind, expectation.report_pass, due))
    _add_reports(by_id, day)
    _add_lacking(by_id, day)
    _add_rejections(by_id, day)
    _add_breaks(by_id, day, now or open_now())

    signed = SignOff.objects.filter(account__in=by_id, business_date=day).select_related("user").defer("snapshot")
    for sign_off in signed.order_by("id"):
        by_id[sign_off.account_id].sign_off = sign_off
    kinds = Kind.values
    for account_day in by_id.values():
        account_day.slots.sort(key=lambda slot: (kinds.index(slot.kind), slot.report_pass))
    return sorted(by_id.values(), key=lambda account_day: Publisher.values.index(account_day.account.source))


def _get_or_add_slot(day: AccountDay, kind: str, report_pass: str) -> Slot:
    if not any(slot.takes(kind, report_pass) for slot in day.slots):
        day.slots.append(Slot(kind, report_pass))
    return next(slot for slot in day.slots if slot.takes(kind, report_pass))


def _add_reports(by_id: dict[int, AccountDay], day: date) -> None:
    reports = Report.objects.filter(account__in=by_id, business_date=day, current=True).defer("envelope", "mentions")
    checks = defaultdict(list)
    for check in (
        Check.objects.filter(report__in=reports, live=True, day=None).defer("limits", "adopted").order_by("id")
    ):
        checks[check.report_id].append((check, inputs_of(check)))
    waits: list[tuple[Slot, int, str, date]] = []
    for report in reports.order_by("-report_pass", "id"):
        account_day = by_id[report.account_id]
        slot = _get_or_add_slot(account_day, report.kind, report.report_pass)
        slot.reports.append(report)
        failed, its_inputs = any(check.failure for check, _ in checks[report.pk]), [one for _, one in checks[report.pk]]
        waiting = [why for inputs in its_inputs if (why := inputs.holds_up_signing(report))]
        slot.checked &= report.revision <= account_day.account.reconciled_revision and not failed
        account_day.failed |= failed
        account_day.waiting += [f"{report.declared.title} cannot be checked, as {why}" for why in waiting]
        slot.gaps += [f"It cannot be checked, as {why}." for why in waiting]
        slot.gaps += [why for inputs in its_inputs if (why := inputs.why_not_clean(report))]
        slot.see_also += [(report, tab) for inputs in its_inputs for tab in inputs.tabs(report) if not tab.rule]
        waits += [(slot, report.account_id, *absent) for inputs in its_inputs for absent in inputs.waits_for(report)]
    # A check may also wait for a report that is not due, such as one that the account does not take. That is no gap.
    absences = Absence.objects.filter(account__in=by_id, day__in={absent_day for *_, absent_day in waits})
    due = set(absences.values_list("account", "kind", "day"))
    for slot, account, kind, absent_day in waits:
        gap = f"Some of its checks need the {KINDS[kind].title} for {absent_day}."
        slot.gaps += [gap] if (account, kind, absent_day) in due and gap not in slot.gaps else []


def _add_lacking(by_id: dict[int, AccountDay], day: date) -> None:
    for pk, lacking in lacking_on(day, by_id.keys()).items():
        account_day = by_id[pk]
        account_day.lacking = lacking
        for one in lacking:
            kind, report_pass = one.absence.kind, one.absence.report_pass
            if one.sender != account_day.account:
                payments = (slot for slot in account_day.slots if slot.reports and not one.absence.linked)
                for slot in payments:
                    slot.gaps.append(f"An item differs, and cannot be checked without {one.full_title}.")
                continue
            unfilled = [slot for slot in account_day.slots if slot.kind == kind and not slot.reports]
            if not (slots := [slot for slot in unfilled if not report_pass or slot.takes(kind, report_pass)]):
                account_day.slots += (slots := [Slot(kind, report_pass)])
            for slot in slots:
                slot.lacking = one
            callers = {report for _, report, _ in one.absence.reasons}
            for slot in account_day.slots:
                if not slot.gaps and any(report.pk in callers for report in slot.reports):
                    slot.gaps.append(f"Some of its checks need the {one.title} for {day}.")


def _add_breaks(by_id: dict[int, AccountDay], day: date, now: OpenNow) -> None:
    counted, unowned = break_counts({pk: account_day.account for pk, account_day in by_id.items()}, day, now)
    for group in counted:
        account_day = by_id[group.report.account_id]
        account_day.open_breaks += 0 if group.accepted else group.breaks
        account_day.accepted += group.breaks if group.accepted else 0
        if slot := _slot_for_breaks(account_day, group.report, group.standing):
            slot.accepted += group.breaks if group.accepted else 0
            slot.open_breaks += 0 if group.accepted else group.breaks
    for account_day in by_id.values():
        _leave_missing_to_their_own_slots(account_day)
    _add_earlier_passes(by_id, day)
    still_open = {(group.report.account_id, group.report.kind) for group in counted if group.still_open}
    for pk, account_day in by_id.items():
        account_day.unowned = unowned[pk]
        for slot in account_day.slots:
            slot.since_cleared = bool(slot.open_breaks) and (pk, slot.kind) not in still_open


def _leave_missing_to_their_own_slots(day: AccountDay) -> None:
    """A missing report's break is stored on a report that is held, but is no fault of that report."""
    items = {one.item for one in day.lacking if one.item and one.item.business_date == day.date}
    for slot, item in product(day.slots, items):
        if any(report.pk == item.report_id for report in slot.reports):
            slot.open_breaks = max(slot.open_breaks - item.is_open, 0)
            slot.accepted = max(slot.accepted - (not item.is_open), 0)


def _slot_for_breaks(day: AccountDay, report: Report, standing: bool) -> Slot | None:
    """The slot under which a report's breaks are counted on this day.

    A standing break counts under its kind of report on every day that it lasts. A break on a one-off event counts only
    on the day of its report.
    """
    same_kind = [slot for slot in day.slots if slot.reports and slot.kind == report.kind]
    exact = [
        slot for slot in same_kind if report.business_date == day.date and slot.takes(report.kind, report.report_pass)
    ]
    by_pass = sorted(same_kind if standing else [], key=lambda slot: slot.report_pass, reverse=True)
    return next(iter(exact + by_pass), None)


def _add_earlier_passes(by_id: dict[int, AccountDay], day: date) -> None:
    """Give each slot that has no breaks the number of findings on its own reports.

    Otherwise an AM report would look clean once the PM report had taken over or cleared its breaks.
    """
    results = Result.objects.filter(run__report__business_date=day, run__live=True, run__day=None, broken__gt=0)
    findings = dict(results.values_list("run__report").annotate(Sum("broken")))
    for account_day in by_id.values():
        for slot in account_day.slots:
            if not (slot.open_breaks or slot.accepted):
                slot.open_breaks = sum(findings.get(report.pk, 0) for report in slot.reports)


def _add_rejections(by_id: dict[int, AccountDay], day: date) -> None:
    unstored = UnstoredFiles(day)
    for account_day in by_id.values():
        for upload, kind, report_pass in unstored.of(account_day.account, {slot.kind for slot in account_day.slots}):
            if upload.set_aside_at:
                account_day.set_aside += [] if upload in account_day.set_aside else [upload]
            elif kind:
                _get_or_add_slot(account_day, kind, report_pass).rejected = upload
            else:
                account_day.waiting.append(f"{upload} was rejected, and may be for this day")
