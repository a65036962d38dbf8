"""Prices and securities as a desk says them."""

from decimal import Decimal

from recon.models import Report
from recon.reconcile.sheets import sheet
from recon.rules.core.inputs import Sheet


def thirty_seconds(price: Decimal) -> str:
    """101-16 is 101 and 16/32. A third digit is eighths of a 32nd, and + is four. Blank unless an exact 256th."""
    numerator, denominator = price.as_integer_ratio()
    ticks, rest = divmod(abs(numerator) * 256, denominator)
    if rest or not ticks:
        return ""
    eighths = {0: "", 4: "+"}.get(ticks % 8, str(ticks % 8))
    return f"{'−' if numerator < 0 else ''}{ticks // 256}-{ticks % 256 // 8:02}{eighths}"


def descriptions(report: Report) -> dict[str, str]:
    return descriptions_in(sheet(report))


def descriptions_in(report: Sheet) -> dict[str, str]:
    """By CUSIP, from the report's CUSIP headers, if it has any."""
    if "groups" not in list(report.tables):
        return {}
    return dict(report["groups"].select("cusip", "description").drop_nulls().iter_rows())
