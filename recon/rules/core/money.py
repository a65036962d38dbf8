"""Exact arithmetic on amounts stored as scaled integers. Par × price can overflow 64 bits, so products use 128."""

import polars as pl

# The decimal places of an amount, a price and a pool factor.
CENTS, PRICE, FACTOR = 2, 12, 9
COUPON = 3  # the decimal places of a coupon, in percent
MAX_CENTS = 2**63 - 1  # the largest amount that a 64-bit column can hold
# Prices are in percent, so par in cents × a scaled price is this many times too large.
_PRICE_UNIT = 100 * 10**PRICE


def wide(value: str | int | pl.Expr) -> pl.Expr:
    """A column, number or expression as a 128-bit integer."""
    if isinstance(value, int):
        return pl.lit(value, pl.Int128)
    return (pl.col(value) if isinstance(value, str) else value).cast(pl.Int128)


def divide(numerator: pl.Expr, denominator: int | pl.Expr) -> pl.Expr:
    """Divide, rounding halves away from zero, so that a loss rounds to the same size as an equal profit."""
    divisor = wide(denominator)
    return numerator.sign() * ((numerator.abs() + divisor // 2) // divisor)


def value_at(par: str | pl.Expr, price: str | pl.Expr) -> pl.Expr:
    """par × price / 100, rounded to the cent."""
    return divide(wide(par) * wide(price), _PRICE_UNIT)


def value_with_accrued(par: str, price: str, quarters: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Like `value_with_coupon`, for a coupon in quarters of a percent."""
    return value_with_coupon(par, price, quarters * 250, day)


def value_with_coupon(par: str, price: str, coupon: pl.Expr, day: pl.Expr) -> pl.Expr:
    """par × price / 100 + par × coupon% × (day − 1) / 360, rounded once.

    `coupon` has `COUPON` decimal places, and `day` is the settlement date's day of the month.
    """
    per_year = 10**COUPON * 360
    rate = wide(price) * per_year + wide(coupon) * wide(day - 1) * 10**PRICE
    return divide(wide(par) * rate, _PRICE_UNIT * per_year)


def coupon_quarters(cusip: str) -> pl.Expr:
    """A TBA CUSIP's coupon in quarters of a percent; null where it cannot be read."""
    code = pl.col(cusip)
    whole, quarters = (code.str.slice(*at).cast(pl.Int64, strict=False) for at in ((3, 2), (5, 1)))
    return pl.when(code.str.contains(r"^[0-9]{2}[A-Z][0-9]{2}[0-3]")).then(whole * 4 + quarters)


def signed(amount: str, negative: str = "D") -> pl.Expr:
    """The column `amount`, made negative where its sign column, `<amount>_sign`, holds the code `negative`."""
    return pl.when(pl.col(f"{amount}_sign") == negative).then(-pl.col(amount)).otherwise(amount)


def allowed_variance(amount: pl.Expr, millionths: int | pl.Expr) -> pl.Expr:
    """The variance allowed on an amount: `millionths` parts in a million of it, rounded down to whole cents."""
    return wide(amount).abs() * wide(millionths) // 10**6


def text(value: str | pl.Expr, places: int = CENTS) -> pl.Expr:
    """Format a scaled integer as a decimal. Prices and factors lose trailing zeros after the second decimal place."""
    number = wide(value)
    if not places:
        return number.cast(pl.String)
    digits = number.abs().cast(pl.String).str.zfill(places + 1)
    fraction = digits.str.tail(places)
    if places > CENTS:
        fraction = fraction.str.strip_chars_end("0").str.pad_end(CENTS, "0")
    sign = pl.when(number < 0).then(pl.lit("-")).otherwise(pl.lit(""))
    return pl.concat_str(sign, digits.str.head(-places), pl.lit("."), fraction)


def date_text(settlement_date: pl.Expr) -> pl.Expr:
    """Format YYYYMMDD as YYYY-MM-DD. Day 00, which means that the day is not yet set, is kept."""
    digits = settlement_date.cast(pl.String)
    return pl.concat_str(digits.str.slice(0, 4), digits.str.slice(4, 2), digits.str.slice(6, 2), separator="-")


def pool_key(pool: str = "pool") -> pl.Expr:
    """A pool number without leading zeros, for matching.

    The P&S pads pool numbers, and the Open Commitment does not.
    """
    return pl.col(pool).str.strip_chars_start("0")


def is_dummy_pool(pool: str = "pool") -> pl.Expr:
    """Whether the pool number is a placeholder that names no real pool."""
    return pool_key(pool).is_in(["999999", "9999999"])
