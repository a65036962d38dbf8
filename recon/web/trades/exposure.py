"""The Exposure page: open par, fails, fail charges and TAP."""

from typing import Any

import polars as pl
from django.http.response import HttpResponseBase

from parsers.values import scaled
from recon.desk.trades import fail_charges
from recon.desk.trades.exposure import fails_on, latest_commitments, latest_fail_reports, net_tap, positions_on
from recon.models import Account, FundsRate, Publisher, Report, Role
from recon.web.common.access import Request, needs_role
from recon.web.common.desk_words import descriptions
from recon.web.common.pages import asked_date, page_or_export
from recon.web.trades.exposure_tables import ChargeTable, FailTable, PositionTable, TapByDayTable

_DIMENSIONS = {"cusip": "CUSIP", "settlement_month": "Settlement month", "contra": "Contra"}


@needs_role(Role.VIEWER)
def exposure(request: Request) -> HttpResponseBase:
    accounts, day = Account.in_use().filter(source=Publisher.MBSD), asked_date(request.GET.get("date"))
    code, by = request.GET.get("account"), request.GET.get("by", "")
    by = by if by in _DIMENSIONS else "settlement_month"
    chosen = Account.objects.filter(pk__in=[account.pk for account in accounts if not code or account.code == code])
    reports = latest_commitments(chosen, day)
    fail_reports = latest_fail_reports(chosen, day)
    context: dict[str, Any] = {
        "accounts": accounts,
        "reports": reports,
        "dimensions": _DIMENSIONS,
        "by": by,
        "tap": TapByDayTable(request, _in_cents(net_tap(chosen, day)), "No Factor Update is held.", prefix="tap-"),
    }
    if fail_reports:
        charges = fail_charges.charges(fail_reports)
        listed_on = {report.account_id: report.business_date for report in reports}
        context |= {
            "charged": fail_reports,
            "stale": [
                report
                for report in fail_reports
                if report.business_date < listed_on.get(report.account_id, report.business_date)
            ],
            "charges": ChargeTable(request, charges, "No obligation is failing.", prefix="charges-"),
            "charge_totals": fail_charges.totals(charges),
        }
    if reports:
        positions = positions_on(reports, by)
        if by == "settlement_month":
            positions = positions.with_columns(pl.col("name").str.replace(r"^(\d{4})", "${1}-"))
        unpriced = positions["unpriced"].sum()
        described = {
            cusip: description
            for report in reports
            if by == "cusip"
            for cusip, description in descriptions(report).items()
        }
        table = PositionTable(
            request, positions, "Nothing is open.", descriptions=described, without=() if unpriced else ["unpriced"]
        )
        table.columns["name"].column.verbose_name = _DIMENSIONS[by]
        context |= {
            "table": table,
            "total": positions.drop("name").sum().row(0, named=True),
            "unpriced": unpriced,
            **_fails_by_age(request, reports, {report.account_id for report in fail_reports}),
            "has_rates": FundsRate.objects.exists(),
        }
    return page_or_export(request, "trades/exposure.html", context, "exposure")


def _in_cents(days: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame([day | {name: scaled(day[name], 2) for name in TapByDayTable.SUMMED} for day in days])


def _fails_by_age(request: Request, reports: list[Report], charged: set[int]) -> dict[str, Any]:
    """The tables of fails by age. FICC reports the charges of the accounts in `charged`, so those get no estimate."""
    estimated = [report.account for report in reports if report.account_id not in charged]
    others = [report.account for report in reports if report.account_id in charged]

    def table(accounts: list[Account], **options: Any) -> FailTable | None:
        selected = [report for report in reports if report.account in accounts]
        return FailTable(request, fails_on(selected), "Nothing is failing.", **options) if selected else None

    return {
        "estimated": estimated,
        "fails": table(estimated, prefix="fails-"),
        "not_estimated": others,
        "charged_fails": table(others, prefix="charged-", without=("claim", "pay")),
    }
