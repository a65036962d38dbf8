"""`tieout parse` prints the records of a report or of an agency's factors as JSON, and stores nothing."""

import heapq
import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

import parsers
from recon.ingest.receive import limits


class Command(BaseCommand):
    help = "Print each logical record of a report or an agency's factor file as a line of JSON. Needs no database."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            if file.stat().st_size > settings.MAX_FILE_BYTES:
                raise limits().too_large().in_file(file.name)
            parsed = parsers.read(file.read_bytes(), file.name, limits(), settings.LAYOUT_CORRECTIONS)
        except OSError as error:
            raise CommandError(f"{file}: cannot be read: {error.strerror}") from error
        except parsers.Rejected as rejected:
            raise CommandError(f"rejected\n{rejected}") from rejected
        for notice in parsed.notices:
            self.stderr.write(notice)
        try:
            for row in chain(_rows(parsed.reports), *(factors.rows() for factors in parsed.factors)):
                self.stdout.write(json.dumps({name: _plain(value) for name, value in row.items()}))
            self.stdout.flush()
        except BrokenPipeError:  # as when piped to `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _rows(reports: list[parsers.Report]) -> Iterator[dict[str, Any]]:
    """Yield the records in file order. Several participants' reports may share one header, which is yielded once."""
    for _, member_reports in groupby(reports, key=lambda report: report.member):
        merged = heapq.merge(*(report.rows() for report in member_reports), key=lambda row: row["line"])
        for _, same_line in groupby(merged, key=lambda row: row["line"]):
            yield next(same_line)


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value if value is None or type(value) is int else str(value)
