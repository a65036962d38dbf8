"""The firm's own books: a CSV, TSV or xlsx of open trades."""

from parsers.books.reader import Books, NotATable, UnknownHeaders, read_books

__all__ = ["Books", "NotATable", "UnknownHeaders", "read_books"]
