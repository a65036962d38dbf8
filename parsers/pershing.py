"""Reads Pershing's Global Bookkeeping Activity, both the intraday messages and the batch file."""

import polars as pl

from parsers.columns import TEXT, aligned, cell
from parsers.fields import Layout
from parsers.formats import pershing as formats
from parsers.lines import PERSHING_DETAIL
from parsers.problems import Claim
from parsers.reading import Reading
from parsers.report import Report

KIND = formats.BATCH.kind
INTRADAY, BATCH = "I", "B"  # the two passes
_IS_DETAIL = TEXT.str.contains(f"^{PERSHING_DETAIL}")


def read_batch(runs: list[pl.DataFrame], reading: Reading) -> list[Report]:
    """Return a report for each broker (IBD number) in each run. A run is the lines from one header up to the next."""
    layout = reading.layout(formats.BATCH.name)
    return [report for lines in runs for report in _read_batch_run(lines, layout, reading)]


def _read_batch_run(lines: pl.DataFrame, layout: Layout, reading: Reading) -> list[Report]:
    ends = lines["text"].str.starts_with("EOF ").arg_true()
    if ends.is_empty():
        reading.no_trailer(lines, "a trailer (EOF)")
    else:
        reading.outside(lines[ends[0] + 1 :])
        lines = lines[: ends[0] + 1]
    card = (
        pl.when(_IS_DETAIL)
        .then("batch_" + cell(layout.field("batch_A", "record_indicator")))
        .when(TEXT.str.contains("^[BE]OF "))
        .then("batch_" + TEXT.str.head(3).str.to_lowercase())
    )
    records = _read_cards(lines.with_columns(card=card), layout, "batch_A", reading)
    header = records["batch_bof"].row(0, named=True)
    entries, details = records.get("batch_A"), records.get("batch_B")
    named_brokers = set() if entries is None else set(entries["ibd_number"]) - {""}
    brokers = sorted(named_brokers) or [header["remote_id"] or "PERSHING"]
    reading.claims += [Claim(KIND, broker, header["data_date"], BATCH) for broker in brokers]
    if reading.problems:
        return []

    def report(broker: str) -> Report:
        broker_records = dict(records)
        if entries is not None and len(brokers) > 1:
            ibd = pl.col("ibd_number").replace("", brokers[0])
            broker_records["batch_A"] = entries.filter(ibd == broker)
            if details is not None:
                owners = dict(entries.select("sequence_number", ibd).iter_rows())
                owner = pl.col("sequence_number").replace_strict(owners, default=brokers[0])
                broker_records["batch_B"] = details.filter(owner == broker)
        return Report(
            kind=KIND,
            layout=layout,
            account=broker,
            business_date=header["data_date"],
            report_pass=BATCH,
            records=broker_records,
            header=header,
            trailer=records["batch_eof"].row(0, named=True),
            logical_records=0 if entries is None else entries.height,
            physical_records=lines.height - 2,
            sender=header["remote_id"],
        )

    return [report(broker) for broker in brokers]


def read_intraday(runs: list[pl.DataFrame], reading: Reading) -> list[Report]:
    """Return a report for each broker and date. A header may come once, or before each message."""
    layout, lines = reading.layout(formats.INTRADAY.name), pl.concat(runs)
    card = (
        pl.when(_IS_DETAIL)
        .then(cell(layout.field("A", "record_indicator")))
        .when("is_header")
        .then(pl.lit("intraday_header"))
    )
    lines = lines.select("line", "text", card=card, message=pl.col("is_header").cum_sum())
    records = _read_cards(lines, layout, "A", reading)
    days = records["intraday_header"].partition_by("ibd_number", "data_date", as_dict=True)
    reports = []
    for headers in days.values():
        header = headers.row(0, named=True)
        reading.claims.append(Claim(KIND, header["ibd_number"], header["data_date"], INTRADAY))
        in_day = pl.col("message").is_in(headers["message"].implode())
        day_records = {record: frame.filter(in_day).drop("message") for record, frame in records.items()}
        report = Report(
            kind=KIND,
            layout=layout,
            account=header["ibd_number"],
            business_date=header["data_date"],
            report_pass=INTRADAY,
            records=day_records,
            header=day_records["intraday_header"].row(0, named=True),
        )
        reports.append(report)
    return [] if reading.problems else reports


def _read_cards(lines: pl.DataFrame, layout: Layout, entry: str, reading: Reading) -> dict[str, pl.DataFrame]:
    """Return typed frames by card.

    An A or B record that does not end in X is a problem, as the layout may be shifted.
    """
    unknown_lines = lines.filter(pl.col("card").is_null())
    reading.complain(
        unknown_lines, layout.field(entry, "transaction_code"), "an A or B record: GA, the letter and 8 digits"
    )
    records: dict[str, pl.DataFrame] = {}
    for (card,), card_lines in lines.drop_nulls("card").partition_by("card", as_dict=True).items():
        if str(card).endswith(("A", "B")):
            card_lines = aligned(card_lines, layout.cards[str(card)], layout.width)
            marker = layout.field(str(card), "end_marker")
            shifted = f"X at column {marker.start}: the layout may be shifted, so no amount was read"
            reading.complain(card_lines.filter(cell(marker) != "X"), marker, shifted)
            card_lines = card_lines.filter(cell(marker) == "X")
        records |= reading.cards(card_lines, layout)
    return records
