"""`tieout ingest` stores and reconciles files, without a server or a worker."""

import logging
from argparse import ArgumentParser
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.management.base import BaseCommand, CommandError
from tqdm import tqdm

from recon.desk.uploads import readings
from recon.ingest.batch import load_in_order
from recon.ingest.load import reconcile_pending
from recon.ingest.outcome import problems_of
from recon.ingest.receive import receive
from recon.models import Break, Upload
from recon.storage.outages import Outage
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Store and reconcile files or folders. Exits with 1 if any file was rejected."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
        parser.add_argument(
            "--as-of",
            type=date.fromisoformat,
            metavar="YYYY-MM-DD",
            help="the date of books, or a day in the month of a factor file that has no header",
        )
        parser.add_argument("--source", default="", metavar="NAME", help="whose books they are; sources add up")

    def handle(self, *args: Any, paths: list[Path], as_of: date | None, **options: Any) -> None:
        if options["verbosity"] < 2:
            logging.getLogger("recon").setLevel(logging.WARNING)
        ensure_migrated()
        if not (files := [file for path in paths for file in _files(path)]):
            raise CommandError("there are no files to ingest")
        uploads = []
        with tqdm(total=len(files) + 1, unit="step", disable=None, leave=False) as bar:
            for upload in load_in_order(self._received(files, as_of, options["source"])):
                uploads.append(upload)
                bar.set_description(_printable(upload.name))
                bar.update()
            bar.set_description("reconciling")
            reconcile_pending()

        for upload in uploads:
            upload.refresh_from_db()
            self._print_outcome(upload)
        stored, duplicates = (sum(upload.status == status for upload in uploads) for status in Upload.HELD)
        waiting = sum(upload.under_way for upload in uploads)
        rejected = len(files) - stored - duplicates - waiting
        count = Break.objects.open().count()
        outcomes = f"{stored} stored, {duplicates} already held, {rejected} rejected" + f", {waiting} waiting" * bool(
            waiting
        )
        self.stdout.write(f"{outcomes}. {count:,} open break{'s' * (count != 1)}.")
        if rejected or waiting:
            raise SystemExit(1)

    def _received(self, files: list[Path], as_of: date | None, source: str) -> Iterator[Upload]:
        for path in files:
            try:
                with path.open("rb") as file:
                    upload = receive(File(file), path.name, "command", as_of=as_of, source=source)
            except OSError as error:
                self.stderr.write(
                    f"{path}: cannot be {'kept' if isinstance(error, Outage) else 'read'}: {error.strerror}"
                )
            else:
                yield upload

    def _print_outcome(self, upload: Upload) -> None:
        count = upload.reports.count()
        reports = f", {count} report{'s' * (count > 1)}" if count else ""
        self.stdout.write(f"{upload.name}: {upload.get_status_display().lower()}{reports}")
        remarks = [*filter(None, [upload.why_waiting]), *upload.notices]
        remarks += [
            f"{file}: {file.row_count:,} pool{'s' * (file.row_count != 1)}." for file in upload.agency_files.all()
        ]
        for reading in upload.readings:
            member = f"{reading['member']}: " if reading["member"] else ""
            remarks += [f"{member}{heading}: {'; '.join(lines)}." for heading, lines in readings.in_words(reading)]
        for line in remarks:
            self.stdout.write(f"  {_printable(line)}")
        for problem in problems_of(upload):
            self.stderr.write(f"  {_printable(str(problem))}")


def _printable(text: str) -> str:
    """Replace control characters, so that text from a file cannot send escape sequences to the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _files(path: Path) -> list[Path]:
    """Return the path itself or, for a folder, every file under it that is not hidden."""
    if not path.is_dir():
        return [path]
    inside = (file for file in path.rglob("*") if file.is_file())
    return sorted(file for file in inside if not any(part.startswith(".") for part in file.relative_to(path).parts))
