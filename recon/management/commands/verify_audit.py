"""`tieout verify_audit` verifies the hash chain of the audit trail."""

from typing import Any

from django.core.management.base import BaseCommand, CommandError

from recon.events.audit import TamperedError, verify
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Prove that no audit entry has been changed or removed. Exits with 1 if one has."
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        ensure_migrated()
        try:
            head = verify()
        except TamperedError as error:
            raise CommandError(f"the audit trail is broken: {error}") from error
        self.stdout.write(f"The audit trail is whole: {head.number:,} entries, last hash {head.hash or 'none'}.")
