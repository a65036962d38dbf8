"""Kept for programs written against the first release. See `checks`.

Every check is still run through `prepare`, so that a program which wraps it sees them all.
"""

from recon.models import Report
from recon.reconcile import checks
from recon.reconcile.checks.check import CheckInputs, Prepared, sheets
from recon.reconcile.released import Inputs, input_reports, missing_days, occasion, roll_of, rule_ids, tie_of, typed
from recon.rules.catalog import Policy

__all__ = [
    "Inputs",
    "Prepared",
    "input_reports",
    "missing_days",
    "occasion",
    "prepare",
    "roll_of",
    "rule_ids",
    "sheets",
    "tie_of",
]


def prepare(report: Report, family: str, inputs: CheckInputs | Inputs, policy: Policy) -> Prepared:
    if isinstance(inputs, CheckInputs):
        return checks.prepared(report, inputs, policy)
    if "waiting" in inputs and "check" not in inputs:
        return Prepared(waiting=inputs["waiting"])
    return checks.prepared(report, typed(family, inputs), policy)
