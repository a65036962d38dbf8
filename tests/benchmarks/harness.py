"""Timing whole processes against a database that starts the same each time."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from recon.storage.paths import ROOT
from tests.benchmarks.data import HOME
from tests.deployment import Deployment

RUNS = 3
RELEASE = "5071e20"


def say(what, figure):
    print(f"  {what:<48} {figure}", flush=True)


def pace():
    """A fixed piece of work, to tell a slow hour on a shared machine from slow code."""
    start, kept = time.perf_counter(), {}
    for number in range(4_000_000):
        kept[number & 0xFFFF] = str(number)
    return f"{time.perf_counter() - start:.2f} s for a fixed loop"


def first_release():
    """Its source, which runs on today's packages."""
    tree = HOME / RELEASE
    if not tree.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str = ""
    cpu_seconds: float = 0

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def middle(runs):
    return Run(median(run.seconds for run in runs), max(run.megabytes for run in runs))


def timed(site, *args, packages=None):
    """Wall time and peak resident memory of `python ARGS`, from start to exit."""
    env = site.env | {"DJANGO_SETTINGS_MODULE": "recon.settings"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program starts from compiled files
    if packages:
        env["PYTHONPATH"] = str(HOME / "packages" / packages)
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, args)], env=env, cwd=ROOT, stdout=subprocess.PIPE, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{args[:3]} failed:\n{output}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(time.perf_counter() - start, megabytes, output, usage.ru_utime + usage.ru_stime)


def ingest(site, files, breaks=0):
    run = timed(site, site.command[1], "ingest", *files)
    if not run.output.endswith(f"0 rejected. {breaks:,} open breaks.\n"):
        raise SystemExit(f"expected {breaks} breaks:\n{run.output}")
    return run


class Database:
    """SQLite, or with a server PostgreSQL."""

    def __init__(self, server=None, tree=ROOT):
        self.server, self.name, self.tree = server, "PostgreSQL" if server else "SQLite", tree
        self.template = "ready" if tree == ROOT else "released"
        self.ready = self._site(self.template, server and server.create(self.template)).add_users()

    @cached_property
    def released(self):
        """The same, for the first release."""
        return Database(self.server, first_release())

    def _site(self, name, url):
        shutil.rmtree(HOME / "work" / name, ignore_errors=True)
        return Deployment(HOME / "work" / name, (sys.executable, str(self.tree / "manage.py")), DATABASE_URL=url or "")

    def fresh(self, name="run"):
        site = self._site(name, self.server and self.server.create(name, self.template))
        shutil.copytree(self.ready.data, site.data)
        os.sync()  # so that one run does not pay for the last one's writes
        return site

    def size(self, site):
        if self.server:
            return site.query("SELECT pg_database_size(current_database())")[0][0]
        return sum(path.stat().st_size for path in site.data.glob("tieout.sqlite3*"))
