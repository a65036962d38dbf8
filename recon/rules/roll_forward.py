"""From one Open Commitment to the next: the earlier report, moved by each P&S since."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from recon.rules.catalog import Policy
from recon.rules.money import PRICE, date_text, is_dummy_pool, pool_key, share_of, text, value_at, wide
from recon.rules.open_commitment import COMPRESSED
from recon.rules.values import each_once
from recon.rules.verdict import ACTUAL, EXPECTED, Comparison, Sheet, compare, not_checked, words

TERMS = ("cusip", "side", "settlement_price", "settlement_date", "contra", "buy_dealer", "sell_dealer", "trade_type")
CREATES, CANCELS = ("TCR", "NCRT", "RCRT"), ("CAN", "NCAN")
_KEY = "trade_number"
_PRESENT = pl.col("line").is_not_null()
_WAS = (("was_report", "was_line"),)
_WORKING = words(
    "Opening par {} + new {} − cancelled {} − settled {} = {}.",
    *(text(figure) for figure in ("opening", "new", "cancelled", "settled", "due")),
)


@dataclass
class Roll:
    earlier: Sheet
    later: Sheet
    between: list[Sheet]  # the P&S reports, in order
    policy: Policy

    @cached_property
    def events(self) -> pl.DataFrame:
        columns = (_KEY, "line", "activity", "status", "par", "sub_type", *TERMS)
        events = pl.concat(
            sheet["activities"].select(*columns, report=pl.lit(sheet.id, pl.Int64), turn=pl.lit(turn))
            for turn, sheet in enumerate(self.between)
        )
        # Within a pass FICC orders rows by CUSIP, not by time: a new trade is created first.
        held = pl.col(_KEY).is_in(self.earlier["trades"][_KEY].implode())
        return events.sort("turn", held | ~pl.col("activity").is_in(CREATES), "line")

    @cached_property
    def trades(self) -> pl.DataFrame:
        """One row for each trade that either report or any P&S knows.

        `due` is opening + new − cancelled − settled, `closing` is what is reported, and
        `variance` is the part of the gap between them that SIFMA's variance explains.
        """
        earlier = each_once(self.earlier["trades"]).select(_KEY, "line", "open_par", "sub_type", *TERMS)
        earlier = earlier.with_columns(report=pl.lit(self.earlier.id, pl.Int64))
        sources = pl.concat([earlier, self.events], how="diagonal")
        was = sources.unique(_KEY, keep="last", maintain_order=True).select(
            _KEY, *(pl.col(name).alias(f"was_{name}") for name in ("report", "line", "sub_type", *TERMS))
        )
        opening = earlier.select(_KEY, opening="open_par")
        later = each_once(self.later["trades"]).select(_KEY, "line", "sub_type", *TERMS, closing="open_par")
        figures = ("opening", "new", "cancelled", "settled", "closing")
        rows = (
            was.join(opening, _KEY, "left")
            .join(_movements(self.events, opening), _KEY, "left")
            .join(later, _KEY, "full", coalesce=True)
            .with_columns(pl.col(*figures, "may_cancel").fill_null(0))
        )
        return _explain(rows, self.policy.millionths("roll_forward")).sort(_KEY)


def _movements(events: pl.DataFrame, opening: pl.DataFrame) -> pl.DataFrame:
    """Each event depends on what is open when it comes, so this is a plain loop."""
    moves: dict[str, list[int]] = {}
    rows = events.join(opening, _KEY, "left", maintain_order="left").select(
        _KEY, pl.col("opening").fill_null(0), "activity", "status", "par"
    )
    for trade, start, activity, status, par in rows.iter_rows():
        new, cancelled, settled, may_cancel = moves.get(trade, (0, 0, 0, 0))
        still_open = start + new - cancelled - settled
        if activity in CREATES and still_open <= 0:
            new += par
            still_open += par
        elif activity == "NOS":
            settled += par
            still_open -= par
        if "PCAN" in (activity, status):
            may_cancel = par or still_open
        elif activity in CANCELS or status in CANCELS:
            cancelled += max(still_open, 0)
        moves[trade] = [new, cancelled, settled, may_cancel]
    schema = {_KEY: pl.String} | dict.fromkeys(("new", "cancelled", "settled", "may_cancel"), pl.Int64)
    return pl.DataFrame([(trade, *move) for trade, move in moves.items()], schema=schema, orient="row")


def _explain(rows: pl.DataFrame, millionths: int) -> pl.DataFrame:
    closing, settled, cancelled = pl.col("closing"), pl.col("settled"), pl.col("cancelled")
    may_cancel, due = pl.col("may_cancel"), pl.col("due")
    specified = pl.coalesce("sub_type", "was_sub_type").eq_missing("SPT")
    rate = pl.when(specified).then(0).otherwise(millionths)
    unsettled = pl.col("opening") + pl.col("new") - cancelled
    # Open par falls by whole lots, and the variance is measured on those.
    allowed = pl.when(settled > 0).then(share_of(unsettled - closing, rate)).otherwise(0).cast(pl.Int64)
    rows = rows.with_columns(due=unsettled - settled, allowed=allowed)

    # A partial cancel may have closed the trade, lowered it, or not yet done either.
    took = (closing == 0) | ((due - may_cancel - closing).abs() <= pl.col("allowed"))
    taken = pl.when((may_cancel > 0) & took).then((due - closing).clip(lower_bound=0)).otherwise(0)
    rows = rows.with_columns(cancelled=cancelled + taken, due=due - taken)
    explained = (closing - due).abs() <= pl.col("allowed")
    return rows.with_columns(variance=pl.when(explained).then(closing - due).otherwise(0)).with_columns(
        unexplained=closing - due - pl.col("variance"), group_cusip=pl.coalesce("cusip", "was_cusip")
    )


def trade_dropped(roll: Roll) -> list[Comparison]:
    known = roll.trades.filter(pl.col("was_line").is_not_null())
    return [
        compare(
            "open_par",
            known,
            subject=_KEY,
            expected=pl.col("due"),
            actual=pl.col("closing"),
            agrees=_PRESENT | (pl.col("unexplained") >= 0),
            working=_WORKING + " Yet the trade is not on this report.",
            lines=_WAS,
        )
    ]


def trade_unexplained(roll: Roll) -> list[Comparison]:
    return [
        compare(
            "open_par",
            roll.trades.filter(_PRESENT),
            subject=_KEY,
            expected=wide(0),
            actual=pl.col("closing"),
            agrees=pl.col("was_line").is_not_null(),
            working=f"The trade was not on the report of {roll.earlier.business_date}, and no P&S since names it.",
        )
    ]


def roll_forward(roll: Roll) -> list[Comparison]:
    return [
        compare(
            "open_par",
            roll.trades.filter(_PRESENT, pl.col("was_line").is_not_null()),
            subject=_KEY,
            expected=pl.col("due").clip(lower_bound=0),
            actual=pl.col("closing"),
            agrees=(pl.col("unexplained") == 0) | (ACTUAL == EXPECTED),
            working=_WORKING,
            lines=((0, "line"), *_WAS),
        )
    ]


def trade_terms(roll: Roll) -> list[Comparison]:
    rows = roll.trades.filter(_PRESENT, pl.col("was_line").is_not_null())
    source = (
        pl.when(pl.col("was_report") == roll.earlier.id)
        .then(pl.lit(f"The report of {roll.earlier.business_date} says so, and no P&S since has changed it."))
        .otherwise(pl.lit("The trade's latest P&S row says so."))
    )
    comparisons = []
    for term in TERMS:
        was, now = pl.col(f"was_{term}"), pl.col(term)
        # Null is a field that one layout lacks, except that a date may really be blank.
        own = rows if term == "settlement_date" else rows.filter(was.is_not_null() & now.is_not_null())
        comparisons.append(
            compare(
                term,
                own,
                subject=_KEY,
                expected=was,
                actual=now,
                places=PRICE if term == "settlement_price" else None,
                stake=price_stake("closing") if term == "settlement_price" else pl.col("closing"),
                spell=date_text if term == "settlement_date" else None,
                working=source,
                lines=((0, "line"), *_WAS),
            )
        )
    return comparisons


def price_stake(par: str) -> pl.Expr:
    """What a difference in price is worth."""
    return value_at(par, ACTUAL - EXPECTED)


def pool_mismatch(roll: Roll) -> list[Comparison]:
    delivered = pl.concat(
        sheet["pools"].select(_KEY, "line", "pool", "amortized_value", report=pl.lit(sheet.id, pl.Int64))
        for sheet in roll.between
    )
    still_open = roll.trades.filter(pl.col("closing") > 0).select(_KEY, trade_line="line")
    delivered = delivered.join(still_open, _KEY, maintain_order="left")
    if roll.later.layout == COMPRESSED:
        return not_checked(delivered[_KEY], "the compressed layout lists no pools")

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
            stake=pl.col("amortized_value"),
            working="The P&S delivered this pool and amount, but the trade's settlement records do not have it.",
            lines=(("report", "line"), (0, "trade_line")),
        )
    ]


def missing_report(days: dict[str, str | None]) -> list[Comparison]:
    """`days` maps each date that needs a P&S to the passes that it lacks, if any."""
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
