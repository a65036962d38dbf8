"""Reads an upload's bytes into arrivals, which are reports that are ready to store."""

from functools import partial

from django.conf import settings

from parsers import Rejected
from parsers.archive import is_workbook, members
from parsers.books import NotATable
from parsers.problems import Problem
from parsers.reader import NotAReport, OnlyUnread, read_member
from recon.ingest import books, claims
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
                continue
            contents.arrivals += part.arrivals
            contents.readings += part.readings
            contents.notices += [f"{member}: {notice}" if member else notice for notice in part.notices]
        if not rejections:
            resolve_duplicates(upload, contents)
    except Rejected as rejected:
        rejections.append(_in_file(rejected, upload.name))
    if rejections:
        claimed = [claim for rejection in rejections for claim in rejection.all_claims or [claims.UNKNOWN]]
        raise rejections[0].claiming([*claimed, *claims.of_unheld(contents.arrivals)])
    if unread and not contents.arrivals:
        raise Rejected(unread)  # Tieout takes none of these reports, so the file holds up no day
    return contents


def _in_file(rejected: Rejected, place: str) -> Rejected:
    placed = rejected.in_file(place)
    return Question(placed, **rejected.question) if isinstance(rejected, Question) else placed


def _read_member(upload: Upload, member: str, content: bytes) -> Contents:
    """Reads one file as a publisher's report or, if it is not a report, as the firm's books."""
    not_a_report = None
    if not is_workbook(content, limits()):
        try:
            parsed = read_member(content, member, limits(), settings.LAYOUT_CORRECTIONS)
            return Contents(take_arrivals(parsed.reports), parsed.notices)
        except NotAReport as error:
            not_a_report = error
    try:
        return books.read_member(upload, member, content)
    except NotATable as error:
        raise not_a_report or error from None
