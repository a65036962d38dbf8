"""Reads the monthly files in which Ginnie Mae, Fannie Mae and Freddie Mac publish every pool's factor."""

import re
from collections.abc import Callable
from functools import partial
from itertools import takewhile

from parsers.decode import Text
from parsers.factors import fannie_freddie, ginnie
from parsers.factors.file import FactorFile, RejectedFactors
from parsers.lines import BATCH_HEADER, DTC_HEADERS, MBSD_HEADER

__all__ = ["FactorFile", "RejectedFactors", "factor_reader"]

_OPENING_BYTES, _OPENING_LINES = 1 << 15, 8
_REPORT_HEADER = re.compile("|".join([MBSD_HEADER, BATCH_HEADER, *DTC_HEADERS.values()]))


def factor_reader(text: Text) -> Callable[[str, list[str]], list[FactorFile]] | None:
    """Return a function that reads the file, or None if its first lines show that it is not an agency's factors.

    The function takes the file's name, which supplies only what the content leaves unsaid, and a list to add notices
    to. It returns the factors of each month and series, or raises `RejectedFactors`.
    """
    numbered = enumerate(text.utf8[:_OPENING_BYTES].decode(errors="replace").split("\n"), start=1)
    written = [(number, line) for number, line in numbered if line.strip()][:_OPENING_LINES]
    for number, line in takewhile(lambda one: not _REPORT_HEADER.match(one[1]), written):
        if ginnie.recognises(line):
            return partial(ginnie.read, text.utf8)
        if fannie_freddie.recognises(line):
            return partial(fannie_freddie.read, text.utf8, number, line)
    return None
