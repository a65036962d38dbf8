"""Dealers whose trades are followed through netting, allocation and fails to the cash.

A batch of trades settles on every business day, so each day has one at every stage of its life.
"""

from recon.simulator.chain.cash import AGGREGATE_ID, CASH_ACCOUNT
from recon.simulator.chain.obligations import FUNDS_TARGET
from recon.simulator.chain.run import PROFILES, Chain

__all__ = ["AGGREGATE_ID", "CASH_ACCOUNT", "FUNDS_TARGET", "PROFILES", "Chain"]
