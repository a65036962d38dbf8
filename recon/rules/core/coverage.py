"""The record of which fields a rule compared for each subject, and which it could not compare.

A break closes only if this record shows that its fields were compared. Anything that the record does not name counts as
not compared.
"""

import threading
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import zstandard
from pydantic_core import from_json, to_json

WHOLE_RULE = ""  # used as a gap's field when the subject was not compared at all
_last_packed = threading.local()


@dataclass(frozen=True)
class Gap:
    """A field that could not be compared for some subjects."""

    field: str
    reason: str
    subjects: pl.Series


@dataclass(frozen=True)
class Coverage:
    """What one rule compared in one check.

    `missed` has a key for each field that was compared for any subject. Its value lists the subjects for which that
    field was not compared.
    """

    subjects: pl.Series = field(default_factory=lambda: pl.Series("subject", [], pl.String))
    missed: Mapping[str, pl.Series] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()

    def pack(self) -> bytes:
        """Serialize as compressed JSON, which `StoredCoverage` reads."""

        def some(subjects: pl.Series) -> list[str] | None:
            return None if len(subjects) == len(self.subjects) else subjects.to_list()  # None means every subject

        record = {
            "missed": {name: some(subjects) for name, subjects in self.missed.items()},
            "gaps": [(gap.field, gap.reason, some(gap.subjects)) for gap in self.gaps],
        }
        return _packed_subjects(self.subjects) + zstandard.compress(b"," + to_json(record)[1:], 1)


def _packed_subjects(subjects: pl.Series) -> bytes:
    """Compress the start of the JSON record, which lists the subjects, as a separate Zstandard frame.

    Most rules on a report have the same subjects as the rule before, so each thread keeps its last frame for reuse.
    """
    if not (hasattr(_last_packed, "subjects") and _last_packed.subjects.equals(subjects)):
        _last_packed.packed, _last_packed.subjects = (
            zstandard.compress(b'{"subjects":' + to_json(subjects.to_list()), 1),
            subjects,
        )
    packed: bytes = _last_packed.packed
    return packed


def _unpacked(packed: bytes | memoryview) -> bytes:
    if packed[:4] != zstandard.FRAME_HEADER:
        return zlib.decompress(packed)
    return zstandard.ZstdDecompressor().decompressobj(read_across_frames=True).decompress(packed)


class StoredCoverage:
    """Reads a packed `Coverage` and answers questions about one subject at a time. It loads the subjects in `only`."""

    def __init__(self, packed: bytes | memoryview, only: Collection[str]) -> None:
        record: dict[str, Any] = from_json(_unpacked(packed), cache_strings=False)
        self.subjects = frozenset(only).intersection(record["subjects"])
        self._missed = {name: self._kept_subjects(listed) for name, listed in record["missed"].items()}
        self._gaps = [(name, reason, self._kept_subjects(listed)) for name, reason, listed in record["gaps"]]

    def _kept_subjects(self, listed: list[str] | None) -> frozenset[str]:
        return self.subjects if listed is None else self.subjects.intersection(listed)

    def compared(self, subject: str, name: str) -> bool:
        """Whether the field was compared on at least one of the subject's rows."""
        return name in self._missed and subject in self.subjects and subject not in self._missed[name]

    def reasons(self, subject: str, name: str) -> list[str]:
        """The reasons why the field was not compared on some or all of the subject's rows."""
        return [reason for gap, reason, subjects in self._gaps if gap in (name, WHOLE_RULE) and subject in subjects]

    def fields(self, subject: str) -> list[str]:
        """The fields that were compared for the subject."""
        return [name for name in self._missed if self.compared(subject, name)]

    def gaps(self, subject: str) -> list[tuple[str, str]]:
        """Each field that was not compared for the subject, with the reason."""
        return [(name, reason) for name, reason, subjects in self._gaps if subject in subjects]
