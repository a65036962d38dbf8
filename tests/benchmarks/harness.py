"""Timing whole processes against a database that starts the same each time."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from statistics import median

from recon.paths import ROOT
from tests.benchmarks.data import HOME
from tests.deployment import Deployment


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str = ""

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
    return Run(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output)


def ingest(site, files, breaks=0):
    run = timed(site, "manage.py", "ingest", *files)
    if not run.output.endswith(f"0 rejected. {breaks:,} open breaks.\n"):
        raise SystemExit(f"expected {breaks} breaks:\n{run.output}")
    return run


class Database:
    """SQLite, or with a server PostgreSQL."""

    def __init__(self, server=None):
        self.server, self.name = server, "PostgreSQL" if server else "SQLite"
        self.ready = self._site("ready", server and server.create("ready")).add_users()

    def _site(self, name, url):
        shutil.rmtree(HOME / "work" / name, ignore_errors=True)
        return Deployment(HOME / "work" / name, DATABASE_URL=url or "")

    def fresh(self, name="run"):
        site = self._site(name, self.server and self.server.create(name, "ready"))
        shutil.copytree(self.ready.data, site.data)
        os.sync()  # so that one run does not pay for the last one's writes
        return site

    def size(self, site):
        if self.server:
            return site.query("SELECT pg_database_size(current_database())")[0][0]
        return sum(path.stat().st_size for path in site.data.glob("tieout.sqlite3*"))
