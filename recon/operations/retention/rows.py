"""Deletes the rows of trimmed reports, except the few that later checks and open cases look up one by one.

Every run looks at those rows again, so they go once they are no longer wanted. No code reads them as a whole report.
"""

from dataclasses import dataclass
from datetime import date
from typing import Self

from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

from parsers.codes import FICC_CONTRAS
from recon.models import TABLES, Account, Activity, BookRow, Break, Kind, Match, OpenTrade, Pool, Report, ReportRow
from recon.models.netting import NettedTrade, NetTrade
from recon.models.obligations import ListedObligation, ObligationEvent
from recon.reconcile.cases.store import trades_looked_up
from recon.reconcile.cases.trade_records import ENDED, RECENT


@dataclass(frozen=True)
class Wanted:
    """What decides which of an account's rows stay. It is worked out before any report is trimmed."""

    account: Account
    cutoff: date
    disputed: set[str]  # the trades whose histories explain the account's cases

    @classmethod
    def by(cls, account: Account, cutoff: date) -> Self:
        return cls(account, cutoff, trades_looked_up(account))


def delete_all_but(wanted: Wanted) -> None:
    # A report that never had a row is still known to be empty, so its headers and footers stay for its checks.
    trimmed = wanted.account.reports.filter(trimmed_at__isnull=False, row_count__gt=0)
    if not trimmed.exists():
        return
    to_keep = _to_keep(wanted, trimmed)
    for model in TABLES.values():
        rows = model._default_manager.filter(report__in=trimmed)
        (rows.exclude(to_keep[model]) if model in to_keep else rows).delete()
    its_row = BookRow.objects.filter(report=Coalesce(OuterRef("books"), OuterRef("run__report")), line=OuterRef("line"))
    Match.objects.filter(~Exists(its_row), run__report__in=trimmed).delete()


def _to_keep(wanted: Wanted, trimmed: QuerySet[Report]) -> dict[type[ReportRow], Q]:
    account = wanted.account
    still_shown = account.breaks.filter(Q(status__in=Break.OPEN) | Q(standing=True, cleared_on=None))
    shown, unmatched = still_shown.filter(widespread=False), still_shown.filter(rule="not_at_street")
    references = unmatched.values("subject")
    disputed = Q(trade_number__in=wanted.disputed) | Q(trade_number__in=shown.values("subject"))
    listed = OpenTrade.objects.filter(report__in=account.reports.filter(trimmed_at=None))

    # The P&S rows of a trade that is still listed name its dealer, and will explain a break on it.
    events = disputed | Q(xref__in=references) | Q(trade_number__in=listed.values("trade_number"))
    if account.reports.filter(kind=Kind.BOOKS).exists():
        since = min([wanted.cutoff, *unmatched.values_list("business_date", flat=True).distinct()]) - RECENT
        events |= Q(status__in=ENDED, report__in=trimmed.filter(business_date__gte=since))

    if not account.books_keep_original_contra:  # the setting may yet be turned on
        listed = listed.filter(contra__in=FICC_CONTRAS)
    with_dealer = (
        OpenTrade.objects.filter(report__in=trimmed.filter(current=True), contra__gt="")
        .filter(trade_number__in=listed.values("trade_number"))
        .exclude(contra__in=FICC_CONTRAS)
        .values("trade_number")
    )
    first, last = (with_dealer.annotate(one=end("id")).values("one") for end in (Min, Max))

    settled = Q(status="SETT")  # every Factor Update is checked against all earlier settlements
    return {
        OpenTrade: disputed | Q(xref__in=references) | Q(pk__in=first) | Q(pk__in=last),
        Activity: events,
        Pool: disputed,
        NettedTrade: disputed,
        NetTrade: disputed,
        BookRow: Q(reference__in=references),
        ObligationEvent: settled,
        ListedObligation: settled,
    }
