"""Reads DTC's Dividend Record Date Position Statement (DIVRDP)."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from parsers.columns import aligned, at, cell
from parsers.fields import Layout
from parsers.formats.dtc import DIVIDENDS
from parsers.lines import DTC_HEADERS
from parsers.problems import MAX_PROBLEMS, Claim, Problem
from parsers.reading import Reading
from parsers.report import Report

KIND = DIVIDENDS.kind
RECORD_TYPES = tuple(DIVIDENDS.records)
# Every detail record ends in two reserved amounts of zero, either of which may carry a sign, and a 0 or 1 flag.
_ENDING = "0{15}[0{}]0{17}[0{}][01]"
_SHIFTED = "the layout may be shifted, so no amount was read"


def read_dtc(runs: list[pl.DataFrame], reading: Reading) -> list[Report]:
    """Return a report for each participant in each run. A run is the lines from one header up to the next."""
    return [report for lines in runs for report in _read_run(lines, reading.layout(DIVIDENDS.name), reading)]


def _read_run(lines: pl.DataFrame, layout: Layout, reading: Reading) -> list[Report]:
    name = next(name for name, pattern in DTC_HEADERS.items() if re.match(pattern, lines["text"][0]))
    envelope = _read_envelope(lines.head(1), name, layout, reading)
    body = lines[1:]
    if name == "ccf_header":
        if not reading.binary:
            reading.problems.append(Problem("the CCF header is cut short", line=lines["line"][0]))
            return []
        envelope[name] = envelope[name].with_columns(**_binary_fields(layout, reading.binary.pop(0)))
    else:
        trailers = body["text"].str.starts_with("TRL").arg_true()
        if trailers.is_empty():
            reading.no_trailer(lines, "a trailer (TRL)")
        else:
            reading.outside(body[trailers[0] + 1 :])
            trailer_line = body.slice(trailers[0], 1)
            envelope |= _read_envelope(trailer_line, name.replace("header", "trailer"), layout, reading)
            body = body[: trailers[0]]
    header, *trailer = (frame.row(0, named=True) for frame in envelope.values())
    width = header.get("record_size") or header.get("record_length") or layout.width
    records = _read_details(body, layout, width, reading)

    sender = header.get("signon_id", "")
    named_participants = {p for frame in records.values() for p in frame["participant_number"]}
    participants = sorted(named_participants) or [sender.zfill(8) if sender.isdecimal() else sender or "DTC"]
    reading.claims += [Claim(KIND, p, header["creation_date"]) for p in participants]
    if reading.problems:
        return []

    def report(participant: str) -> Report:
        participant_records = {r: f.filter(pl.col("participant_number") == participant) for r, f in records.items()}
        return Report(
            kind=KIND,
            layout=layout,
            account=participant,
            business_date=header["creation_date"],
            report_pass="",
            records=envelope | {record: frame for record, frame in participant_records.items() if frame.height},
            header=header,
            trailer=trailer[0] if trailer else None,
            logical_records=body.height,
            physical_records=body.height,
            sender=sender,
        )

    return [report(participant) for participant in participants]


def _read_envelope(line: pl.DataFrame, card: str, layout: Layout, reading: Reading) -> dict[str, pl.DataFrame]:
    # DTC may add data of its own after the documented fields, so the line's length is not limited.
    return reading.cards(line.with_columns(card=pl.lit(card)), layout, width=10**6)


def _binary_fields(layout: Layout, raw: bytes) -> dict[str, Any]:
    fields = [field for field in layout.cards["ccf_header"] if field.type == "binary"]
    offset = fields[0].start
    return {f.name: pl.lit(int.from_bytes(raw[f.start - offset : f.end - offset + 1], "big"), pl.Int64) for f in fields}


def _read_details(body: pl.DataFrame, layout: Layout, width: int, reading: Reading) -> dict[str, pl.DataFrame]:
    function, record_type = layout.field("10", "function_name"), layout.field("10", "record_type")
    body = body.with_columns(card=cell(record_type))
    not_divrdp, known = cell(function) != "DIVRDP", pl.col("card").is_in(RECORD_TYPES)
    reading.complain(body.filter(not_divrdp), function, "a DIVRDP record")
    reading.complain(body.filter(~not_divrdp & ~known), record_type, f"one of {', '.join(RECORD_TYPES)}")

    records: dict[str, pl.DataFrame] = {}
    for (card,), lines in body.filter(~not_divrdp & known).partition_by("card", as_dict=True).items():
        fitting = _drop_shifted(aligned(lines, layout.cards[str(card)], width), layout, str(card), reading)
        before = len(reading.problems)
        records |= reading.cards(fitting, layout, width)
        unstated_positions = {f.name for f in layout.cards[str(card)] if f.basis in ("assumed", "derived")}
        reading.problems[before:] = [
            replace(p, expected=f"{p.expected} (DTC does not state this position: {_SHIFTED})")
            if p.field in unstated_positions
            else p
            for p in reading.problems[before:]
        ]
    return records


def _drop_shifted(lines: pl.DataFrame, layout: Layout, card: str, reading: Reading) -> pl.DataFrame:
    """Return the lines that end where the layout says, and record a problem for the other lines.

    DTC does not state most positions, so the ending is the test that the layout is right. Every record type ends in two
    reserved amounts of zeros, a flag, and an optional two-character code.
    """
    shares, dollars, flag, event = (
        layout.field(card, name)
        for name in ("fractional_share_quantity", "fractional_dollar_amount", "fosp_indicator", "process_event_code")
    )
    ending = pl.concat_str(cell(shares), cell(dollars), cell(flag), cell(event).str.strip_chars_end())
    fits = ending.str.contains(f"^{_ENDING}(?:[0-9A-Z]{{2}})?$")
    span = replace(shares, name="record ending", length=flag.end - shares.start + 1, type="text")
    for row in lines.filter(~fits).head(MAX_PROBLEMS).iter_rows(named=True):
        seen = re.search(f"({_ENDING})(?:[0-9]{{2}})?(?![0-9])", row["text"])
        hint = f"; they seem to end at column {seen.end(1)}" if seen and seen.end(1) != flag.end else ""
        expected = f"34 zeros and a 0 or 1 flag, ending at column {flag.end} of type {card}{hint}: {_SHIFTED}"
        reading.problems.append(at(row, span, expected))
    return lines.filter(fits)
