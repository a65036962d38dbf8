"""A whole agency's month of factors, and a day's load beside a year of them."""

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


def _load(site, month):
    path = _month(month)
    try:
        return ingest(site, [path]), path.stat().st_size
    finally:
        path.unlink()


def factors(database):
    run, size = _load(database.fresh(), 12)
    figure = f"{run}, {run.cpu_seconds:.1f} CPU s (target under 20 s and 1,024 MB)"
    say(f"{_POOLS:,} factors, {size / 1e6:.0f} MB (one run)", figure)


def factor_year(database):
    """One run of each."""
    without, beside = database.fresh("without"), database.fresh("beside")
    *_, (last, _) = (_load(beside, month) for month in range(1, 13))
    say("the twelfth month of factors", f"{last}, {last.cpu_seconds:.1f} CPU s")
    for name, site in (("no factors", without), ("a year of them", beside)):
        run = ingest(site, [data.one_report(10_000)])
        say(f"one report of 10,000 trades, beside {name}", f"{run}, {run.cpu_seconds:.1f} CPU s")


PARTS = (factors, factor_year)
