"""Obligations and agency files for tests, with round figures.

The default is a buy of 1,000,000 original face of a 6% pool at 100, due on 4 November 2026. Three days' interest is
0.05%, so a face of 900,000 costs 900,450, and one of 890,000 costs 890,445.
"""

from datetime import date
from decimal import Decimal

from recon.simulator.market import with_check_digit
from tests import chain

POOL, POOL_CUSIP, OBLIGATION = "MA0001", with_check_digit("31418001"), "26300000000001"
TBA = with_check_digit("01F0606B")


def nov(day):
    return date(2026, 11, day)


def agency(*pools, month="112026", issuer="FRE", coupon="6.000"):
    """Each pool is a factor for the default pool, or a number, a CUSIP and a factor."""
    pools = [pool if isinstance(pool, tuple) else (POOL, POOL_CUSIP, pool) for pool in pools]
    header = "Security Identifier|CUSIP|Security Factor Date|Security Factor|Issuer|WA Net Interest Rate"
    lines = (f"{number}|{cusip}|{month}|{factor}|{issuer}|{coupon}" for number, cusip, factor in pools)
    return "".join(f"{line}\n" for line in (header, *lines)).encode()


def held(face=900_000, **fields):
    terms = {"obligation_id": OBLIGATION, "tba_cusip": TBA, "pool": POOL, "pool_cusip": POOL_CUSIP, "price": 100}
    terms |= {"settlement_date": nov(4), "delivery_date": nov(4), "original_face": 1_000_000, "current_face": face}
    return chain.listed(**terms | {"net_money": face * Decimal("1.0005"), "fail_charge": 0} | fields)


def updated(factor="0.89", **fields):
    """A Factor Update's row for an obligation that settled at 0.9."""
    face = 1_000_000 * Decimal(factor)
    money = face * Decimal("1.0005")
    figures = {"clearance_money": 900_450, "previous_factor": Decimal("0.9"), "updated_factor": Decimal(factor)}
    figures |= {"revised_current_face": face, "revised_net_money": money, "tap": 900_450 - money, "tap_sign": "C"}
    return held(**figures | fields)


def status(day, *rows):
    return chain.report("obligation_status", *rows, day=day)


def update(day, *rows):
    return chain.report("factor_update", *rows, day=day)
