"""`tieout breaks` prints the breaks as a table, JSON, CSV or a workbook."""

import json
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db.models import QuerySet

from recon.desk import exports
from recon.desk.breaks import listing
from recon.management import terminal
from recon.models import Break
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Print the open breaks."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--format", choices=["table", "json", "csv", "xlsx"], default="table")
        parser.add_argument("--all", action="store_true", help="resolved and cleared ones too")

    def handle(self, *args: Any, **options: Any) -> None:
        ensure_migrated()
        breaks = listing.breaks_for_listing().order_by("account__code", "rule", "subject", "business_date", "id")
        getattr(self, f"_{options['format']}")(breaks if options["all"] else breaks.filter(status__in=Break.OPEN))

    def _json(self, breaks: QuerySet[Break]) -> None:
        self.stdout.write("[", ending="")
        for number, item in enumerate(breaks.iterator(chunk_size=2000)):
            self.stdout.write(f"{',' * bool(number)}\n{json.dumps(listing.as_json(item))}", ending="")
        self.stdout.write("\n]")

    def _csv(self, breaks: QuerySet[Break]) -> None:
        for chunk in exports.csv_chunks(listing.COLUMNS, listing.rows(breaks)):
            self.stdout.write(chunk, ending="")

    def _xlsx(self, breaks: QuerySet[Break]) -> None:
        if sys.stdout.isatty():
            raise CommandError("a workbook cannot be shown on a terminal; add > breaks.xlsx")
        with tempfile.TemporaryFile() as file:
            exports.write_workbook(file, {"Breaks": (listing.COLUMNS, listing.rows(breaks))})
            file.seek(0)
            shutil.copyfileobj(file, sys.stdout.buffer)

    def _table(self, breaks: QuerySet[Break]) -> None:
        text_columns = ("id", "account", "rule", "subject", "business_date", "status", "severity", "field")
        shown = (*text_columns, "expected", "actual", "difference")
        rows = [[row[listing.COLUMNS.index(name)] for name in shown] for row in listing.rows(breaks)]
        self.stdout.write("\n".join(terminal.lines(shown, rows, len(text_columns))) if rows else "No breaks.")
