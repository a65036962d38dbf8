"""Made-up securities and prices, and the arithmetic of a trade's money."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from random import Random
from typing import Any

from stdnum import cusip as cusips

Record = dict[str, Any]
MILLION, CENT = Decimal(1_000_000), Decimal("0.01")
PRODUCTS = {"01F": "UMBS 30 YEAR", "02R": "FHLMC GOLD 30 YEAR", "21H": "GNMA II 30 YEAR"}
COUPONS = {"050": Decimal(5), "052": Decimal("5.5"), "060": Decimal(6)}


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(CENT, ROUND_HALF_UP)


@cache
def with_check_digit(stem: str) -> str:
    return stem + str(cusips.calc_check_digit(stem))


def tba_cusip(rng: Random, month: int) -> str:
    return with_check_digit(f"{rng.choice(list(PRODUCTS))}{rng.choice(list(COUPONS))}6{month:X}")


def price(rng: Random) -> Decimal:
    """Return a random price from 98 up to 103, in 256ths."""
    return Decimal(rng.randrange(98 * 256, 103 * 256)) / 256


def proceeds(face: Decimal, at: Decimal, cusip: str = "", day: int = 1) -> Decimal:
    """Return the money for `face` at the price `at`.

    If a `cusip` is given, interest at its coupon is added, accrued from the first of the month to `day`.
    """
    accrued = face * COUPONS[cusip[3:6]] / 100 * (day - 1) / 360 if cusip else 0
    return cents(face * at / 100 + accrued)


def with_sign(name: str, amount: Decimal, signs: str = "CD") -> Record:
    """Return an amount as two fields, its size and its sign. `signs` has the positive sign and then the negative."""
    return {name: abs(amount), f"{name}_sign": signs[amount < 0]}
