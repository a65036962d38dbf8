"""Reads the firm's own books: a text file, workbook or web page that lists its open trades.

Start with `reader.read_books`. In this package a "term" is one field of a trade, such as its CUSIP or price, and a name
with `sheet` in it refers to a worksheet.
"""

from parsers.books.choices import Choices
from parsers.books.reader import Books, NotATable, UnknownHeaders, describe, read_books
from parsers.books.reading import Reading, Skipped, Total

__all__ = ["Books", "Choices", "NotATable", "Reading", "Skipped", "Total", "UnknownHeaders", "describe", "read_books"]
