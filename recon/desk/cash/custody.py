"""The figures for the pages of DTC's dividend entitlements and Pershing's bookkeeping activity."""

from datetime import date

import polars as pl
from django.conf import settings

from parsers import Rejected, load_layout
from parsers.dtc import RECORD_TYPES
from recon.models import Account, Report
from recon.reconcile.sheets import sheet
from recon.rules.core.money import wide
from recon.rules.custody.bookkeeping import IS_CANCEL, IS_TRADE, debit, distinct_entries
from recon.rules.custody.dividends import history

_TYPE = pl.col("record_type")
# For each figure on the entitlements page: the DTC record types to add up, and the field that has the amount.
FIGURES = {
    "position": (["10"], "share_quantity"),
    "announced": (["10"], "cash_amount"),
    "revisions": (["20"], "cash_amount"),
    "adjustments": (["30"], "cash_amount"),
    "fails": (["36"], "cash_amount"),
    "net": (["10", "20", "30", "36"], "cash_amount"),
    "loans": (["32", "33"], "cash_amount"),
    "repos": (["34", "35"], "cash_amount"),
    "shares_due": (["10"], "shares_due"),
    "distributed": (["40", "50"], "shares_allocated"),
}


def assumed_types(field: str) -> set[str]:
    """The DTC record types whose layout marks this field's position as assumed."""
    try:
        layout = load_layout("divrdp", settings.LAYOUT_CORRECTIONS)
    except Rejected:
        layout = load_layout("divrdp")
    return {
        record for record in RECORD_TYPES if any(f.name == field and f.basis == "assumed" for f in layout.cards[record])
    }


def dividend_records(account: Account, payable_from: date) -> pl.DataFrame | None:
    """The account's dividend records that are payable on or after `payable_from`, or None if no statement has any.

    When a revision moves a payable date into that range, the statements that carry the old date are read too.
    """

    def pays_in_range(report: Report) -> bool:
        days = [*report.mentions.get("payable_dates", ()), *(new for _, new in report.mentions.get("moved", ()))]
        return max(days, default="") >= str(payable_from)

    statements = list(account.reports.filter(current=True).order_by("business_date", "id"))
    old_dates = {
        old for report in statements for old, new in report.mentions.get("moved", ()) if new >= str(payable_from)
    }
    sheets = [
        sheet(r) for r in statements if pays_in_range(r) or old_dates.intersection(r.mentions.get("payable_dates", ()))
    ]
    return history(sheets).filter(pl.col("due_date") >= payable_from) if sheets else None


def entitlements(records: pl.DataFrame) -> pl.DataFrame:
    """One row of `FIGURES` for each CUSIP and payable date. A figure is null if DTC sent no record of its types."""
    figures: dict[str, pl.Expr] = {}
    for name, (types, field) in FIGURES.items():
        included = _TYPE.is_in(types) & ~pl.col("replaced")
        if name == "net":
            included = pl.col("counts")
        elif name == "distributed":  # type 50 repeats yesterday's type 40
            included = (_TYPE == "40") | ((_TYPE == "50") & ~(_TYPE == "40").any())
        figures[name] = pl.when(_TYPE.is_in(types).any()).then(wide(field).filter(included).sum())
        figures[f"{name}_assumed"] = _TYPE.is_in(list(assumed_types(field) & set(types))).any()
    rows = records.group_by("cusip", "due_date").agg(
        pl.col("security_description", "activity_type").first(), pl.col("deleted").all(), **figures
    )
    # A revision restates the whole amount. The change that it made is the net less the announced amount, the
    # adjustments and the fails.
    others = pl.sum_horizontal("announced", "adjustments", "fails")
    changed = pl.when(pl.col("revisions").is_not_null()).then(pl.col("net") - others)
    return rows.with_columns(revisions=changed).sort("due_date", "cusip")


def activity(account: Account, day: date) -> pl.DataFrame | None:
    """The day's Pershing entries, or None if the account has no report for the day.

    An entry that several files repeat is listed once. `net` is positive for a debit.
    """
    sheets = [sheet(report) for report in account.reports.filter(current=True, business_date=day)]
    if not sheets:
        return None
    lines = [pl.when(pl.col(name) != "").then(name) for name in (f"description_line_{n}" for n in range(1, 13))]
    details = pl.concat(
        report_sheet["entry_details"].select(
            report=pl.lit(report_sheet.id, pl.Int64),
            line="entry_line",
            description=pl.concat_str(lines, separator=" ", ignore_nulls=True),
        )
        for report_sheet in sheets
    )
    kind = (
        pl.when(IS_CANCEL)
        .then(pl.lit("Cancel"))
        .when(pl.col("correction_code") == "1")
        .then(pl.lit("Correction"))
        .when(IS_TRADE)
        .then(pl.lit("Trade"))
        .when(pl.col("dividend_payable_date").is_not_null())
        .then(pl.lit("Income"))
        .otherwise(pl.lit("Other"))
    )
    entries = distinct_entries(sheets).join(
        details.unique(["report", "line"], keep="first"), ["report", "line"], "left", maintain_order="left"
    )
    return entries.with_columns(kind=kind, net=debit("net_amount_usd"), principal=debit("principal_usd"))
