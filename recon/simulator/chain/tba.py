"""The records of what is done to TBA trades: netting, pairing off, repricing and variance."""

from datetime import date
from decimal import Decimal

from recon.simulator.desk import Trade
from recon.simulator.market import Record, proceeds, with_sign


def toward_buyer(side: str, amount: Decimal) -> Decimal:
    """What a buyer is paid, a seller pays."""
    return amount if side == "B" else -amount


def signed(row: Record, name: str = "tap") -> Decimal:
    return Decimal(row[name] if row[f"{name}_sign"] == "C" else -row[name])


def terms(trade: Trade) -> Record:
    """Every layout's fields; each takes those it has."""
    return {
        "tba_cusip": trade.cusip,
        "trade_prefix": trade.number[:4],
        "trade_suffix": trade.number[4:],
        "xref": trade.xref,
        "trade_type": trade.type,
        "sub_type": trade.sub_type,
        "side": trade.side,
        "trade_date": trade.traded,
        "settlement_date": trade.settles.as_date(),
        "settlement_year": trade.settles // 10000,
        "settlement_month": trade.settles // 100 % 100,
        "contra": trade.contra,
        "trade_price": trade.price,
    }


def netted(trade: Trade, system_price: Decimal) -> Record:
    row = {"record": "02", **terms(trade), "par": trade.open, "trade_value": proceeds(trade.open, trade.price)}
    return row | at_system_price(row, system_price)


def at_system_price(row: Record, system_price: Decimal) -> Record:
    """A buyer who will now pay more than was agreed is given the difference."""
    value = proceeds(row["par"], system_price)
    tap = toward_buyer(row["side"], value - row["trade_value"])
    return {"system_price": system_price, "system_value": value, **with_sign("tap", tap)}


def net_trade(trade: Trade) -> Record:
    figures = {"settlement_price": trade.price, "settlement_value": proceeds(trade.open, trade.price)}
    return {"record": "03", **terms(trade), "par": trade.open, **figures}


def dna_request(dna_id: str, status: str, settles: date, trades: list[Trade], par: Decimal) -> list[Record]:
    keys = {"dna_id": dna_id, "dna_xref": f"DNA{dna_id}", "tba_cusip": trades[0].cusip, "settlement_date": settles}
    legs = [
        {
            "record": "03",
            **terms(trade),
            **keys,
            "original_par": trade.original,
            "par": par,
            "settlement_value": proceeds(par, trade.price),
        }
        for trade in trades
    ]
    return [{"record": "02", **keys, "status": status, **dna_tap(legs)}, *legs]


def dna_tap(legs: list[Record]) -> Record:
    return with_sign("tap", -sum((toward_buyer(leg["side"], leg["settlement_value"]) for leg in legs), Decimal(0)))


def repriced(trade: Trade, replacement: Trade) -> Record:
    row = {
        "record": "02",
        **terms(trade),
        "replacement_prefix": replacement.number[:4],
        "replacement_suffix": replacement.number[4:],
        "system_price": replacement.price,
    }
    return row | reprice_figures(row, trade.open)


def reprice_figures(row: Record, par: Decimal) -> Record:
    tap = toward_buyer(row["side"], proceeds(par, row["system_price"] - row["trade_price"]))
    values = {
        "settlement_value": proceeds(par, row["trade_price"]),
        "system_value": proceeds(par, row["system_price"]),
    }
    return {"open_par": par, **values, **with_sign("tap", tap)}


def variance(trade: Trade, excess: Decimal, system_price: Decimal) -> Record:
    """A buyer who gets too little is paid what the missing par has gained."""
    tap = toward_buyer(trade.side, proceeds(-excess, system_price - trade.price))
    figures = {"variance_par": abs(excess), "over_under": "O" if excess > 0 else "U", "system_price": system_price}
    return {"record": "03", **terms(trade), **figures, **with_sign("tap", tap)}
