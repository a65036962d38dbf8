"""The figures for the exposure page: open positions, failing trades, and the TAP cash from factor updates."""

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
from recon.reconcile.checks.street import one_per_pass
from recon.reconcile.sheets import sheet
from recon.rules.core.money import divide, wide
from recon.rules.settlement import tmpg
from recon.rules.trades.footers import bucket, on_side
from recon.rules.trades.open_commitment import profit, with_market_price
from recon.rules.trades.values import IS_OPTION

# Each age band of failing trades, with the greatest age in the band in calendar days.
AGES = {"Due that day": 0, "1–2 days": 2, "3–7 days": 7, "8–30 days": 30, "Over 30 days": 10**6}
_RATE_PLACES = 4
_BY_AGE = pl.col("age").replace_strict(list(AGES), list(range(len(AGES))), default=len(AGES))


def _cache_key(report: Report) -> tuple[int, datetime]:
    """Identify a report in a cache. A report never changes, so figures computed from it alone can be cached."""
    return report.pk, report.stored_at


def latest_commitments(accounts: QuerySet[Account], day: date | None) -> list[Report]:
    """Each account's latest Open Commitment on or before the day, which defaults to today."""
    return [one_per_pass(reports)[-1] for reports in _latest(accounts, Kind.OPEN_COMMITMENT, day)]


def latest_fail_reports(accounts: QuerySet[Account], day: date | None) -> list[Report]:
    """Each account's latest Fail report on or before the day, which defaults to today."""
    return [reports[-1] for reports in _latest(accounts, Kind.OBLIGATION_FAIL, day)]


def _latest(accounts: QuerySet[Account], kind: str, day: date | None) -> list[list[Report]]:
    """For each account, its reports of this kind from the latest date that has any, up to `day`."""
    reports = Report.objects.filter(account__in=accounts, kind=kind, current=True)
    reports = reports.filter(business_date__lte=day or timezone.localdate())
    latest = dict(reports.values_list("account").annotate(Max("business_date")))
    by_account = defaultdict(list)
    on_those_days = reports.filter(business_date__in=set(latest.values())).defer("envelope", "mentions")
    for report in on_those_days.select_related("account").order_by("account__code"):
        if report.business_date == latest[report.account_id]:
            by_account[report.account_id].append(report)
    return list(by_account.values())


def open_trades(reports: list[Report]) -> pl.DataFrame:
    """The open trades on these Open Commitments. Options are left out, because their value is not published."""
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
    """The long, short and net par and the profit of the trades, grouped by the column `by`."""
    long, short = (wide("open_par").filter(on_side(side)).sum() for side in ("buy", "sell"))
    return (
        trades.group_by(name=pl.col(by).cast(pl.String))
        .agg(trades=pl.len(), long=long, short=short, net=long - short, profit=pl.col("profit").sum())
        .sort("name")
    )


@cached(LRUCache(1000), _cache_key, Lock())
def _positions(report: Report) -> dict[str, pl.DataFrame]:
    trades, found = open_trades([report]), {}
    is_unpriced = pl.col("side").is_not_null() & pl.col("profit").is_null()
    for by in ("cusip", "settlement_month", "contra"):
        counts = trades.group_by(name=pl.col(by).cast(pl.String)).agg(unpriced=is_unpriced.sum())
        found[by] = positions(trades, by).join(counts, "name", nulls_equal=True)
    return found


def positions_on(reports: list[Report], by: str) -> pl.DataFrame:
    """The positions on these Open Commitments, grouped by the column `by`.

    `unpriced` counts the trades that a group's profit leaves out. If every trade is left out, the profit is null.
    """
    rows = pl.concat(_positions(report)[by] for report in reports).group_by("name").sum().sort("name")
    return rows.with_columns(profit=pl.when(pl.col("unpriced") < pl.col("trades")).then("profit"))


@cached(LRUCache(2000), lambda report, rates: (*_cache_key(report), *rates), Lock())
def _fails(report: Report, rates: tmpg.Targets) -> pl.DataFrame:
    return fails(open_trades([report]), rates)


def fails_on(reports: list[Report]) -> pl.DataFrame:
    """The failing trades on these Open Commitments, totalled by age band as in `fails`."""
    rates, charges = targets(), pl.col("claim", "pay")
    ages = pl.concat(_fails(report, rates) for report in reports).group_by("age")
    sums = ages.agg(
        pl.col("trades", "to_receive", "to_deliver").sum(), pl.when(charges.null_count() == 0).then(charges.sum())
    )
    return sums.sort(_BY_AGE)


def fails(trades: pl.DataFrame, rates: tmpg.Targets | None = None) -> pl.DataFrame:
    """Total the failing trades by age in calendar days, with the estimated fail charges to claim and to pay.

    A total charge is null unless it can be estimated for every trade that it covers.
    """
    rates = targets() if rates is None else rates
    failing = trades.filter("failing", pl.col("side").is_not_null())
    terms = []
    for settles, day in failing.select("settlement_date", "day").unique().iter_rows():
        due = SettlementDate(settles).as_date() if settles else None
        age = next(name for name, oldest in AGES.items() if (day - due).days <= oldest) if due else "No settlement day"
        terms.append((settles, day, age, _rate_days(due, day, rates) if due else None))
    schema = {"settlement_date": pl.Int32, "day": pl.Date, "age": pl.String, "rate_days": pl.Int64}
    failing = failing.join(
        pl.DataFrame(terms, schema=schema, orient="row"), ["settlement_date", "day"], nulls_equal=True
    )
    charge = divide(wide("settlement_value") * wide("rate_days"), 360 * 100 * 10**_RATE_PLACES)

    def charged(side: str) -> pl.Expr:
        charges = charge.filter(on_side(side))
        return pl.when(charges.null_count() == 0).then(charges.sum())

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
    """The sum of the daily fail charge rates from `due` up to, but not including, `day`. None if a rate is missing."""
    months = tmpg.rate_days(due, day, rates)
    return None if months is None else scaled(sum(months, Decimal(0)), _RATE_PLACES)


def net_tap(accounts: QuerySet[Account], day: date | None, days: int = 20) -> list[dict[str, Any]]:
    """The TAP to receive and to pay on each of the latest `days` dates that have a Factor Update, newest first."""
    reports = Report.objects.filter(account__in=accounts, kind=Kind.FACTOR_UPDATE, current=True, trimmed_at=None)
    reports = reports.filter(business_date__lte=day or timezone.localdate())
    recent = list(reports.values_list("business_date", flat=True).distinct().order_by("-business_date")[:days])
    totals: dict[tuple[date, str], Decimal] = defaultdict(Decimal)
    for report in reports.filter(business_date__in=recent).only("business_date", "stored_at"):
        for sign, tap in _taps(report):
            totals[report.business_date, sign] += tap or 0
    pairs = ((day, totals[day, "C"], totals[day, "D"]) for day in recent)
    return [{"day": day, "receive": receive, "pay": pay, "net": receive - pay} for day, receive, pay in pairs]


@cached(LRUCache(10_000), _cache_key, Lock())
def _taps(report: Report) -> list[tuple[Any, ...]]:
    return list(Obligation.objects.filter(report=report).values_list("tap_sign").annotate(Sum("tap")))
