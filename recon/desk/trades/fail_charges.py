"""FICC's own fail charges. Each is a running total, so those of different days are never added up."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import polars as pl

from parsers.values import scaled, unscaled
from recon.desk.reports.comparisons import AGREES, DIFFERS, NOT_CHECKED, latest_checks
from recon.models import Break, ClosedDay, FundsRate, Report, Result
from recon.models.obligations import FailingObligation
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import Calendar
from recon.rules.core.coverage import StoredCoverage
from recon.rules.core.money import wide
from recon.rules.settlement import tmpg

_FAMILY, _RULE = "charge", "fail_charge"
_LONGEST = timedelta(3660)  # each day is counted, so a mistyped year must not be


@dataclass(frozen=True)
class Proof:
    outcome: str
    why: str = ""
    break_id: int | None = None


@dataclass
class FailDay:
    row: FailingObligation
    increase: Decimal | None
    since: date | None  # the Fail report before, if that is not of the business day before
    days: int | None = None
    computed: Decimal | None = None
    why: str = ""  # if nothing is computed


def targets() -> tmpg.Targets:
    return list(FundsRate.objects.order_by("since").values_list("since", "target"))


def day_by_day(rows: list[FailingObligation]) -> list[FailDay]:
    """One obligation's rows, oldest first, give its days, newest first."""
    if not rows:
        return []
    rates, calendar = targets(), ClosedDay.calendar()
    found = []
    for before, row in zip([None, *rows], rows, strict=False):
        increase = since = None
        if before and before.fail_charge is not None and row.fail_charge is not None:
            increase, last = row.fail_charge - before.fail_charge, before.report.business_date
            since = last if last < calendar.shift(row.report.business_date, -1) else None
        found.append(FailDay(row, increase, since, *_computed(row, rates, calendar)))
    return found[::-1]


def _computed(
    row: FailingObligation, rates: tmpg.Targets, calendar: Calendar
) -> tuple[int | None, Decimal | None, str]:
    """The days charged and the charge, or why there is none."""
    due, delivery, reported = row.settlement_date, row.delivery_date, row.fail_charge
    if row.status in ("CANC", "FCAN"):
        return None, None, "cancelled"
    if due is None or delivery is None or row.net_money is None:
        return None, None, "terms not given"
    if abs(delivery - due) > _LONGEST or delivery.year == date.max.year:
        return None, None, "dates out of range"
    # Before a weekend, FICC may count on to the next business day. The count that fits its figure is shown.
    ways = []
    for end in (delivery + timedelta(1), calendar.shift(delivery, 1)):
        days, months = max((end - due).days, 0), tmpg.rate_days(due, end, rates)
        if months is None:
            return days, None, "no rate held"
        ways.append((days, unscaled(tmpg.charge(scaled(row.net_money, 2), months), 2), ""))
    return min(ways, key=lambda way: 0 if reported is None else abs(way[1] - reported))


def proofs(report: Report, ids: Collection[str]) -> dict[str, Proof]:
    """What the rule found for each obligation of a Fail report, as it was stored."""
    check = latest_checks(report).get(_FAMILY)
    result = Result.objects.filter(run=check, rule=_RULE).first() if check else None
    if result is None or not result.coverage:
        why = (
            "the check has not run yet" if check is None else "the check failed" if check.failure else "the rule is off"
        )
        return dict.fromkeys(ids, Proof(NOT_CHECKED, "; ".join(result.reasons if result else ()) or why))
    keys = dict(result.findings.values_list("subject", "key"))
    breaks = Break.objects.filter(account=report.account_id, key__in=result.findings.values("key"))
    by_key = dict(breaks.values_list("key", "pk"))
    coverage = StoredCoverage(result.coverage, only=ids)

    def proof(subject: str) -> Proof:
        if subject in keys:
            return Proof(DIFFERS, break_id=by_key.get(keys[subject]))
        gaps = dict.fromkeys(reason for _, reason in coverage.gaps(subject))
        return Proof(AGREES) if coverage.fields(subject) and not gaps else Proof(NOT_CHECKED, "; ".join(gaps))

    return {subject: proof(subject) for subject in ids}


def charges(reports: list[Report]) -> pl.DataFrame:
    """Every row of these Fail reports with its proof, the largest charge first."""
    rows = pl.concat(map(_proved, reports))
    return rows.sort("fail_charge", descending=True, nulls_last=True, maintain_order=True)


def _proved(report: Report) -> pl.DataFrame:
    rows = sheet(report)["failing_obligations"]
    found = proofs(report, set(rows["obligation_id"]))
    schema = {"obligation_id": pl.String, "outcome": pl.String, "why": pl.String, "break_id": pl.Int64}
    proved = pl.DataFrame([(key, p.outcome, p.why, p.break_id) for key, p in found.items()], schema, orient="row")
    return rows.join(proved, "obligation_id", maintain_order="left").with_columns(
        report=pl.lit(report.pk), account_id=pl.lit(report.account_id), account=pl.lit(report.account.code)
    )


def totals(rows: pl.DataFrame) -> dict[str, Any]:
    """Of `charges`. One that is blank, or has no direction, is counted apart and not as zero."""
    charge, sign = pl.col("fail_charge"), pl.col("fail_charge_sign").fill_null("")
    return rows.select(
        claim=wide("fail_charge").filter(sign == "C").sum(),
        pay=wide("fail_charge").filter(sign == "D").sum(),
        unknown=(charge.is_null() | ((charge != 0) & ~sign.is_in(["C", "D"]))).sum(),
        agreed=(pl.col("outcome") == AGREES).sum(),
        differing=(pl.col("outcome") == DIFFERS).sum(),
        unchecked=(pl.col("outcome") == NOT_CHECKED).sum(),
    ).row(0, named=True)
