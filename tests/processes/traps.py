"""A Django app that makes a real worker die or pause at a chosen point in its work.

A test sets a trap by creating a file in the data folder, named "die once", "die always" or "pause" and then the point,
as in "pause after Pool". A paused worker writes its process id to a file such as "paused after Pool".
"""

import os
import signal
import time
from contextlib import suppress

from django.apps import AppConfig
from django.conf import settings


def _trap(point):
    def flag(what):
        return settings.DATA_DIR / f"{what} {point}"

    with suppress(FileNotFoundError):
        flag("die once").unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    if flag("die always").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    while flag("pause").exists():
        flag("paused").write_text(str(os.getpid()))
        time.sleep(0.05)


class Traps(AppConfig):
    name = "tests.processes"

    def ready(self):
        from recon.ingest import inbox
        from recon.reconcile.jobs import Job
        from recon.storage import bulk

        insert, prepare, scan = bulk.insert, Job.prepare, inbox.scan

        def trapped_insert(model, frame):
            insert(model, frame)
            _trap(f"after {model.__name__}")

        def trapped_prepare(job):
            _trap(f"checking {job.report.kind}")
            return prepare(job)

        def counted_scan():
            with (settings.DATA_DIR / "sweeps").open("a") as tally:
                tally.write(".")
            scan()

        bulk.insert, Job.prepare, inbox.scan = trapped_insert, trapped_prepare, counted_scan
