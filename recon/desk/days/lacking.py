"""The reports that a day calls for and lacks, each with its break if it is missing."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

from django.db.models import Q

from recon.kinds import KINDS
from recon.models import Absence, Account, Break, CashCall, Pass, User
from recon.models.completeness import missing_subject


@dataclass(frozen=True)
class Lacking:
    """A report that is awaited or missing."""

    absence: Absence
    sender: Account  # the account that should have had the report, which may be another than the day's
    item: Break | None  # its `missing_report` break
    holds_up_signing: bool  # it is only awaited, or nobody has taken on its break

    @property
    def state(self) -> str:
        return "missing" if self.absence.missing else "awaited"

    @property
    def title(self) -> str:
        """The report's name, for a day of the account that should have had it."""
        report_pass = self.absence.report_pass
        return KINDS[self.absence.kind].title + (f", {Pass(report_pass).label}" if report_pass else "")

    @property
    def full_title(self) -> str:
        return f"{self.sender}'s {self.title} for {self.absence.day}"

    @property
    def why(self) -> str:
        return " ".join(sentence for sentence, _, _ in self.absence.reasons)


def lacking_on(day: date, account_ids: Collection[int]) -> Mapping[int, list[Lacking]]:
    """For each of these accounts, the reports that its day lacks.

    A Fund Settlement's day also lacks the earlier reports of other accounts that its differences call for.
    """
    calls = CashCall.objects.filter(
        run__live=True, run__report__account__in=account_ids, run__report__business_date=day
    )
    payers = defaultdict(set)
    for payer, account, kind, source_day in calls.values_list("run__report__account", "account", "kind", "day"):
        payers[account, kind, source_day].add(payer)
    wanted = Q(account__in=account_ids, day=day)
    for account, kind, source_day in payers:
        wanted |= Q(account=account, kind=kind, day=source_day)
    absences = list(Absence.objects.filter(wanted).select_related("account", "linked").order_by("id"))
    breaks = Break.objects.filter(
        rule="missing_report", cleared_on=None, subject__in={missing_subject(one.kind, one.day) for one in absences}
    )
    by_subject = {(item.account_id, item.subject): item for item in breaks.order_by("id")}
    workers = set(User.workers().values_list("pk", flat=True)) if by_subject else set()
    found = defaultdict(list)
    for absence in absences:
        sender = absence.linked or absence.account
        item = by_subject.get((sender.pk, missing_subject(absence.kind, absence.day)))
        taken_on = item is not None and (not item.is_open or item.owner_id in workers)
        # A linked account's report stays awaited here, since only that account can know that it is missing.
        lacking = Lacking(absence, sender, item, not (taken_on and (absence.missing or absence.linked)))
        own = [absence.account_id] if absence.day == day and absence.account_id in account_ids else []
        for pk in (*own, *payers.get((absence.account_id, absence.kind, absence.day), ())):
            found[pk].append(lacking)
    return found
