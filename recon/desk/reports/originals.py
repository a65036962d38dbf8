"""Reads lines from a report's original file. Large files are cached, because many breaks quote the same few files."""

from contextlib import suppress
from threading import Lock

import polars as pl
from cachetools import LRUCache
from django.conf import settings

from parsers import Limits
from parsers.reader import every_line, source_lines
from recon.models import Report

# In bytes: the smallest file worth caching (a smaller file is quick to read again), and the size of the cache.
KEPT_FROM, _KEPT_BYTES = 100_000, 256 << 20
_kept: LRUCache[tuple[str, str], pl.Series] = LRUCache(_KEPT_BYTES, lambda lines: lines.estimated_size())
_lock = Lock()


def original_lines(report: Report, wanted: list[int]) -> dict[int, str]:
    """The text of the wanted lines, keyed by line number. Lines are numbered from 1."""
    upload, limits = report.upload, Limits(settings.MAX_FILE_BYTES, settings.MAX_ARCHIVE_MEMBERS)
    # The key cannot go stale: a stored file's name is never reused, and retention blanks the name with the file.
    key = (upload.original.name or "", report.member)
    with _lock:
        lines = _kept.get(key)
    if lines is None:
        with upload.original.open("rb") as original:
            data = original.read()
        if not KEPT_FROM <= len(data) <= _KEPT_BYTES // 2:
            return source_lines(data, report.member, wanted, limits)
        lines = every_line(data, report.member, limits)
        with _lock, suppress(ValueError):  # once unpacked, the file may be larger than the whole cache
            _kept[key] = lines
    return {line: lines[line - 1] for line in wanted if 1 <= line <= len(lines)}
