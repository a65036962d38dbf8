"""From an upload's bytes to arrivals: reports in the form that is stored."""

from typing import Any

import polars as pl
from django.conf import settings

import parsers
from parsers import Rejected
from parsers.archive import is_workbook, members
from parsers.books import NotATable
from parsers.digest import digest
from parsers.problems import Problem
from parsers.reader import NotAReport, OnlyUnread, read_member
from parsers.tables import Tables, tables
from recon.ingest import books
from recon.ingest.arrivals import Arrival as Arrival
from recon.ingest.arrivals import Contents as Contents
from recon.ingest.arrivals import Question as Question
from recon.ingest.receive import limits
from recon.ingest.rivals import settle_rivals
from recon.models import Report, Upload
from recon.rules.bookkeeping import IS_TRADE
from recon.rules.dividends import PAYABLE_DATE

_NAMED = ("participant_id", "aggregate", "participant_name")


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
            contents.readings += part.readings
            contents.notices += [f"{member}: {notice}" if member else notice for notice in part.notices]
            place = upload.name
        settle_rivals(upload, contents)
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
        return books.read_member(upload, member, content)
    except NotATable as error:
        raise not_a_report or error from None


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
