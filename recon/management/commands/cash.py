"""`tieout cash` prints the expected cash beside what FICC's Fund Settlement says was paid."""

import json
from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.core.management.base import BaseCommand

from recon.desk import exports
from recon.desk.cash.settlement import COLUMNS, Cash
from recon.management import terminal
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Print expected beside paid, for each aggregate, day and item of the Fund Settlement."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--format", choices=["table", "json", "csv"], default="table")
        parser.add_argument("--date", type=date.fromisoformat, help="only this settlement date, as YYYY-MM-DD")
        parser.add_argument("--aggregate", help="only this aggregate")

    def handle(self, *args: Any, **options: Any) -> None:
        ensure_migrated()
        rows = Cash().rows(options["date"] or date.min, options["date"] or date.max, options["aggregate"])
        values = [row.values() for row in rows]
        if options["format"] == "json":
            self.stdout.write("[" + ",".join(f"\n{json.dumps(row.as_json())}" for row in rows) + "\n]")
        elif options["format"] == "csv":
            self.stdout.write("".join(exports.csv_chunks(COLUMNS, values)), ending="")
        else:
            self.stdout.write("\n".join(terminal.lines(COLUMNS, values, words=3)) if rows else "No cash.")
