"""Gives a check the outcome that it had before, when it is called for again and retention has removed its rows.

That happens when a correction is withdrawn or an earlier version is restored. The reports are the very same, so the
earlier outcome is still the true one.
"""

from dataclasses import dataclass

import polars as pl

from recon.models import CashCall, Check, Finding, Result
from recon.reconcile.checks.check import CheckInputs
from recon.storage import bulk


@dataclass(frozen=True)
class Repeat:
    """An earlier check, with unsaved copies of what it stored."""

    check: Check
    results: list[Result]
    findings: dict[str, pl.DataFrame]  # by rule id
    cash_calls: list[CashCall]


def find(report_id: int, inputs: CheckInputs) -> Repeat | None:
    """Return the fullest earlier run of this check with exactly these inputs, or None if there was none."""
    earlier = Check.objects.filter(report=report_id, family=inputs.family, failure="").order_by("-id")
    same = [check for check in earlier if inputs.stored() in (check.inputs, check.adopted)]
    if not same:
        return None
    check = max(same, key=lambda one: one.results.filter(ran=True).count())
    results, calls = list(check.results.order_by("id")), list(CashCall.objects.filter(run=check).order_by("id"))
    findings = {
        result.rule: bulk.read(
            Finding.objects.filter(result=result).order_by("id"), "subject", "line", "amount", "fields", "needs"
        )
        for result in results
        if result.broken
    }
    for row in (*results, *calls):
        row.pk = None
    return Repeat(check, results, findings, calls)
