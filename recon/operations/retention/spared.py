"""Names the reports that keep their rows and originals however old they are."""

from collections.abc import Iterator
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q

from recon.kinds import custody, open_commitment, purchase_sale
from recon.models import Account, Break, Check, Decision, Finding, Report, SignOff
from recon.reconcile.cash_due import CashDue
from recon.reconcile.checks import CHECKS, called_for, inputs_of
from recon.reconcile.completeness import Completeness
from recon.reconcile.current_reports import CurrentReports, ids
from recon.reconcile.sheets import noting_reads

# Income payable on a closed day is compared on the next business day, and the Entitlements page opens a week back.
_WEEK = timedelta(7)


def reports(accounts: list[Account], cutoff: date) -> set[int]:
    """Return the ids of the reports behind signed days, breaks on record, recent checks and the checks to come."""
    spared = set(Report.objects.filter(sign_offs__isnull=False).values_list("pk", flat=True))
    spared |= _of_breaks_on_record()
    spared |= {report.pk for (_, day, _), due in CashDue().reports.items() if day >= cutoff for report in due}
    for account in accounts:
        held = CurrentReports(account)
        spared |= _read_by_checks_in_play(account, cutoff) | _read_in_planning(held)
        spared |= {pk for family in CHECKS for pk in family.needed_next(account)}
        spared |= {*_latest_of_each_kind(held), *_month_so_far(held), *_with_income_to_come(held, cutoff)}
    # A superseded version is evidence only beside the current version, so keep that too.
    same_identity = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass")}
    superseded = set(Report.objects.filter(current=False).values_list("pk", flat=True)) & spared
    replacing = Report.objects.filter(Exists(Report.objects.filter(pk__in=superseded, **same_identity)), current=True)
    return spared | set(replacing.values_list("pk", flat=True))


def _of_breaks_on_record() -> set[int]:
    """Return the reports that show the breaks which were ever proposed for acceptance, or are in an evidence pack."""
    on_record = set(Decision.objects.values_list("item", flat=True))
    for header, rows in SignOff.objects.values_list("snapshot__Breaks", flat=True).iterator(chunk_size=20):
        on_record.update(row[header.index("id")] for row in rows)
    return {report for pk, report in Break.objects.values_list("pk", "report").iterator() if pk in on_record}


def _read_by_checks_in_play(account: Account, cutoff: date) -> set[int]:
    """Return the reports whose rows are read by a check that is recent, has failed, or bears on an open break."""
    # A break that a recent report cleared counts as open: it would reopen if that report were corrected or withdrawn.
    still_open = account.breaks.filter(
        Q(status__in=Break.OPEN) | Q(standing=True, cleared_on=None) | Q(cleared_on__gte=cutoff)
    )
    checks = Check.objects.filter(report__account=account).only("report", "inputs", "day")
    found = Finding.objects.filter(key__in=still_open.values("key"), result__run__report__account=account)
    finding = list(checks.filter(pk__in=found.values("result__run")))
    # The day's other checks explain a break's cause, and those of a missing report's callers must run when it comes.
    days = set(still_open.values_list("business_date", flat=True))
    callers = {pk for check in finding if check.day for pk in inputs_of(check).reports_read()}
    in_play = Q(report__business_date__gte=cutoff) | Q(report__business_date__in=days) | Q(report__in=callers)
    read = set(callers)
    for check in (*finding, *checks.filter(in_play | ~Q(failure=""), live=True)):
        read |= inputs_of(check).rows_read(check.report_id)
    return read


def _read_in_planning(held: CurrentReports) -> set[int]:
    """Return the reports whose rows decide whether an absent report is missing. They are read at every planning."""
    with noting_reads() as read:
        called_for(held.account, held)
        Completeness.of(held).outstanding()
    return read


def _latest_of_each_kind(held: CurrentReports) -> Iterator[int]:
    """The pages show these as the account's present state, and a silent source's last books are read every day."""
    so_far = held.known_on(held.today, held.reports)
    last_days = {(report.kind, report.source): report.business_date for report in so_far}
    return (report.pk for report in so_far if report.business_date == last_days[report.kind, report.source])


def _month_so_far(held: CurrentReports) -> tuple[int, ...]:
    """The next roll-forward judges a fall in a specified pool's par by the reports since the end of last month."""
    latest = held.last_before(open_commitment.KIND, held.today + timedelta(1))
    if latest is None or not Completeness.of(held).tallies.of(latest, "specified").rows:
        return ()
    month_start = latest.business_date.replace(day=1)
    first = held.last_before(open_commitment.KIND, month_start)
    after = (first.business_date if first else month_start) - timedelta(1)
    kinds = (open_commitment.KIND, purchase_sale.KIND)
    return ids([report for kind in kinds for report in held.between(kind, after, latest.business_date)])


def _with_income_to_come(held: CurrentReports, cutoff: date) -> Iterator[int]:
    """Yield the DTC and Pershing files that name a payable date whose income may yet be compared.

    The first statement is among them, because it stands in on a day for which no statement announces anything.
    """
    reached = min([cutoff, *(report.business_date for report in held.reports[-1:])])
    since, mentions = str(reached - _WEEK), [report.mentions for report in held.reports]
    moved_from = {old for one in mentions for old, new in one.get("moved", ()) if new >= since}
    yield from ids(held.of(custody.DIVIDENDS)[:1])
    for report in held.reports:
        if any(day >= since or day in moved_from for day in report.mentions.get("payable_dates", ())):
            yield report.pk
