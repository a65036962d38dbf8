"""`tieout retention` removes old reports' rows and their original files."""

from argparse import ArgumentParser
from datetime import timedelta
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from recon.operations.retention import remove_before
from recon.storage.outages import outage_of
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Remove old reports' rows and originals. Their checks, findings and breaks stay."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--keep-days", type=int, required=True, metavar="N", help="calendar days to keep")
        parser.add_argument("--dry-run", action="store_true", help="only say what would go")

    def handle(self, *args: Any, keep_days: int, dry_run: bool, **options: Any) -> None:
        if not 1 <= keep_days <= 36500:
            raise CommandError("--keep-days must be from 1 to 36500")
        ensure_migrated()
        cutoff = timezone.localdate() - timedelta(keep_days)
        try:
            removed = remove_before(cutoff, dry_run)
        except Exception as error:
            if (outage := outage_of(error)) is None:
                raise
            raise CommandError(f"retention did not finish, as {outage}; run it again later") from error
        self.stdout.write(
            f"{'Would remove' if dry_run else 'Removed'} {removed.reports} reports and {removed.originals} originals "
            f"from before {cutoff}, sparing {removed.spared} reports. Only rows and files go: checks and breaks stay."
        )
        if count := removed.factor_files:
            self.stdout.write(
                f"{'Would remove' if dry_run else 'Removed'} the rows of {count} agency file{'s' * (count > 1)}."
            )
