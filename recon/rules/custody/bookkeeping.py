"""Rules on Pershing's bookkeeping activity. All of these rules are assumed."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import signed, text, wide
from recon.rules.core.rule import CENT, NEUTRAL_LABELS, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words

MILLS = 3  # decimal places of the net amount and the principal
IS_TRADE = pl.col("buy_sell_code").is_in(["B", "S"])
IS_CANCEL = pl.col("cancel_code") == "1"
ENTRY = pl.format(
    "{}/{}",
    "account_number",
    pl.when(pl.col("reference_number") != "").then("reference_number").otherwise("sequence_number"),
)
_CHARGES = (
    "interest",
    "commission",
    "tax",
    "transaction_fee",
    "misc_fee",
    "other_fee",
    "service_charge",
    "settlement_fee",
)
# The fields that identify an entry. The sequence number is not among them, because it restarts when a file is resent.
IDENTITY = [
    "account_number",
    "cusip",
    "transaction_type",
    "buy_sell_code",
    "source_code",
    "reference_number",
    "trade_date",
    "settlement_entry_date",
    "cancel_code",
    "correction_code",
    "quantity",
    "price",
    "net_amount_usd",
    "net_amount_usd_sign",
]


def debit(amount: str) -> pl.Expr:
    """A signed amount: positive for a debit and negative for a credit.

    Null if an amount other than zero has no sign.
    """
    unsigned = (pl.col(f"{amount}_sign") == "") & (pl.col(amount) != 0)
    return pl.when(~unsigned.fill_null(False)).then(wide(signed(amount, "-")))


def distinct_entries(sheets: list[Sheet]) -> pl.DataFrame:
    """The entries of these files, without duplicates. Where the batch file has a copy of an entry, that copy is kept.

    Identical entries with different sequence numbers in one file are separate entries. Another file of the same day
    that repeats them adds nothing.
    """
    ordered = sorted(sheets, key=lambda sheet: (sheet.business_date, sheet.report_pass, sheet.id))
    rows = pl.concat(
        sheet["entries"]
        .unique([*IDENTITY, "sequence_number"], keep="first", maintain_order=True)
        .with_columns(
            report=pl.lit(sheet.id, pl.Int64),
            business_date=pl.lit(sheet.business_date),
            nth=pl.int_range(pl.len()).over(IDENTITY),
        )
        for sheet in ordered
    )
    return rows.unique([*IDENTITY, "business_date", "nth"], keep="first", maintain_order=True)


@Rule(
    "net_amount",
    "Net amount",
    "A trade's net amount is its principal, interest, commission, tax and fees.",
    basis="assumed",
    tolerance=CENT,
)
def net_amount(sheet: Sheet, policy: Policy) -> list[Comparison]:
    # A blank charge counts as zero. A charge with no sign cannot be read, so its entry is not checked.
    charges = {
        name: pl.when(pl.col(f"{name}_usd").is_null()).then(wide(0)).otherwise(debit(f"{name}_usd"))
        for name in _CHARGES
    }
    total = debit("principal_usd")
    for charge in charges.values():
        total = total + charge * 10
    parts = [pl.when(c != 0).then(words(f" + {name.replace('_', ' ')} {{}}", text(c))) for name, c in charges.items()]
    return [
        compare(
            "net_amount_usd",
            sheet["entries"].filter(IS_TRADE),
            subject=ENTRY,
            expected=total,
            actual=debit("net_amount_usd"),
            places=MILLS,
            within=policy.cents("net_amount") * 10,
            skip={"an amount is blank or has no sign": pl.col("agrees").is_null()},
            stake=total_stake(ACTUAL - EXPECTED) // 10,
            working=words(
                "Principal {}{} = {}, with debits positive.",
                text(debit("principal_usd"), MILLS),
                pl.concat_str(parts, ignore_nulls=True),
                text(EXPECTED, MILLS),
            ),
        )
    ]


@Rule(
    "unpaired_record",
    "Unpaired record",
    "Each B record has the A record with its sequence number.",
    basis="assumed",
    sides=NEUTRAL_LABELS,
)
def unpaired_record(sheet: Sheet, others: list[Sheet]) -> list[Comparison]:
    """`others` are the day's other intraday files, since a message may be split across two."""
    key = pl.concat_str("sequence_number", "account_number")
    elsewhere = [other["entries"].select(key).to_series() for other in others]
    sent = pl.concat([pl.Series([], dtype=pl.String), *elsewhere])
    return [
        compare(
            "sequence_number",
            sheet["entry_details"],
            subject="sequence_number",
            expected=pl.lit("an A record"),
            actual=pl.lit("none"),
            places=None,
            agrees=pl.col("entry_line").is_not_null() | key.is_in(sent.implode()),
            working="This B record adds detail to an entry whose A record was not received.",
        )
    ]
