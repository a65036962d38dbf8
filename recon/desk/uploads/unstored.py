"""Finds the uploads that were meant for a business day but could not be stored, and so hold it up."""

from datetime import date, datetime, time, timedelta
from functools import cache

from django.db.models import Exists, OuterRef
from django.utils import timezone

from recon.ingest.claims import StoredClaim, claims_of
from recon.kinds import KINDS
from recon.models import Account, Kind, Publisher, Report, Upload

# An upload keeps its claims until it is stored, so loading it again does not free its day in the meantime.
_NOT_YET_STORED = (*Upload.NOT_STORED, *Upload.TO_LOAD, Upload.Status.FAILED)


class UnstoredFiles:
    """The unstored uploads that were meant for this business day, and that no new content has answered."""

    def __init__(self, day: date) -> None:
        since = timezone.make_aware(datetime.combine(day, time())) - timedelta(4)
        uploads = Upload.objects.filter(status__in=_NOT_YET_STORED, received_at__gte=since)
        self._claims = [
            (upload, claim)
            for upload in uploads.defer("problems", "question").order_by("id")
            for claim in claims_of(upload)
            if claim.day == str(day)
        ]
        self._new = _new_content(day) if self._claims else []
        self._accounts_named, self._accounts_sent = cache(_accounts_named), cache(_accounts_sent)

    def of(self, account: Account, kinds: set[str]) -> list[tuple[Upload, str, str]]:
        """The account's unstored uploads, each with the kind and pass that it was meant for, if it shows them.

        `kinds` are those that the account has or expects on the day.
        """
        return [
            (upload, claim.kind, claim.report_pass)
            for upload, claim in self._claims
            if self._is_meant_for(upload, claim, account, kinds) and not self._is_answered(upload, claim, account)
        ]

    def unplaced(self) -> list[Upload]:
        """The uploads whose day, report or account is in doubt, which the day's grid cannot show by itself."""
        return list(
            dict.fromkeys(
                upload
                for upload, claim in self._claims
                if (claim.guessed or not self._accounts_named(claim.kind, claim.account))
                and not (upload.set_aside_at or self._is_answered(upload, claim, None))
            )
        )

    def _is_meant_for(self, upload: Upload, claim: StoredClaim, account: Account, kinds: set[str]) -> bool:
        if not claim.kind:
            return bool(kinds)
        if named := self._accounts_named(claim.kind, claim.account):
            return account.pk in named
        # A report for a new account holds up no other. Books may name an account by the firm's own code.
        if (claim.account and claim.kind != Kind.BOOKS) or account.source != Publisher.of(claim.kind):
            return False
        usual = self._accounts_sent(claim.kind, _source(upload, claim.kind))
        return claim.kind in kinds or (account.pk in usual if usual else bool(kinds))

    def _is_answered(self, upload: Upload, claim: StoredClaim, account: Account | None) -> bool:
        """Whether a later upload has stored new content of the same report, layout and source.

        A file that shows nothing of what it is can be answered only by a file of the same name.
        """
        later = [report for report in self._new if report.upload_id > upload.pk]
        if not claim.kind:
            return any(report.upload.name == upload.name for report in later)
        named = self._accounts_named(claim.kind, claim.account)
        source = _source(upload, claim.kind)
        return any(
            claim.is_for(report.kind, report.report_pass, report.layout)
            and source in (report.source, _source(report.upload, report.kind))
            and (not named or report.account_id in ({account.pk} if account else named))
            for report in later
            if named or not claim.account or claim.kind == Kind.BOOKS
        )


def _new_content(day: date) -> list[Report]:
    """The day's reports that are not withdrawn, less those that only repeat a version which was."""
    same = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass", "digest")}
    repeats = Exists(Report.objects.filter(pk__lt=OuterRef("pk"), **same))
    reports = Report.objects.filter(~repeats, business_date=day, withdrawn=False).select_related("upload")
    return list(reports.only("account", "kind", "report_pass", "layout", "source", "upload__name", "upload__source"))


def _accounts_named(kind: str, code: str) -> set[int]:
    """The accounts that a claim names. A DTC or Pershing file with no readable row names only its addressee."""
    if not (kind and code):
        return set()
    by_code = Account.objects.filter(source=Publisher.of(kind), code=code).values_list("pk", flat=True)
    addressed = Report.objects.filter(kind=kind, sender__in=[code, code.lstrip("0") or code], withdrawn=False)
    return set(by_code) or set(addressed.values_list("account", flat=True).distinct())


def _accounts_sent(kind: str, source: str) -> set[int]:
    """The accounts that have had this kind of report from this source."""
    sent = Report.objects.filter(kind=kind, source=source, withdrawn=False)
    return set(sent.values_list("account", flat=True).distinct())


def _source(upload: Upload, kind: str) -> str:
    return upload.source if KINDS[kind].from_several_sources else ""
