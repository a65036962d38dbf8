"""Everything that can happen, as one class for each type of event. There is a module for each subject.

An event holds ids and values. Its sentence is made from them, and no code reads a sentence back.
"""

from recon.events.types import books, breaks, days, operations, people, queries, settings, uploads
from recon.events.types.event import Event, Ref, Remark

__all__ = [
    "Event",
    "Ref",
    "Remark",
    "books",
    "breaks",
    "days",
    "operations",
    "people",
    "queries",
    "settings",
    "uploads",
]
