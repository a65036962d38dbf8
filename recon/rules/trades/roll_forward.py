"""The roll-forward: apply each P&S to the earlier Open Commitment, and compare the result with the later one.

Columns with the prefix `was_` come from a trade's latest P&S row or, if it has none, from the earlier report.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from recon.rules.core.agency import NO_FACTORS, AgencyFactors
from recon.rules.core.contras import party
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.missing import MISSING_REPORT
from recon.rules.core.money import PRICE, allowed_variance, date_text, is_dummy_pool, pool_key, text, value_at
from recon.rules.core.rule import SIFMA_VARIANCE, Rule
from recon.rules.core.verdict import (
    ACTUAL,
    EXPECTED,
    Comparison,
    OptionalField,
    compare,
    not_checked,
    total_stake,
    words,
)
from recon.rules.trades.factor_change import NOT_PROVED, NOVATED_POOL, TWO_POOLS, MonthSoFar, proofs, restated
from recon.rules.trades.movements import movements
from recon.rules.trades.open_commitment import COMPRESSED
from recon.rules.trades.values import IS_SPECIFIED, each_once

TERMS = ("cusip", "side", "settlement_price", "settlement_date", "contra", "buy_dealer", "sell_dealer", "trade_type")
_DEALER_OR_BROKER = ("side", "contra", "buy_dealer", "sell_dealer")
_KEY = "trade_number"
_PRESENT = pl.col("line").is_not_null()
_NAMED = pl.col("was_line").is_not_null()  # the trade is on the earlier report, or on a P&S since
_UNEXPLAINED = pl.col("unexplained")
# Each unexplained trade breaks exactly one rule, so that the total on the page equals the sum of the breaks.
_UNKNOWN = ~_NAMED | (pl.col("lowered_unknown") & (pl.col("closing") == 0) & (pl.col("new") == 0))
# A specified pool that FICC reports as settled was delivered short. It does not count as dropped.
_DROPPED = ~_PRESENT & (_UNEXPLAINED < 0) & ~(pl.col("specified") & pl.col("called_settled"))
_WAS_LINES = (("was_report", "was_line"),)
_NO_PROOFS = {"restated_par": pl.Int64, "factor_working": pl.String, "agency_lines": pl.String, "two_pools": pl.Boolean}
_WORKING = words(
    "Opening par {} + new {} − cancelled {} − settled {} = {}.",
    *(text(figure) for figure in ("opening", "new", "cancelled", "settled", "due")),
)


@dataclass
class Roll:
    """Two consecutive Open Commitments, and the P&S reports between them."""

    earlier: Sheet
    later: Sheet
    between: list[Sheet]  # the P&S reports, in order
    policy: Policy
    month: MonthSoFar = field(default_factory=MonthSoFar)
    agency: AgencyFactors = NO_FACTORS
    pools: Mapping[str, str] = field(default_factory=dict)  # each specified pool's number, by trade number

    @cached_property
    def events(self) -> pl.DataFrame:
        """The rows of all the P&S reports, in order. `turn` is the index of a row's report."""
        columns = (_KEY, "line", "activity", "status", "par", "sub_type", "spt_pool", *TERMS)
        return pl.concat(
            sheet["activities"].select(*columns, report=pl.lit(sheet.id, pl.Int64), turn=pl.lit(turn))
            for turn, sheet in enumerate(self.between)
        ).with_row_index("position")

    @cached_property
    def trades(self) -> pl.DataFrame:
        """One row for each trade that is on either Open Commitment or on any P&S.

        `due` is opening + new − cancelled − settled, and `closing` is the open par on the later report. `variance` is
        the part of the gap between them that SIFMA's variance explains, `factor_change` is the change in a specified
        pool's par that a new factor explains or may explain, and `unexplained` is the remainder.
        """
        trades = self._rolled()
        gap, dates = pl.col("unexplained"), (self.earlier.business_date, self.later.business_date)
        numbers = restated(trades, *dates, self.month)
        if self.agency.lines.is_empty():
            trades = trades.with_columns_seq(pl.lit(None, dtype).alias(name) for name, dtype in _NO_PROOFS.items())
        else:
            named = trades.with_columns(spt_pool=pl.col(_KEY).replace_strict(self.pools, default=pl.lit("")))
            proved = proofs(named, numbers, *dates, self.agency, self.month)
            trades = trades.join(proved, _KEY, "left", maintain_order="left")
        unproved = pl.when(pl.col(_KEY).is_in(numbers.implode())).then(gap).otherwise(0)
        change = pl.coalesce(pl.col("restated_par") - pl.col("due"), unproved)
        return trades.with_columns_seq(factor_change=change, unexplained=gap - change)

    def _rolled(self) -> pl.DataFrame:
        earlier, later = (
            each_once(sheet["trades"]).select(_KEY, "line", "open_par", "status", "sub_type", "spt_pool", *TERMS)
            for sheet in (self.earlier, self.later)
        )
        opening, closing = earlier.select(_KEY, opening="open_par"), later.select(_KEY, closing="open_par")
        sub_types = _sub_types(self.events, earlier, later)
        moves = movements(
            self.events.join(opening, _KEY, "left")
            .join(closing, _KEY, "left")
            .join(sub_types, _KEY)
            .with_columns(
                pl.col("closing").fill_null(0),
                millionths=pl.when("specified").then(0).otherwise(self.policy.millionths("roll_forward")),
            )
        )
        earlier_rows = [earlier.with_columns(report=pl.lit(self.earlier.id, pl.Int64)), self.events[moves["latest"]]]
        was = (
            pl.concat(earlier_rows, how="diagonal")
            .unique(_KEY, keep="last")
            .select(_KEY, pl.col("report", "line", "sub_type", *TERMS).name.prefix("was_"))
        )
        is_specified = IS_SPECIFIED | pl.col("specified") | pl.col("was_sub_type").eq_missing("SPT")
        # A trade for which no report names a pool has no factor to change.
        with_a_pool = pl.concat(rows.filter(pl.col("spt_pool") != "")[_KEY] for rows in (earlier, later, self.events))
        due = pl.col("opening") + pl.col("new") - pl.col("cancelled") - pl.col("settled")
        gap = pl.col("closing") - due
        variance = pl.when(gap.abs() <= pl.col("allowed")).then(gap).otherwise(0)
        return (
            was.join(opening, _KEY, "left")
            .join(moves.join(sub_types, _KEY), _KEY, "left")
            .join(later.rename({"open_par": "closing"}), _KEY, "full", coalesce=True)
            .with_columns(
                pl.col("opening", "new", "cancelled", "settled", "closing", "allowed").fill_null(0),
                pl.col("lowered_unknown", "called_settled", "specified", "no_sub_type").fill_null(False),
            )
            .with_columns(
                due=due,
                variance=variance,
                unexplained=gap - variance,
                group_cusip=pl.coalesce("cusip", "was_cusip"),
                may_be_restated=NOVATED_POOL | (is_specified & pl.col(_KEY).is_in(with_a_pool.implode())),
            )
            .sort(_KEY)
        )


