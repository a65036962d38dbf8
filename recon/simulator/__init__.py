"""A seeded simulation of a desk, of any size, with planted faults.

It does its own arithmetic, in `Decimal` and a trade at a time, so that it is a check on
the rules and not a copy of them.
"""

from recon.simulator.run import File, Simulation

__all__ = ["File", "Simulation"]
