"""The records of how allocated pools become obligations: by netting, or one for one."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from recon.simulator.chain import tba
from recon.simulator.chain.obligations import Obligation, Piece
from recon.simulator.chain.tba import toward_buyer
from recon.simulator.desk import Trade
from recon.simulator.market import Record, proceeds, with_sign


@dataclass(frozen=True)
class Instruct:
    """A pool allocated to a trade."""

    id: str
    trade: Trade
    piece: Piece

    @property
    def money(self) -> Decimal:
        return proceeds(self.piece.current, self.trade.price, self.trade.cusip, self.trade.settles % 100)


def net_position(instructs: list[Instruct]) -> tuple[str, Piece]:
    """The side and the faces that are left of one pool's instructs."""
    original = sum((toward_buyer(one.trade.side, one.piece.original) for one in instructs), Decimal(0))
    current = sum((toward_buyer(one.trade.side, one.piece.current) for one in instructs), Decimal(0))
    return "B" if original > 0 else "S", replace(instructs[0].piece, original=abs(original), current=abs(current))


def netting(instructs: list[Instruct], left: list[Obligation], system_price: Decimal, delivery: date) -> list[Record]:
    """One pool's group. `left` is empty if it nets flat."""
    will_pay = sum((toward_buyer(one.side, one.money) for one in left), Decimal(0))
    agreed = sum((toward_buyer(one.trade.side, one.money) for one in instructs), Decimal(0))
    group = {"tba_cusip": instructs[0].trade.cusip, **instructs[0].piece.terms(), "delivery_date": delivery}
    figures = {
        "system_price": system_price,
        **with_sign("tap", will_pay - agreed),
        **with_sign("fail_mark", Decimal(0)),
    }
    rows = [{"record": "02", **group, **figures}]
    for one in instructs:
        columns = _long_or_short(one.trade.side, one.piece, one.money)
        rows.append({"record": "03", **tba.terms(one.trade), **group, "instruct_id": one.id, **columns})
    return rows + [{"record": "04", **o.terms(delivery), **_long_or_short(o.side, o.piece, o.money)} for o in left]


def _long_or_short(side: str, piece: Piece, money: Decimal) -> Record:
    long = ("long_original_face", "long_current_face", "debit_net_money")
    short = ("short_original_face", "short_current_face", "credit_net_money")
    used = zip(long if side == "B" else short, (piece.original, piece.current, money), strict=True)
    return dict.fromkeys(long + short, 0) | dict(used)


def conversion(instruct: Instruct, obligation: Obligation) -> list[Record]:
    """A specified pool needs no instruct, and an obligation from a generic trade does not name it."""
    trade = instruct.trade
    shared = {
        **tba.terms(trade),
        **instruct.piece.terms(),
        "instruct_id": "" if trade.sub_type == "SPT" else instruct.id,
        "delivery_date": obligation.delivery,
        "price": trade.price,
        **with_sign("net_money", -toward_buyer(trade.side, instruct.money)),
    }
    unnamed = {} if trade.sub_type in ("SPT", "STIP") else {"trade_prefix": "", "trade_suffix": ""}
    return [
        {"record": "02" if trade.sub_type == "SPT" else "03", **shared},
        {"record": "04", **shared, **obligation.terms(obligation.delivery), **unnamed},
    ]
