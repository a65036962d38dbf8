"""Simulates one account's trades, and what happens to them from one pass to the next."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random
from typing import Any

from parsers import SettlementDate
from recon.rules.core.business_days import Calendar
from recon.simulator import market
from recon.simulator.market import MILLION

CALENDAR = Calendar()
DEALERS = ("DLRA", "DLRB", "DLRC", "DLRD")
Pools = tuple[tuple[str, Decimal], ...]  # each delivered pool's number and amount


@dataclass(frozen=True)
class Profile:
    """A simulated account: its code, and the form that its reports take."""

    code: str
    commitment_layout: str  # the layout of its Open Commitment
    confirm_layout: str  # the layout of its P&S
    broker: bool = False  # the account is a broker's, not a dealer's
    options_in_totals: bool = True  # the Open Commitment's footers include option trades


@dataclass(frozen=True, slots=True)
class Trade:
    number: str
    xref: str
    cusip: str
    side: str
    price: Decimal
    original: Decimal  # the original par
    open: Decimal  # the par that is still open
    traded: date
    settles: SettlementDate
    contra: str
    type: str
    sub_type: str
    status: str = "FMAT"
    pools: Pools = ()
    brokerage: Decimal = Decimal(0)  # in points of price

    def value(self, par: Decimal) -> Decimal:
        """Return the settlement value of this much par. Only a specified pool includes accrued interest."""
        if self.type == "OPTN":  # FICC publishes no formula for options, so use one that differs from the usual
            return market.cents(par / 200)
        return market.proceeds(par, self.price, self.cusip if self.sub_type == "SPT" else "", self.settles % 100)


@dataclass(frozen=True, slots=True)
class Event:
    """One activity on a trade, as the P&S reports it. `trade` is the trade's state after the activity."""

    activity: str
    trade: Trade
    par: Decimal
    pools: Pools = ()
    control: str = "FICCNOS"  # the control number on a NOS's pool records, which says why the par fell


