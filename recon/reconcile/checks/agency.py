"""Checks FICC's factors, faces and TAPs against the agencies' files. A desk that holds none has no such check."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import Literal, Self

from recon.kinds import factor_update
from recon.kinds.obligations import ACTIVITY, STATUS
from recon.models import Check, Report
from recon.reconcile import settlements
from recon.reconcile.checks.agency_inputs import AgencyInputs, read_factors
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules, listed_on
from recon.reconcile.completeness import Completeness
from recon.reconcile.current_reports import CurrentReports, Ids, ids
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.settlement import against_agency

_UPDATE = factor_update.KIND
_FACES_DUE = 8  # the business day of the settlement month from which an open obligation has the agency's factor


class _AgencyCheck(CheckInputs):
    FOR_AGENCY_FILES = True

    def reports_read(self) -> set[int]:
        return set()

    @classmethod
    def _with_findings(cls, held: CurrentReports) -> list[Check]:
        """The family's checks that have found anything. A correction must answer them, whatever months it names."""
        rule = Rule.of(cls.RULES[0]).id
        if not held.account.breaks.filter(rule=rule).exists():
            return []
        checks = Check.objects.filter(report__account=held.account, results__rule=rule, results__broken__gt=0)
        return list(checks.select_related("report").only("inputs", "report__business_date"))


class FactorCheck(_AgencyCheck):
    """Checks a Factor Update's factors."""

    RULES = (against_agency.agency_factor,)

    check: Literal["factors"] = "factors"

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not (agency := AgencyInputs.of(held)).in_force:
            return
        to_answer = {check.report.business_date for check in cls._with_findings(held)}
        for report in held.of(_UPDATE):
            if (files := agency.files_for(agency.months(report, "listed"))) or report.business_date in to_answer:
                yield report, cls(agency_files=files)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        update = sheet(report)
        agency = read_factors(self.agency_files, update["obligations"]["pool_cusip"])
        return Prepared(bind_rules(*self.RULES, given=(update, agency)))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the agencies", rule="agency_factor")]


class FaceCheck(_AgencyCheck):
    """Checks the faces on an Obligation Status. Every Status after the first such has one, so that its breaks end."""

    RULES = (against_agency.agency_face,)

    check: Literal["faces"] = "faces"
    too_early: tuple[date, ...] = ()  # the months for which FICC may still be using an assumed factor

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not (agency := AgencyInputs.of(held)).in_force:
            return
        since = min((check.report.business_date for check in cls._with_findings(held)), default=date.max)
        due = {month: settlements.business_day(held.calendar, month, _FACES_DUE) for month in agency.in_force}
        for report in held.of(STATUS):
            day, months = report.business_date, [month for month in agency.months(report, "open") if month in due]
            if months or since <= day:
                since, too_early = min(since, day), tuple(month for month in months if day < due[month])
                yield report, cls(agency_files=agency.files_for(months), too_early=too_early)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        status = sheet(report)
        agency = read_factors(self.agency_files, status["listed_obligations"]["pool_cusip"])
        return Prepared(bind_rules(*self.RULES, given=(status, agency, self.too_early, policy)))

    def how_it_ended(self, where: str) -> str:
        return f"it is no longer open on {where}"

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Against the agencies", rule="agency_face")] if self.agency_files else []


