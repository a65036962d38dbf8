"""Rules on the totals in an Open Commitment's footers.

FICC does not publish whether the totals include options, settled trades or aged fails. So each possible convention is
tried, and a footer is judged under the one that leaves the fewest differences.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import product
from typing import Any

import polars as pl

from parsers.tables import source_fields
from parsers.values import SettlementDate
from recon.rules.core.any_report import GROUP
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import CENTS, signed, text
from recon.rules.core.rule import EXACT, Rule
from recon.rules.core.verdict import EXPECTED, Comparison, OptionalField, compare, not_checked, words
from recon.rules.trades.open_commitment import COMPRESSED, profit, with_market_price
from recon.rules.trades.values import IS_OPTION

SIDES = {"buy": "B", "sell": "S"}
_OVERFLOW_NOTICE = "A total too wide for its field was compared on the digits that fit."
_BOTH_SIDES = "A broker's trade counts as both a buy and a sell."
_BROKER = "a broker's trade has no side, so it has no profit"
_OPTION_PROFIT = "the total takes in options, and how they are valued is not published"
_BLANK_PROFIT = "a trade's profit, or the market price, is blank"


@dataclass(frozen=True)
class _Total:
    """One figure of a footer, with the value computed from the trades. `allowed` is the tolerance."""

    subject: str
    line: int
    name: str
    trades: int
    computed: int | None
    reported: int | None
    allowed: int = 0
    notice: str = ""
    skipped: str = ""  # why the total could not be computed

    @property
    def differs(self) -> bool:
        if self.computed is None or self.reported is None:
            return False
        return abs(self.reported - self.computed) > self.allowed


def on_side(side: str) -> pl.Expr:
    """Select the trades on the "buy" or "sell" side. A broker's trade has no side, and counts on both."""
    return pl.col("side").is_null() | (pl.col("side") == SIDES[side])


