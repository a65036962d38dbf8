"""Par in doubt and cash in doubt: the two figures of a break, and their totals over any breaks.

Every page, export, pack and API answer takes the figures from here. They are never added to each other.
"""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from parsers.values import unscaled
from recon.rules.core.money import MAX_CENTS

PAR, CASH = "par_in_doubt", "cash_in_doubt"
FIGURES = (PAR, CASH)
TOTALLED = ("account", "case", "case_trade", "rule", *FIGURES)  # the columns that `totals` reads

# What a rule's amount measures, unless the name of the field that differs says otherwise.
_PAR_RULES = {
    *("open_par", "settled_par", "trade_status", "trade_dropped", "trade_unexplained", "roll_forward", "trade_terms"),
    *("pool_mismatch", "nos_total", "current_face", "revised_face", "not_on_books", "not_at_street", "book_terms"),
    *("books_total", "net_position", "netted_trade", "dna_balance", "dna_nos", "pool_net_face", "allocation_nos"),
    *("conversion_total", "conversion_nos", "reprice_nos", "booked_trade", "cusip_footer", "report_footer"),
}
_CASH_RULES = {
    *("settlement_value", "market_value", "profit_loss", "commission", "net_money", "tap_amount", "tap_direction"),
    *("net_value", "net_tap", "net_price", "dna_value", "dna_tap", "pool_net_tap", "obligation_money", "reprice_value"),
    *("reprice_tap", "variance_tap", "charge_direction", "fail_charge", "cash_total", "cash_item", "entitlement_cash"),
    *("net_amount", "income_posting", "missing_report", "agency_factor", "agency_face", "factor_tap_missing"),
}
# Their amount is the obligation's whole money, but what is in doubt is its face.
_OBLIGATION_RULES = {
    *("obligation_created", "obligation_dropped", "obligation_unexplained", "obligation_terms", "fail_listing"),
    "factor_obligation",
}
_NO_AMOUNT = {
    *("trailer_count", "cusip_check_digit", "unknown_code", "duplicate_record", "factor_conflict"),
    *("entitlement_shares", "unpaired_record"),
}
MEASURED_RULES = _PAR_RULES | _CASH_RULES | _OBLIGATION_RULES | _NO_AMOUNT
# Their subject is no trade or obligation, so the same subject in two cases is two amounts.
_NOT_OF_ONE_TRADE = {
    *("books_total", "net_position", "net_price", "pool_net_face", "pool_net_tap", "allocation_nos", "cash_total"),
    *("conversion_total", "booked_trade", "cusip_footer", "report_footer", "entitlement_cash", "missing_report"),
}
# The amount of these rules for a wrong price is the size of the row, and not the money that the price moves.
_SIZE_FOR_A_PRICE = {*_OBLIGATION_RULES, "netted_trade", "reprice_nos", "net_price"}
_NAMES_PAR, _NAMES_CASH = r"(^|_)(par|face)$", r"(^|_)(price|value|money|loss|tap)$"
_DIFFERENCES = pl.List(pl.Struct({"name": pl.String, "difference": pl.String, "cents": pl.Int64, "is_par": pl.Boolean}))


@dataclass(frozen=True)
class InDoubt:
    """The totals of some breaks. A figure is None if no break has such an amount."""

    cases: int = 0
    breaks: int = 0
    par: Decimal | None = None
    cash: Decimal | None = None

    def __str__(self) -> str:
        parts = [
            f"{cents:,} of {name}" for name, cents in (("par", self.par), ("cash", self.cash)) if cents is not None
        ]
        return f"{' and '.join(parts)} in doubt" if parts else "no amount in doubt"


