"""Looks up what an account's reports say about its trades, as evidence for diagnosing cases."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from functools import cache, cached_property

import polars as pl
from django.db.models import QuerySet

from recon.kinds import open_commitment, purchase_sale
from recon.models import Account, Activity, BookRow, Check, Match, OpenTrade, Pool, Result
from recon.reconcile.cases.diagnosis import StoredRecord
from recon.reconcile.checks import BooksCheck, inputs_as, rows_gone
from recon.reconcile.current_reports import current_in_order
from recon.rules.books.against_street import TieOut
from recon.rules.core.money import is_dummy_pool
from recon.storage import bulk

_TERMS = (
    "report",
    "line",
    "trade_number",
    "xref",
    "cusip",
    "settlement_month",
    "side",
    "settlement_date",
    "contra",
    "status",
    "sub_type",
)
_BATCH = 5000
RECENT = timedelta(14)  # how far back to look for a trade that has ended
ENDED = ("CAN", "NCAN", "FSET")
_EARLIER_BOOKS = 20  # how many earlier days of books are searched for a row's match


def batches(values: Collection[str]) -> Iterator[list[str]]:
    """Split the values into sorted lists that are each short enough for one query."""
    ordered = sorted(values)
    return (ordered[start : start + _BATCH] for start in range(0, len(ordered), _BATCH))


class TradeRecords:
    """Reads only the trades that it is asked about, and caches each trade's history and each day's tie-out."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.tie_on, self._rolled_on = cache(self._tie_on), cache(self._was_rolled_on)
        self._rows: dict[str, list[StoredRecord]] = {}

    @cached_property
    def _report_order(self) -> dict[int, tuple[int, date]]:
        """Each report's place in time and its date, by id.

        A pass's P&S comes before its Open Commitment, because the Open Commitment already reflects that P&S.
        """
        reports = current_in_order(
            self.account.reports.filter(kind__in=[open_commitment.KIND.id, purchase_sale.KIND.id]).defer("mentions")
        )
        reports.sort(key=lambda report: (report.position, report.declared.cumulative))
        return {report.pk: (turn, report.business_date) for turn, report in enumerate(reports)}

    def learn(self, numbers: Collection[str]) -> None:
        """Fetch the histories of these trades in bulk, so that `story` needs no query for each trade."""
        new: dict[str, list[StoredRecord]] = {number: [] for number in numbers if number not in self._rows}
        for batch in batches(new):
            filters = {"report__in": list(self._report_order), "trade_number__in": batch}
            listings = bulk.read(
                OpenTrade.objects.filter(**filters),
                *_TERMS,
                "open_par",
                "settlement_value",
                "profit_loss",
                price="settlement_price",
            )
            events = bulk.read(Activity.objects.filter(**filters), *_TERMS, "activity", "par", price="settlement_price")
            for row in (*listings.with_columns(activity=pl.lit("")).to_dicts(), *events.to_dicts()):
                row["turn"], row["day"] = self._report_order[row["report"]]
                new[row["trade_number"]].append(row)
        self._rows |= {number: sorted(rows, key=lambda row: (row["turn"], row["line"])) for number, rows in new.items()}

    @property
    def looked_up(self) -> set[str]:
        """The numbers of the trades whose histories have been fetched."""
        return set(self._rows)

    def story(self, number: str, until: date) -> list[StoredRecord]:
        """Return a trade's history up to a day: its P&S rows and Open Commitment rows, in order.

        An Open Commitment row has an empty `activity`. Each row also has its report's `day` and place in time, `turn`.
        """
        if number not in self._rows:
            self.learn([number])
        return [row for row in self._rows[number] if row["day"] <= until]

    def delivered_no_pool(self, settlement: StoredRecord) -> bool:
        """Whether a NOS row closed its trade without delivering a real pool, as a reprice does.

        A pair-off delivers no pool either, but it is marked DNANOS and does not count here.
        """
        pools = Pool.objects.filter(report=settlement["report"], trade_number=settlement["trade_number"])
        rows = bulk.read(pools.filter(trade_line=settlement["line"]), "pool", "control_number")
        control = pl.col("control_number")
        return not rows.filter((control == "RPCNOS") | (is_dummy_pool() & control.ne_missing("DNANOS"))).is_empty()

    def lately_ended(self, prices: Collection[int], until: date) -> list[StoredRecord]:
        """Return the trades at these prices that a recent P&S closed.

        Their par is left blank, because a closing row may give only the last part of the trade's par.
        """
        recent = [pk for pk, (_, day) in self._report_order.items() if until - RECENT <= day <= until]
        ended = Activity.objects.filter(report__in=recent, status__in=ENDED)
        rows = bulk.read(ended, *_TERMS, price="settlement_price").filter(pl.col("price").is_in(list(prices)))
        return rows.with_columns(open_par=None).to_dicts()

    def was_rolled(self, commitment: int) -> bool:
        """Whether the roll-forward ran on this Open Commitment's day. Having no breaks is not proof that it ran."""
        return commitment in self._report_order and self._rolled_on(self._report_order[commitment][1])

    def _was_rolled_on(self, day: date) -> bool:
        checks = Check.objects.filter(report__account=self.account, report__business_date=day, live=True)
        return Result.objects.filter(run__in=checks, rule="roll_forward", ran=True).exists()

    def _tie_on(self, day: date) -> TieOut | None:
        """Match the day's books to its Open Commitment. Return None if either is missing or lost to retention."""
        checks = self._books_checks().filter(report__business_date=day).select_related("report")
        if (check := checks.first()) is None or (inputs := inputs_as(BooksCheck, check)).street is None:
            return None
        return None if check.report.frozen or rows_gone(check) else inputs.tie_out(check.report, check.policy())

    def _books_checks(self) -> QuerySet[Check]:
        return Check.objects.filter(report__account=self.account, live=True, failure="", family=BooksCheck().family)

    def trades_named(self, references: Collection[str], until: date) -> dict[str, str]:
        """Return the trade number for each of the firm's references that can be traced.

        That is the only trade that has had the reference as its XREF, or else the trade that the reference last
        matched.
        """
        reports = [pk for pk, (_, day) in self._report_order.items() if day <= until]
        found: dict[str, set[str]] = defaultdict(set)
        for batch in batches(references):
            for model in (Activity, OpenTrade):
                rows = model.objects.filter(report__in=reports, xref__in=batch)
                for xref, number in rows.values_list("xref", "trade_number").distinct():
                    found[str(xref)].add(number)
        known = {xref: numbers.pop() for xref, numbers in found.items() if len(numbers) == 1}
        return known | self._matched_before(set(references) - known.keys(), until)

    def _matched_before(self, references: set[str], day: date) -> dict[str, str]:
        """Return, by reference, the single trade that each row matched most recently before `day`."""
        found: dict[str, str] = {}
        earlier = self._books_checks().filter(report__business_date__lt=day).order_by("-report__business_date")
        for check in earlier[:_EARLIER_BOOKS] if references else ():
            inputs = inputs_as(BooksCheck, check)
            for batch in batches(references - found.keys()) if inputs.street else ():
                rows = BookRow.objects.filter(report__in=[check.report_id, *inputs.sources], reference__in=batch)
                named = {(report, line): name for report, line, name in rows.values_list("report", "line", "reference")}
                matches = Match.objects.filter(run=check, line__in={line for _, line in named})
                street_lines: dict[str, set[int]] = defaultdict(set)
                for report, line, street_line in matches.values_list("books", "line", "street_line"):
                    if name := named.get((report or check.report_id, line)):
                        street_lines[name].add(street_line)
                only = {name: lines.pop() for name, lines in street_lines.items() if len(lines) == 1}
                trades = OpenTrade.objects.filter(report=inputs.street, line__in=only.values())
                numbers = dict(trades.values_list("line", "trade_number"))
                found |= {name: numbers[line] for name, line in only.items() if line in numbers}
        return found
