"""Receives a file and records it as an upload. The pages, the API, the inbox and the command all use this."""

import logging
from contextlib import nullcontext
from datetime import date

from django.conf import settings
from django.core.files import File
from django.db import transaction

from parsers import Limits
from recon.events import audit
from recon.events.types import Ref, uploads
from recon.ingest.claims import of_unknown
from recon.ingest.outcome import reject
from recon.models import Upload, User
from recon.storage.files import storing
from recon.storage.local_files import checksum, plain_name

logger = logging.getLogger(__name__)


def limits() -> Limits:
    return Limits(settings.MAX_FILE_BYTES, settings.MAX_ARCHIVE_MEMBERS)


def source_name(text: str) -> str:
    """Normalises the name of a books source, so that a change of case or spacing does not create a second source."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).casefold().split())[:64]


def receive(
    file: File[bytes],
    name: str,
    channel: str,
    user: User | None = None,
    as_of: date | None = None,
    inbox_key: str | None = None,
    source: str = "",
) -> Upload:
    """Stores the original file and records a waiting upload. Once this returns, the file cannot be lost.

    A file over the size limit is recorded as rejected, and is not stored. Raises an `Outage` if storing fails.
    """
    upload = Upload(name=plain_name(name), size=file.size, user=user, channel=channel, as_of=as_of, inbox_key=inbox_key)
    upload.source = source_name(source)
    too_large = upload.size > settings.MAX_FILE_BYTES
    if not too_large:
        upload.checksum = checksum(file)
    with nullcontext() if too_large else storing(upload.original, file), transaction.atomic():
        upload.save()
        received = uploads.Received(
            upload=Ref.of(upload), size=upload.size, checksum=upload.checksum, source=upload.source
        )
        audit.emit(user or channel, received)
        if too_large:
            reject(upload, limits().too_large().in_file(upload.name).claiming(of_unknown(upload.name)))
    logger.info("upload %s (%s): received from %s", upload.pk, upload.name, upload.sender)
    return upload
