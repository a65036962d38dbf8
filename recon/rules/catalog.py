"""Every rule's public id, its meaning and its default limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from parsers.values import scaled

CENT, EXACT = Decimal("0.01"), Decimal(0)
SIFMA_VARIANCE = Decimal("0.01")  # percent


@dataclass(frozen=True)
class Rule:
    id: str
    title: str
    holds: str
    basis: str  # published, standard, by definition or assumed; only the last can be turned off
    tolerance: Decimal | None = None  # in dollars, for rules that have one
    variance: Decimal | None = None  # in percent, for rules that have one

    @property
    def assumed(self) -> bool:
        return self.basis == "assumed"


# fmt: off
RULES = {rule.id: rule for rule in [
    Rule("trailer_count", "Trailer count", "The trailer's counts equal the records in the report.", "published"),
    Rule("cusip_check_digit", "CUSIP check digit", "Each CUSIP's check digit is right.", "standard"),
    Rule("unknown_code", "Unknown code", "Status, type, activity and side are known codes.", "published"),
    Rule("duplicate_record", "Duplicate record", "No trade or obligation stands twice in one report.", "assumed"),
    Rule("open_par", "Open par", "Open par is no more than original par, and the difference between them is the settled par.", "assumed", variance=SIFMA_VARIANCE),
    Rule("settled_par", "Settled par", "A trade's pools sum to its settled par.", "assumed", variance=SIFMA_VARIANCE),
    Rule("trade_status", "Trade status", "The status agrees with how much of the trade is open.", "published"),
    Rule("settlement_value", "Settlement value", "Settlement value is par × price / 100, plus accrued interest on a specified pool.", "published", CENT),
    Rule("market_value", "Market value", "Market value is open par × market price / 100.", "published", CENT),
    Rule("profit_loss", "Profit or loss", "Profit is open par × (market − settlement price) / 100 for a buy, and the reverse for a sell.", "published", CENT),
    Rule("cusip_footer", "CUSIP footer", "A CUSIP's totals equal the sums of its trades.", "published", EXACT),
    Rule("report_footer", "Report footer", "The report's forward and fail totals equal the sums of its trades.", "published", EXACT),
    Rule("nos_total", "NOS total", "A settlement's par equals the sum of its pools.", "published", EXACT),
    Rule("current_face", "Current face", "Current face is original face × previous factor.", "published", CENT),
    Rule("revised_face", "Revised face", "Revised face is original face × updated factor.", "published", CENT),
    Rule("net_money", "Net money", "Each money is its face × price / 100, plus accrued interest.", "published", CENT),
    Rule("tap_amount", "TAP amount", "The TAP is the difference between the two moneys.", "published", EXACT),
    Rule("tap_direction", "TAP direction", "When the money falls a buyer is credited and a seller debited, and the reverse when it rises. Published for buys only.", "published"),
    Rule("factor_conflict", "Factor conflict", "One pool has one updated factor.", "assumed"),
    Rule("trade_dropped", "Trade dropped", "A trade that should still be open is on the report.", "by definition"),
    Rule("trade_unexplained", "Trade unexplained", "Each trade was on the earlier report or on a P&S since.", "by definition"),
    Rule("roll_forward", "Roll-forward", "Open par is the earlier open par, moved by each P&S since.", "by definition", variance=SIFMA_VARIANCE),
    Rule("trade_terms", "Trade terms", "A trade's terms are those of its latest P&S row, or of the earlier report.", "by definition"),
    Rule("pool_mismatch", "Pool mismatch", "Each pool delivered on a P&S is among the open trade's pools.", "by definition"),
    Rule("missing_report", "Missing report", "Each business day between two Open Commitments has a P&S.", "by definition"),
    Rule("not_on_books", "Not on books", "Each trade open at FICC is in the firm's file.", "by definition"),
    Rule("not_at_street", "Not at street", "Each trade in the firm's file is open at FICC.", "by definition"),
    Rule("book_terms", "Book terms", "The firm and FICC agree on a matched trade's terms.", "by definition", EXACT),
    Rule("books_total", "Books total", "A total or count that the firm's file states is that of its rows.", "by definition"),
    Rule("entitlement_cash", "Entitlement cash", "Cash due is shares × cash rate.", "assumed", CENT),
    Rule("entitlement_shares", "Entitlement shares", "Shares due are shares × stock rate.", "assumed"),
    Rule("net_amount", "Net amount", "A trade's net amount is its principal, interest, commission, tax and fees.", "assumed", CENT),
    Rule("unpaired_record", "Unpaired record", "Each B record has the A record with its sequence number.", "assumed"),
    Rule("income_posting", "Income posting", "Pershing credited the net cash that DTC says is due.", "assumed", EXACT),
    Rule("booked_trade", "Booked trade", "Each new P&S trade is booked at Pershing, and the reverse.", "assumed"),
]}
# fmt: on


@dataclass(frozen=True)
class Policy:
    """An account's limits. Whatever it does not name takes the catalog's default."""

    tolerances: Mapping[str, Decimal] = field(default_factory=dict)
    variances: Mapping[str, Decimal] = field(default_factory=dict)
    off: frozenset[str] = frozenset()
    aged_fail_days: int | None = None
    book_price_places: int | None = None
    contras: Mapping[str, str] = field(default_factory=dict)  # FICC's code, by the one in the firm's books
    keep_original_contra: bool = False

    def cents(self, rule: str) -> int:
        return scaled(self.tolerances.get(rule, RULES[rule].tolerance or EXACT), 2)

    def millionths(self, rule: str) -> int:
        """The variance as parts in a million: 0.01% is 100."""
        return scaled(self.variances.get(rule, RULES[rule].variance or EXACT), 4)

    def limit(self, rule: str) -> str:
        """The limit in force, in words."""
        if rule in self.off:
            return "turned off"
        if RULES[rule].variance is not None:
            return f"± {self.variances.get(rule, SIFMA_VARIANCE).normalize():f}%"
        cents = self.cents(rule)
        return f"± {cents // 100}.{cents % 100:02}" if cents else "exact"
