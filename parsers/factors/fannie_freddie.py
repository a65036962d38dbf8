"""Reads the factor file whose layout Fannie Mae and Freddie Mac share.

Its fields are separated by bars. The header changes most years, so the columns are found by name.
"""

import re
from datetime import date

import polars as pl

from parsers.factors import names
from parsers.factors.file import (
    COLUMNS,
    COUPON_PLACES,
    CUSIP,
    FACTOR_PLACES,
    FactorFile,
    RejectedFactors,
    faults,
    parts,
    require_sound,
    skipped,
)
from parsers.problems import MAX_PROBLEMS, Problem


def _decimal(digits: int, places: int) -> str:
    """The pattern of a blank, or of a number that needs no more than these digits before and after its point."""
    return rf"|0*[0-9]{{1,{digits}}}\.?|0*[0-9]{{0,{digits}}}\.[0-9]{{1,{places}}}0*"


# Each needed column's heading and pattern, and the pattern in words.
_NEEDED = {
    "pool": ("Security Identifier", "[0-9A-Z]{1,9}", "a pool's number"),
    "pool_cusip": ("CUSIP", CUSIP, "a CUSIP"),
    "month": ("Security Factor Date", "(?:0?[1-9]|1[0-2])(?:199[0-9]|20[0-9]{2})", "a month as MMYYYY"),
    "factor": ("Security Factor", _decimal(1, FACTOR_PLACES), "a factor such as 0.89123456, or a blank"),
    "coupon": ("WA Net Interest Rate", _decimal(2, COUPON_PLACES), "a rate such as 5.500, or a blank"),
}
# A header with three of the first set of headings is an agency's, unless it has one that only a file of trades would.
_TELLING = {
    *(heading.casefold() for heading, *_ in _NEEDED.values() if heading != "CUSIP"),
    "payment delay days",
    "security status indicator",
    "issuance investor security upb",
    "current investor security upb",
}
_OF_TRADES = {"side", "buy/sell", "price", "par", "open par", "trade date", "settlement date"}
_RECORD = re.compile(rf"\w{{1,3}}\|\w{{6}}\|{CUSIP}\|[01]\d20\d\d\|[\d.]*(?:\|[^|]*){{40}}")
_ISSUERS = {"FNM": "fannie", "FRE": "freddie"}
_NO_RATE = (77_777, 99_999)  # the agencies' codes for "not applicable" and "not available"
_TEXT = pl.col("text")


def _headings(line: str, separators: str) -> list[str]:
    return [" ".join(cell.strip().strip('"').split()).casefold() for cell in re.split(separators, line)]


def recognises(line: str) -> bool:
    """Whether the line is the header, even as a spreadsheet saves it, or a pool's line that has lost its header."""
    headings = set(_headings(line, r"[|,;\t]"))
    return (len(headings & _TELLING) >= 3 and not headings & _OF_TRADES) or bool(_RECORD.match(line))


