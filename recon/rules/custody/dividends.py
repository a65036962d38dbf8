"""Rules on a DTC dividend statement, and the cash that it says is due. All of these rules are assumed.

`parsers.codes.DTC_RECORD_TYPES` names the record types. Type 10 is a notice of an announced position, 20 is a revision,
30 is an adjustment and 36 is a fail adjustment.
"""

import polars as pl

from parsers.codes import DTC_RATE_POWERS
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import divide, text, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words

RATE = 6  # decimal places of a rate, and of shares due
ANNOUNCEMENT = ["participant_number", "cusip", "activity_type", "record_date", "payable_date", "sequence_number"]
# The codes by which a revision says what it changes.
DELETED, STOCK_RATE, CASH_RATE, PAYABLE_DATE = "01", "02", "03", "10"
ENTITLEMENT = pl.concat_str("cusip", pl.col("payable_date").cast(pl.String), separator="/", ignore_nulls=True)
_DEBT_ISSUES, _DEBT_CATEGORIES = list("356HIJKLMNOPRSTUVWXYZ"), ["15", "20", "25"]
_TYPE, _OPTIONS = pl.col("record_type"), pl.col("payment_options")
# An adjustment such as a claim may move cash without a rate, so zero means no rate. On a notice, zero is a real rate.
_NO_RATE = {"the record has no rate": pl.col("rate").is_null() | ((pl.col("rate") == 0) & (_TYPE != "10"))}
_UNSURE = {"the rate is unknown or approximate": _OPTIONS.is_in(list("LW56"))}


def with_revisions(sheet: Sheet) -> pl.DataFrame:
    """The statement's entitlements. A revision (type 20) has each new value in a column named `revised_<code>`."""
    rows = sheet["entitlements"]
    for code in (DELETED, STOCK_RATE, CASH_RATE, PAYABLE_DATE):
        values = sheet["revisions"].filter(pl.col("code") == code).unique("line", keep="last")
        rows = rows.join(
            values.select("line", pl.col("value").alias(f"revised_{code}")), "line", "left", maintain_order="left"
        )
    return rows


def _rated(sheet: Sheet, rate: str, code: str) -> pl.DataFrame:
    """The rows that can carry this rate, with the columns `rate` and `power` added.

    The payment option may scale the rate by a power of ten. Only the announcement gives the option, so it is copied to
    the announcement's other rows.
    """
    value = pl.col(f"revised_{code}")
    rows = with_revisions(sheet).filter(~_TYPE.is_in(["40", "50"]), (_TYPE != "20") | value.is_not_null())
    revised = pl.when(value.str.contains(r"^[0-9]{11}$")).then(value.cast(pl.Int64, strict=False))
    return rows.with_columns(
        rate=pl.when(_TYPE == "20").then(revised).otherwise(rate),
        payment_options=_OPTIONS.fill_null(_OPTIONS.drop_nulls().first().over(ANNOUNCEMENT)),
    ).with_columns(power=_OPTIONS.replace_strict(DTC_RATE_POWERS, default=0, return_dtype=pl.Int64))


def _product(power: pl.Expr, places: int) -> pl.Expr:
    """Quantity × rate × 10^power, with `places` decimals."""
    shift = pl.lit(10, pl.Int64).pow((power + 6).cast(pl.UInt32))
    return divide(wide("share_quantity") * wide("rate") * wide(shift), 10 ** (RATE + 6 - places))


def _scaled_elsewhere(places: int, within: int) -> dict[str, pl.Expr]:
    """Skip a row with no payment option whose amount would agree if its rate were scaled by a power of ten.

    An adjustment does not say how its rate is scaled, and its announcement may be on an earlier statement.
    """
    fits = [(ACTUAL - _product(pl.lit(power), places)).abs() <= within for power in range(-6, 4)]
    where = _OPTIONS.is_null() & ~pl.col("agrees") & (ACTUAL != 0) & pl.any_horizontal(fits)
    return {"the rate seems scaled by an announcement that is not on this statement": where}


def _working(places: int, per_thousand: pl.Expr) -> pl.Expr:
    scale = pl.when(pl.col("power") != 0).then(words(" × 10^{}", "power")).otherwise(pl.lit(""))
    by = pl.when(per_thousand).then(pl.lit(" / 1,000")).otherwise(pl.lit(""))
    values = (_TYPE, text("share_quantity", 0), text("rate", RATE), scale, by, text(EXPECTED, places))
    return words("Type {}: quantity {} × rate {}{}{} = {}.", *values)