def _sub_types(events: pl.DataFrame, *commitments: pl.DataFrame) -> pl.DataFrame:
    """For each trade on a P&S, whether any report calls it a specified pool, and whether none gives its sub-type."""
    columns = (_KEY, "sub_type", "spt_pool")
    listed = (trades.join(events, _KEY, "semi").select(columns) for trades in commitments)
    return (
        pl.concat([events.select(columns), *listed])
        .group_by(_KEY)
        .agg(specified=IS_SPECIFIED.any(), no_sub_type=pl.col("sub_type").is_null().all())
    )


def _optional_sub_type(roll: Roll) -> OptionalField:
    """A specified pool is allowed no variance, so a small gap is a break only when a report gives the sub-type."""
    within_variance = _UNEXPLAINED.abs() <= allowed_variance(pl.col("settled"), roll.policy.millionths("roll_forward"))
    reason = "no report says whether the trade is a specified pool"
    return OptionalField(
        "sub_type", reason, lacking=pl.col("no_sub_type"), needed=pl.col("specified") & within_variance
    )


@Rule(
    "trade_dropped",
    "Trade dropped",
    "A trade that should still be open is on the report.",
    basis="by definition",
    sides=("Rolled forward", "Reported"),
)
def trade_dropped(roll: Roll) -> list[Comparison]:
    return [
        compare(
            "open_par",
            roll.trades.filter(~_UNKNOWN),
            subject=_KEY,
            expected=pl.col("due"),
            actual=pl.col("closing"),
            agrees=~_DROPPED,
            working=_WORKING + " Yet the trade is not on this report.",
            lines=_WAS_LINES,
            aids=(_optional_sub_type(roll),),
        )
    ]


