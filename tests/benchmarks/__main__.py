"""Prints medians, peak memory and ratios. make bench ARGS="day history" runs only those parts."""

import argparse
import json
import os
import platform
import re
import shutil
import time
from collections import defaultdict
from statistics import median

from tests.benchmarks import data, factors, growth
from tests.benchmarks.harness import RUNS, Database, ingest, middle, pace, say, timed
from tests.benchmarks.pages import measure as measure_pages
from tests.deployment import Deployment, until
from tests.processes.services import Postgres, Redis

BASELINES, IN_MEMORY = ("-m", "tests.benchmarks.baselines"), ("-m", "tests.benchmarks.in_memory")
_TABLES = ("opentrade", "activity", "pool", "instruction", "obligation", "cusipheader", "cusipfooter")


def memory():
    site = Deployment(data.HOME / "work" / "memory")
    found = json.loads(timed(site, *IN_MEMORY, "parsers", data.large_day(), packages="pandas").output)
    say("parsers", f"{found['tieout']:.2f} s")
    say(
        "pandas.read_fwf",
        f"{found['pandas']:.2f} s: {found['pandas'] / found['tieout']:.1f} times ours (target 5 or more)",
    )
    found = json.loads(timed(site, *IN_MEMORY, "matching", data.books_day()).output)
    found |= json.loads(timed(site, *IN_MEMORY, "datacompy", data.books_day(), packages="datacompy").output)
    say("matching 100,000 rows, keyed", f"{found['keyed']:.3f} s")
    say(
        "datacompy",
        f"{found['datacompy']:.3f} s: {found['datacompy'] / found['keyed']:.2f} times ours (target 1 or more)",
    )
    say("matching, a fifth with no trade number", f"{found['every_pass']:.3f} s")


def day(database):
    clean, bad = data.files(data.large_day()), data.files(data.bad_day())
    runs = {"released": [], "floor": [], "bad": [], "clean": []}
    for _ in range(RUNS):
        runs["released"].append(ingest(database.released.fresh(), clean))
        runs["floor"].append(timed(database.fresh(), *BASELINES, "floor", *clean))
        runs["bad"].append(ingest(database.fresh(), bad, _last_days_trades(bad)))
        runs["clean"].append(ingest(site := database.fresh(), clean))
    released, floor, worse, ours = map(middle, runs.values())
    say("the large day", ours)
    say("the first release", f"{released}: ours is {ours.seconds / released.seconds:.2f} times (target 0.6 or less)")
    say("the floor", f"{floor}: ours is {ours.seconds / floor.seconds:.2f} times (target 2 or less)")
    say(
        f"a bad day, {_last_days_trades(bad):,} breaks",
        f"{worse}: {worse.seconds / ours.seconds:.2f} times (target 2 or less)",
    )
    trades = site.query("SELECT count(*) FROM recon_opentrade")[0][0]
    stored = (database.size(site) - database.size(database.ready)) / trades
    sent, kept = (sum(f.stat().st_size for f in own if f.is_file()) for own in (clean, site.data.glob("files/**/*")))
    say("bytes for each trade and day", f"{stored:.0f} in the database, {kept / trades:.0f} in originals")
    say("originals, as stored", f"{kept / sent:.3f} of their size (target 0.2 or less)")


def baselines(database):
    """One run of each, as they take minutes."""
    clean = data.files(data.large_day())
    say("the large day", ours := middle([ingest(database.fresh(), clean) for _ in range(RUNS)]))
    usual = timed(database.fresh(), *BASELINES, "usual", *clean, packages="pandas")
    say(
        "read_fwf, bulk_create, Decimal (one run)",
        f"{usual}: {usual.seconds / ours.seconds:.1f} times ours (target 6 or more)",
    )
    large = ingest(database.fresh(), data.files(data.ten_times()))
    say(
        "ten times the size (one run)",
        f"{large}: {large.seconds / ours.seconds:.1f} times (target 12 or less, under 2,048 MB)",
    )


def _last_days_trades(files):
    """Each breaks, but for options, whose value is not checked."""
    last = [file for file in files if "open-commitment" in file.name][-1]
    return sum(line.startswith(b"03") and b"OPTN" not in line for line in last.read_bytes().splitlines())