def bucket(business_date: date, aged_fail_days: int | None = None) -> pl.Expr:
    """Classify each trade as "forward", "fail" or, if `aged_fail_days` is set, "aged_fail".

    A trade with no settlement date is classified by its settlement month.
    """
    settles = pl.col("settlement_date").fill_null(pl.col("settlement_month") * 100)
    today = int(SettlementDate.of(business_date))
    forward = (settles > today) | ((settles % 100 == 0) & (settles // 100 >= today // 100))
    aged = pl.lit(False)
    if aged_fail_days is not None:
        aged = settles <= int(SettlementDate.of(business_date - timedelta(aged_fail_days)))
    return pl.when(forward).then(pl.lit("forward")).when(aged).then(pl.lit("aged_fail")).otherwise(pl.lit("fail"))


@Rule(
    "cusip_footer",
    "CUSIP footer",
    "A CUSIP's totals equal the sums of its trades.",
    basis="published",
    tolerance=EXACT,
    standing=True,
)
def cusip_footer(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Each side's open par, settlement value and profit are the sums of the group's trades."""
    # The compressed layout gives no profit for each trade, so the rule computes it.
    compute_profit = sheet.layout == COMPRESSED
    trades = with_market_price(sheet) if compute_profit else sheet["trades"]
    trades = trades.with_columns(gain=profit().cast(pl.Int64) if compute_profit else signed("profit_loss"))
    sums = trades.group_by("group_line", "side", option=IS_OPTION).agg(
        pl.col("open_par", "settlement_value", "gain").sum(), trades=pl.len(), blank=pl.col("gain").null_count()
    )
    by_group = defaultdict(list)
    for row in sums.iter_rows(named=True):
        by_group[row["group_line"]].append(row)

    footers = sheet["cusip_footers"].with_columns_seq(
        subject=GROUP, **{f"{side}_profit_loss": signed(f"{side}_profit_loss") for side in SIDES}
    )
    totals, cents = [], policy.cents("cusip_footer")
    for footer in footers.iter_rows(named=True):
        parts = by_group[footer["group_line"]]
        conventions = [parts]
        if any(part["option"] for part in parts):
            conventions.append([part for part in parts if not part["option"]])
        totals += _best_convention(_group_totals(footer, counted, cents, compute_profit) for counted in conventions)
    return _comparisons(totals, "Over the trades on this side of the group, {} in all, it sums to {}.")


def _group_totals(
    footer: dict[str, Any], parts: list[dict[str, Any]], cents: int, compute_profit: bool
) -> list[_Total]:
    totals = []
    for side, code in SIDES.items():
        side_parts = [part for part in parts if part["side"] in (code, None)]
        count = sum(part["trades"] for part in side_parts)
        for figure, column in (
            ("open_par", "open_par"),
            ("settlement_value", "settlement_value"),
            ("profit_loss", "gain"),
        ):
            name = f"{side}_{figure}"
            total = _Total(
                footer["subject"], footer["line"], name, count, sum(p[column] for p in side_parts), footer[name], cents
            )
            if figure == "profit_loss":
                total = _profit_total(total, side_parts, compute_profit)
            totals.append(_cut_to_field(total, "cusip_footers"))
    return totals


def _profit_total(total: _Total, parts: list[dict[str, Any]], compute_profit: bool) -> _Total:
    if any(part["side"] is None for part in parts):
        return replace(total, computed=None, notice=_BOTH_SIDES, skipped=_BROKER)
    if any(part["option"] and (compute_profit or part["blank"]) for part in parts):
        return replace(total, computed=None, skipped=_OPTION_PROFIT)
    if any(part["blank"] for part in parts):
        return replace(total, computed=None, skipped=_BLANK_PROFIT)
    # Our own rounding of each trade's profit may differ from FICC's by a cent.
    return replace(total, allowed=total.allowed + total.trades * compute_profit)


@Rule(
    "report_footer",
    "Report footer",
    "The report's forward and fail totals equal the sums of its trades.",
    basis="published",
    tolerance=EXACT,
    standing=True,
)
def report_footer(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Compare the footer's count, open par and settlement value with the trades', by side, for forwards and fails."""
    if sheet["report_footers"].is_empty():
        return not_checked([""], "a report with no trades has no footer")
    footer = sheet["report_footers"].row(0, named=True)
    parts = (
        sheet["trades"]
        .group_by(
            "side",
            bucket=bucket(sheet.business_date, policy.aged_fail_days),
            option=IS_OPTION,
            settled=pl.col("status") == "FSET",
        )
        .agg(pl.col("open_par", "settlement_value").sum(), count=pl.len())
        .rows(named=True)
    )
    totals = _best_convention(
        _bucket_totals(footer, [p for p in parts if options or not p["option"]], settled, apart, policy)
        for options, settled, apart in product((True, False), repeat=3)
    )
    counts, *amounts = _comparisons(totals, "Over the trades on this side of the bucket, {} in all, it comes to {}.")
    # If the account sets no age for aged fails, their figures have no rows of their own and are compared within the
    # fail totals. Listing them as optional fields records that they were compared.
    aged = (OptionalField(name, "", pl.lit(False), pl.lit(False)) for name in footer if name.startswith("aged_"))
    return [replace(counts, aids=tuple(aged)), *amounts]


def _bucket_totals(
    footer: dict[str, Any], parts: list[dict[str, Any]], count_settled: bool, aged_apart: bool, policy: Policy
) -> list[_Total]:
    has_aged_threshold = policy.aged_fail_days is not None
    buckets = {"forward": ["forward"], "fail": ["fail"] if aged_apart else ["fail", "aged_fail"]}
    if has_aged_threshold:
        buckets["aged_fail"] = ["aged_fail"]
    totals = []
    for (name, members), (side, code) in product(buckets.items(), SIDES.items()):
        side_parts = [part for part in parts if part["bucket"] in members and part["side"] in (code, None)]
        count = sum(part["count"] for part in side_parts if count_settled or not part["settled"])
        for figure in ("count", "open_par", "settlement_value"):
            field = f"{name}_{side}_{figure}"
            # FICC does not use these fields at present, so they may be blank.
            aged = footer[f"aged_fail_{side}_{figure}"] or 0
            reported = aged if name == "aged_fail" else footer[field]
            computed = count if figure == "count" else sum(part[figure] for part in side_parts)
            allowed = 0 if figure == "count" else policy.cents("report_footer")
            total = _Total("", footer["line"], field, count, computed, reported, allowed)
            includes_aged = name == "fail" and not has_aged_threshold
            totals += _with_aged(total, aged, aged_apart) if includes_aged else [_cut_to_field(total, "report_footers")]
    return totals


def _with_aged(fails: _Total, aged: int, apart: bool) -> list[_Total]:
    """Compare a fail total when the account sets no age for aged fails, so that the two cannot be told apart.

    If `apart`, the footer's aged total is added to its fail total. Otherwise the aged total is part of the fail total.
    """
    assert fails.computed is not None and fails.reported is not None
    fitted = _cut_to_field(fails, "report_footers")
    if not apart:
        # The aged total cannot exceed the fail total, unless the fail total overflowed its field and lost leading
        # digits.
        part = replace(fails, name=f"aged_{fails.name}", computed=fails.reported, reported=aged, allowed=0)
        return [part, fitted] if aged > fails.reported and not fitted.notice else [fitted]
    # The fail total and the aged total may each fit its own field even though their sum does not.
    carried = replace(fitted, computed=(fitted.computed or 0) + _field_capacity(fails, "report_footers"))
    readings = [fails, fitted, carried] if fitted.notice else [fails]
    whole = fails.reported + aged
    return [replace(min(readings, key=lambda total: abs(whole - (total.computed or 0))), reported=whole)]


def _field_capacity(total: _Total, table: str) -> int:
    """The smallest value that is too wide for the total's field in the file."""
    room: int = 10 ** source_fields(table)[total.name].length
    return room


def _cut_to_field(total: _Total, table: str) -> _Total:
    """If the computed total is too wide for its field, keep only the last digits that fit, and add a notice."""
    room = _field_capacity(total, table)
    if total.computed is None or abs(total.computed) < room:
        return total
    kept = abs(total.computed) % room
    return replace(total, computed=kept if total.computed > 0 else -kept, notice=_OVERFLOW_NOTICE)


def _best_convention(conventions: Iterable[list[_Total]]) -> list[_Total]:
    return min(conventions, key=lambda totals: sum(total.differs for total in totals))


def _comparisons(totals: list[_Total], working: str) -> list[Comparison]:
    schema: dict[str, Any] = {"subject": pl.String, "line": pl.Int32, "name": pl.String, "trades": pl.Int64}
    schema |= dict.fromkeys(("computed", "reported", "allowed"), pl.Int64)
    schema |= {"unknowable": pl.String}
    by_places_and_notice: dict[tuple[int, str], list[tuple[Any, ...]]] = defaultdict(list)
    for total in totals:
        row = (
            total.subject,
            total.line,
            total.name,
            total.trades,
            total.computed,
            total.reported,
            total.allowed,
            total.skipped,
        )
        by_places_and_notice[0 if total.name.endswith("_count") else CENTS, total.notice].append(row)
    skip = {total.skipped: pl.col("unknowable") == total.skipped for total in totals if total.skipped}
    return [
        compare(
            pl.col("name"),
            pl.DataFrame(rows, schema=schema, orient="row"),
            subject="subject",
            expected=pl.col("computed"),
            actual=pl.col("reported"),
            places=places,
            within=pl.col("allowed"),
            skip=skip,
            working=words(working, "trades", text(EXPECTED, places)),
            notice=notice,
        )
        for (places, notice), rows in by_places_and_notice.items()
    ]
