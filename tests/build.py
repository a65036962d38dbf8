"""Small reports for tests. A default trade is right by hand arithmetic:

a buy of 1,000,000 at 100, marked at 101, so worth 1,000,000 and 1,010,000 with a profit of 10,000.
"""

import json
from datetime import date
from decimal import Decimal
from itertools import count

import parsers
from parsers.tables import tables
from recon.kinds.inputs import AccountPolicy, ReportSheet
from recon.rules.core.verdict import judge
from recon.simulator.mbsd import enveloped

FULL, COMPRESSED = "open_commitment", "open_commitment_compressed"
RJE, NDM = "purchase_sale_rje", "purchase_sale_ndm"
MON, TUE, WED, THU = (date(2026, 11, day) for day in (16, 17, 18, 19))
CUSIP = "01F0526B3"  # a 5.5% coupon
T1, T2, T3 = "5800000001", "5800000002", "5800000003"
_GROUP = {"settlement_year": "2026", "settlement_month": "11", "cusip": CUSIP, "account": "ALFA"}
_ids = count(1)


def _amounts(fields):
    """Text with a decimal point is an amount."""
    return {
        n: Decimal(v) if isinstance(v, str) and v.replace(".", "", 1).lstrip("-").isdigit() and "." in v else v
        for n, v in fields.items()
    }


def trade(number=1, open_par=1_000_000, **fields):
    row = {
        "trade_prefix": "5800",
        "trade_suffix": f"{number:06}",
        "xref": f"REF{number}",
        "status": "FMAT",
        "trade_type": "TFTD",
        "sub_type": "TBA",
        "side": "B",
        "contra": "DLRA",
        "trade_date": MON,
        "settlement_date": 20261125,
        "settlement_price": 100,
        "trade_price": 100,
        "buy_price": 100,
        "sell_price": 100,
        "open_par": open_par,
        "original_par": open_par,
        "settled_par": 0,
        "settlement_value": open_par,
        "market_value": Decimal(open_par) * 101 / 100,
        "profit_loss": Decimal(open_par) / 100,
        "profit_loss_sign": "D" if fields.get("side") == "S" else "C",
        "pools": [],
    }
    return _GROUP | row | _amounts(fields)


def partly(number=1, open_par=1_000_000, settled=1_000_000, **fields):
    usual = {
        "status": "PSET",
        "original_par": open_par + settled,
        "settled_par": settled,
        "pools": [("MA0001", settled)],
    }
    return trade(number, open_par, **usual | fields)


def _footer(layout, record, values):
    fields = parsers.load_layout(layout).fields(record)
    zeros = {
        name: 0 if field.type == "number" else "C"
        for name, field in fields.items()
        if field.type == "number" or name.endswith("_sign")
    }
    return {"record": record, **_GROUP, **zeros, **_amounts(values)}


def commitment(
    *trades, layout=FULL, day=MON, report_pass="P", broker=False, group=None, footer=None, totals=None, trailer=None
):
    """Footers are the plain sums, with every trade forward, unless `footer` or `totals` says otherwise."""
    codes = ("05", "06", "07") if layout == COMPRESSED else ("06", "07", "08")
    body, sums, buckets = [], {}, {}
    for one in trades:
        body.append({"record": codes[2] if broker else "03", **one})
        for start in range(0, len(one["pools"]) if layout != COMPRESSED else 0, 4):
            slots = {
                f"{name}_{n}": value
                for n, pool in enumerate(one["pools"][start : start + 4], 1)
                for name, value in zip(("pool", "amortized_value"), pool, strict=True)
            }
            body.append({**one, "record": "05", **_amounts(slots)})
        profit = (one["profit_loss"] or 0) * (-1 if one["profit_loss_sign"] == "D" else 1)
        for side in ("buy", "sell") if broker else ("sell" if one["side"] == "S" else "buy",):
            for name, value in (
                ("open_par", one["open_par"]),
                ("settlement_value", one["settlement_value"]),
                ("profit_loss", profit),
                ("count", 1),
            ):
                sums[f"{side}_{name}"] = buckets[f"forward_{side}_{name}"] = sums.get(f"{side}_{name}", 0) + value
    for name in [name for name in sums if name.endswith("profit_loss")]:
        sums |= {name: abs(sums[name]), f"{name}_sign": "D" if sums[name] < 0 else "C"}
    if trades:
        cusip = {"cusip": trades[0]["cusip"]}
        header = {"record": "02", **_GROUP, **cusip, "market_price": 101, **_amounts(group or {})}
        body = [
            header,
            *body,
            _footer(layout, codes[0], sums | cusip | (footer or {})),
            _footer(layout, codes[1], totals or buckets),
        ]
    rows = enveloped(layout, "ALFA", day, report_pass, body)
    rows[-1] |= trailer or {}
    return parsers.write(layout, rows)


