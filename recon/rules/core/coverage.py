"""What a rule compared, by subject and field, and what it could not.

A break closes only on this record, so anything that it does not name counts as not compared.
"""

import threading
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import zstandard
from pydantic_core import from_json, to_json

WHOLE_RULE = ""  # the field of a gap that kept a subject from being compared at all
_last = threading.local()


@dataclass(frozen=True)
class Gap:
    """A field that could not be compared for some subjects."""

    field: str
    reason: str
    subjects: pl.Series


@dataclass(frozen=True)
class Coverage:
    """`missed` has each field that was compared at all, with the subjects for which it was not."""

    subjects: pl.Series = field(default_factory=lambda: pl.Series("subject", [], pl.String))
    missed: Mapping[str, pl.Series] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()

    def pack(self) -> bytes:
        def some(subjects: pl.Series) -> list[str] | None:
            return None if len(subjects) == len(self.subjects) else subjects.to_list()  # none stands for all

        record = {
            "missed": {name: some(subjects) for name, subjects in self.missed.items()},
            "gaps": [(gap.field, gap.reason, some(gap.subjects)) for gap in self.gaps],
        }
        return _opening(self.subjects) + zstandard.compress(b"," + to_json(record)[1:], 1)


def _opening(subjects: pl.Series) -> bytes:
    """The record's start, in a frame of its own. Most of a report's rules have the same subjects as the one before."""
    if not (hasattr(_last, "subjects") and _last.subjects.equals(subjects)):
        _last.packed, _last.subjects = zstandard.compress(b'{"subjects":' + to_json(subjects.to_list()), 1), subjects
    packed: bytes = _last.packed
    return packed


def _unpacked(packed: bytes | memoryview) -> bytes:
    if packed[:4] != zstandard.FRAME_HEADER:
        return zlib.decompress(packed)
    return zstandard.ZstdDecompressor().decompressobj(read_across_frames=True).decompress(packed)


class StoredCoverage:
    """A packed `Coverage`, to be asked about one subject at a time. It keeps `only` those given."""

    def __init__(self, packed: bytes | memoryview, only: Collection[str]) -> None:
        record: dict[str, Any] = from_json(_unpacked(packed), cache_strings=False)
        self.subjects = frozenset(only).intersection(record["subjects"])
        self._missed = {name: self._some(listed) for name, listed in record["missed"].items()}
        self._gaps = [(name, reason, self._some(listed)) for name, reason, listed in record["gaps"]]

    def _some(self, listed: list[str] | None) -> frozenset[str]:
        return self.subjects if listed is None else self.subjects.intersection(listed)

    def compared(self, subject: str, name: str) -> bool:
        """On at least one of the subject's rows."""
        return name in self._missed and subject in self.subjects and subject not in self._missed[name]

    def reasons(self, subject: str, name: str) -> list[str]:
        """Why the field was not compared, on each of the subject's rows where it was not."""
        return [reason for gap, reason, subjects in self._gaps if gap in (name, WHOLE_RULE) and subject in subjects]

    def fields(self, subject: str) -> list[str]:
        return [name for name in self._missed if self.compared(subject, name)]

    def gaps(self, subject: str) -> list[tuple[str, str]]:
        return [(name, reason) for name, reason, subjects in self._gaps if subject in subjects]
