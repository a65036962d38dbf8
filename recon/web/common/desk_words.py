"""Prices in 32nds and descriptions of securities, as a trading desk writes them."""

from decimal import Decimal

from recon.models import Report
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Sheet


def thirty_seconds(price: Decimal) -> str:
    """Writes a price in 32nds: 101-16 is 101 and 16/32.

    A third digit counts eighths of a 32nd, and + stands for four eighths. The result is empty if the price is zero or
    is not an exact number of 256ths.
    """
    numerator, denominator = price.as_integer_ratio()
    ticks, remainder = divmod(abs(numerator) * 256, denominator)
    if remainder or not ticks:
        return ""
    eighths = {0: "", 4: "+"}.get(ticks % 8, str(ticks % 8))
    return f"{'−' if numerator < 0 else ''}{ticks // 256}-{ticks % 256 // 8:02}{eighths}"


def descriptions(report: Report) -> dict[str, str]:
    return {} if report.rows_removed else descriptions_in(sheet(report))


def descriptions_in(report: Sheet) -> dict[str, str]:
    """Each security's description by CUSIP, from the report's CUSIP headers. Empty if the report has no headers."""
    if "groups" not in list(report.tables):
        return {}
    return dict(report["groups"].select("cusip", "description").drop_nulls().iter_rows())
