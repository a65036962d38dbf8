"""A whole agency's month of factors."""

from random import Random

from tests.benchmarks import data
from tests.benchmarks.harness import ingest, say

_POOLS = 460_000
_HEADINGS = [
    *("Prefix", "Security Identifier", "CUSIP", "Security Factor Date", "Security Factor"),
    *(f"Column {place}" for place in range(6, 11)),
    "Issuer",
    *(f"Column {place}" for place in range(12, 17)),
    "WA Net Interest Rate",
    *(f"Column {place}" for place in range(18, 99)),
]
_UNREAD = "|".join(["", "77.777", "", "360", "", "", "154388.86", "N", ""] * 9)


def _month(month):
    """A file in Fannie Mae's layout, with its pools in no order. It is written a line at a time, to take no memory."""
    path = data.HOME / "factors" / f"FNM_MF_2026{month:02}.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    random = Random(month)
    with path.open("w") as file:
        file.write("|".join(_HEADINGS) + "\n")
        for place in range(_POOLS):
            pool = f"{place * 7919 % _POOLS:06X}"
            file.write(
                f"CL|{pool}|31{pool}0|{month:02}2026|0.{random.randrange(10**8):08}|55|N|A|7|FNMS 05.5000|FNM|"
                f"01012020|012050||341897869.00|59176.77|5.500|{_UNREAD}\n"
            )
    return path


def factors(database):
    path = _month(12)
    run = ingest(database.fresh(), [path])
    figure = f"{run}, {run.cpu_seconds:.1f} CPU s (target under 20 s and 1,024 MB)"
    say(f"{_POOLS:,} factors, {path.stat().st_size / 1e6:.0f} MB (one run)", figure)
    path.unlink()
