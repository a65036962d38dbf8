"""Generates the report files of a made-up trading desk of any size, from a seed, with faults planted in them.

The simulator does its own arithmetic, in `Decimal` and one trade at a time, so that it tests the rules independently
and does not merely repeat them.
"""

from recon.simulator.run import File, Simulation

__all__ = ["File", "Simulation"]
