"""Stores the agencies' factor files, withdraws and reinstates them, and finds the accounts that they bear on."""

from collections.abc import Iterable
from datetime import date

import polars as pl
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from parsers.factors import FactorFile, RejectedFactors, names
from parsers.problems import refusal
from recon.events import audit
from recon.events.types import Ref, uploads
from recon.ingest import versions
from recon.ingest.arrivals import Question
from recon.kinds import KINDS
from recon.models import TABLES, Account, AgencyDelivery, AgencyFactor, AgencyFile, Publisher, Report, Upload
from recon.reconcile.checks.agency_inputs import LOOK_BACK
from recon.reconcile.run import mark_pending
from recon.storage import bulk

_KINDS_WITH_POOLS = [
    kind.id for kind in KINDS.values() if any(hasattr(TABLES[table.name], "pool") for table in kind.tables)
]


class MonthQuestion(Question, RejectedFactors):
    """An agency's file is readable, but has no header to say which month it governs."""


def give_month(upload: Upload, file: FactorFile, notices: list[str]) -> None:
    """Gives a file that has no header the month that a person named. Raises `MonthQuestion` if nobody has."""
    if file.month:
        return
    likely = names.likely_month(f"{upload.name}/{file.member}")
    answered = upload.answers.get("months", {}).get(file.member)
    if (day := date.fromisoformat(answered) if answered else upload.as_of) is None:
        reason = (
            "this Ginnie Mae file does not say which month it governs; give it with --as-of, or on the upload's page"
        )
        reason += f". Its name suggests {likely:%B %Y}" if likely else ""
        raise MonthQuestion(refusal(reason), factors=file.member, proposed=str(likely or ""))
    file.month = day.replace(day=1)
    doubt = f", though its name suggests {likely:%B %Y}" if likely and likely != file.month else ""
    notices.append(f"The file has no header. It governs {file.month:%B %Y}, as was said{doubt}.")


def accounts_to_lock() -> list[int]:
    """Returns every account that a factor file could bear on. While they are locked, none can gain a report."""
    return list(Account.objects.filter(source=Publisher.MBSD).values_list("pk", flat=True))


def readers_of(files: Iterable[AgencyFile]) -> list[int]:
    """Returns the ids of the accounts that have a report which may name a pool that settles in these files' months."""
    if not (months := [file.month for file in files]):
        return []
    reports = Report.objects.filter(
        account=OuterRef("pk"), current=True, kind__in=_KINDS_WITH_POOLS, business_date__gte=min(months) - LOOK_BACK
    )
    return list(Account.objects.filter(Exists(reports)).order_by("pk").values_list("pk", flat=True))


def store(upload: Upload, files: list[FactorFile]) -> None:
    """Stores the files that are not already held. The caller has locked `accounts_to_lock` in its transaction."""
    delivered, added = [], []
    for read in files:
        assert read.month  # `give_month` has seen to that
        file = AgencyFile(
            upload=upload,
            member=read.member,
            agency=read.agency,
            series=read.series,
            program=read.program,
            month=read.month,
            published_on=read.published_on,
            digest=read.digest(),
            row_count=read.pools.height,
        )
        if held := _deliver_duplicate(file, upload):
            delivered.append(held)
            continue
        _add_version(file, upload)
        bulk.insert(AgencyFactor, read.pools.with_columns(file_id=pl.lit(file.pk)))
        added.append(file)
    mark_pending(readers_of(added))
    audit.record_all(audit.SYSTEM, [uploads.FactorsStored(file=Ref.of(file), version=file.version) for file in added])
    misread = upload.agency_deliveries.exclude(file__in=[*delivered, *added])
    withdraw(misread, upload.sender, "Its file, read again, no longer gives it.", misread=True)


def _deliver_duplicate(file: AgencyFile, upload: Upload) -> AgencyFile | None:
    """If the same factors are held, records that this upload delivered them too, and returns the held file.

    As with a report, a file that was withdrawn may be brought again, but not by reloading the withdrawn upload.
    """
    identical = file.versions().filter(digest=file.digest)
    if delivery := upload.agency_deliveries.filter(file__in=identical).first():
        if delivery.misread:
            reinstate(upload.agency_deliveries.filter(pk=delivery.pk))
        elif delivery.withdrawn_at:
            upload.notices.append(f"The file of {file} stays withdrawn.")
            return delivery.file
    held = delivery.file if delivery else identical.filter(withdrawn=False).first()
    if held:
        AgencyDelivery.objects.get_or_create(upload=upload, file=held)
        removed = ", though retention has removed its rows" if held.trimmed_at else ""
        upload.notices.append(
            f"The file of {file} is already held as version {held.version}{removed}; nothing changed."
        )
    elif withdrawal := AgencyDelivery.objects.filter(file__in=identical).order_by("withdrawn_at").last():
        upload.notices.append(
            f"The file of {file} is stored again, though {withdrawal.withdrawn_by} withdrew it: {withdrawal.reason}"
        )
    return held


def _add_version(file: AgencyFile, upload: Upload) -> None:
    earlier = list(file.versions())
    file.version = earlier[-1].version + 1 if earlier else 1
    file.save()
    AgencyDelivery.objects.create(upload=upload, file=file)
    if any(not version.withdrawn for version in earlier):
        upload.notices.append(
            f"This is version {file.version} of the {file}. Where two versions list a pool, the later one stands."
        )


def withdraw(deliveries: QuerySet[AgencyDelivery], by: object, reason: str, misread: bool = False) -> list[AgencyFile]:
    """Marks the deliveries as withdrawn, and returns their files as updated."""
    not_withdrawn = deliveries.filter(withdrawn_at=None)
    return _change(not_withdrawn, withdrawn_at=timezone.now(), withdrawn_by=str(by), reason=reason, misread=misread)


def reinstate(deliveries: QuerySet[AgencyDelivery]) -> list[AgencyFile]:
    """Undoes the withdrawal of the deliveries, and returns their files as updated."""
    return _change(deliveries.exclude(withdrawn_at=None), withdrawn_at=None, withdrawn_by="", reason="", misread=False)


def _change(deliveries: QuerySet[AgencyDelivery], **values: object) -> list[AgencyFile]:
    if not (ids := list(deliveries.values_list("file", flat=True))):
        return []
    list(Account.objects.filter(pk__in=accounts_to_lock()).order_by("pk").select_for_update(no_key=True))
    files = list(AgencyFile.objects.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True))
    deliveries.update(**values)
    for file in files:
        file.withdrawn = not file.deliveries.filter(withdrawn_at=None).exists()
        file.save(update_fields=["withdrawn"])
    versions.look_again(readers_of(files), min(file.month for file in files))
    return files
