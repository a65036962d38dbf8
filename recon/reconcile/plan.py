"""Kept for programs written against the first release. See `checks`."""

from recon.reconcile.checks.street import one_a_pass
from recon.reconcile.released import BOOKED, BOOKS, INCOME, OWN, PAIRING, ROLL, Job, plan

__all__ = ["BOOKED", "BOOKS", "INCOME", "OWN", "PAIRING", "ROLL", "Job", "one_a_pass", "plan"]
