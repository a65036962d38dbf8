"""Records with each books report the choices that people made about its file, and what those choices left out."""

from typing import Any

import polars as pl

from parsers.books import Books, Choices
from parsers.books.faults import listed
from parsers.books.left_out import MOST_NAMED, plain
from recon.ingest.arrivals import Arrival
from recon.models import ColumnMapping
from recon.reconcile.readings import HowRead, Omission


def how_read(books: Books, mapping: ColumnMapping | None, answers: dict[str, Any]) -> HowRead:
    """`answers` are those that were given for this one file."""
    choices, mapped_by = (mapping.choices, str(mapping.user)) if mapping else (Choices({}), "")
    omissions = [
        Omission(
            words=f"rows whose {rows.status} were left out"
            if rows.status
            else f"{listed(answers['lines'])} was left out",
            by=mapped_by if rows.status else answers.get("lines_by", ""),
            closed=rows.closed,
            names=None if rows.names is None else frozenset(rows.names),
            cusips=frozenset(rows.cusips),
            totals=rows.totals,
        )
        for rows in books.left_out
    ]
    if answers.get("sheet") and len(books.sheets) > 1:
        words = f"only the sheet “{answers['sheet']}” was chosen"
        omissions.append(Omission(words=words, by=answers.get("sheet_by", ""), only_if_ended=True, totals=True))
    return HowRead(
        signature=books.signature,
        columns=books.reading.columns,
        unit=choices.unit or 1,
        date_order=choices.date_order,
        decimal_mark=choices.decimal_mark,
        mapped_by=mapped_by,
        mapping=mapping.pk if mapping else None,
        omissions=omissions,
    )


def note_file_left_out(kept: Arrival, left_out: Arrival, by: str) -> None:
    """Records that a person chose one file of an archive in place of another for the same account and day."""
    rows, how = left_out.tables["book_rows"], HowRead.of(kept.report)
    names = pl.concat([rows["reference"], rows["trade_number"]]).drop_nulls()
    omission = Omission(
        words=f"the file {left_out.report.member} was left out",
        by=by,
        names=frozenset(map(plain, names)) if rows.height <= MOST_NAMED else None,
        cusips=frozenset(map(plain, rows.filter(pl.col("trade_number").is_null())["cusip"].unique())),
        only_if_ended=True,
    )
    how.omissions.append(omission)
    how.keep_in(kept.report)
