"""Lines of a report's original. A large file's are remembered, since a morning's breaks quote the same few files."""

from contextlib import suppress
from threading import Lock

import polars as pl
from cachetools import LRUCache
from django.conf import settings

from parsers import Limits
from parsers.reader import every_line, source_lines
from recon.models import Report

KEPT_FROM, _KEPT_BYTES = 100_000, 256 << 20  # a smaller file is quickly read afresh
_kept: LRUCache[tuple[str, str], pl.Series] = LRUCache(_KEPT_BYTES, lambda lines: lines.estimated_size())
_guard = Lock()


def original_lines(report: Report, wanted: list[int]) -> dict[int, str]:
    upload, limits = report.upload, Limits(settings.MAX_FILE_BYTES, settings.MAX_ARCHIVE_MEMBERS)
    key = (upload.original.name or "", report.member)  # a stored name is never used again, and retention blanks it
    with _guard:
        lines = _kept.get(key)
    if lines is None:
        with upload.original.open("rb") as original:
            data = original.read()
        if not KEPT_FROM <= len(data) <= _KEPT_BYTES // 2:
            return source_lines(data, report.member, wanted, limits)
        lines = every_line(data, report.member, limits)
        with _guard, suppress(ValueError):  # unpacked, it may be larger than the whole cache
            _kept[key] = lines
    return {line: lines[line - 1] for line in wanted if 1 <= line <= len(lines)}
