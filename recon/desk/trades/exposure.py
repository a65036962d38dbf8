"""What is open, what is failing, and what cash the factors move."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from threading import Lock
from typing import Any

import polars as pl
from cachetools import LRUCache, cached
from django.db.models import Max, QuerySet, Sum
from django.utils import timezone

from parsers.values import SettlementDate, scaled
from recon.desk.trades.fail_charges import targets
from recon.models import Account, Kind, Obligation, Report
from recon.reconcile.checks.street import one_a_pass
from recon.reconcile.sheets import sheet
from recon.rules.core.money import divide, wide
from recon.rules.settlement import tmpg
from recon.rules.trades.footers import bucket, on_side
from recon.rules.trades.open_commitment import profit, with_market_price
from recon.rules.trades.values import IS_OPTION

AGES = {"Due that day": 0, "1–2 days": 2, "3–7 days": 7, "8–30 days": 30, "Over 30 days": 10**6}
_RATE_PLACES = 4
_BY_AGE = pl.col("age").replace_strict(list(AGES), list(range(len(AGES))), default=len(AGES))


def _known_by(report: Report) -> tuple[int, datetime]:
    """A report never changes, so what is worked out from one alone can be kept."""
    return report.pk, report.stored_at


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
    on_those_days = held.filter(business_date__in=set(latest.values())).defer("envelope", "mentions")
    for report in on_those_days.select_related("account").order_by("account__code"):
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


@cached(LRUCache(1000), _known_by, Lock())
def _positions(report: Report) -> dict[str, pl.DataFrame]:
    trades, found = open_trades([report]), {}
    lacking = pl.col("side").is_not_null() & pl.col("profit").is_null()
    for by in ("cusip", "settlement_month", "contra"):
        counts = trades.group_by(name=pl.col(by).cast(pl.String)).agg(unpriced=lacking.sum())
        found[by] = positions(trades, by).join(counts, "name", nulls_equal=True)
    return found


def positions_on(reports: list[Report], by: str) -> pl.DataFrame:
    """With the trades that each profit leaves out. One that leaves out all of them is unknown."""
    rows = pl.concat(_positions(report)[by] for report in reports).group_by("name").sum().sort("name")
    return rows.with_columns(profit=pl.when(pl.col("unpriced") < pl.col("trades")).then("profit"))


@cached(LRUCache(2000), lambda report, rates: (*_known_by(report), *rates), Lock())
def _fails(report: Report, rates: tmpg.Targets) -> pl.DataFrame:
    return fails(open_trades([report]), rates)


def fails_on(reports: list[Report]) -> pl.DataFrame:
    rates, charges = targets(), pl.col("claim", "pay")
    ages = pl.concat(_fails(report, rates) for report in reports).group_by("age")
    sums = ages.agg(
        pl.col("trades", "to_receive", "to_deliver").sum(), pl.when(charges.null_count() == 0).then(charges.sum())
    )
    return sums.sort(_BY_AGE)


def fails(trades: pl.DataFrame, rates: tmpg.Targets | None = None) -> pl.DataFrame:
    """By age in calendar days. A charge is null where it cannot be estimated for every trade."""
    rates = targets() if rates is None else rates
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
        .sort(_BY_AGE)
    )


def _rate_days(due: date, day: date, rates: tmpg.Targets) -> int | None:
    """The sum of each calendar day's rate, from the day it was due up to the report's."""
    months = tmpg.rate_days(due, day, rates)
    return None if months is None else scaled(sum(months, Decimal(0)), _RATE_PLACES)


def net_tap(accounts: QuerySet[Account], day: date | None, days: int = 20) -> list[dict[str, Any]]:
    reports = Report.objects.filter(account__in=accounts, kind=Kind.FACTOR_UPDATE, current=True)
    reports = reports.filter(business_date__lte=day or timezone.localdate())
    recent = list(reports.values_list("business_date", flat=True).distinct().order_by("-business_date")[:days])
    totals: dict[tuple[date, str], Decimal] = defaultdict(Decimal)
    for report in reports.filter(business_date__in=recent).only("business_date", "stored_at"):
        for sign, tap in _taps(report):
            totals[report.business_date, sign] += tap or 0
    pairs = ((day, totals[day, "C"], totals[day, "D"]) for day in recent)
    return [{"day": day, "receive": receive, "pay": pay, "net": receive - pay} for day, receive, pay in pairs]


@cached(LRUCache(10_000), _known_by, Lock())
def _taps(report: Report) -> list[tuple[Any, ...]]:
    return list(Obligation.objects.filter(report=report).values_list("tap_sign").annotate(Sum("tap")))
