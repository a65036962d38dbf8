"""Turns a simulated account's trades into the records of MBSD's Open Commitment, P&S and Factor Update."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from random import Random

from parsers import SettlementDate, load_layout
from parsers.formats import format_of
from recon.simulator import market
from recon.simulator.desk import Event, Profile, Trade
from recon.simulator.market import Record, cents, with_sign

COMPRESSED = "open_commitment_compressed"
PARTICIPANT_ID = "731"


def enveloped(
    layout: str, account: str, day: date, report_pass: str, body: list[Record], aggregate: str = "01"
) -> list[Record]:
    """Wrap a report's records in an MBSD header and a trailer with the right counts."""
    cards = load_layout(layout).records
    header = {
        "record": "01",
        "report_id": format_of(layout).report_ids[0],
        "participant_id": PARTICIPANT_ID,
        "aggregate": aggregate,
        "account": account,
        "participant_name": "EXAMPLE SECURITIES LLC",
        "business_date": day,
        "pass": report_pass,
    }
    physical = sum(len(cards[row["record"]]) for row in body) + 2
    return [header, *body, {"record": "99", "account": account, "logical_count": len(body), "physical_count": physical}]


def group_of(trade: Trade) -> tuple[int, str]:
    """Return the key of the trade's CUSIP group: its settlement month, as YYYYMM, and its CUSIP."""
    return trade.settles // 100, trade.cusip


def market_price(group: tuple[int, str], day: date) -> Decimal:
    """Return the group's market price for the day. It is the same in every account and for every seed."""
    return market.price(Random(f"{group}")) + Decimal(Random(f"{group}{day}").randint(-8, 8)) / 32


