"""`tieout restore` restores a backup into a data folder that has no database."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from recon.operations.backup import restore


class Command(BaseCommand):
    help = "Restore a backup into a data folder that has no database."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            lost = restore(file)
        except OSError as error:
            raise CommandError(f"the database was not restored: {error}") from error
        for line in lost:
            self.stderr.write(line)
        exceptions = f", but for {len(lost):,} stored file{'s' * (len(lost) > 1)}" if lost else ""
        self.stdout.write(f"Restored into {settings.DATA_DIR}{exceptions}.")