@Rule(
    "trade_unexplained",
    "Trade unexplained",
    "Each trade listed, settled or cancelled was on the earlier report or on a P&S since.",
    basis="by definition",
    sides=("Rolled forward", "Reported"),
)
def trade_unexplained(roll: Roll) -> list[Comparison]:
    not_listed = f"The trade was not on the report of {roll.earlier.business_date}"
    return [
        compare(
            "open_par",
            rows,
            subject=_KEY,
            expected=pl.col("due"),
            actual=pl.col("closing"),
            agrees=~_UNKNOWN,
            working=not_listed + working,
            lines=lines,
        )
        for rows, working, lines in (
            (roll.trades.filter(_PRESENT, ~(_NAMED & _UNKNOWN)), ", and no P&S since names it.", ((0, "line"),)),
            (
                roll.trades.filter(_NAMED, _UNKNOWN | (~_PRESENT & (pl.col("settled") + pl.col("cancelled") > 0))),
                " and no P&S since created it, yet a P&S settles or cancels it.",
                _WAS_LINES,
            ),
        )
    ]


@Rule(
    "roll_forward",
    "Roll-forward",
    "Open par is the earlier open par, moved by each P&S since.",
    basis="by definition",
    variance=SIFMA_VARIANCE,
    sides=("Rolled forward", "Reported"),
)
def roll_forward(roll: Roll) -> list[Comparison]:
    unproved = (pl.col("factor_change") != 0) & pl.col("restated_par").is_null()
    return [
        compare(
            "open_par",
            roll.trades.filter(~_UNKNOWN, ~_DROPPED),
            subject=_KEY,
            expected=pl.coalesce("restated_par", "due"),
            actual=pl.col("closing"),
            agrees=_UNEXPLAINED == 0,
            skip={TWO_POOLS: unproved & pl.col("two_pools"), NOT_PROVED: unproved},
            working=_WORKING
            + pl.col("factor_working").fill_null("")
            + pl.when(pl.col("due") < 0).then(pl.lit(" More has settled than was open.")).otherwise(pl.lit("")),
            lines=((0, "line"), *_WAS_LINES),
            aids=(_optional_sub_type(roll),),
            agency_lines=pl.col("agency_lines"),
        )
    ]


