"""Plants faults in the simulated reports.

Each function records the breaks that its faults must cause, and the faults must cause no other breaks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from recon.simulator.books import HEADER, has_trade_number
from recon.simulator.desk import Desk, Event, Trade
from recon.simulator.market import CENT, MILLION, Record, cents
from recon.simulator.mbsd import COMPRESSED, obligation

Expected = set[tuple[str, str, str]]  # each break's rule id, account code and subject


@dataclass
class Day:
    """One pass of one account. Faults are planted by changing FICC's or the firm's copy of the trades."""

    desk: Desk
    date: date
    events: list[Event]
    expected: Expected
    with_books: bool
    street: dict[str, Trade] = field(init=False)  # the trades as FICC will list them, by trade number
    books: dict[str, Trade] = field(init=False)  # the trades as the firm has booked them, by FICC's trade number
    errors: dict[str, Record] = field(default_factory=dict)  # amounts to add to a trade's figures, by trade number

    def __post_init__(self) -> None:
        self.street, self.books = dict(self.desk.trades), dict(self.desk.trades)
        self._used = {event.trade.number for event in self.events}

    def expect(self, rule: str, subject: str = "") -> None:
        """Record a break that must be found. Breaks against the books are left out if no books are simulated."""
        if self.with_books or rule not in ("book_terms", "not_on_books", "not_at_street"):
            self.expected.add((rule, self.desk.profile.code, subject))

    def pick(self, fits: Callable[[Trade], bool] = lambda trade: trade.status == "FMAT") -> list[Trade]:
        """Reserve a trade-for-trade that `fits`, has its number in the books, and has no event or fault in this pass.

        Returns a list with that trade, or an empty list if the desk is too small to have such a trade.
        """
        for trade in self.desk.trades.values():
            if trade.number not in self._used and trade.type == "TFTD" and has_trade_number(trade) and fits(trade):
                self._used.add(trade.number)
                return [trade]
        return []


def plant_in_trades(day: Day) -> None:
    """Plant faults in individual trades: in their figures, their pools, their roll-forward and the firm's books."""
    profile = day.desk.profile
    wrong: list[tuple[str, str, Decimal, list[Trade]]] = [
        ("settlement_value", "settlement_value", -10 * CENT, day.pick())
    ]
    if profile.commitment_layout != COMPRESSED:
        wrong.append(("market_value", "market_value", Decimal(5), day.pick()))
        if not profile.broker:
            wrong.append(("profit_loss", "profit_loss", Decimal("312.50"), day.pick()))
            wrong.append(("open_par", "original_par", MILLION, day.pick(lambda t: t.status == "PSET")))
            _plant_in_pools(day)
    for rule, name, error, trades in wrong:
        for trade in trades:
            day.errors[trade.number] = {name: error}
            day.expect(rule, trade.number)
    for trade in day.pick():
        day.street[trade.number] = replace(trade, status="PSET")
        day.expect("trade_status", trade.number)
    _plant_across_days(day)
    _plant_in_books(day)


def _plant_in_pools(day: Day) -> None:
    for trade in day.pick(lambda t: t.status == "PSET"):
        day.street[trade.number] = replace(trade, pools=trade.pools[1:])
        day.expect("settled_par", trade.number)
    for event in [e for e in day.events if e.pools and e.trade.open][:1]:
        *kept, (_, amount) = event.trade.pools
        day.street[event.trade.number] = replace(event.trade, pools=(*kept, ("ZZ9999", amount)))
        day.expect("pool_mismatch", event.trade.number)


def _plant_across_days(day: Day) -> None:
    for trade in day.pick():
        del day.street[trade.number]
        day.expect("trade_dropped", trade.number)
        day.expect("not_at_street", trade.xref)
    stray = replace(day.desk.new_trade(day.date), price=Decimal(104))  # a price that matches no other
    day.street[stray.number] = stray
    day.expect("trade_unexplained", stray.number)
    day.expect("not_on_books", stray.number)
    for trade in day.pick(lambda t: t.status == "FMAT" and t.open > MILLION):
        day.street[trade.number] = replace(trade, original=trade.open - MILLION, open=trade.open - MILLION)
        day.expect("roll_forward", trade.number)
        day.expect("book_terms", trade.number)
    for trade in day.pick():
        day.street[trade.number] = replace(trade, contra="DLRZ")
        day.expect("trade_terms", trade.number)
        if not day.desk.profile.broker:
            day.expect("book_terms", trade.number)


