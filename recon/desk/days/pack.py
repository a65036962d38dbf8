"""The contents of the evidence pack for a signed day. Each break in the pack shows that day's figures."""

from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.utils import timezone

from recon.desk.breaks import listing
from recon.desk.days.day_breaks import DayBreak, breaks_on
from recon.desk.days.pack_decisions import Closure, DecisionRow, PackDecisions
from recon.desk.days.status import AccountDay
from recon.events.types import settings
from recon.events.types.breaks import break_target
from recon.models import AgencyFile, AuditEntry, Check, Pairing, Report, Result, SignOff, Upload, User
from recon.reconcile.checks import BooksCheck, inputs_of
from recon.reconcile.checks.agency_inputs import lines_cited

Worksheets = dict[str, tuple[Any, Any]]
_ABOUT_SETTINGS = [*settings.OnSetting.types(), settings.Applied.TYPE]
_BATCH = 10_000  # the most audit targets in one query


class Accepted(NamedTuple):
    """An accepted break. It has no approver if second approval was turned off."""

    break_id: int
    about: str
    proposer: str
    approver: str
    accepted_at: datetime
    reason: str
    at_stake: Decimal | None
    written_off: Decimal | None
    detail: str


@dataclass
class Pack:
    signed: SignOff
    state: AccountDay

    @cached_property
    def checks(self) -> QuerySet[Check]:
        return Check.of_day(self.signed.account, self.day)

    @property
    def day(self) -> date:
        return self.signed.business_date

    @cached_property
    def reports(self) -> list[Report]:
        """The day's reports, the other reports that their checks read, and the reports that showed the day's breaks."""
        read = {pk for check in self.checks for pk in inputs_of(check).reports_read()}
        read |= {day_break.then.report_id for day_break in self.breaks}
        of_the_day = Q(account=self.signed.account, business_date=self.day)
        return list(
            Report.objects.filter(of_the_day | Q(pk__in=read)).select_related("account", "upload__user").order_by("id")
        )

    @cached_property
    def agency_files(self) -> list[AgencyFile]:
        """The agencies' files that the day's checks read, and those that showed the day's breaks."""
        read = {pk for check in self.checks for pk in inputs_of(check).agency_files}
        read |= {pk for day_break in self.breaks for pk, _ in lines_cited(day_break.then.differences)}
        return list(AgencyFile.objects.filter(pk__in=read).select_related("upload__user").order_by("id"))

    @cached_property
    def results(self) -> list[Result]:
        results = Result.objects.filter(run__in=self.checks).select_related("run__report")
        return list(results.defer(*Result.PACKED).order_by("id"))

    @cached_property
    def breaks(self) -> list[DayBreak]:
        return sorted(breaks_on(self.signed.account, self.day, signing=True), key=lambda day_break: day_break.now.pk)

    @property
    def still_open(self) -> list[DayBreak]:
        return [day_break for day_break in self.breaks if day_break.then.is_open and not day_break.then.cleared_on]

    @cached_property
    def decisions(self) -> PackDecisions:
        return PackDecisions(self.signed.account, self.day)

    @cached_property
    def accepted(self) -> list[Accepted]:
        """The day's accepted breaks, and those that were accepted since the last pack. Write-offs come first."""
        on_the_day = [(day_break.then, day_break.resolution) for day_break in self.breaks if day_break.resolution]
        people, found = {pk: str(user) for pk, user in User.objects.in_bulk().items()}, {}
        for item, (proposal, approval, _) in (*on_the_day, *self.decisions.acceptances):
            if approval:
                proposer, approver = (people.get(one.user_id or 0, "") for one in (proposal, approval))
                found[proposal.pk] = Accepted(
                    *(item.pk, str(item), proposer, "" if approver == proposer else approver, approval.at),
                    *(proposal.get_reason_display(), proposal.amount, proposal.written_off, proposal.note),
                )
        return sorted(found.values(), key=lambda one: (-(one.written_off or 0), -(one.at_stake or 0), one.break_id))

    @property
    def set_aside(self) -> list[Upload]:
        return self.state.set_aside

    @cached_property
    def setting_changes(self) -> list[AuditEntry]:
        """The recent changes to the account's settings and to the desk's.

        They go back to the previous sign-off, or to the date on which the day's oldest break was first seen if that is
        earlier, and always to the start of the day.
        """
        account = self.signed.account
        first_day = min([self.day, *(day_break.then.first_seen for day_break in self.breaks)])
        moments = [timezone.make_aware(datetime.combine(first_day, time()))]
        moments += (
            account.sign_offs.filter(business_date__lt=self.day)
            .order_by("-signed_at")
            .values_list("signed_at", flat=True)[:1]
        )
        changes = AuditEntry.objects.filter(Q(account_id=account.pk) | Q(account_id=None), type__in=_ABOUT_SETTINGS)
        return list(changes.filter(at__gte=min(moments)).order_by("id"))

    @cached_property
    def by_one_person(self) -> list[tuple[str, str, str]]:
        """The resolutions and several-to-several matches that no second person approved, as (what, who, note)."""
        alone = [
            (f"Break {one.break_id}, {one.about}", one.proposer, f"{one.reason}: {one.detail}")
            for one in self.accepted
            if not one.approver
        ]
        used = {
            pk for inputs in map(inputs_of, self.checks) if isinstance(inputs, BooksCheck) for pk in inputs.pairings
        }
        used |= {one.pairing_id for one in self.decisions.about_matches if one.by_one_person}
        matches = Pairing.objects.filter(pk__in=used, joins_several=True, approver=None).select_related("user")
        return alone + [
            (f"Match: {match}", str(match.user), "It joins several rows to several trades.") for match in matches
        ]

    def sheets(self) -> Worksheets:
        """Every worksheet except the cover. Those after Actions are left out when they would be empty."""
        limits = {(result.rule, result.limit): result.definition for result in self.results}
        always: Worksheets = {
            "Files": (
                ["report", "version", "current", "file", "sha256", "bytes", "sent_by", "received_at"],
                [_file(report) for report in self.reports],
            ),
            "Rules": (
                ["rule", "basis", "limit", "holds"],
                [[rule.id, rule.basis, limit, rule.holds] for (_, limit), rule in limits.items()],
            ),
            "Results": (
                [
                    "report",
                    "rule",
                    "limit",
                    "passed",
                    "broken",
                    "not_checked",
                    "detail",
                    "of_which_in_part",
                    "compared",
                ],
                [_result(result) for result in self.results],
            ),
            "Breaks": (
                [*listing.COLUMNS, "status_when_signed"],
                [[*listing.row(day_break.then, day_break.age), day_break.now.status] for day_break in self.breaks],
            ),
            "Actions": (["entry", "at", "who", "action", "target", "detail"], [_entry(e) for e in self._actions()]),
        }
        optional: Worksheets = {
            "Agency files": (
                ["factors", "version", "withdrawn", "digest", "file", "sha256", "bytes", "sent_by", "received_at"],
                [_agency_file(file) for file in self.agency_files],
            ),
            "Decisions": (DecisionRow._fields, self.decisions.rows),
            "Accepted": (Accepted._fields, self.accepted),
            "Closures": (Closure._fields, self.decisions.closures),
            "Setting changes": (always["Actions"][0], [_entry(entry) for entry in self.setting_changes]),
            "By one person": (["what", "who", "detail"], self.by_one_person),
            "Set aside": (
                ["file", "sha256", "received_at", "set_aside_by", "detail"],
                [[u.name, u.checksum, u.received_at, str(u.set_aside_by), u.set_aside_note] for u in self.set_aside],
            ),
        }
        return always | {name: worksheet for name, worksheet in optional.items() if worksheet[1]}

    def _actions(self) -> list[AuditEntry]:
        """The audit entries about the day and its breaks, reports, uploads and settings, oldest first."""
        uploads = {
            *(report.upload_id for report in self.reports),
            *(file.upload_id for file in self.agency_files),
            *(upload.pk for upload in self.set_aside),
        }
        targets = [break_target(day_break.now.pk) for day_break in self.breaks]
        targets += [f"upload {pk}" for pk in uploads] + [f"report {report.pk}" for report in self.reports]
        day_or_setting = Q(target=f"day {self.day}") | Q(type__in=_ABOUT_SETTINGS)
        entries = {*self.setting_changes, *AuditEntry.objects.filter(day_or_setting, account_id=self.signed.account_id)}
        for start in range(0, len(targets), _BATCH):
            entries.update(AuditEntry.objects.filter(target__in=targets[start : start + _BATCH]))
        return sorted(entries, key=lambda entry: entry.pk)


