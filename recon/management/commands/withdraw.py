"""`tieout withdraw` withdraws an upload that was sent by mistake, or reinstates it."""

from argparse import ArgumentParser
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.management.base import BaseCommand, CommandError

from recon.desk.access import Refused, Server
from recon.desk.uploads.actions import withdrawal
from recon.models import AgencyFile, Break, Report, Upload, User
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Take back an upload that was sent by mistake, or undo that. Nothing is deleted."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("upload", type=int, metavar="UPLOAD_ID", help="the number in the address of its page")
        action = parser.add_mutually_exclusive_group(required=True)
        action.add_argument("--reason", metavar="TEXT", help="why it is withdrawn")
        action.add_argument("--undo", action="store_true", help="reinstate it")
        parser.add_argument("--report", type=int, metavar="REPORT_ID", help="only this one of its reports")
        parser.add_argument("--user", metavar="NAME", help="the supervisor to name in the audit trail")

    def handle(self, *args: Any, **options: Any) -> None:
        ensure_migrated()
        sent, user = _sent(options["upload"], options["report"]), _user(options["user"])
        try:
            if options["undo"]:
                reports = withdrawal.reinstate(user, sent)
            else:
                reports = withdrawal.withdraw(user, sent, options["reason"])
        except (Refused, PermissionDenied) as refusal:
            raise CommandError(refusal) from None
        factors = AgencyFile.objects.filter(deliveries__upload=sent) if isinstance(sent, Upload) else ()
        for report in (*reports, *factors):
            outcome = "reinstated" if options["undo"] else "stays, since another upload brought it too"
            self.stdout.write(f"{report}: {'withdrawn' if report.withdrawn else outcome}")
        count = Break.objects.open().count()
        self.stdout.write(f"{count:,} open break{'s' * (count != 1)}.")


def _sent(upload_id: int, report_id: int | None) -> Upload | Report:
    """Return what to withdraw or reinstate: the whole upload, or the one report of it that was named."""
    if (upload := Upload.objects.filter(pk=upload_id).first()) is None:
        raise CommandError(f"there is no upload {upload_id}")
    if report_id is None:
        return upload
    if (delivery := upload.deliveries.filter(report__pk=report_id).first()) is None:
        raise CommandError(f"upload {upload_id} has no report {report_id}")
    return delivery.report


def _user(name: str | None) -> User | Server:
    if name is None:
        return Server()
    if (user := User.objects.filter(username=name).first()) is None:
        raise CommandError(f"there is no user {name}")
    return user