class TapCheck(_AgencyCheck):
    """Checks that the TAPs of one settlement month which are due by one day are on a Factor Update by then.

    There is a check for each day on which some fall due, and for each later Factor Update of that month. So a TAP that
    comes late closes its break on the day that it comes, and the days before stay as they were. The check belongs to
    the account's last Factor Update by that day.
    """

    RULES = (against_agency.factor_tap_missing,)

    check: Literal["taps"] = "taps"
    month: date
    day: date
    due: dict[int, date] = {}  # the ids of the reports with settlements, each with the day on which its TAPs are due
    updates: Ids = ()
    lacking: date | None = None  # the last day so far whose Factor Update is called for and not held
    taken: bool = True  # false if the account, which once had a break here, does not take the Factor Update

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not (agency := AgencyInputs.of(held)).in_force:
            return
        completeness, to_answer = Completeness.of(held), defaultdict(set)
        for check in cls._with_findings(held):
            before = cls.model_validate(check.inputs)
            to_answer[before.month].add(before.day)
        due_by_month = taps_due(held)
        for month in sorted(agency.in_force.keys() & {*due_by_month, *to_answer}):
            due = due_by_month.get(month, {})
            first = min([*due.values(), *to_answer[month]])
            late = (report for report in held.between(_UPDATE, first, date.max) if report.row_count)
            days = {day for day in due.values() if _has_passed(held, day)}
            days |= {report.business_date for report in late if month in agency.months(report, "listed")}
            for day in sorted({day for day in days if completeness.takes(_UPDATE, day)} | to_answer[month]):
                owner = held.last_before(_UPDATE, day + timedelta(1)) or held.last_before(None, day + timedelta(1))
                if owner is None:
                    continue
                taken = completeness.takes(_UPDATE, day)
                check_of_day = cls(
                    agency_files=agency.in_force[month],
                    month=month,
                    day=day,
                    due={pk: last for pk, last in due.items() if taken and last <= day},
                    updates=ids(updates_for(held, month, day)),
                    lacking=_last_lacking(held, month, day),
                    taken=taken,
                )
                yield owner, check_of_day

    @property
    def family(self) -> str:
        return f"{self.check}:{self.month:%Y-%m}:{self.day}"

    def about_day(self) -> date:
        return self.day

    def event(self, report: Report, rule: Rule) -> str:
        return listed_on(f"settlements of {self.month:%Y-%m}")

    def replaces_those_of(self, report: Report) -> str:
        return self.check

    def reports_read(self) -> set[int]:
        return {*self.due, *self.updates}

    def rows_read(self, own: int) -> set[int]:
        return set(self.updates)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        settled, updates = settlements.settled(self.due, self.month), settlements.updated(self.updates)
        trimmed = Report.objects.filter(pk__in=self.updates, trimmed_at__isnull=False)
        unread = {
            f"retention has removed the rows of the Factor Update of {day}": day
            for day in trimmed.order_by("-business_date").values_list("business_date", flat=True)[:1]
        }
        if self.lacking:
            unread[f"the Factor Update of {self.lacking} is not held"] = self.lacking
        agency = read_factors(self.agency_files, settled["pool_cusip"])
        return Prepared(bind_rules(*self.RULES, given=(settled, updates, agency, unread, policy)))

    def how_it_ended(self, where: str) -> str:
        return f"the reports held no longer show it settled with a TAP due by {self.day}"


def why_factors_unchecked(report: Report, families: Collection[str]) -> str:
    """Say so if this is a Factor Update whose checks, named by `families`, read no agency's file. Else return ""."""
    if report.declared is not _UPDATE or not report.row_count or not families or FactorCheck().family in families:
        return ""
    return "Its factors were not checked, because no agency's file was held for its settlement months."


def taps_due(held: CurrentReports) -> dict[date, dict[int, date]]:
    """For each settlement month that has an agency's file: each report with settlements, and the day that TAPs are due.

    A report is left out if the account does not take the Factor Update by then.
    """
    agency, completeness = AgencyInputs.of(held), Completeness.of(held)
    since, until = completeness.taken_from(_UPDATE), completeness.ends.get(_UPDATE.id, date.max)
    found: dict[date, dict[int, date]] = defaultdict(dict)
    for report in (*held.of(ACTIVITY), *held.of(STATUS)) if since else ():
        for month in agency.in_force.keys() & agency.months(report, "settled"):
            if since and since <= (day := settlements.tap_due(held.calendar, month, report.business_date)) < until:
                found[month][report.pk] = day
    return dict(found)


def updates_for(held: CurrentReports, month: date, until: date) -> list[Report]:
    """Return the Factor Updates up to a day that may have obligations of this settlement month."""
    agency = AgencyInputs.of(held)
    return [
        report
        for report in held.between(_UPDATE, month - timedelta(1), until)
        if report.row_count and (month in (months := agency.months(report, "listed")) or not months)
    ]


def _has_passed(held: CurrentReports, day: date) -> bool:
    """Whether the day's Factor Update is in, or a later day's report shows that there was none."""
    horizon = Completeness.of(held).horizon
    return bool(held.on(_UPDATE, day)) or (horizon is not None and day < horizon)


def _last_lacking(held: CurrentReports, month: date, until: date) -> date | None:
    """Only a payment calls for a Factor Update, so only the days that payments name need be looked at."""
    completeness = Completeness.of(held)
    called = (day for kind, day in completeness.cash_calls if kind == _UPDATE.id and month <= day <= until)
    return max((day for day in called if completeness.presence(_UPDATE, day).is_outstanding), default=None)
