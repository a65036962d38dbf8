"""A day's Factor Update."""

from recon.simulator import faults, mbsd
from recon.simulator.faults import Day
from recon.simulator.market import Record

LAYOUT, FILE_NAME = "factor_update", "factor-update.txt"


def body(day: Day, size: int, faulty: bool) -> list[Record]:
    rows = [mbsd.obligation(day.desk.rng, day.desk.profile.code, day.date, n) for n in range(max(size // 10, 2))]
    if faulty:
        faults.plant_in_obligations(day, rows)
    return rows
