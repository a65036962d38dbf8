"""`tieout backup` backs up the embedded database and the stored files, or records an outside backup."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from recon.operations.backup import backup
from recon.storage import disk


class Command(BaseCommand):
    help = "Write the embedded database, the stored files and the secret key to one zip file."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        what = parser.add_mutually_exclusive_group(required=True)
        what.add_argument("file", nargs="?", type=Path, metavar="FILE")
        what.add_argument("--record", action="store_true", help="only note that one was just made, as by pg_dump")
        parser.add_argument("--accept-lost", action="store_true", help="succeed though stored files are lost")

    def handle(self, *args: Any, file: Path | None, accept_lost: bool = False, **options: Any) -> None:
        if file is None:
            disk.note_backup()
            self.stdout.write("The status page now shows a backup at this time.")
            return
        try:
            lost = backup(file, accept_lost)
        except OSError as error:
            raise CommandError(error) from error
        for line in lost:
            self.stderr.write(line)
        self.stdout.write(f"Backed up to {file}.")