def _plant_in_books(day: Day) -> None:
    for trade in day.pick():  # the trade number, reference and price are all wrong, so only a person can match it
        day.books[trade.number] = replace(
            trade, number="0000000003", xref=f"X{trade.xref[1:]}", price=trade.price + Decimal("0.01")
        )
        day.expect("not_on_books", trade.number)
        day.expect("not_at_street", f"X{trade.xref[1:]}")


def plant_in_totals(day: Day, commitment: list[Record]) -> None:
    """Plant faults in a CUSIP footer, the report footer and the trailer.

    `commitment` includes the header and trailer.
    """
    index, footer = next((n, row) for n, row in enumerate(commitment) if "buy_open_par" in row)
    last_trade = next(row for row in reversed(commitment[:index]) if "open_par" in row)
    side = "sell" if last_trade["side"] == "S" else "buy"
    footer[f"{side}_open_par"] += last_trade["open_par"] or MILLION  # one trade counted twice
    day.expect("cusip_footer", f"{footer['cusip']}/{footer['settlement_year']}{footer['settlement_month']:02}")
    commitment[-2]["forward_buy_settlement_value"] += CENT
    day.expect("report_footer")
    commitment[-1]["logical_count"] += 3
    day.expect("trailer_count")


def plant_in_confirms(day: Day, confirms: list[Record]) -> None:
    """Plant an unknown trade type, and a pool amount that does not add up to its NOS, in the records of a P&S."""
    closed = [row for row in confirms if row.get("status") in ("FSET", "NCAN", "CAN")]
    for row in [row for row in closed if row["trade_prefix"] + row["trade_suffix"] not in day.street][:1]:
        row["trade_type"] = "ZZZZ"
        row["settlement_value"] = cents(row["par"] * row["settlement_price"] / 100) * (row["activity"] != "NOS")
        row["sub_type"] = ""
        day.expect("unknown_code", row["trade_prefix"] + row["trade_suffix"])
    settled = {row["trade_suffix"] for row in closed}
    for row in [row for row in confirms if row["record"] == "05" and row["trade_suffix"] in settled][:1]:
        row["amortized_value"] += 1
        day.expect("nos_total", row["trade_prefix"] + row["trade_suffix"])


def plant_in_obligations(day: Day, rows: list[Record]) -> None:
    """Append to a Factor Update's records a faulty obligation for each rule that is tested."""

    def add(rule: str, **errors: object) -> Record:
        rows.append(obligation(day.desk.rng, day.desk.profile.code, day.date, len(rows), errors))
        day.expect(rule, rows[-1]["obligation_id"])
        return rows[-1]

    for rule, error in (
        ("current_face", 100),
        ("revised_face", -100),
        ("net_money", -7),
        ("tap_amount", CENT),
        ("tap_direction", 1),
    ):
        add(rule, **{rule: error})
    add("factor_conflict").update(pool=rows[0]["pool"], pool_cusip=rows[0]["pool_cusip"])
    mistyped = add("cusip_check_digit")
    mistyped["pool_cusip"] = mistyped["pool_cusip"][:8] + str((int(mistyped["pool_cusip"][8]) + 1) % 10)
    rows.append(dict(add("duplicate_record")))


def wrong_total(day: Day, rows: list[list[object]]) -> list[object]:
    """Return a totals row for the books file, with an open par that is 1,000 too high."""
    at = HEADER.index("Open Par")
    total: list[object] = ["Total", *[""] * (len(HEADER) - 1)]
    total[at] = sum(Decimal(str(row[at])) for row in rows) + 1000
    day.expect("books_total", "")
    return total
