"""`tieout cases` prints the open cases as a table, JSON or CSV."""

import json
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand

from recon.desk import exports
from recon.desk.cases import listing as case_listing
from recon.management import terminal
from recon.storage.schema import ensure_migrated

_COLUMNS = ("id", "account", "cause", "summary", "at_stake", "breaks", "par_in_doubt", "cash_in_doubt")


class Command(BaseCommand):
    help = "Print the open cases."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--format", choices=["table", "json", "csv"], default="table")

    def handle(self, *args: Any, **options: Any) -> None:
        ensure_migrated()
        cases = case_listing.with_breaks(case_listing.open_cases().order_by("account__code", "id")).iterator(
            chunk_size=1000
        )
        if options["format"] == "json":
            self.stdout.write("[" + ",".join(f"\n{json.dumps(case_listing.as_json(case))}" for case in cases) + "\n]")
            return
        as_table, rows = options["format"] == "table", []
        for case in cases:
            breaks = case.open_breaks if as_table else " ".join(str(item.pk) for item in case.breaks.all())
            rows.append(
                [
                    case.pk,
                    case.account.code,
                    case.cause,
                    case.summary,
                    case.at_stake,
                    breaks,
                    case.par_in_doubt,
                    case.cash_in_doubt,
                ]
            )
        if as_table:
            self.stdout.write("\n".join(terminal.lines(_COLUMNS, rows, words=4)) if rows else "No cases.")
        else:
            self.stdout.write("".join(exports.csv_chunks(_COLUMNS, rows)), ending="")