def gap_in_words(gap: dict[str, Any]) -> str:
    """Describe one of `Result.gaps`: what was not checked, for how many subjects, and why."""
    what = f"{gap['field'].replace('_', ' ')} was not compared" if gap["field"] else "not checked"
    return f"{what} for {gap['subjects']:,}: {gap['reason']}"


def _file(report: Report) -> list[Any]:
    upload, current = report.upload, "withdrawn" if report.withdrawn else "yes" if report.current else "no"
    return [
        str(report),
        report.version,
        current,
        upload.name,
        upload.checksum,
        upload.size,
        upload.sender,
        upload.received_at,
    ]


def _agency_file(file: AgencyFile) -> list[Any]:
    upload = file.upload
    sent = (upload.name, upload.checksum, upload.size, upload.sender, upload.received_at)
    return [str(file), file.version, "yes" if file.withdrawn else "no", file.digest, *sent]


def _result(result: Result) -> list[Any]:
    report, detail = result.run.report, "; ".join([*map(gap_in_words, result.gaps), *result.notices])
    counts = (result.passed, result.broken, result.not_checked)
    return [
        f"{report.title}, {report.when}",
        result.rule,
        result.limit,
        *counts,
        detail,
        result.partly,
        ", ".join(result.compared),
    ]


def _entry(entry: AuditEntry) -> list[Any]:
    return [entry.pk, entry.at, entry.actor, entry.action, entry.target, entry.detail]
