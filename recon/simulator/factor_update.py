"""Simulates an account's Factor Update for one day."""

from recon.simulator import faults, mbsd
from recon.simulator.faults import Day
from recon.simulator.market import Record

LAYOUT, FILE_NAME = "factor_update", "factor-update.txt"


def body(day: Day, size: int, faulty: bool) -> list[Record]:
    """Return the records between the header and the trailer: an obligation for every ten of `size` open trades."""
    rows = [mbsd.obligation(day.desk.rng, day.desk.profile.code, day.date, n) for n in range(max(size // 10, 2))]
    if faulty:
        faults.plant_in_obligations(day, rows)
    return rows
