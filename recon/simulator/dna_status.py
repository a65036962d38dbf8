"""A day's DNA Status. No request settles, so the trades stay open and the P&S has nothing to say of them."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from recon.simulator.desk import CALENDAR, Trade
from recon.simulator.faults import Day
from recon.simulator.market import MILLION, Record, proceeds, with_sign

LAYOUT, FILE_NAME = "dna_status", "dna-status.txt"
_ERRORS = {"dna_value": Decimal("0.02"), "dna_balance": Decimal(-1000), "dna_tap": Decimal("0.03")}


def body(day: Day, size: int, faulty: bool) -> list[Record]:
    planted = iter(_ERRORS if faulty else ())
    rows = []
    for number, (buy, sell) in enumerate(islice(_pairs(day), max(size // 30, len(_ERRORS) + 1))):
        rule = next(planted, "")
        rows += _request(day, f"{day.date:%y%j}{number:05}", "CANC" if number % 4 == 3 else "ASGN", buy, sell, rule)
        if rule:
            day.expect(rule, rows[-1]["dna_id"])
    return rows


def _pairs(day: Day) -> Iterator[tuple[Trade, Trade]]:
    """A buy and a sell of one generic TBA."""
    waiting: dict[tuple[str, str], Trade] = {}
    for trade in day.desk.trades.values():
        if trade.type in ("TFTD", "SBON") and trade.sub_type not in ("SPT", "STIP") and trade.open >= MILLION:
            if other := waiting.pop((trade.cusip, "S" if trade.side == "B" else "B"), None):
                yield (trade, other) if trade.side == "B" else (other, trade)
            else:
                waiting[trade.cusip, trade.side] = trade


def _request(day: Day, dna_id: str, status: str, buy: Trade, sell: Trade, broken_rule: str) -> list[Record]:
    """Whatever is worked from a wrong figure follows it, so that only `broken_rule` breaks."""

    def error(rule: str) -> Decimal:
        return _ERRORS[rule] if rule == broken_rule else Decimal(0)

    keys = {
        "tba_cusip": buy.cusip,
        "account": day.desk.profile.code,
        "dna_id": dna_id,
        "dna_xref": f"DNA{dna_id}",
        "settlement_date": CALENDAR.shift(day.date, 1),
    }
    bought = _paired_off(buy, MILLION)
    sold = _paired_off(sell, MILLION + error("dna_balance"))
    sold["settlement_value"] += error("dna_value")
    tap = sold["settlement_value"] - bought["settlement_value"] + error("dna_tap")
    return [keys | row for row in ({"record": "02", "status": status, **with_sign("tap", tap)}, bought, sold)]


def _paired_off(trade: Trade, par: Decimal) -> Record:
    return {
        "record": "03",
        "trade_prefix": trade.number[:4],
        "trade_suffix": trade.number[4:],
        "trade_type": trade.type,
        "side": trade.side,
        "trade_date": trade.traded,
        "trade_price": trade.price,
        "original_par": trade.original,
        "par": par,
        "settlement_value": proceeds(par, trade.price),
    }
