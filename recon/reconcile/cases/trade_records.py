"""Looks up what an account's reports say about its trades, as evidence for diagnosing cases."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from functools import cache, cached_property

import polars as pl
from django.db.models import Min, QuerySet

from recon.kinds import open_commitment, purchase_sale, tba_net
from recon.models import Account, Activity, BookRow, Break, Check, Match, OpenTrade, Pool, Report, Result
from recon.models.netting import NettedTrade, NetTrade
from recon.reconcile.cases.diagnosis import ShownBreak, StoredRecord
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
CREATIONS = ("TCR", "NCRT", "RCRT")
_VARIANCE = 10_000  # pools delivered may miss their par by one part in this many
_EARLIER_BOOKS = 20  # how many earlier days of books are searched for a row's match


def batches(values: Collection[str]) -> Iterator[list[str]]:
    """Split the values into sorted lists that are each short enough for one query."""
    ordered = sorted(values)
    return (ordered[start : start + _BATCH] for start in range(0, len(ordered), _BATCH))


def within_variance(one: int, other: int, par: int) -> bool:
    """Whether two amounts differ by no more than the pools delivered on this much par may."""
    return abs(one - other) <= par // _VARIANCE


def adding_up_to(cents: int, history: Sequence[StoredRecord], activity: str) -> list[StoredRecord]:
    """Return the latest P&S rows of one activity whose par adds up to `cents`, or [] if there are no such rows."""
    rows, total = [row for row in history if row["activity"] == activity], 0
    for count, row in enumerate(reversed(rows), 1):
        total += row["par"] or 0
        if within_variance(total, cents, cents if activity == "NOS" else 0):
            return rows[-count:]
    return []


class TradeRecords:
    """Reads only the trades that it is asked about, and caches each trade's history and each day's tie-out."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.tie_on, self._ended_on = cache(self._tie_on), cache(self._read_ended_on)
        self._without_pools = cache(self._read_without_pools)
        self._rows: dict[str, list[StoredRecord]] = {}
        self._netted: dict[tuple[str, str], StoredRecord] = {}  # by trade number and activity

    @cached_property
    def _reports(self) -> list[Report]:
        """The Open Commitments and P&S reports, in order of time.

        A pass's P&S comes before its Open Commitment, because the Open Commitment already reflects that P&S.
        """
        reports = current_in_order(
            self.account.reports.filter(kind__in=[open_commitment.KIND.id, purchase_sale.KIND.id]).defer("mentions")
        )
        return sorted(reports, key=lambda report: (report.position, report.declared.cumulative))

    @cached_property
    def _report_order(self) -> dict[int, tuple[int, date]]:
        """Each report's place in time, which is called its turn, and its date, by id."""
        return {report.pk: (turn, report.business_date) for turn, report in enumerate(self._reports)}

    @cached_property
    def _commitment_turns(self) -> list[int]:
        """The turn of one Open Commitment for each pass. A pass may also have a compressed copy."""
        commitments = (pair for pair in enumerate(self._reports) if pair[1].kind == open_commitment.KIND.id)
        return list({report.position: turn for turn, report in commitments}.values())

    def turn_of(self, report: int) -> int:
        return self._report_order[report][0] if report in self._report_order else len(self._reports)

    def day_of(self, report: int) -> date:
        return self._report_order[report][1]

    def has_reports_after(self, report: int) -> bool:
        return self.turn_of(report) < len(self._reports) - 1

    def commitment_after(self, turn: int) -> int | None:
        """Return the id of the first Open Commitment after the report with this turn, other than a copy of it."""
        later = (self._reports[one] for one in self._commitment_turns[bisect_right(self._commitment_turns, turn) :])
        own = self._reports[turn]
        return next((one.pk for one in later if (one.kind, one.position) != (own.kind, own.position)), None)

    def commitment_before(self, turn: int) -> int | None:
        index = bisect_left(self._commitment_turns, turn)
        return self._reports[self._commitment_turns[index - 1]].pk if index else None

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
            self._learn_netted(batch)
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
        return (settlement["trade_number"], settlement["line"]) in self._without_pools(settlement["report"])

    def _read_without_pools(self, report: int) -> set[tuple[str, int]]:
        rows = bulk.read(Pool.objects.filter(report=report), "trade_number", "trade_line", "pool", "control_number")
        control = pl.col("control_number")
        rows = rows.filter((control == "RPCNOS") | (is_dummy_pool() & control.ne_missing("DNANOS")))
        return set(rows.select("trade_number", "trade_line").rows())

    def replaced_by(self, creation: StoredRecord) -> list[StoredRecord]:
        """Return the P&S rows that ended the trades which this RCRT or NCRT row may have replaced."""
        rows = self._ended_on(creation["report"]).get(creation["cusip"], [])
        if creation["activity"] == "NCRT":
            return [row for row in rows if row["status"] == "NCAN"]
        alike = (row for row in rows if (row["side"], row["par"]) == (creation["side"], creation["par"]))
        return [row for row in alike if row["activity"] == "NOS" and self.delivered_no_pool(row)]

    def _read_ended_on(self, report: int) -> dict[str, list[StoredRecord]]:
        ended = Activity.objects.filter(report=report, status__in=("NCAN", "FSET")).order_by("line")
        by_cusip, (turn, day) = defaultdict(list), self._report_order[report]
        for row in bulk.read(ended, *_TERMS, "activity", "par", price="settlement_price").to_dicts():
            by_cusip[row["cusip"]].append(row | {"turn": turn, "day": day})
        return by_cusip

    def netted(self, number: str, until: date, activity: str = "NCAN") -> StoredRecord | None:
        """Return the TBA Net's row that ended or made a trade, in the form of the P&S row that should say the same."""
        self.learn([number])
        row = self._netted.get((number, activity))
        return row if row and row["day"] <= until else None

    def _learn_netted(self, numbers: list[str]) -> None:
        for model, activity, more in ((NettedTrade, "NCAN", ["settlement_month"]), (NetTrade, "NCRT", [])):
            rows = model.objects.filter(report__in=list(self._tba_nets), trade_number__in=numbers)
            columns = ("report", "line", "trade_number", "side", "par", *more)
            for row in bulk.read(rows, *columns, cusip="tba_cusip").to_dicts() if self._tba_nets else ():
                row |= {"day": self._tba_nets[row["report"]], "activity": activity, "status": activity}
                self._netted[row["trade_number"], activity] = row | {"on": tba_net.KIND.title}

    @cached_property
    def _tba_nets(self) -> dict[int, date]:
        return dict(self.account.reports.filter(kind=tba_net.KIND.id, current=True).values_list("id", "business_date"))

    def changed_trades(self) -> list[str]:
        """Return the numbers of the trades that a P&S has done more than create."""
        events = Activity.objects.filter(report__in=list(self._report_order)).exclude(activity="TCR")
        return list(events.values_list("trade_number", flat=True).distinct())

    def first_seen(self, breaks: Sequence[ShownBreak]) -> date:
        first: date = Break.objects.filter(pk__in=[item.id for item in breaks]).aggregate(day=Min("first_seen"))["day"]
        return first

    def source_of(self, books: int) -> tuple[str, date]:
        """Return the name of the source that sent these books, and their date."""
        source, day = Report.objects.values_list("source", "business_date").get(pk=books)
        return source or "the unnamed source", day

    def lately_ended(self, prices: Collection[int], until: date) -> list[StoredRecord]:
        """Return the trades at these prices that a recent P&S closed.

        Their par is left blank, because a closing row may give only the last part of the trade's par.
        """
        recent = [pk for pk, (_, day) in self._report_order.items() if until - RECENT <= day <= until]
        ended = Activity.objects.filter(report__in=recent, status__in=ENDED)
        rows = bulk.read(ended, *_TERMS, price="settlement_price").filter(pl.col("price").is_in(list(prices)))
        return rows.with_columns(open_par=None).to_dicts()

    def was_rolled(self, commitment: int) -> bool:
        """Whether the roll-forward ran on this Open Commitment. Having no breaks is not proof that it ran."""
        return commitment in self._report_order and self._reports[self.turn_of(commitment)].position in self._rolled

    def has_gap(self, after: int, commitment: int) -> bool:
        """Whether a P&S may be lacking between the report with the turn `after` and this Open Commitment."""
        return bisect_right(self._unrolled, after) < bisect_right(self._unrolled, self.turn_of(commitment))

    @cached_property
    def _unrolled(self) -> list[int]:
        return [turn for turn in self._commitment_turns[1:] if self._reports[turn].position not in self._rolled]

    @cached_property
    def _rolled(self) -> set[str]:
        """The dates and passes of the Open Commitments that were rolled forward."""
        ran = Result.objects.filter(run__report__account=self.account, run__live=True, rule="roll_forward", ran=True)
        ids = set(ran.values_list("run__report", flat=True))
        return {report.position for report in self._reports if report.pk in ids}

    @cached_property
    def latest_books(self) -> date | None:
        """The last day whose books were checked against an Open Commitment."""
        checks = self._books_checks().order_by("-report__business_date")
        days = checks.values_list("report__business_date", "inputs")[:_EARLIER_BOOKS]
        return next((day for day, inputs in days if inputs.get("street")), None)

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