def _group_keys(profile: Profile, group: tuple[int, str]) -> Record:
    month, cusip = group
    return {"settlement_year": month // 100, "settlement_month": month % 100, "cusip": cusip, "account": profile.code}


def _trade_keys(profile: Profile, trade: Trade) -> Record:
    return _group_keys(profile, group_of(trade)) | {"trade_prefix": trade.number[:4], "trade_suffix": trade.number[4:]}


def _group_header(profile: Profile, group: tuple[int, str]) -> Record:
    description = f"{market.PRODUCTS[group[1][:3]]} {market.COUPONS[group[1][3:6]]}%"
    return {"record": "02", **_group_keys(profile, group), "description": description}


def _terms(profile: Profile, trade: Trade) -> Record:
    """Return the trade's terms under the field names of all layouts. The writer ignores fields that a layout lacks."""
    return _trade_keys(profile, trade) | {
        "xref": trade.xref,
        "status": trade.status,
        "trade_type": trade.type,
        "sub_type": trade.sub_type,
        "option_type": "CALL" if trade.type == "OPTN" else "",
        "side": trade.side,
        "settlement_date": trade.settles,
        "contra": trade.contra,
        "buy_dealer": trade.contra,
        "sell_dealer": "DLRS",
        "commission": 0,
        **dict.fromkeys(("entry_date", "trade_date", "match_date"), trade.traded),
        **dict.fromkeys(("trade_price", "settlement_price", "buy_price", "sell_price"), trade.price),
        **(_brokered(trade) if trade.brokerage else {}),
    }


def _brokered(trade: Trade) -> Record:
    """The broker's commission is the gap between the two prices."""
    return {
        "trade_price": trade.price + (trade.brokerage if trade.side == "B" else -trade.brokerage),
        "commission": cents(trade.original * trade.brokerage / 100),
    }


def _instruction(profile: Profile, trade: Trade) -> Record:
    instruction = {
        "instruction_code": "MAXP",
        "instruction_description": "MAXIMUM POOLS A MILLION",
        "instruction_value": "5",
    }
    return {"record": "04", **_trade_keys(profile, trade), **instruction}


def commitment(profile: Profile, trades: Iterable[Trade], day: date, errors: dict[str, Record]) -> list[Record]:
    """Return the records of an Open Commitment, without its header and trailer.

    `errors` has amounts to add to a trade's figures. They are added before totalling, so the footers still agree.
    """
    compressed = profile.commitment_layout == COMPRESSED
    cusip_footer, report_footer, broker = ("05", "06", "07") if compressed else ("06", "07", "08")
    body: list[Record] = []
    buckets: Counter[str] = Counter()
    today = SettlementDate.of(day)
    for group, members in groupby(sorted(trades, key=lambda t: (group_of(t), t.number)), group_of):
        mark = market_price(group, day)
        body.append(_group_header(profile, group) | {"market_price": mark})
        totals: dict[str, Decimal] = defaultdict(Decimal)
        for trade in members:
            figures = {
                "open_par": trade.open,
                "original_par": trade.original,
                "settled_par": trade.original - trade.open,
                "settlement_value": trade.value(trade.open),
                "market_value": cents(trade.open * mark / 100),
                "profit_loss": cents(trade.open * (mark - trade.price) / 100) * (1 if trade.side == "B" else -1),
            }
            for name, error in errors.get(trade.number, {}).items():
                figures[name] += error
            record = broker if profile.broker else "03"
            body.append(
                {
                    "record": record,
                    **_terms(profile, trade),
                    **figures,
                    **with_sign("profit_loss", figures["profit_loss"]),
                }
            )
            if not compressed:
                body += _instruction_and_pools(profile, trade)
            if trade.type == "OPTN" and not profile.options_in_totals:
                continue
            forward = trade.settles > today or (trade.settles % 100 == 0 and group[0] >= today // 100)
            for side in ("buy", "sell") if profile.broker else ("buy" if trade.side == "B" else "sell",):
                bucket = f"{'forward' if forward else 'fail'}_{side}"
                buckets[f"{bucket}_count"] += 1
                totals[f"{side}_profit_loss"] += figures["profit_loss"]
                for name in ("open_par", "settlement_value"):
                    totals[f"{side}_{name}"] += figures[name]
                    buckets[f"{bucket}_{name}"] += int(figures[name] * 100)
        footer = _totals(profile, cusip_footer, totals)
        for side in ("buy", "sell"):
            footer |= with_sign(f"{side}_profit_loss", totals[f"{side}_profit_loss"])
        body.append(footer | _group_keys(profile, group))
    if body:
        sums = {n: Decimal(v) if n.endswith("count") else Decimal(v) / 100 for n, v in buckets.items()}
        body.append(_totals(profile, report_footer, sums))
    return body


def _totals(profile: Profile, record: str, sums: dict[str, Decimal]) -> Record:
    """As on a mainframe, a total too wide for its field loses its leading digits."""
    fields = load_layout(profile.commitment_layout).fields(record)
    numbers = {
        n: sums.get(n, Decimal(0)) % 10 ** (f.length - f.places) for n, f in fields.items() if f.type == "number"
    }
    return {"record": record, "account": profile.code, **numbers}


def _instruction_and_pools(profile: Profile, trade: Trade) -> Iterator[Record]:
    """Yield the records that follow a trade on the full Open Commitment: its stipulation, and its pools in fours."""
    if trade.sub_type == "STIP":
        yield _instruction(profile, trade)
    for start in range(0, 0 if profile.broker else len(trade.pools), 4):
        row = {"record": "05", **_trade_keys(profile, trade)}
        for slot, (pool, amount) in enumerate(trade.pools[start : start + 4], 1):
            row |= {f"pool_{slot}": pool, f"amortized_value_{slot}": amount, f"control_number_{slot}": "FICCNOS"}
        yield row


def confirms(profile: Profile, events: list[Event], day: date) -> list[Record]:
    """Return the records of a P&S that reports these events, without its header and trailer."""
    body: list[Record] = []
    for group, members in groupby(sorted(events, key=lambda e: group_of(e.trade)), lambda e: group_of(e.trade)):
        body.append(_group_header(profile, group))
        for event in members:
            trade = event.trade
            value = trade.value(trade.open if event.activity == "NOS" else event.par)
            figures = {"activity": event.activity, "par": event.par, "settlement_value": value}
            body.append({"record": "06" if profile.broker else "03", **_terms(profile, trade), **figures})
            if event.activity == "TCR" and trade.sub_type == "STIP" and profile.confirm_layout.endswith("rje"):
                body.append(_instruction(profile, trade))
            for pool, amount in () if profile.broker else event.pools:
                delivery = {
                    "pool": pool.zfill(7),
                    "amortized_value": amount,
                    "control_number": event.control,
                    "match_date": day,
                }
                body.append({"record": "05", **_trade_keys(profile, trade), **delivery})
    return body


def obligation(rng: Random, account: str, day: date, number: int, errors: Record | None = None) -> Record:
    """Return a random Factor Update record.

    `errors` has an amount to add to a figure, under the id of the rule that should catch it. Later figures are computed
    from the wrong figure, so that only that rule breaks.
    """
    wrong: Record = defaultdict(int, errors or {})
    cusip, price, side = market.tba_cusip(rng, day.month), market.price(rng), rng.choice("BS")
    settles, face = day.replace(day=min(day.day, 4)), Decimal(rng.randrange(500_000, 40_000_000))
    previous = Decimal(rng.randrange(500_000_000, 990_000_000)) / 10**9
    updated = previous - Decimal(rng.randrange(1_000_000, 9_000_000)) / 10**9
    current = cents(face * previous) + wrong["current_face"]
    revised = cents(face * updated) + wrong["revised_face"]
    before = market.proceeds(current, price, cusip, settles.day)
    after = market.proceeds(revised, price, cusip, settles.day) + wrong["net_money"]
    return {
        "record": "02",
        "tba_cusip": cusip,
        "account": account,
        "pool": f"C{number:05X}",
        "pool_cusip": market.with_check_digit(f"314{number:05X}"),
        "obligation_id": f"{day:%y%j}{number:09}",
        "side": side,
        "trade_date": settles.replace(day=1),
        "settlement_date": settles,
        "delivery_date": settles,
        "contra": "FICC",
        "original_face": face,
        "current_face": current,
        "price": price,
        "clearance_money": before,
        "previous_factor": previous,
        "updated_factor": updated,
        "revised_current_face": revised,
        "revised_net_money": after,
        "tap": before - after + wrong["tap_amount"],
        "tap_sign": "C" if (side == "B") != bool(wrong["tap_direction"]) else "D",
    }
