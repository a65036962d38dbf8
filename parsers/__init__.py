"""Reads clearing reports from bytes into typed Polars frames, and writes them back. The package needs no Django.

A "record" is one logical entry of a report, such as a trade. A "card" is one fixed-width line; in some layouts a record
takes several cards.
"""

from parsers.archive import Limits
from parsers.fields import Field, Layout
from parsers.layout import load_layout
from parsers.problems import Problem, Rejected
from parsers.reader import read
from parsers.report import Parsed, Report
from parsers.values import SettlementDate
from parsers.writer import write

__all__ = [
    "Field",
    "Layout",
    "Limits",
    "Parsed",
    "Problem",
    "Rejected",
    "Report",
    "SettlementDate",
    "load_layout",
    "read",
    "write",
]
