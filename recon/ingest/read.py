"""From an upload's bytes to arrivals: reports in the form that is stored."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl
from django.conf import settings

import parsers
from parsers import Rejected
from parsers.archive import is_workbook, members
from parsers.books import Books, NotATable, UnknownHeaders, read_books
from parsers.books.dates import date_in
from parsers.digest import digest
from parsers.problems import Claim, Problem, refusal
from parsers.reader import NotAReport, OnlyUnread, read_member
from parsers.tables import Tables, tables
from recon.ingest.receive import limits
from recon.models import Account, ColumnMapping, Kind, Report, Source, Upload
from recon.rules.bookkeeping import IS_TRADE
from recon.rules.dividends import PAYABLE_DATE

_NAMED = ("participant_id", "aggregate", "participant_name")


@dataclass
class Arrival:
    """`report` is not yet saved, and has no account or version."""

    account: str
    report: Report
    tables: Tables


@dataclass
class Contents:
    arrivals: list[Arrival] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


class Question(Rejected):
    """The firm's file is readable, but only a person can say what it means."""

    def __init__(self, cause: Rejected, **question: Any) -> None:
        super().__init__(cause.problems, cause.claims)
        self.question = question


def read_upload(upload: Upload) -> Contents:
    with upload.original.open("rb") as original:
        data = original.read()
    contents, place = Contents(), upload.name
    unread: list[Problem] = []
    try:
        for member, content in members(data, limits()):
            place = "/".join(filter(None, (upload.name, member)))
            try:
                part = _read_member(upload, member, content)
            except OnlyUnread as skipped:
                part = Contents(notices=skipped.notices)
                unread += skipped.in_file(place).problems
            contents.arrivals += part.arrivals
            contents.notices += [f"{member}: {notice}" if member else notice for notice in part.notices]
            place = upload.name
    except Question as question:
        raise Question(question.in_file(place), **question.question) from None
    except Rejected as rejected:
        raise rejected.in_file(place) from None
    if unread and not contents.arrivals:
        raise Rejected(unread)
    return contents


def _read_member(upload: Upload, member: str, content: bytes) -> Contents:
    not_a_report = None
    if not is_workbook(content, limits()):
        try:
            parsed = read_member(content, member, limits(), settings.LAYOUT_CORRECTIONS)
            # Each is let go as it is converted, or a large file would be in memory twice.
            return Contents([_arrival(parsed.reports.pop(0)) for _ in range(len(parsed.reports))], parsed.notices)
        except NotAReport as error:
            not_a_report = error
    try:
        return _read_books(upload, member, content)
    except NotATable as error:
        raise not_a_report or error from None
    except Rejected as rejected:
        if day := upload.as_of or next(filter(None, map(date_in, (member, upload.name))), None):
            rejected.claims = [Claim(Kind.BOOKS, upload.books_account, day)]
        raise


def _read_books(upload: Upload, member: str, content: bytes) -> Contents:
    mappings = {mapping.signature: mapping for mapping in ColumnMapping.objects.order_by("id")}
    try:
        books = read_books(content, {name: mapping.columns for name, mapping in mappings.items()}, limits())
    except UnknownHeaders as unknown:
        header = unknown.header
        raise Question(
            unknown, header=header.cells, signature=header.signature, guess=header.columns, rows=unknown.preview
        ) from None
    remembered = mappings[books.signature].account if books.signature in mappings else ""
    arrivals = list(_book_arrivals(books, upload, member, upload.books_account or remembered))
    return Contents(arrivals, books.notices)