@Rule(
    "trade_terms",
    "Trade terms",
    "A trade's terms are those of its latest P&S row, or of the earlier report.",
    basis="by definition",
    sides=("Rolled forward", "Reported"),
)
def trade_terms(roll: Roll) -> list[Comparison]:
    rows = roll.trades.filter(_PRESENT, _NAMED)
    working = (
        pl.when(pl.col("was_report") == roll.earlier.id)
        .then(pl.lit(f"The report of {roll.earlier.business_date} says so, and no P&S since has changed it."))
        .otherwise(pl.lit("The trade's latest P&S row says so."))
    )
    comparisons = []
    for term in TERMS:
        was, now = pl.col(f"was_{term}"), pl.col(term)
        # A null term means that the layout lacks the field. The exception is a settlement date, which can be blank.
        lacking = {} if term == "settlement_date" else {_missing_term_reason(term): was.is_null() | now.is_null()}
        # A dealer's trade has no dealers to compare, and a broker's no side or contra.
        comparable = rows.filter(was.is_not_null() | now.is_not_null()) if term in _DEALER_OR_BROKER else rows
        comparisons.append(
            compare(
                term,
                comparable,
                subject=_KEY,
                expected=was,
                actual=now,
                places=PRICE if term == "settlement_price" else None,
                agrees=party(now).eq_missing(party(was)) if term == "contra" else None,
                skip=lacking,
                stake=price_stake("closing") if term == "settlement_price" else pl.col("closing"),
                spell=date_text if term == "settlement_date" else None,
                working=working,
                lines=((0, "line"), *_WAS_LINES),
            )
        )
    return comparisons


def _missing_term_reason(term: str) -> str:
    return f"one of the reports gives the trade no {term.replace('_', ' ')}"


def price_stake(par: str) -> pl.Expr:
    """The amount at stake when prices differ: par × the difference in price / 100."""
    return value_at(par, ACTUAL - EXPECTED)


@Rule(
    "pool_mismatch",
    "Pool mismatch",
    "Each pool delivered on a P&S is among the open trade's pools.",
    basis="by definition",
    sides=("P&S", "Open Commitment"),
)
def pool_mismatch(roll: Roll) -> list[Comparison]:
    delivered = pl.concat(
        sheet["pools"].select(_KEY, "line", "pool", "amortized_value", report=pl.lit(sheet.id, pl.Int64))
        for sheet in roll.between
    )
    still_open = roll.trades.filter(pl.col("closing") > 0).select(_KEY, trade_line="line")
    delivered = delivered.join(still_open, _KEY, maintain_order="left")
    if roll.later.layout == COMPRESSED:
        return not_checked(delivered[_KEY], "the compressed layout lists no pools", "pool")

    # The same pool and amount may be delivered twice, and must then be listed twice.
    identity = [_KEY, "key", "amortized_value"]
    nth = pl.int_range(pl.len()).over(identity)
    delivered = delivered.with_columns(key=pool_key()).with_columns(nth=nth)
    listed = roll.later["pools"].join(delivered, _KEY, "semi").with_columns(key=pool_key())
    listed = listed.select(*identity, nth=nth, listed=pl.lit(True))
    return [
        compare(
            "pool",
            delivered.join(listed, [*identity, "nth"], "left", maintain_order="left"),
            subject=_KEY,
            expected=words("{} for {}", "pool", text("amortized_value")),
            actual=pl.lit("not listed"),
            places=None,
            agrees=pl.col("listed").is_not_null(),
            skip={"the pool is a dummy": is_dummy_pool() & ~pl.col("agrees")},
            stake=total_stake(pl.col("amortized_value")),
            working="The P&S delivered this pool and amount, but the trade's settlement records do not have it.",
            lines=(("report", "line"), (0, "trade_line")),
        )
    ]


@MISSING_REPORT
def missing_report(days: dict[str, str | None]) -> list[Comparison]:
    """`days` has a key for each date that needs a P&S.

    The value is None if the P&S has arrived. Otherwise it is a phrase that names the missing pass, or "" if any pass
    would do.
    """
    rows = pl.DataFrame(list(days.items()), schema={"day": pl.String, "lacks": pl.String}, orient="row")
    return [
        compare(
            "purchase_sale",
            rows.with_columns(line=pl.lit(None, pl.Int32)),
            subject="day",
            expected=words("a P&S{}", "lacks"),
            actual=pl.lit("none"),
            places=None,
            agrees=pl.col("lacks").is_null(),
            working="Without this P&S the day's trades cannot be rolled forward. The break clears when it arrives.",
        )
    ]


RULES = (trade_dropped, trade_unexplained, roll_forward, trade_terms, pool_mismatch)