def read(utf8: bytes, header_line: int, header: str, name: str, notices: list[str]) -> list[FactorFile]:
    """Return a file for each issuer and month that the lines name. There is nearly always just one."""
    headings = _headings(header, r"\|")
    places = _places(headings, header, header_line)
    problems: list[Problem] = []
    read_parts, width = [], 0
    for lines in parts(utf8):
        notices += skipped(lines.filter(pl.col("line") < header_line))
        records = lines.filter(pl.col("line") > header_line, header != _TEXT)  # joined files repeat the header
        width = width or (_width(headings, places, records["text"][0]) if records.height else 0)
        read_parts.append(_pools(records, places, width, problems))
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise RejectedFactors(problems)
    pools = pl.concat(read_parts)
    stated = pools["issuer"].drop_nulls().unique()
    named = names.agency(name)
    usual = stated[0] if len(stated) == 1 else named if named in _ISSUERS.values() else "fannie_freddie"
    groups = pools.with_columns(pl.col("issuer").fill_null(usual)).group_by("issuer", "month", maintain_order=True)
    files = [
        FactorFile(agency, "monthly", date(month % 10_000, month // 10_000, 1), rows.select(COLUMNS))
        for (agency, month), rows in groups
    ] or [FactorFile(usual, "monthly", None, pools)]
    for file in files:
        require_sound(file, header_line).published_on = names.published_on(name)
    if len(files) > 1:
        notices.append(f"The file's lines name {len(files):,} different months or issuers. Each is kept by itself.")
    return files


def _width(headings: list[str], places: dict[str, int], first_record: str) -> int:
    """The number of fields that every line must have.

    A program that copies the file by its headings writes a repeated one, such as Filler, only once. That moves no
    column that comes before the first repeat.
    """
    distinct, needed = list(dict.fromkeys(headings)), max(places.values()) + 1
    is_such_a_copy = first_record.count("|") + 1 == len(distinct) and distinct[:needed] == headings[:needed]
    return len(distinct if is_such_a_copy else headings)


def _places(headings: list[str], header: str, line: int) -> dict[str, int]:
    """The place of each needed column, and of the issuer if there is one, counted from 0."""
    causes = []
    if _RECORD.match(header):
        causes.append("the header is missing, so the columns have no names; send the file as the agency published it")
    elif "|" not in header:
        causes.append("the columns are not separated by bars; send the file as the agency published it")
    else:
        counts = {heading: headings.count(heading.casefold()) for heading, *_ in _NEEDED.values()}
        causes += [
            f"the header has {'more than one' if count else 'no'} column named {heading}"
            for heading, count in counts.items()
            if count != 1
        ]
    if causes:
        raise RejectedFactors(Problem(cause, line=line, text=header[:1000]) for cause in causes)
    places = {column: headings.index(heading.casefold()) for column, (heading, *_) in _NEEDED.items()}
    return places | ({"issuer": headings.index("issuer")} if "issuer" in headings else {})


def _pools(records: pl.DataFrame, places: dict[str, int], width: int, problems: list[Problem]) -> pl.DataFrame:
    """Return the records' pools, and add what is wrong with the records to `problems`."""
    records = records.with_columns(fields=_TEXT.str.count_matches("|", literal=True) + 1)
    fits = pl.col("fields") == width
    problems += [
        Problem(
            f"the header's {width}" + "; the file may be cut short" * (row["fields"] < width),
            f"{row['fields']:,} field{'s' * (row['fields'] > 1)}",
            row["line"],
            text=row["text"][:1000],
        )
        for row in records.filter(~fits).head(MAX_PROBLEMS).iter_rows(named=True)
    ]
    split = records.filter(fits).with_columns(cells=_TEXT.str.split_exact("|", max(places.values())))
    cells = split.with_columns(issuer=pl.lit("")).with_columns(
        pl.col("cells").struct[place].str.strip_chars(' \t"').str.to_uppercase().alias(column)
        for column, place in places.items()
    )
    for column, (heading, pattern, expected) in _NEEDED.items():
        problems += faults(cells, column, pattern, heading, expected)
    coupon = _scaled("coupon", COUPON_PLACES)
    return (cells.clear() if problems else cells).select(
        "line",
        "pool_cusip",
        pool=pl.col("pool").str.zfill(6),
        factor=_scaled("factor", FACTOR_PLACES),
        coupon=pl.when(~coupon.is_in(_NO_RATE)).then(coupon),
        month=pl.col("month").cast(pl.Int32),
        issuer=pl.col("issuer").replace_strict(_ISSUERS, default=None, return_dtype=pl.String),
    )


def _scaled(column: str, places: int) -> pl.Expr:
    """The number as a scaled integer, built from its digits so that no float touches it. A blank is null."""
    halves = pl.col(column).str.split_exact(".", 1).struct
    digits = halves[0] + halves[1].fill_null("").str.pad_end(places, "0").str.slice(0, places)
    return pl.when(pl.col(column) != "").then(digits.cast(pl.Int64))