def _arrival(parsed: parsers.Report) -> Arrival:
    frames, counts = tables(parsed), parsed.counts()
    named = {name: parsed.header.get(name, "") for name in _NAMED}
    stated = [counts[name] for name in ("header_count", "logical_count", "physical_count", "logical_records")]
    report = Report(
        member=parsed.member,
        kind=parsed.kind,
        code=parsed.header.get("report_id", parsed.layout.name),
        layout=parsed.layout.name,
        business_date=parsed.business_date,
        report_pass=parsed.report_pass,
        digest=digest(frames, [*named.values(), *stated]),
        row_count=next(
            (
                frames[t].height
                for t in ("trades", "activities", "obligations", "entitlements", "entries")
                if t in frames
            ),
            0,
        ),
        sender=parsed.sender,
        envelope={
            part: {name: str(value) for name, value in row.items() if value not in (None, "")}
            for part, row in (("header", parsed.header), ("trailer", parsed.trailer or {}))
        },
        mentions=_mentions(frames),
        **named,
        **counts,
    )
    return Arrival(parsed.account, report, frames)


def _mentions(frames: Tables) -> dict[str, Any]:
    def days(rows: pl.DataFrame, column: str) -> list[str]:
        return [str(day) for day in rows[column].drop_nulls().unique().sort()]

    if "activities" in frames:
        booked = frames["activities"].filter(pl.col("activity").is_in(["TCR", "CAN"]))
        return {"trade_dates": days(booked, "trade_date")}
    if "entitlements" in frames:
        moves = frames["revisions"].filter(pl.col("code") == PAYABLE_DATE).join(frames["entitlements"], "line")
        moves = moves.select("payable_date", pl.col("value").str.to_date("%Y%m%d", strict=False)).drop_nulls().unique()
        return {
            "payable_dates": days(frames["entitlements"], "payable_date"),
            "moved": sorted([str(old), str(new)] for old, new in moves.iter_rows()),
        }
    if "entries" in frames:
        return {
            "payable_dates": days(frames["entries"], "dividend_payable_date"),
            "trade_dates": days(frames["entries"].filter(IS_TRADE), "trade_date"),
            "unpaired": frames["entry_details"]["entry_line"].null_count(),
        }
    return {}


def _book_arrivals(books: Books, upload: Upload, member: str, account: str) -> Iterator[Arrival]:
    rows = books.rows
    if rows.is_empty():
        raise refusal("the file has a header but no trades")
    if upload.as_of and not 1990 <= upload.as_of.year < 2100:
        raise refusal(f"books cannot be as of {upload.as_of}")
    if "account" not in books.columns:
        rows = rows.with_columns(account=pl.lit(account or _only_account(books)))
    if upload.as_of or "as_of" not in books.columns:
        rows = rows.with_columns(as_of=pl.lit(upload.as_of or _date_from_name(books, member, upload.name)))
    for (code, day), own in rows.partition_by("account", "as_of", as_dict=True, include_key=False).items():
        if not Report.objects.filter(account__code=code, kind=Kind.OPEN_COMMITMENT, current=True).exists():
            books.notices.append(f"No Open Commitment is held yet for the account {code}, so its books must wait.")
        frames = {"book_rows": own}
        report = Report(
            member=member,
            kind=Kind.BOOKS,
            code=Kind.BOOKS,
            layout=Kind.BOOKS,
            business_date=day,
            digest=digest({"book_rows": own.sort(pl.exclude("line"))}),  # row order means nothing in a spreadsheet
            row_count=own.height,
            envelope={"header": {"columns": ", ".join(books.columns)}},
        )
        yield Arrival(str(code), report, frames)


def _only_account(books: Books) -> str:
    codes = list(Account.in_use().filter(source=Source.MBSD).values_list("code", flat=True)[:2])
    if len(codes) != 1:
        raise Question(
            refusal("the file has no Account column; add one, or name the account on the upload's page"), account=True
        )
    books.notices.append(f"The file has no Account column, so it is taken as {codes[0]}, the only account held.")
    return codes[0]


def _date_from_name(books: Books, *names: str) -> date:
    day = next(filter(None, map(date_in, names)), None)
    if day is None:
        raise Question(refusal("the books have no date; give it with --as-of, or on the upload's page"), date=True)
    books.notices.append(f"The books are dated {day}, from the file's name.")
    return day
