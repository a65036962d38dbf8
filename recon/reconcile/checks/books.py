"""Checks the firm's books, from all their sources, against the day's last Open Commitment."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import Literal, Self

from parsers.codes import FICC_CONTRAS
from recon.kinds import books as books_kind
from recon.kinds import open_commitment, purchase_sale
from recon.models import Account, Activity, MatchDecision, OpenTrade, Pairing, Report, Result
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules
from recon.reconcile.checks.street import Commitments, with_compressed_copy
from recon.reconcile.completeness import Completeness
from recon.reconcile.current_reports import CurrentReports, Ids, ids
from recon.reconcile.sheets import sheet, sheets
from recon.rules.books import against_street
from recon.rules.books.by_hand import Decisions, Group
from recon.rules.core.inputs import Policy

_LONGEST_TRADE = timedelta(180)  # how far back to look for a trade's dealer from before novation


class BooksCheck(CheckInputs):
    """One check covers all of a day's books. It belongs to the books of the first source, in order of name."""

    RULES = books_kind.KIND.between_rules

    check: Literal["books"] = "books"
    street: int | None = None  # the day's last Open Commitment; None until one arrives
    compressed: Ids = ()  # the compressed copy of that Open Commitment
    pairings: Ids = ()  # the rows and trades that people have matched or unmatched by hand
    sources: Ids = ()  # the books of the day's other sources
    # The latest books of each source that has sent none for this day. They are `awaited` if they are from the previous
    # day that had any books, and `lapsed` if they are older.
    awaited: Ids = ()
    lapsed: Ids = ()
    novations: Ids = ()  # reports that may name a trade's dealer from before novation

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if not held.of(books_kind.KIND):
            return
        commitments = Commitments(held.of(open_commitment.KIND))
        latest = {report.business_date: report for report in commitments.in_order}
        first_days = in_force_from(held.account)
        for (first, *others), awaited, lapsed in Completeness.of(held).books_by_day():
            day = first.business_date
            check = cls()
            if street := latest.get(day):
                check = cls(
                    street=street.pk,
                    compressed=commitments.twins_of(street),
                    pairings=tuple(pk for pk, since in first_days.items() if since <= day),
                    sources=ids(others),
                    awaited=ids(awaited),
                    lapsed=ids(lapsed),
                    novations=_before_novation(held, day) if held.account.books_keep_original_contra else (),
                )
            yield first, check

    def reports_read(self) -> set[int]:
        # `novations` is left out: only a few of their rows are read, and retention keeps those.
        return {*filter(None, [self.street]), *self.compressed, *self.sources, *self.awaited, *self.lapsed}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        if self.street is None:
            return Prepared(waiting=f"no Open Commitment for {report.business_date} is held")
        tie_out = self.tie_out(report, policy)
        return Prepared(bind_rules(*self.RULES, given=(tie_out,)), matches=lambda: tie_out.stored_matches)

    def tie_out(self, report: Report, policy: Policy) -> against_street.TieOut:
        """Load the day's books and Open Commitment for matching."""
        assert self.street, "books that wait have nothing to show"
        return against_street.TieOut(
            sheet(report),
            with_compressed_copy(sheets([self.street])[0], self.compressed),
            policy,
            _decisions(self.pairings),
            more_books=sheets(self.sources),
            awaited=sheets(self.awaited),
            lapsed=sheets(self.lapsed),
            original_contras=_original_contras(self.novations) if self.novations else {},
        )

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Matches", "books"), Tab("Positions", "positions")]

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        return [] if self.street else [(open_commitment.KIND.id, report.business_date)]

    def holds_up_signing(self, report: Report) -> str:
        # A late source holds up signing only if some trade could not be checked without its books.
        skipped = Result.objects.filter(run__report=report, run__live=True, rule="not_on_books", not_checked__gt=0)
        if not (self.awaited and skipped.exists()):
            return ""
        names = Report.objects.filter(pk__in=self.awaited).order_by("source").values_list("source", flat=True)
        return f"those of {', '.join(name or 'the unnamed source' for name in names)} are not in"


def in_force_from(account: Account) -> dict[int, date]:
    """Return the first day of each pairing in force, in order of id. An approval may start after its proposal."""
    standing = account.pairings.filter(state=Pairing.State.STANDING).order_by("id")
    if first_days := dict(standing.values_list("id", "since")):
        approvals = account.match_decisions.filter(kind=MatchDecision.Kind.APPROVED, pairing__in=standing)
        first_days.update(approvals.values_list("pairing", "day"))
    return first_days


def _decisions(pairings: Ids) -> Decisions:
    """Load these pairings for the rules. For each reference and trade, the latest counts."""
    latest = {(p.reference, p.trade_number): p for p in Pairing.objects.filter(pk__in=pairings).order_by("id")}
    together = {pairing.pk: pair for pair, pairing in latest.items() if pairing.together}
    decided = list(MatchDecision.objects.filter(pairing__in=together, kind__in=MatchDecision.IN_FORCE))
    return Decisions(
        list(together.values()),
        [pair for pair, pairing in latest.items() if not pairing.together],
        rows={together[decision.pairing_id]: decision.rows for decision in decided},
        approved=[Group(**decision.joins) for decision in decided if decision.joins],
    )


def _before_novation(held: CurrentReports, day: date) -> Ids:
    """Return, in order, the ids of the reports that may name a trade's dealer from before novation.

    A P&S names the dealer of each new trade, so Open Commitments after the first P&S add nothing.
    """
    commitments, confirms = (
        [report for report in held.of(kind) if day - _LONGEST_TRADE <= report.business_date <= day]
        for kind in (open_commitment.KIND, purchase_sale.KIND)
    )
    needed = [r for r in commitments if not confirms or r.position <= confirms[0].position] or commitments[:1]
    return ids(sorted([*needed, *confirms], key=lambda report: report.position))


def _original_contras(report_ids: Ids) -> dict[str, str]:
    """Return, by trade number, the last contra other than FICC that these reports name."""
    with_dealers = (
        model.objects.filter(report__in=report_ids, contra__gt="").exclude(contra__in=FICC_CONTRAS)
        for model in (OpenTrade, Activity)
    )
    named = [row for rows in with_dealers for row in rows.values_list("report", "line", "trade_number", "contra")]
    order = {pk: place for place, pk in enumerate(report_ids)}
    return {number: str(contra) for _, _, number, contra in sorted(named, key=lambda row: (order[row[0]], row[1]))}
