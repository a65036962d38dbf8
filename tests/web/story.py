"""Reports that tell one story, for the pages of trades and obligations.

The default obligation is a sell for 3,600,000.00, due on Monday. At 1% a year its fail charge is 100.00 a day.
"""

from decimal import Decimal

from tests import chain
from tests.build import CUSIP, MON
from tests.chain import POOL, POOL_CUSIP

_COMMON = {
    "tba_cusip": CUSIP,
    "pool": POOL,
    "pool_cusip": POOL_CUSIP,
    "side": "S",
    "contra": "FICC",
    "settlement_year": "2026",
    "settlement_month": "11",
    "settlement_date": MON,
    "delivery_date": MON,
    "original_face": 3_600_000,
    "current_face": 3_600_000,
    "price": 100,
    "net_money": 3_600_000,
}


def report(layout, *rows, day=MON):
    return chain.report(layout, *(_COMMON | row for row in rows), day=day)


def number(trade, name="trade"):
    return {f"{name}_prefix": trade[:4], f"{name}_suffix": trade[4:]}


def owed(id=77, **fields):
    return {"record": "02", "obligation_id": f"{id:014}", "status": "RND"} | fields


def failing(day, *charges):
    """An Obligation Fail report in which obligation 77 has the first charge, 78 the second, and so on."""
    rows = (
        owed(id, delivery_date=day, fail_charge=charge and Decimal(charge), fail_charge_sign=charge and "D")
        for id, charge in enumerate(charges, 77)
    )
    return report("obligation_fail", *rows, day=day)


def pool_net(day=MON):
    short = {"short_original_face": 3_600_000, "short_current_face": 3_600_000, "credit_net_money": 3_600_000}
    figures = short | dict.fromkeys(("long_original_face", "long_current_face", "debit_net_money"), 0)
    return report(
        "pool_net_detail",
        {"record": "02", "system_price": 100, "tap": 0},
        {"record": "03", "instruct_id": "0005948-111226", **figures},
        {"record": "04", "obligation_id": f"{77:014}", **figures},
        day=day,
    )