def event(activity, number=1, par=1_000_000, **fields):
    return trade(number, **{"activity": activity, "par": Decimal(par), "settlement_value": Decimal(par)} | fields)


def nos(number=1, par=1_000_000, **fields):
    return event("NOS", number, par, **{"status": "PSET", "pools": [("0MA0001", par)]} | fields)


def confirms(*events, layout=NDM, day=TUE, report_pass="P", broker=False, trailer=None):
    body = [{"record": "02", **_GROUP}] if events else []
    for one in events:
        body.append({"record": "06" if broker else "03", **one})
        body += [
            {**one, "record": "05", "pool": pool, "amortized_value": Decimal(amount)} for pool, amount in one["pools"]
        ]
    rows = enveloped(layout, "ALFA", day, report_pass, body)
    rows[-1] |= trailer or {}
    return parsers.write(layout, rows)


def obligation(number=1, **fields):
    """DTCC's published figures: a buy of a 3% coupon that settles on day 3."""
    row = {
        "record": "02",
        "tba_cusip": "01F030652",
        "account": "ALFA",
        "pool": "AB0001",
        "pool_cusip": "037833100",
        "obligation_id": f"{number:014}",
        "side": "B",
        "settlement_date": date(2015, 5, 3),
        "original_face": 2_059_671,
        "current_face": "2049372.65",
        "price": 103,
        "clearance_money": "2111195.39",
        "previous_factor": "0.995",
        "updated_factor": "0.994677",
        "revised_current_face": "2048707.37",
        "revised_net_money": "2110510.04",
        "tap": "685.35",
        "tap_sign": "C",
    }
    return _amounts(row | fields)


def factor_update(*obligations, day=MON):
    return parsers.write("factor_update", enveloped("factor_update", "ALFA", day, "", list(obligations)))


def books(*rows, header="Account,Ref,Trade Number,CUSIP,Side,Open Par,Price,Settlement Date,Contra"):
    return "\n".join([header, *rows]).encode()


def books_of(day, *rows, without=()):
    """The firm's file, less some of its columns."""
    lines = [line.split(",") for line in books(*rows).decode().splitlines()]
    kept = [place for place, name in enumerate(lines[0]) if name not in without]
    return f"books-{day}.csv", "\n".join(",".join(line[place] for place in kept) for line in lines).encode()


def booked(
    ref="REF1", number=T1, par=1_000_000, side="B", price="100", settles="2026-11-25", contra="DLRA", cusip=CUSIP
):
    return f"ALFA,{ref},{number},{cusip},{side},{par},{price},{settles},{contra}"


def sheet(data):
    [report] = parsers.read(data).reports
    return ReportSheet(
        next(_ids),
        report.kind,
        report.layout.name,
        report.business_date,
        report.report_pass,
        tables(report),
        report.counts(),
    )


def outcome(comparisons):
    """`passed`, `in part`, `not checked`, or each differing field as (name, expected, actual)."""
    verdict = judge(comparisons)
    fields = [field for text in verdict.findings["fields"] for field in json.loads(text)]
    if fields:
        return [(field["name"], field["expected"], field["actual"]) for field in fields]
    if len(verdict.unchecked):
        return "in part" if verdict.partly == len(verdict.unchecked) else "not checked"
    return "passed" if verdict.passed else "no rows"


def check(rule, data, **policy):
    return outcome(rule(sheet(data), AccountPolicy(**policy)))
