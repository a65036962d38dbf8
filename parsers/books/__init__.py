"""The firm's own books: a text file, workbook or web page of open trades."""

from parsers.books.choices import Choices
from parsers.books.reader import Books, NotATable, UnknownHeaders, describe, read_books
from parsers.books.reading import Reading, Skipped, Total

__all__ = ["Books", "Choices", "NotATable", "Reading", "Skipped", "Total", "UnknownHeaders", "describe", "read_books"]
