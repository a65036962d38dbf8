"""Kept for programs written against the first release. See `evidence` and `life`."""

from recon.reconcile.released import Timeline, latest_sightings

__all__ = ["Timeline", "latest_sightings"]