def life(database):
    """What it costs to open, carry and close some 100,000 breaks, beside the same days with none."""
    clean, bad, runs = data.three_days(bad=False), data.three_days(bad=True), defaultdict(list)
    for _ in range(RUNS):
        with_none, with_breaks = database.fresh("clean"), database.fresh("bad")
        for what, right, wrong in zip(("opening", "carrying", "closing"), clean, bad, strict=True):
            still_open = 0 if what == "closing" else _last_days_trades(wrong)
            runs[what].append((ingest(with_none, right), ingest(with_breaks, wrong, still_open)))
    for what, pairs in runs.items():
        plain, busy = map(middle, zip(*pairs, strict=True))
        say(f"a day of {what} them", f"{busy}, against {plain.seconds:.1f} s with none")


def history(database):
    days = data.by_day(data.sixty_days())
    young, old = database.fresh("young"), database.fresh("old")
    ingest(young, days[0])
    for start in range(0, len(days) - RUNS, 3):
        ingest(old, [file for files in days[start : min(start + 3, len(days) - RUNS)] for file in files])
    early, late = zip(*((ingest(young, days[1 + n]), ingest(old, days[n - RUNS])) for n in range(RUNS)), strict=True)
    sizes = [sum(file.stat().st_size for file in days[n]) / 1e6 for n in (1, -1)]
    say(f"days 2 to 4, of {sizes[0]:.0f} MB", middle(early))
    ratio = middle(late).seconds / middle(early).seconds
    say(f"days 58 to 60, of {sizes[1]:.0f} MB", f"{middle(late)}: {ratio:.2f} times (target 1.25 or less)")


def queue(database, days=0):
    """Every page, with 100,000 open breaks."""
    site, bad = database.fresh(), data.files(data.hundred_thousand_breaks())
    if days:
        ingest(site, [file for files in data.by_day(data.sixty_days())[:days] for file in files])
    ingest(site, bad, _last_days_trades(bad))
    rows = sum(site.query(f"SELECT count(*) FROM recon_{table}")[0][0] for table in _TABLES)
    say("pages (target p95 under 200 ms), with", f"{rows:,} rows and {_last_days_trades(bad):,} breaks")
    for what, figure in measure_pages(site).items():
        say(what, figure)


def pages(database):
    """The same, over five million stored rows."""
    queue(database, days=37)


def workers(database):
    """The large day as a file for each account and report, waiting when the workers start."""
    if not database.server:
        return
    files = [
        part for file in data.files(data.large_day()) for part in re.split(rb"(?m)^(?=01MB)", file.read_bytes()) if part
    ]
    redis, times = Redis(), {1: [], 2: []}
    try:
        for count in [1, 2] * RUNS:
            with database.fresh() as site:
                site.env |= {"REDIS_URL": redis.url, "TIEOUT_LOG_LEVEL": "WARNING"}
                server = site.serve("--web-only")
                for number, part in enumerate(files):
                    site.upload(f"report-{number}", part)
                site.stop(server)
                start = time.perf_counter()
                for _ in range(count):
                    site.start("worker")
                until(
                    lambda: site.query("SELECT count(*) FROM recon_upload WHERE status = 'stored'") == [(len(files),)],
                    "the workers",
                    900,
                )
                times[count].append(time.perf_counter() - start)
                site.log.unlink()
    finally:
        redis.crash()
    one, two = map(median, times.values())
    say("one worker, then two", f"{one:.1f} s, {two:.1f} s: {one / two:.2f} times as fast")


def main():
    parts = {
        one.__name__: one
        for one in (day, *growth.PARTS, factors.factors, pages, queue, life, history, workers, baselines)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of memory, {', '.join(parts)}")
    parser.add_argument("--database", choices=["sqlite", "postgresql"])
    options = parser.parse_args()
    chosen = options.parts or ["memory", *parts]
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}; medians of {RUNS}")
    if "memory" in chosen:
        print("In memory")
        memory()
    for name in [options.database] if options.database else ["sqlite", "postgresql"]:
        if wanted := [run for part, run in parts.items() if part in chosen]:
            server = Postgres() if name == "postgresql" else None
            try:
                database = Database(server)
                print(database.name)
                for run in wanted:
                    run(database)
                    say("the machine's pace", pace())
            finally:
                shutil.rmtree(data.HOME / "work", ignore_errors=True)
                if server:
                    server.remove()


main()
