"""A pool obligation, and its rows on the daily reports from its creation to its close."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from recon.simulator.chain.diary import ACTIVITY, FACTOR_UPDATE, FAIL, STATUS, Diary
from recon.simulator.chain.tba import signed, toward_buyer
from recon.simulator.desk import CALENDAR
from recon.simulator.market import Record, cents, proceeds, with_check_digit, with_sign
from recon.simulator.mbsd import market_price

FUNDS_TARGET = Decimal("3.5")
_FLOOR_SINCE = date(2018, 7, 1)
_STATUS_AFTER = {"SETT": "SETT", "FCAN": "FCAN", "SUBC": "CANC", "CXFC": "CANC"}


@dataclass(frozen=True)
class Piece:
    """So much of a pool."""

    pool: str
    factor: Decimal
    original: Decimal
    current: Decimal

    def terms(self) -> Record:
        faces = {"original_face": self.original, "current_face": self.current}
        return {"pool": self.pool, "pool_cusip": with_check_digit(f"31{self.pool}"), **faces}


@dataclass(frozen=True)
class Obligation:
    id: str
    cusip: str
    piece: Piece
    side: str
    price: Decimal
    settles: date
    delivery: date  # the first day on which it can be delivered
    contra: str
    traded: date | None = None

    @property
    def money(self) -> Decimal:
        return proceeds(self.piece.current, self.price, self.cusip, self.settles.day)

    def terms(self, day: date) -> Record:
        """While it fails, its delivery date keeps up with the report's."""
        return self.piece.terms() | {
            "obligation_id": self.id,
            "tba_cusip": self.cusip,
            "side": self.side,
            "price": self.price,
            "net_money": self.money,
            "settlement_year": self.settles.year,
            "settlement_month": self.settles.month,
            "settlement_date": self.settles,
            "delivery_date": max(self.delivery, day),
            "trade_date": self.traded,
            "contra": self.contra,
        }

    def charge(self, until: date) -> Record:
        """For each calendar day from settlement to the one before `until`. Each month is rounded apart."""
        months = Counter((self.settles + timedelta(n)).replace(day=1) for n in range((until - self.settles).days))
        amounts = (cents(self.money * _fail_rate(month) * days / 36000) for month, days in months.items())
        return with_sign("fail_charge", toward_buyer(self.side, sum(amounts, Decimal(0))))

    def principal_interest(self, day: date) -> Record:
        """A seller who still holds the pool at a month's end owes the buyer that month's payment."""
        owed = cents(self.piece.current / 100) if day.replace(day=1) > self.settles else Decimal(0)
        return with_sign("principal_interest", toward_buyer(self.side, owed))


def _fail_rate(day: date) -> Decimal:
    return max(2 - FUNDS_TARGET, Decimal(1 if day >= _FLOOR_SINCE else 0))


def live(diary: Diary, obligation: Obligation, opening: str, opened: date, closing: str, closed: date) -> None:
    """`opening` and `closing` are the activities with which it begins and ends."""
    for day, activity, status in ((opened, opening, "RND"), (closed, closing, _STATUS_AFTER[closing])):
        row = {"record": "02", **obligation.terms(day), "activity": activity, "status": status}
        row |= obligation.charge(row["delivery_date"] if status in ("RND", "SETT") else obligation.settles)
        row["clearance_money"] = obligation.money if status == "SETT" else 0
        diary[day].rows[ACTIVITY].append(row)
        if status == "SETT":
            month_end = (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)
            diary[CALENDAR.shift(month_end, 1)].cash["TMP"] += signed(row, "fail_charge")
    day = opened
    while day <= closed:
        status = _STATUS_AFTER[closing] if day == closed else "RND"
        row = {"record": "02", **obligation.terms(day), **obligation.principal_interest(day), "status": status}
        mark = market_price((obligation.settles.year * 100 + obligation.settles.month, obligation.cusip), day)
        diary[day].rows[STATUS].append(row | {"market_price": mark})
        if status == "RND" and row["delivery_date"] == day:
            diary[day].rows[FAIL].append(row | obligation.charge(day + timedelta(1)))
        day = CALENDAR.shift(day, 1)


def update_factor(diary: Diary, obligation: Obligation, day: date, factor: Decimal) -> None:
    row = factor_update_row(obligation, factor)
    diary[day].rows[FACTOR_UPDATE].append(row)
    diary[CALENDAR.shift(day, 1)].cash["FAC"] += signed(row)


def factor_update_row(obligation: Obligation, factor: Decimal) -> Record:
    """It settled on a factor that has since fallen, so the buyer paid too much."""
    face = cents(obligation.piece.original * factor)
    money = proceeds(face, obligation.price, obligation.cusip, obligation.settles.day)
    return {
        "record": "02",
        **obligation.terms(obligation.delivery),
        "clearance_money": obligation.money,
        "previous_factor": obligation.piece.factor,
        "updated_factor": factor,
        "revised_current_face": face,
        "revised_net_money": money,
        **with_sign("tap", toward_buyer(obligation.side, obligation.money - money)),
    }
