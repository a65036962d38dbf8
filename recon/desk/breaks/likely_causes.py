"""Links a break on a report's footer to the trades that may explain it. One wrong figure often makes several breaks."""

from dataclasses import dataclass

import polars as pl
from django.db.models import QuerySet

from parsers.values import unscaled
from recon.desk.breaks.listing import breaks_for_listing
from recon.models import Break, OpenTrade
from recon.reconcile.cases.footers import FOOTERS, footer_differences
from recon.reconcile.sheets import sheet
from recon.rules.core.any_report import GROUP

_MAX_CAUSES = 5


@dataclass(frozen=True)
class LikelyCause:
    footer: Break
    trade_number: str
    sentence: str
    item: Break | None = None  # the trade's own break, if its difference is what explains the footer


def other_breaks_on_subject(item: Break) -> QuerySet[Break]:
    """Up to 20 other open breaks on the same trade, group or obligation."""
    same = (
        breaks_for_listing()
        .filter(account=item.account, subject=item.subject, status__in=Break.OPEN)
        .exclude(pk=item.pk)
    )
    return same.order_by("id")[:20] if item.subject else same.none()


def causes(item: Break) -> list[LikelyCause]:
    """For a break on a footer, the trades that may explain it. For a break on a trade, the footers that it explains."""
    if item.rule in FOOTERS:
        return _explanations(item)
    if not item.subject:
        return []
    trade = OpenTrade.objects.filter(
        report__in=item.account.reports.filter(withdrawn=False), trade_number=item.subject
    ).last()
    subjects = ["", f"{trade.cusip}/{trade.settlement_month}"] if trade else [""]
    footers = Break.objects.open().filter(report=item.report, rule__in=FOOTERS, subject__in=subjects)
    return [cause for footer in footers for cause in _explanations(footer) if cause.trade_number == item.subject]


def _explanations(footer: Break) -> list[LikelyCause]:
    """The trades whose own difference, or whose whole figure, equals the footer's difference or half of it."""
    if footer.report.rows_removed:
        return []
    trades = sheet(footer.report)["trades"]
    elsewhere = trades.clear()
    if footer.subject:
        trades, elsewhere = trades.filter(footer.subject == GROUP), trades.filter(footer.subject != GROUP)
    found: dict[str, LikelyCause] = {}
    for difference in footer_differences(footer.differences):
        figure = difference.figure or ""
        opening = f"The difference in {difference.name.replace('_', ' ')}, {unscaled(difference.cents, 2):,}, is"
        for times, cents in difference.shares.items():
            how = "twice " if times == 2 else ""
            flipped = ", as if its side or sign were flipped" if times == 2 else ""
            breaks = Break.objects.filter(report=footer.report, amount=unscaled(cents, 2)).exclude(rule__in=FOOTERS)
            for item in breaks.select_related("finding").order_by("id")[:100]:
                if any(d["name"] == figure for d in item.differences) and item.subject not in elsewhere["trade_number"]:
                    found.setdefault(
                        item.subject,
                        LikelyCause(
                            footer, item.subject, f"{opening} {how}the difference on this trade{flipped}.", item
                        ),
                    )
            same_figure = trades.filter(pl.col(figure) == cents)
            # If many trades have the same figure, none of them is a likely cause.
            for number in same_figure["trade_number"] if same_figure.height <= _MAX_CAUSES else ():
                why = flipped or ", as if it were left out or counted twice"
                found.setdefault(
                    number, LikelyCause(footer, number, f"{opening} {how}this trade's {figure.replace('_', ' ')}{why}.")
                )
    return sorted(found.values(), key=lambda cause: cause.item is None)[:_MAX_CAUSES]
