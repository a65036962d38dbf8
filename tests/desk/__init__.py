"""Doing in a test what the desk does."""

import csv
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from django.core.files.base import ContentFile

from recon.desk.breaks import actions
from recon.desk.breaks.actions import Selection
from recon.ingest.load import load, reconcile_pending
from recon.ingest.receive import receive
from recon.models import AuditEntry, Break, Upload
from recon.reconcile.jobs import Job

SAMPLES = Path(__file__).parents[1] / "samples"


def ingest(*files, as_of=None, source=""):
    """Each file is bytes, or a name and bytes. Returns the last upload."""
    for file in files:
        name, data = file if isinstance(file, tuple) else ("file.txt", file)
        upload = receive(ContentFile(data), name, "command", as_of=as_of, source=source)
        load(upload.pk)
    reconcile_pending()
    return Upload.objects.get(pk=upload.pk)


def open_breaks():
    return sorted(Break.objects.open().values_list("rule", "account__code", "subject"))


def open_rules():
    return [rule for rule, _, _ in open_breaks()]


def seen(*items):
    """These breaks, as someone who has just loaded the page sees them."""
    return Selection.of(dict(Break.objects.filter(pk__in=[item.pk for item in items]).values_list("pk", "version")))


def sample_files(name):
    return [(path.name, path.read_bytes()) for path in sorted((SAMPLES / name).glob("*.txt"))]


def sample_breaks(name):
    return sorted(map(tuple, list(csv.reader((SAMPLES / name / "expected.csv").read_text().splitlines()))[1:]))


def accept(users, *items):
    """Proposes and approves these breaks, or the only one."""
    items = items or [Break.objects.get()]
    actions.resolve(users.analyst, seen(*items), "rounding", "Known.")
    actions.approve(users.supervisor, seen(*items))


def history(item):
    """What Tieout itself has said of a break."""
    entries = AuditEntry.objects.filter(target=f"break {item.pk}", actor="Tieout").order_by("id")
    return list(entries.values_list("action", "detail"))


@contextmanager
def failing(day):
    """Every check of a report of this day fails."""
    prepare = Job.prepare
    with mock.patch.object(Job, "prepare", lambda job: 1 / 0 if job.report.business_date == day else prepare(job)):
        yield


def in_pack(signed, sheet):
    header, rows = signed.snapshot.get(sheet, ((), ()))
    return [dict(zip(header, row, strict=True)) for row in rows]
