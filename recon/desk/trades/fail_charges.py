"""The fail charges that FICC reports, with Tieout's check of each.

A reported charge is a running total, so the charges of different days are never added together.
"""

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
_LONGEST_FAIL = timedelta(3660)  # a charge is computed day by day, so a mistyped year would take too long


@dataclass(frozen=True)
class Proof:
    """The outcome of checking one fail charge, with the reason if it was not checked or the break if it differs."""

    outcome: str
    why: str = ""
    break_id: int | None = None


@dataclass
class FailDay:
    """One obligation on one day's Fail report, with the charge that Tieout computes for it."""

    row: FailingObligation
    increase: Decimal | None  # the change in FICC's charge since the obligation's previous row
    since: date | None  # the date of that previous row, if it is older than the previous business day
    days: int | None = None
    computed: Decimal | None = None
    why: str = ""  # the reason, when no charge is computed


def targets() -> tmpg.Targets:
    """Each federal funds target rate with the date on which it took effect, oldest first."""
    return list(FundsRate.objects.order_by("since").values_list("since", "target"))


def day_by_day(rows: list[FailingObligation]) -> list[FailDay]:
    """Turn one obligation's Fail report rows, given oldest first, into `FailDay`s, newest first."""
    if not rows:
        return []
    rates, calendar = targets(), ClosedDay.calendar()
    found = []
    for before, row in zip([None, *rows], rows, strict=False):
        increase = since = None
        if before and before.fail_charge is not None and row.fail_charge is not None:
            increase, last = row.fail_charge - before.fail_charge, before.report.business_date
            since = last if last < calendar.shift(row.report.business_date, -1) else None
        found.append(FailDay(row, increase, since, *_computed_charge(row, rates, calendar)))
    return found[::-1]


def _computed_charge(
    row: FailingObligation, rates: tmpg.Targets, calendar: Calendar
) -> tuple[int | None, Decimal | None, str]:
    """Return the number of days charged, the charge, and the reason if no charge can be computed."""
    due, delivery, reported = row.settlement_date, row.delivery_date, row.fail_charge
    if row.status in ("CANC", "FCAN"):
        return None, None, "cancelled"
    if due is None or delivery is None or row.net_money is None:
        return None, None, "terms not given"
    if abs(delivery - due) > _LONGEST_FAIL or delivery.year == date.max.year:
        return None, None, "dates out of range"
    # Before a weekend, FICC may count the days up to the next business day. Both counts are tried, and the count whose
    # charge is closer to FICC's is shown.
    candidates = []
    for end in (delivery + timedelta(1), calendar.shift(delivery, 1)):
        days, months = max((end - due).days, 0), tmpg.rate_days(due, end, rates)
        if months is None:
            return days, None, "no rate held"
        candidates.append((days, unscaled(tmpg.charge(scaled(row.net_money, 2), months), 2), ""))
    return min(candidates, key=lambda candidate: 0 if reported is None else abs(candidate[1] - reported))


def proofs(report: Report, ids: Collection[str]) -> dict[str, Proof]:
    """The stored outcome of the fail charge rule for each of these obligation ids on a Fail report."""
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
    """Every row of these Fail reports with the outcome of its check, the largest charge first."""
    rows = pl.concat(map(_rows_with_proofs, reports))
    return rows.sort("fail_charge", descending=True, nulls_last=True, maintain_order=True)


def _rows_with_proofs(report: Report) -> pl.DataFrame:
    rows = sheet(report)["failing_obligations"]
    found = proofs(report, set(rows["obligation_id"]))
    schema = {"obligation_id": pl.String, "outcome": pl.String, "why": pl.String, "break_id": pl.Int64}
    proved = pl.DataFrame([(key, p.outcome, p.why, p.break_id) for key, p in found.items()], schema, orient="row")
    return rows.join(proved, "obligation_id", maintain_order="left").with_columns(
        report=pl.lit(report.pk), account_id=pl.lit(report.account_id), account=pl.lit(report.account.code)
    )


def totals(rows: pl.DataFrame) -> dict[str, Any]:
    """Totals of the rows that `charges` returns.

    A charge that is blank, or is marked neither credit nor debit, is counted as `unknown` and not as zero.
    """
    charge, sign = pl.col("fail_charge"), pl.col("fail_charge_sign").fill_null("")
    return rows.select(
        claim=wide("fail_charge").filter(sign == "C").sum(),
        pay=wide("fail_charge").filter(sign == "D").sum(),
        unknown=(charge.is_null() | ((charge != 0) & ~sign.is_in(["C", "D"]))).sum(),
        agreed=(pl.col("outcome") == AGREES).sum(),
        differing=(pl.col("outcome") == DIFFERS).sum(),
        unchecked=(pl.col("outcome") == NOT_CHECKED).sum(),
    ).row(0, named=True)
