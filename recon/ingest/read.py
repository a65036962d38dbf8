"""Reads an upload's bytes into arrivals, which are reports that are ready to store."""

from functools import partial

from django.conf import settings

from parsers import Rejected
from parsers.archive import is_workbook, members
from parsers.books import NotATable
from parsers.factors import RejectedFactors
from parsers.problems import Claim, Problem
from parsers.reader import NotAReport, OnlyUnread, read_member
from recon.ingest import books, claims, factors
from recon.ingest.arrivals import Contents, Question
from recon.ingest.duplicate_books import resolve_duplicates
from recon.ingest.receive import limits
from recon.ingest.shaping import take_arrivals
from recon.ingest.together import read_together
from recon.models import Upload
from recon.storage import prefetch


def read_ahead(upload: Upload) -> None:
    """Starts reading an upload on the prefetch thread, for a caller that will load it soon.

    Reading books needs the database, which that thread lacks, so a books file is read only when it is loaded.
    """
    prefetch.begin(_prefetch_name(upload), upload.checksum, partial(_read, upload))


def read_ahead_together(uploads: list[Upload]) -> None:
    """Reads small files as one batch, and keeps each result for `read_upload`.

    This runs on the calling thread. A small file's time is spent in Python, so a second thread would not help.
    """
    for upload, contents in read_together(uploads):
        prefetch.keep_result(_prefetch_name(upload), upload.checksum, contents)


def forget_reading(upload: Upload) -> None:
    """Discards whatever was read ahead for this upload."""
    prefetch.drop(_prefetch_name(upload))


def read_upload(upload: Upload) -> Contents:
    """Returns the upload's prefetched contents, or else reads it. Raises `Rejected` or `Question` if it cannot."""
    return prefetch.take(_prefetch_name(upload), upload.checksum) or _read(upload)


def _prefetch_name(upload: Upload) -> prefetch.Name:
    return "upload", upload.pk


def _read(upload: Upload) -> Contents:
    with upload.original.open("rb") as original:
        data = original.read()
    contents = Contents()
    unread: list[Problem] = []
    rejections: list[Rejected] = []
    claimed: list[Claim] = []
    try:
        for member, content in members(data, limits()):
            place, question = "/".join(filter(None, (upload.name, member))), upload.question
            try:
                part = _read_member(upload, member, content)
            except OnlyUnread as skipped:
                part = Contents(notices=skipped.notices)
                unread += skipped.in_file(place).problems
            except Rejected as rejected:
                # The other members are still read, because none is stored and each holds up its own day.
                upload.question = question if rejections else upload.question
                rejections.append(_in_file(rejected, place))
                claimed += _claims(rejected, place)
                continue
            contents.arrivals += part.arrivals
            contents.factors += part.factors
            contents.readings += part.readings
            contents.notices += [f"{member}: {notice}" if member else notice for notice in part.notices]
        if not rejections:
            resolve_duplicates(upload, contents)
    except Rejected as rejected:
        rejections.append(_in_file(rejected, upload.name))
        claimed += _claims(rejected, upload.name)
    if rejections:
        raise rejections[0].claiming([*claimed, *claims.of_unheld(contents.arrivals)])
    if unread and not (contents.arrivals or contents.factors):
        raise Rejected(unread)  # Tieout takes none of these reports, so the file holds up no day
    return contents


def _claims(rejected: Rejected, place: str) -> list[Claim]:
    """An agency's factors belong to no account, so they hold up no day."""
    return [] if isinstance(rejected, RejectedFactors) else rejected.all_claims or claims.of_unknown(place)


def _in_file(rejected: Rejected, place: str) -> Rejected:
    placed = rejected.in_file(place)
    return Question(placed, **rejected.question) if isinstance(rejected, Question) else placed


def _read_member(upload: Upload, member: str, content: bytes) -> Contents:
    """Reads one file as a publisher's report or an agency's factors or, if it is neither, as the firm's books."""
    not_a_report = None
    if not is_workbook(content, limits()):
        try:
            parsed = read_member(content, member, limits(), settings.LAYOUT_CORRECTIONS, upload.name)
            for file in parsed.factors:
                factors.give_month(upload, file, parsed.notices)
            return Contents(take_arrivals(parsed.reports), parsed.notices, factors=parsed.factors)
        except NotAReport as error:
            not_a_report = error
    try:
        return books.read_member(upload, member, content)
    except NotATable as error:
        raise not_a_report or error from None
