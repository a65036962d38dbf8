"""Reports from netting to cash, for tests. Each default row has figures that DTCC published, or round ones."""

import json
from datetime import date
from decimal import Decimal

import parsers
from recon.simulator.mbsd import enveloped
from tests.build import CUSIP, MON, T1, T2, TUE

POOL, POOL_CUSIP, OBLIGATION = "AB0001", "037833100", "00162100000157"
_AMOUNTS = ("par", "price", "value", "face", "money", "tap", "charge", "interest")


def _row(defaults, fields):
    row = defaults | fields
    if number := row.pop("number", None):
        row |= {"trade_prefix": number[:4], "trade_suffix": number[4:]}
    return {name: Decimal(v) if name.endswith(_AMOUNTS) and v is not None else v for name, v in row.items()}


def report(layout, *rows, day=MON, account="ALFA", aggregate="01"):
    """Its participant id is 731."""
    whole = enveloped(layout, account, day, "", [{"account": account} | row for row in rows])
    whole[0]["aggregate"] = aggregate
    return parsers.write(layout, whole)


def netted(**fields):
    keys = {"record": "02", "tba_cusip": CUSIP, "number": T1, "trade_type": "SBOD", "side": "B"}
    figures = {"par": 999_999, "trade_price": "100.125", "trade_value": "1001249.00", "system_price": "102.84375"}
    figures |= {"system_value": "1028436.47", "tap": "27187.47", "tap_sign": "C"}
    return _row(keys | figures | {"settlement_year": "2026", "settlement_month": "11"}, fields)


def net_trade(**fields):
    keys = {"record": "03", "tba_cusip": CUSIP, "number": T2, "trade_type": "SBON", "side": "B"}
    figures = {"par": 999_999, "settlement_price": "102.84375", "settlement_value": "1028436.47"}
    return _row(keys | figures | {"settlement_date": date(2026, 11, 19)}, fields)


def repriced(**fields):
    keys = {"record": "02", "tba_cusip": CUSIP, "number": T1, "trade_type": "TFTD", "side": "S", "settlement_date": TUE}
    figures = {"open_par": 2_000_000, "trade_price": "99.9375", "settlement_value": 1_998_750}
    figures |= {"system_price": "116.21875", "system_value": 2_324_375, "tap": 325_625, "tap_sign": "D"}
    return _row(keys | figures | {"replacement_prefix": T2[:4], "replacement_suffix": T2[4:]}, fields)


def variance(**fields):
    keys = {"record": "03", "tba_cusip": CUSIP, "number": T1, "trade_type": "TFTD", "side": "B", "settlement_date": TUE}
    figures = {"variance_par": "521.60", "over_under": "U", "trade_price": "101.25", "system_price": "110.90625"}
    return _row(keys | figures | {"tap": "50.37", "tap_sign": "C"}, fields)


# 291,096 of a 2.5% coupon at 103.34375, settling on a 19th: 300,829.5225 + 363.87 = 301,193.39.
_TERMS = {
    "tba_cusip": "01F022477",
    "pool": POOL,
    "pool_cusip": POOL_CUSIP,
    "side": "B",
    "settlement_date": date(2016, 7, 19),
    "delivery_date": date(2016, 7, 29),
    "contra": "FICC",
    "original_face": 291_096,
    "current_face": 291_096,
    "price": "103.34375",
    "net_money": "301193.39",
}


def pool_net(**fields):
    return _row(_TERMS | {"record": "02", "system_price": "103.34375", "tap": "642.95", "tap_sign": "C"}, fields)


def _long_or_short(record, side, face, money, fields):
    held, paid = ("long", "debit") if side == "B" else ("short", "credit")
    figures = {
        f"{way}_{which}_face": face * (way == held) for way in ("long", "short") for which in ("original", "current")
    }
    figures |= {"debit_net_money": 0, "credit_net_money": 0, f"{paid}_net_money": money}
    return _row(_TERMS | {"record": record, "side": side} | figures, fields)


def instruct(side="B", face=291_096, money="300550.44", **fields):
    return _long_or_short("03", side, face, money, {"instruct_id": "0000016-072716"} | fields)


def net_obligation(side="B", face=291_096, money="301193.39", **fields):
    return _long_or_short("04", side, face, money, {"obligation_id": OBLIGATION} | fields)


def converted(record="02", **fields):
    """A specified-pool trade (02), an instruct (03) or the obligation made (04)."""
    keys = {"record": record, "number": T1, "trade_type": "TFTD", "sub_type": "SPT" if record == "02" else "STIP"}
    return _row(_TERMS | keys | {"obligation_id": OBLIGATION, "net_money_sign": "D"}, fields)


def listed(**fields):
    """A row for the Activity, the Status or the Fail. Each takes the fields that it has."""
    keys = {"record": "02", "settlement_year": "2016", "settlement_month": "07", "obligation_id": OBLIGATION}
    figures = {
        "fail_charge": "146.41",
        "fail_charge_sign": "C",
        "principal_interest": 0,
        "principal_interest_sign": "C",
    }
    return _row(_TERMS | keys | figures | {"status": "RND", "activity": "NET"}, fields)


def fund_settlement(day, *blocks, total=None, account="000PART1", indent=1):
    """Each block is an aggregate and its items, by their letters. Totals are right unless one is given."""
    funds = []
    for aggregate, items in blocks:
        amounts = {f"some_item-{key}" if key.isupper() else key: amount for key, amount in items.items()}
        right = sum(Decimal(amount) for key, amount in items.items() if key.isupper() or key.endswith("adjustments"))
        funds.append({"part_agg": aggregate, "mbs_part_total": f"{right:.2f}", **amounts})
    right = sum(Decimal(block["mbs_part_total"]) for block in funds)
    message = {"dep_acct": account, "created_ts": f"{day:%Y%m%d}053000", "bus_dt": f"{day:%Y%m%d}"}
    message |= {"stl_dt": f"{day:%Y%m%d}", "total_funds": total or f"{right:.2f}"} | (
        {"mbs_funds": funds} if funds else {}
    )
    header, trailer = (f"Fund_Settlement_EOD_{part}_{day:%Y%m%d}_{account}" for part in ("Header", "Trailer"))
    return "\n".join([header, json.dumps(message, indent=indent), trailer, ""]).replace("\n", "\r\n").encode()
