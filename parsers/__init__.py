"""Clearing reports, from bytes to typed Polars frames and back. Needs no Django."""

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