@dataclass
class Desk:
    """One account's trades, by trade number."""

    profile: Profile
    rng: Random
    trades: dict[str, Trade] = field(default_factory=dict)
    issued: int = 0  # how many trade numbers have been given out

    def open_with(self, count: int, day: date) -> None:
        """Start the desk with `count` trades, made 15 to 24 business days before `day`."""
        for _ in range(count):
            trade = self.new_trade(CALENDAR.shift(day, -self.rng.randrange(15, 25)))
            if trade.settles % 100 and trade.settles <= SettlementDate.of(day) and trade.open > MILLION:
                trade = self._deliver(trade, MILLION).trade
            self.trades[trade.number] = trade

    def new_trade(self, day: date) -> Trade:
        rng = self.rng
        self.issued += 1
        trade_type = rng.choices(("TFTD", "SBOD", "OPTN"), (80, 17, 3))[0]
        settles = SettlementDate.of(CALENDAR.shift(day + timedelta(rng.randrange(60)), 1))
        par = MILLION * rng.choice((1, 2, 3, 5, 10))
        return Trade(
            number=f"{5800_000000 + self.issued}",
            xref=f"T{self.issued:08}",
            cusip=market.tba_cusip(rng, settles // 100 % 100),
            side=rng.choice("BS"),
            price=market.price(rng),
            original=par,
            open=par,
            traded=day,
            settles=settles if trade_type == "TFTD" else SettlementDate(settles // 100 * 100),
            contra=rng.choice(DEALERS),
            type=trade_type,
            sub_type=rng.choices(("TBA", "SPT", "STIP"), (6, 3, 1))[0] if trade_type == "TFTD" else "",
            status=rng.choices(("FMAT", "PMAT"), (30, 1))[0],
        )

    def advance(self, day: date, size: int) -> list[Event]:
        """Simulate one pass and return its events. About as many trades open as close, so about `size` stay open."""
        self.trades = {number: trade for number, trade in self.trades.items() if trade.open}
        events = [event for trade in self.trades.values() for event in self._random_events(trade, day)]
        for _ in range(max(size // 22, 3)):
            trade = self.new_trade(day)
            events.append(Event("TCR", trade, trade.open))
        for event in events:
            trade = self.trades[event.trade.number] = event.trade
            # A fully settled trade may stay on the Open Commitment for one more pass.
            if not trade.open and (trade.status != "FSET" or self.rng.random() < 0.5):
                del self.trades[trade.number]
        return events

    def _random_events(self, trade: Trade, day: date) -> list[Event]:
        """Choose what happens to a trade in this pass: nothing, or a match, delivery, reprice, netting or amendment."""
        draw, today = self.rng.random(), SettlementDate.of(day)
        if trade.status == "PMAT":
            return [Event("TCR", replace(trade, status="FMAT"), trade.open)] if draw < 0.3 else []
        if trade.settles % 100 and trade.settles <= today and draw < 0.15:
            return [self._deliver(trade, self.rng.choice((MILLION, trade.open)))]
        if trade.settles % 100 and trade.settles <= today and draw < 0.16:
            dummy_pools = (("999999", trade.open),)
            closed = Event(
                "NOS",
                replace(trade, open=Decimal(0), status="FSET", pools=trade.pools + dummy_pools),
                trade.open,
                dummy_pools,
            )
            return [closed, self._successor("RCRT", trade, day, price=market.price(self.rng))]
        if trade.type == "SBOD" and trade.settles // 100 <= today // 100 and draw < 0.2:
            dated = SettlementDate(trade.settles + 14)
            if draw < 0.04:
                return [Event("NCVT", replace(trade, type="TFTD", sub_type="TBA", settles=dated), trade.open)]
            netted = Event(self.rng.choice(("NCAN", "CAN")), replace(trade, open=Decimal(0), status="NCAN"), trade.open)
            return [netted, self._successor("NCRT", trade, day, type="SBON", settles=dated, contra="FTBA")]
        return self._amend(trade) if draw > 0.98 else []

    def _amend(self, trade: Trade) -> list[Event]:
        activity = self.rng.choice(("MOD", "GUP", "NOV", "CAN", "PCAN"))
        if activity == "PCAN":  # only one side asked to cancel, so the trade stays open
            return [Event("CAN", replace(trade, status="PCAN"), trade.open), Event("MOD", trade, trade.open)]
        changed = {
            "MOD": replace(trade, xref=f"M{trade.xref[1:]}"),
            "GUP": replace(trade, contra=self.rng.choice(DEALERS)),
            "NOV": replace(trade, contra="FTBA"),
            "CAN": replace(trade, open=Decimal(0), status="CAN"),
        }
        return [Event(activity, changed[activity], trade.open)]

    def _successor(self, activity: str, trade: Trade, day: date, **terms: Any) -> Event:
        """Return the event that creates a new trade to replace one that was repriced or netted."""
        fresh = self.new_trade(day)
        new = replace(
            trade, number=fresh.number, xref=fresh.xref, original=trade.open, status="FMAT", pools=(), **terms
        )
        return Event(activity, new, new.open)

    def _deliver(self, trade: Trade, lot: Decimal) -> Event:
        """Deliver pools against `lot` of the trade's par.

        Each pool may differ from its share of the lot by up to the allowed variance, except on a specified-pool trade.
        """
        rng, count = self.rng, self.rng.choice((2, 4, 5))
        slack = 0 if trade.sub_type == "SPT" else int(lot / count / 100) - 1
        pools = tuple(
            (f"MA{rng.randrange(10000):04}", lot / count + Decimal(rng.randint(-slack, slack)) / 100)
            for _ in range(count)
        )
        remaining = trade.open - lot
        after = replace(trade, open=remaining, status="PSET" if remaining else "FSET", pools=trade.pools + pools)
        return Event("NOS", after, sum((amount for _, amount in pools), Decimal(0)), pools)
