"""The simulated books file. As in a real file, some rows have no trade number and some trades are split into lots."""

import csv
import io
from collections.abc import Iterable
from decimal import Decimal

from recon.simulator.desk import Profile, Trade
from recon.simulator.market import MILLION

HEADER = ("Account", "Ref", "Trade Number", "CUSIP", "Side", "Open Par", "Price", "Settlement Date", "Contra")


def has_trade_number(trade: Trade) -> bool:
    """Whether the books give FICC's number for this trade. One trade in five has none."""
    return int(trade.number) % 20 > 3


def book_rows(profile: Profile, trades: Iterable[Trade]) -> list[list[object]]:
    """Return the open trades as rows under `HEADER`.

    One trade in twenty has a reference that is not its XREF, and another is split into two lots if it is large enough.
    """
    rows = []
    for trade in filter(lambda trade: trade.open, trades):
        style = int(trade.number) % 20
        lots: list[tuple[str, Decimal]] = [(f"K{trade.number[4:]}" if style == 1 else trade.xref, trade.open)]
        if style == 0 and trade.open > MILLION:
            lots = [(f"L{trade.number[4:]}A", MILLION / 4), (f"L{trade.number[4:]}B", trade.open - MILLION / 4)]
        number = trade.number if has_trade_number(trade) else ""
        settles = trade.settles.as_date() or str(trade.settles)[:-2] + "14"
        for reference, par in lots:
            rows.append(
                [
                    profile.code,
                    reference,
                    number,
                    trade.cusip,
                    trade.side,
                    f"{par:.2f}",
                    trade.price,
                    settles,
                    trade.contra,
                ]
            )
    return rows


def books_file(rows: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([HEADER, *rows])
    return text.getvalue().encode()
