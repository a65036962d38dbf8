"""What is open, what is failing, and what cash the factors move."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
from django.db.models import Max, QuerySet, Sum
from django.utils import timezone

from parsers.values import SettlementDate, scaled
from recon.db.sheets import sheet
from recon.models import Account, Kind, Obligation, Report
from recon.reconcile.checks.street import one_a_pass
from recon.review.fail_charges import targets
from recon.rules import tmpg
from recon.rules.footers import bucket, on_side
from recon.rules.money import divide, wide
from recon.rules.open_commitment import profit, with_market_price
from recon.rules.values import IS_OPTION

AGES = {"Due that day": 0, "1–2 days": 2, "3–7 days": 7, "8–30 days": 30, "Over 30 days": 10**6}
_RATE_PLACES = 4


def latest_commitments(accounts: QuerySet[Account], day: date | None) -> list[Report]:
    return [one_a_pass(reports)[-1] for reports in _latest(accounts, Kind.OPEN_COMMITMENT, day)]


def latest_fail_reports(accounts: QuerySet[Account], day: date | None) -> list[Report]:
    return [reports[-1] for reports in _latest(accounts, Kind.OBLIGATION_FAIL, day)]


def _latest(accounts: QuerySet[Account], kind: str, day: date | None) -> list[list[Report]]:
    """Each account's reports of its last day that has any."""
    held = Report.objects.filter(account__in=accounts, kind=kind, current=True)
    held = held.filter(business_date__lte=day or timezone.localdate())
    latest = dict(held.values_list("account").annotate(Max("business_date")))
    by_account = defaultdict(list)
    for report in held.filter(business_date__in=latest.values()).select_related("account").order_by("account__code"):
        if report.business_date == latest[report.account_id]:
            by_account[report.account_id].append(report)
    return list(by_account.values())


def open_trades(reports: list[Report]) -> pl.DataFrame:
    """Without options, whose value is not published."""
    return pl.concat(
        with_market_price(sheet(report))
        .filter(pl.col("open_par") > 0, ~IS_OPTION)
        .select(
            *("cusip", "settlement_month", "side", "open_par", "settlement_value", "settlement_date"),
            contra=pl.col("contra").fill_null("(brokered)"),
            profit=profit(),
            failing=bucket(report.business_date) == "fail",
            day=pl.lit(report.business_date),
            account_id=pl.lit(report.account_id),
        )
        for report in reports
    )


def positions(trades: pl.DataFrame, by: str) -> pl.DataFrame:
    long, short = (wide("open_par").filter(on_side(side)).sum() for side in ("buy", "sell"))
    return (
        trades.group_by(name=pl.col(by).cast(pl.String))
        .agg(trades=pl.len(), long=long, short=short, net=long - short, profit=pl.col("profit").sum())
        .sort("name")
    )


def fails(trades: pl.DataFrame) -> pl.DataFrame:
    """By age in calendar days. A charge is null where it cannot be estimated for every trade."""
    rates = targets()
    failing = trades.filter("failing", pl.col("side").is_not_null())
    terms = []
    for settles, day in failing.select("settlement_date", "day").unique().iter_rows():
        due = SettlementDate(settles).as_date() if settles else None
        age = next(name for name, most in AGES.items() if (day - due).days <= most) if due else "No settlement day"
        terms.append((settles, day, age, _rate_days(due, day, rates) if due else None))
    schema = {"settlement_date": pl.Int32, "day": pl.Date, "age": pl.String, "rate_days": pl.Int64}
    failing = failing.join(
        pl.DataFrame(terms, schema=schema, orient="row"), ["settlement_date", "day"], nulls_equal=True
    )
    charge = divide(wide("settlement_value") * wide("rate_days"), 360 * 100 * 10**_RATE_PLACES)

    def charged(side: str) -> pl.Expr:
        own = charge.filter(on_side(side))
        return pl.when(own.null_count() == 0).then(own.sum())

    return (
        failing.group_by("age")
        .agg(
            trades=pl.len(),
            to_receive=wide("open_par").filter(on_side("buy")).sum(),
            to_deliver=wide("open_par").filter(on_side("sell")).sum(),
            claim=charged("buy"),
            pay=charged("sell"),
        )
        .sort(pl.col("age").replace_strict(list(AGES), list(range(len(AGES))), default=len(AGES)))
    )


def _rate_days(due: date, day: date, rates: tmpg.Targets) -> int | None:
    """The sum of each calendar day's rate, from the day it was due up to the report's."""
    months = tmpg.rate_days(due, day, rates)
    return None if months is None else scaled(sum(months, Decimal(0)), _RATE_PLACES)


def net_tap(accounts: QuerySet[Account], day: date | None, days: int = 20) -> list[dict[str, Any]]:
    reports = Report.objects.filter(account__in=accounts, kind=Kind.FACTOR_UPDATE, current=True)
    reports = reports.filter(business_date__lte=day or timezone.localdate())
    recent = list(reports.values_list("business_date", flat=True).distinct().order_by("-business_date")[:days])
    sums = Obligation.objects.filter(report__in=reports.filter(business_date__in=recent))
    totals = {
        (d, sign): tap for d, sign, tap in sums.values_list("report__business_date", "tap_sign").annotate(Sum("tap"))
    }
    pairs = ((d, totals.get((d, "C"), Decimal(0)), totals.get((d, "D"), Decimal(0))) for d in recent)
    return [{"day": d, "receive": receive, "pay": pay, "net": receive - pay} for d, receive, pay in pairs]
