"""Rules that compare a netting report with the same day's P&S. A row that is missing from either report is a break."""

from collections.abc import Sequence

import polars as pl

from recon.rules.core.cross_report import on_both, paired, same_sums, same_terms, stacked
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import pool_key
from recon.rules.core.rule import CENT, EXACT, NEUTRAL_LABELS, Rule
from recon.rules.core.verdict import Comparison
from recon.rules.settlement.pool_net import unsigned

_TRADE, _CONTROL, _STIP = pl.col("trade_number"), pl.col("control_number"), pl.col("sub_type") == "STIP"
_TERMS = ("side", "par", "price")
_REPORT_AND_LINE = ("report", "line")


@Rule(
    "netted_trade",
    "Netted trade",
    "Each trade that netting ended is an NCAN on the P&S, and each that it made an NCRT, with the same terms.",
    basis="assumed",
    sides=NEUTRAL_LABELS,
)
def netted_trade(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    comparisons = []
    for table, price, activity in (
        ("netted_trades", "trade_price", "NCAN"),
        ("net_trades", "settlement_price", "NCRT"),
    ):
        ours = stacked(sheets, table).select(*_REPORT_AND_LINE, "side", "par", price=price, key=_TRADE, name=_TRADE)
        comparisons += _compare_with_confirms(ours, sheets, activity, "on the TBA Net")
    return comparisons


@Rule(
    "dna_nos",
    "DNA against P&S",
    "A trade's par on settled DNA requests is the sum of its DNANOS amounts on the P&S.",
    basis="published",
    tolerance=EXACT,
    sides=("DNA Status", "P&S"),
)
def dna_nos(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    settled = stacked(sheets, "dna_requests").filter(pl.col("status") == "STLD")
    ours = stacked(sheets, "dna_trades").join(settled, "dna_id", "semi", maintain_order="left")
    theirs = _deliveries(sheets).filter(_CONTROL == "DNANOS")
    phrases = ("settled requests pair off", "the P&S has DNANOS of")
    return [same_sums("par", _by_trade(ours, "par"), _by_trade(theirs), ["trade"], phrases, policy.cents("dna_nos"))]


@Rule(
    "reprice_nos",
    "Reprice against P&S",
    "A repriced trade's open par is its RPCNOS amount, and its replacement is an RCRT of it at the system price.",
    basis="documented",
    sides=NEUTRAL_LABELS,
)
def reprice_nos(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    reprices, theirs = stacked(sheets, "reprices"), _deliveries(sheets).filter(_CONTROL == "RPCNOS")
    phrases = ("the par repriced is", "the P&S has RPCNOS of")
    replacements = reprices.select(
        *_REPORT_AND_LINE, "side", par="open_par", price="system_price", key="replacement_number", name=_TRADE
    )
    return [
        same_sums("open_par", _by_trade(reprices, "open_par"), _by_trade(theirs), ["trade"], phrases, 0),
        *_compare_with_confirms(replacements, sheets, "RCRT", "a replacement on the Reprice and Variance"),
    ]


@Rule(
    "conversion_nos",
    "Conversion against P&S",
    "For each pool of an SPT or STIP trade, the current face converted is what the P&S delivers.",
    basis="published",
    tolerance=EXACT,
    sides=("Converted", "P&S"),
)
def conversion_nos(sheets: Sequence[Sheet], policy: Policy, why_short: str = "") -> list[Comparison]:
    """`why_short` says why the reports may account for less than the P&S, as when the account does not take one."""
    ours = _by_trade(_specified(sheets), "current_face").with_columns(pool=pool_key())
    theirs = _by_trade(_allocations(sheets).filter("specified")).with_columns(pool=pool_key())
    phrases = ("the face converted is", "the P&S delivers")
    return [
        same_sums("current_face", ours, theirs, ["trade", "pool"], phrases, policy.cents("conversion_nos"), why_short)
    ]


@Rule(
    "allocation_nos",
    "Allocation against P&S",
    "Each pool allocated to generic trades on the P&S is netted or converted. The limit is for each record.",
    basis="assumed",
    tolerance=CENT,
    sides=("Netted or converted", "P&S"),
)
def allocation_nos(sheets: Sequence[Sheet], policy: Policy, why_short: str = "") -> list[Comparison]:
    """A netted instruct does not name its trade, so faces are totalled by TBA CUSIP, pool and side."""
    instructs = (unsigned(stacked(sheets, "net_instructs")), stacked(sheets, "converted_instructs").filter(~_STIP))
    ours = pl.concat(
        rows.select(*_REPORT_AND_LINE, "side", cusip="tba_cusip", pool=pool_key(), name="pool", amount="current_face")
        for rows in instructs
    )
    unpadded = pl.col("pool").str.replace(r"^0+(.{6})$", "$1")  # as the other reports write it
    theirs = _allocations(sheets).filter(~pl.col("specified")).with_columns(pool=pool_key(), name=unpadded)
    phrases = ("the face netted or converted is", "the P&S allocates")
    by, cents = ["cusip", "pool", "side"], policy.cents("allocation_nos")
    return [
        same_sums("current_face", ours, theirs.rename({"amortized_value": "amount"}), by, phrases, cents, why_short)
    ]


def _compare_with_confirms(ours: pl.DataFrame, sheets: Sequence[Sheet], activity: str, here: str) -> list[Comparison]:
    """Check that `ours` and the P&S rows with this activity list the same trades, with the same side, par and price."""
    confirms = stacked(sheets, "activities").filter(pl.col("activity") == activity)
    theirs = confirms.select(*_REPORT_AND_LINE, "side", "par", price="settlement_price", key=_TRADE, name=_TRADE)
    pairs, there = paired(ours, theirs, both_ways=True), f"on the P&S as an {activity}"
    return [on_both(pairs, "par", here, there), *same_terms(pairs, _TERMS, "par", here, there)]


def _by_trade(rows: pl.DataFrame, amount: str = "amortized_value") -> pl.DataFrame:
    return rows.with_columns(trade=_TRADE, name=_TRADE, amount=amount)


def _deliveries(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """The pools on the P&S, each with its trade's side and sub-type."""
    trades = stacked(sheets, "activities").select("report", "side", "sub_type", trade_line="line")
    return stacked(sheets, "pools").join(trades, ["report", "trade_line"], maintain_order="left")


def _specified(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """The rows of the conversion reports that are for specified-pool (SPT) and stipulated (STIP) trades."""
    parts = (stacked(sheets, "converted_trades"), stacked(sheets, "converted_instructs").filter(_STIP))
    return pl.concat(rows.select(*_REPORT_AND_LINE, "trade_number", "pool", "current_face") for rows in parts)


def _allocations(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """The real pools delivered on the P&S, with `specified` true for those of SPT and STIP trades.

    A P&S in card format has no sub-type, so a trade also counts as specified if a conversion report says that it is.
    """
    converted = _TRADE.is_in(_specified(sheets)["trade_number"].implode())
    specified = (_CONTROL == "SPTNOS") | pl.col("sub_type").is_in(["SPT", "STIP"]).fill_null(False) | converted
    return _deliveries(sheets).filter(_CONTROL.is_in(["SPTNOS", "FICCNOS"])).with_columns(specified=specified)