@Rule("entitlement_cash", "Entitlement cash", "Cash due is shares × cash rate.", basis="assumed", tolerance=CENT)
def entitlement_cash(sheet: Sheet, policy: Policy) -> list[Comparison]:
    cash, cents, power = wide("cash_amount"), policy.cents("entitlement_cash"), pl.col("power")
    rows = _rated(sheet, "cash_rate", CASH_RATE).filter((pl.col("rate") > 0) | (cash != 0))
    debt = pl.col("rdp_issue_type").is_in(_DEBT_ISSUES) | pl.col("transaction_category").is_in(_DEBT_CATEGORIES)
    each, by_thousand = _product(power, 2), _product(power - 3, 2)
    # A rate on debt may be quoted per 1,000 of face. Use whichever reading is nearer to the reported cash.
    per_thousand = debt & ((cash - by_thousand).abs() < (cash - each).abs())
    return [
        compare(
            "cash_amount",
            rows,
            subject=ENTITLEMENT,
            expected=pl.when(per_thousand).then(by_thousand).otherwise(each),
            actual=cash,
            within=cents,
            skip={
                "a CMO factor applies": pl.col("cmo_principal_factor").fill_null(0) != 0,
                **_UNSURE,
                **_NO_RATE,
                **_scaled_elsewhere(2, cents),
            },
            stake=total_stake(ACTUAL - EXPECTED),
            working=_working(2, per_thousand),
        )
    ]


@Rule("entitlement_shares", "Entitlement shares", "Shares due are shares × stock rate.", basis="assumed")
def entitlement_shares(sheet: Sheet, policy: Policy) -> list[Comparison]:
    rows = _rated(sheet, "stock_rate", STOCK_RATE).filter((pl.col("rate") > 0) | (pl.col("shares_due") != 0))
    return [
        compare(
            "shares_due",
            rows,
            subject=ENTITLEMENT,
            expected=_product(pl.col("power"), RATE),
            actual=pl.col("shares_due"),
            places=RATE,
            skip={**_UNSURE, **_NO_RATE, **_scaled_elsewhere(RATE, 0)},
            working=_working(RATE, pl.lit(False)),
        )
    ]


def history(statements: list[Sheet]) -> pl.DataFrame:
    """Every record of these statements in order, with `counts` true on the records whose cash is still due.

    An announcement's cash is that of its latest notice or rate revision, plus adjustments. A deleted announcement has
    no cash. A revised payable date moves the whole announcement to `due_date`. `replaced` marks a notice that a later
    statement has sent again.
    """
    rows = pl.concat(
        with_revisions(sheet).with_columns(report=pl.lit(sheet.id, pl.Int64), turn=pl.lit(turn))
        for turn, sheet in enumerate(statements)
    ).sort("turn", "record_type", "line")
    moved = pl.col(f"revised_{PAYABLE_DATE}").str.to_date("%Y%m%d", strict=False)
    rows = rows.with_row_index("order").with_columns(
        due_date=moved.drop_nulls().last().over(ANNOUNCEMENT).fill_null(pl.col("payable_date"))
    )
    # Later records may carry the new date, and are still the same announcement.
    key = ["due_date" if name == "payable_date" else name for name in ANNOUNCEMENT]
    order = pl.col("order").cast(pl.Int64)

    def latest(where: pl.Expr) -> pl.Expr:
        return pl.when(where).then(order).max().over(key).fill_null(-1)

    sets_cash = (_TYPE == "10") | pl.col(f"revised_{CASH_RATE}").is_not_null()
    # One statement may give an announcement's position in several notices, which add up.
    last_turn = pl.when(sets_cash).then("turn").max().over(key)
    notice_in_force = (_TYPE == "10") & (pl.col("turn") == last_turn) & (order > latest(sets_cash & (_TYPE == "20")))
    in_force = notice_in_force | (order == latest(sets_cash)) | _TYPE.is_in(["30", "36"])
    deleted = latest(pl.col(f"revised_{DELETED}").is_not_null()) > latest(_TYPE == "10")
    replaced = (_TYPE == "10") & (pl.col("turn") < pl.when(_TYPE == "10").then("turn").max().over(key))
    return rows.with_columns(counts=in_force & ~deleted, deleted=deleted, replaced=replaced)
