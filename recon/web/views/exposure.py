"""Exposure: open par, fails and TAP."""

from typing import Any

import polars as pl
from django.http import HttpResponse
from django.shortcuts import render

from recon.models import Account, FundsRate, Role, Source
from recon.review import exposure as figures
from recon.web.access import Request, needs
from recon.web.filters import asked_date
from recon.web.tables.positions import FailTable, PositionTable, TapByDayTable

_BY = {"cusip": "CUSIP", "settlement_month": "Settlement month", "contra": "Contra"}


@needs(Role.VIEWER)
def exposure(request: Request) -> HttpResponse:
    accounts, day = Account.in_use().filter(source=Source.MBSD), asked_date(request.GET.get("date"))
    code, by = request.GET.get("account"), request.GET.get("by", "")
    by = by if by in _BY else "settlement_month"
    chosen = accounts.filter(pk__in=[account.pk for account in accounts if not code or account.code == code])
    reports = figures.latest_commitments(chosen, day)
    context: dict[str, Any] = {
        "accounts": accounts,
        "reports": reports,
        "dimensions": _BY,
        "by": by,
        "tap": TapByDayTable(request, figures.net_tap(chosen, day), "No Factor Update is held.", prefix="tap-"),
    }
    if reports:
        trades = figures.open_trades(reports)
        positions = figures.positions(trades, by)
        if by == "settlement_month":
            positions = positions.with_columns(pl.col("name").str.replace(r"^(\d{4})", "${1}-"))
        table = PositionTable(request, positions, "Nothing is open.")
        table.columns["name"].column.verbose_name = _BY[by]
        context |= {
            "table": table,
            "total": positions.drop("name").sum().row(0, named=True),
            "unpriced": trades.filter(pl.col("side").is_not_null())["profit"].null_count(),
            "fails": FailTable(request, figures.fails(trades), "Nothing is failing.", prefix="fails-"),
            "has_rates": FundsRate.objects.exists(),
        }
    return render(request, "exposure.html", context)
