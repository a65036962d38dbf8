"""Says which of a trade's roll-forward faults the Open Commitment still had on a day, and what they explain.

A roll-forward break stays open after FICC has mended the report, so the break alone does not show this.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from parsers.values import scaled
from recon.reconcile.cases.diagnosis import ShownBreak, StoredRecord
from recon.reconcile.cases.disputed_trades import DisputedTrade
from recon.reconcile.cases.trade_records import ENDED, within_variance
from recon.rules.core.money import CENTS

_OF_PAR = ("trade_dropped", "trade_unexplained", "roll_forward")
_NAME_IN_BOOKS = {"settlement_price": "price"}


@dataclass
class Standing:
    """How the Open Commitment differs from the earlier reports and the P&S."""

    par: int = 0  # the cents by which its open par is too high
    terms: set[str] = field(default_factory=set)  # the terms that are wrong, as the books name them, with the par

    def explains(self, trade: DisputedTrade) -> bool:
        """Whether these faults account for the whole of a difference from the books."""
        if not (trade.differs_in and trade.differs_in <= self.terms):
            return False
        ours, theirs = ((row or {"open_par": 0})["open_par"] for row in (trade.ours, trade.theirs))
        return "open_par" not in trade.differs_in or within_variance(theirs - ours, self.par, max(ours, theirs))


def on(day: date, faults: Sequence[ShownBreak], history: Sequence[StoredRecord]) -> Standing:
    """Return what is left on `day` of these faults of one trade. `history` is the trade's up to that day."""
    found = Standing()
    if history and history[-1]["activity"] and history[-1]["status"] in ENDED:
        return found  # a P&S has ended the trade, and no report has listed it since
    right: dict[str, set[str]] = {}
    confirmed = max((row["day"] for row in history if row["activity"]), default=date.min)
    for item in sorted((item for item in faults if item.day <= day), key=lambda item: item.day):
        if item.rule == "trade_unexplained" and not _moves_par(item, history):
            continue
        for difference in item.differences if item.rule in (*_OF_PAR, "trade_terms") else ():
            if item.rule in _OF_PAR:
                found.par += scaled(Decimal(difference["difference"]), CENTS)
                continue
            term = _NAME_IN_BOOKS.get(difference["name"], difference["name"])
            # A return to an earlier value mends the fault. A later P&S row states the trade's terms afresh.
            if difference["actual"] in right.get(term, ()) or item.day < confirmed:
                found.terms.discard(term)
            else:
                found.terms.add(term)
                right.setdefault(term, set()).add(difference["expected"])
    largest = max((row.get("open_par") or 0 for row in history), default=0)
    settled = any(row["activity"] == "NOS" for row in history)
    mended = len(faults) > 1 and settled and within_variance(found.par, 0, largest)
    if found.par and not mended:
        found.terms.add("open_par")
    return found


def _moves_par(item: ShownBreak, history: Sequence[StoredRecord]) -> bool:
    """A cancel that only one side has asked for breaks on a trade that was left out, but changes no par."""
    activities = {row["activity"] for row in history if row["day"] == item.day}
    return bool(Decimal(item.differences[0]["actual"])) or "NOS" in activities