def of_breaks(breaks: pl.DataFrame) -> pl.DataFrame:
    """Return `id` and the two figures in cents. Each break has `id`, `rule`, `amount`, `fields` and `cited_par`."""
    rule, name, size = pl.col("rule"), pl.col("name"), pl.col("cited_par")
    differences = (
        breaks.select("id", "rule", "amount", "cited_par", pl.col("fields").str.json_decode(_DIFFERENCES))
        .explode("fields")
        .unnest("fields")
        .with_columns(pl.col("cents").fill_null(pl.when(pl.len().over("id") == 1).then("amount")))
    )
    moves_money = rule.is_in(_SIZE_FOR_A_PRICE) & name.str.ends_with("price") & size.is_not_null()
    whole_obligation = rule.is_in(_OBLIGATION_RULES) & ~name.is_in(["current_face", "net_money"]) & ~moves_money
    is_par = (
        pl.when(pl.col("is_par").is_not_null())
        .then("is_par")
        .when(whole_obligation)
        .then(size.is_not_null())
        .when(name.str.contains(_NAMES_PAR) | name.str.contains(_NAMES_CASH))
        .then(name.str.contains(_NAMES_PAR))
        .otherwise(rule.is_in(_PAR_RULES))
    )
    by_price = differences.filter(moves_money).select(size, "difference").rows()
    cents = pl.when(whole_obligation).then(pl.coalesce(size, "cents")).otherwise("cents").abs()
    figures = pl.concat(
        [
            differences.filter(~moves_money).select("id", cents=cents, is_par=is_par),
            differences.filter(moves_money).select(
                "id", cents=pl.Series([price_gap(*pair) for pair in by_price], dtype=pl.Int64), is_par=False
            ),
        ]
    )
    par, cash = (pl.col("cents").filter(wanted).max() for wanted in (pl.col("is_par"), ~pl.col("is_par")))
    return figures.group_by("id").agg(par.alias(PAR), cash.alias(CASH))


def price_gap(par_cents: int, price_difference: Decimal | str | None) -> int | None:
    """Return the cents that a difference in price moves on this much par."""
    if price_difference is None:
        return None
    numerator, denominator = abs(Decimal(price_difference)).as_integer_ratio()
    return min((2 * abs(par_cents) * numerator + 100 * denominator) // (200 * denominator), MAX_CENTS)


def totals(breaks: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Return `cases`, `breaks` and the two figures of open breaks, for each value of the columns `by`.

    A trade or an obligation counts once in each figure, by its largest break, even if it is in several cases. A break
    with no trade, such as a footer's, counts only if no other break of its case is among these.
    """
    trade, everything = pl.col("case_trade").fill_null(""), pl.lit(0).alias("all")
    if breaks["case_trade"].eq_missing("").any():
        counts = (trade != "") | (trade == "").all().over("case")
        counted = breaks.lazy().filter(counts)
    else:
        counted = breaks.lazy()
    own_case = pl.when(pl.col("rule").is_in(_NOT_OF_ONE_TRADE) | (trade == "")).then("case").alias("own_case")
    keys = by or ("all",)
    once = counted.group_by(*dict.fromkeys((*by, "account")), trade, own_case).agg(pl.col(FIGURES).max())
    known = (pl.when(pl.col(name).count() > 0).then(_sum(name)).alias(name) for name in FIGURES)
    sums = once.with_columns(everything).group_by(keys).agg(known)
    sizes = breaks.lazy().with_columns(everything).group_by(keys).agg(cases=pl.col("case").n_unique(), breaks=pl.len())
    return sizes.join(sums, keys, "left", nulls_equal=True).drop("all", strict=False).collect(engine="in-memory")


def total(breaks: pl.DataFrame) -> InDoubt:
    """Return the `totals` of all of these breaks."""
    return next(iter(totals_by(breaks).values()), InDoubt())


def totals_by(breaks: pl.DataFrame, *by: str) -> dict[tuple[object, ...], InDoubt]:
    """Return the `totals` in dollars, keyed by the values of the columns `by`."""
    return {
        tuple(key): InDoubt(cases, count, *(None if cents is None else unscaled(cents, 2) for cents in (par, cash)))
        for *key, cases, count, par, cash in totals(breaks, *by).select(*by, "cases", "breaks", *FIGURES).rows()
    }


def _sum(figure: str) -> pl.Expr:
    return pl.col(figure).cast(pl.Int128).sum().clip(upper_bound=MAX_CENTS).cast(pl.Int64)
