"""A DNA Status for tests. The default request has DTCC's published figures."""

from decimal import Decimal

import parsers
from recon.simulator.mbsd import enveloped
from tests.build import CUSIP, MON, T1, T2, T3, TUE

DNA_ID = "7000000001"


def paired(number, side, par, price, value, **fields):
    figures = {"par": Decimal(par), "trade_price": Decimal(price), "settlement_value": Decimal(value)}
    keys = {"record": "03", "trade_prefix": number[:4], "trade_suffix": number[4:], "trade_type": "TFTD"}
    return keys | {"side": side, "trade_date": MON, "original_par": 20_000_000} | figures | fields


SELL = paired(T1, "S", 10_000_000, "100.142578125", "10014257.81")
OTHER_SELL = paired(T2, "S", 5_000_000, "99.9375", "4996875.00")
BUY = paired(T3, "B", 15_000_000, "100.029296875", "15004394.53")


def request(trades=(SELL, OTHER_SELL, BUY), dna_id=DNA_ID, tap="6738.28", **fields):
    keys = {"tba_cusip": CUSIP, "account": "ALFA", "dna_id": dna_id, "dna_xref": "PAIR1", "settlement_date": TUE}
    head = {"record": "02", "status": "STLD", "tap": Decimal(tap), "tap_sign": "C"} | fields
    return [keys | row for row in (head, *trades)]


def dna_status(*rows, day=MON):
    return parsers.write("dna_status", enveloped("dna_status", "ALFA", day, "", list(rows)))
