"""Reads the fixed-width reports of FICC's MBSD. Each has a header (card 01), its records and a trailer (card 99)."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from parsers.columns import at, cell, cut
from parsers.fields import Layout
from parsers.formats import MBSD_FORMATS, formats_with
from parsers.formats.mbsd import HEADER as HEADER
from parsers.formats.mbsd import TRAILER as TRAILER
from parsers.layout import load_layout, report_id_field
from parsers.mbsd_order import ROLES, check_order
from parsers.problems import Claim
from parsers.reading import Reading
from parsers.report import Report

KINDS = {report_id: format_.kind for format_ in MBSD_FORMATS for report_id in format_.report_ids}


@dataclass(frozen=True)
class _Run:
    """The lines of one report, from its header to its trailer."""

    kind: str
    lines: pl.DataFrame


def read_mbsd(runs: list[pl.DataFrame], reading: Reading) -> list[Report]:
    """Return a report for each run: the lines from one header up to the next.

    Runs that share a layout are read together, for speed.
    """
    by_layout: dict[str, list[_Run]] = {}
    for lines in runs:
        id_field = report_id_field()
        report_id = id_field.cut(lines["text"][0])
        trailers = lines["text"].str.starts_with(TRAILER).arg_true()
        if report_id not in KINDS:
            known = f"a report that Tieout reads: {', '.join(KINDS)}"
            reading.unread.append(at(lines.row(0, named=True), id_field, known))
            reading.outside(lines[trailers[0] + 1 :] if len(trailers) else lines.clear())
            continue
        if trailers.is_empty():
            reading.no_trailer(lines, "a trailer (card 99)")
        else:
            reading.outside(lines[trailers[0] + 1 :])
            lines = lines[: trailers[0] + 1]
        run = _Run(KINDS[report_id], lines)
        by_layout.setdefault(_layout_name(report_id, lines), []).append(run)
    return [report for name, group in by_layout.items() for report in _read_runs(group, reading.layout(name), reading)]


def _layout_name(report_id: str, lines: pl.DataFrame) -> str:
    header, second = [*lines["text"].head(2), ""][:2]
    return next(
        format_.name for format_ in formats_with(report_id) if format_.fits(load_layout(format_.name), header, second)
    )


def _read_runs(runs: list[_Run], layout: Layout, reading: Reading) -> list[Report]:
    code_field = layout.field(HEADER, "card_code")
    lines = pl.concat(
        run.lines.select_seq("line", "text", run=pl.lit(number, pl.Int32)) for number, run in enumerate(runs)
    ).with_columns(card=cell(code_field))
    unknown = ~pl.col("card").is_in(list(layout.records))
    if (unknown_lines := lines.filter(unknown)).height:
        reading.complain(unknown_lines, code_field, f"a card code of this report: {', '.join(layout.records)}")
        lines = lines.filter(~unknown)
    if len(layout.cards) > len(layout.records):
        lines = _number_cards(lines, layout, reading)

    cards = reading.cards(lines, layout)
    headers = cards[HEADER].rows(named=True)
    reading.claims += [
        Claim(runs[0].kind, header["account"] or "", header["business_date"], _pass_of(header), layout.name)
        for header in headers
    ]
    check_order(cards, lines, layout, ROLES[layout.name], reading)
    if reading.problems:
        return []

    by_run = {
        record: _by_run(_join_cards([cards[name] for name in names]), len(runs))
        for record, names in layout.records.items()
        if names[0] in cards
    }
    return [
        _report(run, layout, {record: frames[number] for record, frames in by_run.items() if frames[number].height})
        for number, run in enumerate(runs)
    ]


def _pass_of(header: dict[str, Any]) -> str:
    """Return the header's pass, or "" if it has none that can be read."""
    return header["pass"] if header.get("pass") in ("A", "P") else ""


def _number_cards(lines: pl.DataFrame, layout: Layout, reading: Reading) -> pl.DataFrame:
    """Add the sequence number to each card of a multi-card record (`03.2`), and report any card out of order."""
    sequence = layout.field("02", "sequence")
    multi_card = [cards for cards in layout.records.values() if len(cards) > 1]
    card = pl.col("card")
    codes = [cards[0].partition(".")[0] for cards in multi_card]
    lines = lines.with_columns(
        pl.when(card.is_in(codes)).then(card + "." + cell(sequence)).otherwise(card).alias("card")
    )
    next_card = {a: b for cards in multi_card for a, b in zip(cards, cards[1:], strict=False)}
    due = card.shift().replace_strict(next_card, default=None, return_dtype=pl.String)
    first_cards = [cards[0] for cards in layout.records.values()]
    wrong = pl.when(pl.col("due").is_null()).then(~card.is_in(first_cards)).otherwise(card != pl.col("due"))
    expected = pl.format("card {} (a card is missing or out of order)", pl.col("due").fill_null("1 of a record"))
    reading.complain(lines.with_columns(due=due).filter(wrong), sequence, expected)
    return lines.filter(card.is_in(list(layout.cards)))


def _join_cards(cards: list[pl.DataFrame]) -> pl.DataFrame:
    """Put the cards of a multi-card record side by side, so that each record is one row."""
    record = cards[0]
    for card in cards[1:]:
        record = record.hstack(card.drop(record.columns, strict=False))
    return record


def _by_run(record: pl.DataFrame, count: int) -> list[pl.DataFrame]:
    return cut(record.drop("run"), record["run"], range(count))


def _report(run: _Run, layout: Layout, records: dict[str, pl.DataFrame]) -> Report:
    header: dict[str, Any] = records[HEADER].row(0, named=True)
    return Report(
        kind=run.kind,
        layout=layout,
        account=header["account"],
        business_date=header["business_date"],
        report_pass=header.get("pass", ""),
        records=records,
        header=header,
        trailer=records[TRAILER].row(0, named=True),
        logical_records=sum(frame.height for frame in records.values()) - 2,
        physical_records=run.lines.height - 2,
    )
