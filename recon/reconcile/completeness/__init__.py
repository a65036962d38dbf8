"""Decides, for each account, day and kind of report, whether it is held, awaited, missing, empty or not taken.

Nothing else in Tieout answers that question. Start reading at `decide`; docs/completeness.md has the rules.
"""

from recon.reconcile.completeness.decide import Completeness
from recon.reconcile.completeness.presence import Call, Presence, State

__all__ = ["Call", "Completeness", "Presence", "State"]
