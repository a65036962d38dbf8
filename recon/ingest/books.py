"""Turns a file of the firm's books into one report for each account and day that it covers."""

from dataclasses import asdict
from datetime import date
from typing import Any

import polars as pl

from parsers import Rejected
from parsers.books import Books, Choices, NotATable, UnknownHeaders, read_books
from parsers.books.dates import date_in
from parsers.digest import digest
from parsers.problems import Claim, refusal
from recon.ingest.arrivals import Arrival, Contents, Question
from recon.ingest.how_read import how_read
from recon.ingest.receive import limits
from recon.kinds import KINDS
from recon.models import Account, ColumnMapping, Kind, Publisher, Report, Translation, Upload

_LONGEST_CODE = 32
_TOTALS = {
    "line": pl.Int32,
    "label": pl.String,
    "figure": pl.String,
    "stated": pl.Int64,
    "found": pl.Int64,
    "agrees": pl.Boolean,
}


def read_member(upload: Upload, member: str, content: bytes) -> Contents:
    """Reads one books file of an upload. `member` is its name in the archive, or blank if there is no archive.

    Raises `Question` if a person must explain the file, and `Rejected` if the file cannot be trusted.
    """
    mappings = {mapping.signature: mapping for mapping in ColumnMapping.objects.order_by("id")}
    books = None
    try:
        books = parse(upload, member, content, {name: mapping.choices for name, mapping in mappings.items()})
        mapping = mappings.get(books.signature)
        arrivals = _arrivals(books, upload, member, upload.books_account or (mapping.account if mapping else ""))
    except NotATable:
        raise
    except Rejected as rejected:
        rejected.claiming(_claims(upload, member, _claims_in(books) if books else rejected.all_claims))
        if isinstance(rejected, UnknownHeaders):
            raise Question(rejected, **question_of(rejected, member)) from None
        upload.question = {"member": member}  # the mapping may be at fault, so let a person change it
        raise
    how = how_read(books, mapping, upload.answers.get("members", {}).get(member, {}))
    for arrival in arrivals:
        how.keep_in(arrival.report)
    return Contents(
        arrivals, books.notices, [{"member": member, "signature": books.signature, **asdict(books.reading)}]
    )


def _claims_in(books: Books) -> list[Claim]:
    days = books.rows["as_of"].drop_nulls().unique()
    day = days[0] if len(days) == 1 else None
    return [Claim(Kind.BOOKS, code, day) for code in books.rows["account"].drop_nulls().unique().sort()]


def _claims(upload: Upload, member: str, in_file: list[Claim]) -> list[Claim]:
    """Returns what unstored books were meant for, dated as they would have been had they been stored."""
    translations, given = Translation.of(Translation.Kind.ACCOUNT), upload.books_account
    claims = []
    for claim in in_file or [Claim(Kind.BOOKS, "", None)]:
        code, day = claim.account or given, upload.as_of or claim.business_date or known_date(upload, member)
        claims.append(Claim(Kind.BOOKS, translations.get(code, code), day if day and 1990 <= day.year < 2100 else None))
    return claims


def parse(upload: Upload, member: str, content: bytes, mappings: dict[str, Choices]) -> Books:
    """Parses a books file, applying the worksheet and the lines to leave out that a person chose for it."""
    answers = upload.answers.get("members", {}).get(member, {})
    near = known_date(upload, member)
    if near and not 1990 <= near.year < 2100:
        near = None  # an absurd date must not guide the parser; `_arrivals` refuses an absurd `as_of`
    return read_books(
        content, mappings, limits(), sheet=answers.get("sheet", ""), leave_out_lines=answers.get("lines", ()), near=near
    )


def question_of(asked: UnknownHeaders, member: str) -> dict[str, Any]:
    """Converts the parser's question to the JSON that `Upload.question` stores."""
    options = asdict(asked.proposal)
    guess = dict(options.pop("columns"))
    if "account" not in guess and (column := _column_of_accounts(asked, set(guess.values()))) is not None:
        guess["account"] = column
    return {
        "member": member,
        "header": asked.header.cells,
        "signature": asked.header.signature,
        "guess": guess,
        "options": options,
        "rows": asked.preview,
        "reasons": asked.reasons,
        "values": {str(column): counts for column, counts in asked.values.items()},
        "sheets": asked.sheets,
        "sheet": asked.sheet,
    }


def _column_of_accounts(asked: UnknownHeaders, taken: set[int]) -> int | None:
    """Returns the first unmapped column that holds only known account codes.

    The parser cannot make this guess, because it has no database.
    """
    known = {*Account.objects.filter(source=Publisher.MBSD).values_list("code", flat=True)}
    known |= Translation.of(Translation.Kind.ACCOUNT).keys()
    for column, values in asked.values.items():
        if column not in taken and values and {value.upper() for value in values} <= known:
            return column
    return None


def known_date(upload: Upload, member: str) -> date | None:
    """Returns the books' date as the sender gave it, or else the date in the file's or the archive's name."""
    return upload.as_of or next(filter(None, map(date_in, (member, upload.name))), None)


def _arrivals(books: Books, upload: Upload, member: str, account: str) -> list[Arrival]:
    if upload.as_of and not 1990 <= upload.as_of.year < 2100:
        raise refusal(f"books cannot be as of {upload.as_of}")
    rows, day = books.rows, _one_date(books, upload, member)
    if day:
        rows = rows.with_columns(as_of=pl.lit(day))
    if rows.is_empty():
        codes = _flat_accounts(upload, account, books.notices)
        parts = {(code, day): rows.drop("account", "as_of") for code in _translated(codes, books.notices).values()}
    else:
        if "account" not in books.columns:
            rows = rows.with_columns(account=pl.lit(account or _only_account(books.notices)))
        codes_at_ficc = _translated(rows["account"].unique().sort().to_list(), books.notices)
        if any(firm_code != ficc_code for firm_code, ficc_code in codes_at_ficc.items()):
            rows = rows.with_columns(pl.col("account").replace(codes_at_ficc))
        parts = _by_account_and_day(rows)
    arrivals: list[Arrival] = []
    totals = pl.DataFrame([asdict(total) for total in books.reading.totals], schema=_TOTALS)
    for (code, as_of), account_rows in parts.items():
        if not Report.objects.filter(account__code=code, kind=Kind.OPEN_COMMITMENT, current=True).exists():
            books.notices.append(f"No Open Commitment is held yet for the account {code}, so its books must wait.")
        # The totals cover the whole file, so only the file's first report carries them.
        frames = {"book_rows": account_rows, "book_totals": totals.clear() if arrivals else totals}
        arrivals.append(Arrival(str(code), _report(frames, books, member, as_of, upload.source), frames))
    return arrivals


def _by_account_and_day(rows: pl.DataFrame) -> dict[tuple[Any, ...], pl.DataFrame]:
    keys = rows.select("account", "as_of")
    if all(column.n_unique() == 1 for column in keys):  # the usual case, in which partitioning would copy every row
        return {keys.row(0): rows.drop(keys.columns)}
    return rows.partition_by(keys.columns, as_dict=True, include_key=False)


def _report(frames: dict[str, pl.DataFrame], books: Books, member: str, day: Any, source: str) -> Report:
    rows, totals = frames["book_rows"], frames["book_totals"]
    # The digest ignores row order and correct totals, because neither changes what the books say.
    content = {"book_rows": rows, "book_totals": totals.filter(~pl.col("agrees"))}
    report = Report(
        member=member,
        kind=Kind.BOOKS,
        layout=Kind.BOOKS,
        business_date=day,
        digest=digest(content, unordered=["book_rows"]),
        row_count=rows.height,
        envelope={"header": {"columns": ", ".join(books.columns)}},
        mentions=KINDS[Kind.BOOKS].mentions(frames),
    )
    return from_source(report, source)


def from_source(report: Report, source: str) -> Report:
    """Assigns a books report to a source.

    A report's versions share a code. The source is put in the code so that a file corrects only its own source's books.
    """
    report.source, report.code = source, f"{Kind.BOOKS} {source}".strip()
    return report


def _one_date(books: Books, upload: Upload, member: str) -> date | None:
    """Returns the date to give every row, or None if the rows keep the dates in their As Of column.

    Raises `Question` if the books have no date, or if that column may hold each trade's own date.
    """
    known, stated = known_date(upload, member), books.rows["as_of"].drop_nulls().unique().sort().to_list()
    span = " to ".join(map(str, dict.fromkeys([*stated[:1], *stated[-1:]])))
    if upload.as_of:
        if stated not in ([], [upload.as_of]):
            books.notices.append(f"The books are dated {upload.as_of}, as given, though their As Of column has {span}.")
        return upload.as_of
    if not stated:
        if known is None:
            raise Question(refusal("the books have no date; give it with --as-of, or on the upload's page"), date=True)
        books.notices.append(f"The books are dated {known}, from the file's name.")
        return known
    if len(stated) == 1:
        if known not in (None, stated[0]):
            books.notices.append(f"The books are dated {span}, from their As Of column, though the name has {known}.")
        return None
    if not upload.answers.get("several_days") and (known not in (None, stated[-1]) or not _lists_a_trade_again(books)):
        reason = (
            f"the As Of column runs from {span}, which may be each trade's own date; give the books' date "
            "with --as-of, or say on the upload's page that the file holds several days"
        )
        raise Question(refusal(reason), date=True, several_days=True)
    books.notices.append(f"The As Of column splits the file into the books of {len(stated):,} days, {span}.")
    return None


def _lists_a_trade_again(books: Books) -> bool:
    """Whether at least half of the trades appear under several dates, as they would in the books of several days."""
    days_listed = books.rows.group_by("reference", "trade_number", "cusip", "price").agg(pl.col("as_of").n_unique())
    return 2 * int((days_listed["as_of"] > 1).sum()) >= days_listed.height


def _translated(codes: list[str], notices: list[str]) -> dict[str, str]:
    """Maps each of the firm's account codes to FICC's code, and adds a notice for each that is translated."""
    translations = Translation.of(Translation.Kind.ACCOUNT)
    notices += [f"The account {code} is read as {translations[code]}." for code in codes if code in translations]
    at_ficc = {code: translations.get(code, code) for code in codes}
    if too_long := [code for code in at_ficc.values() if len(code) > _LONGEST_CODE]:
        raise refusal(f"the account {too_long[0]!r} is too long for a code; add a translation, and load the file again")
    return at_ficc


def _flat_accounts(upload: Upload, account: str, notices: list[str]) -> list[str]:
    """Returns the accounts in which a file with a header and no trades says that nothing is open.

    Such a file names no account. It applies to `account` if that is given, or else to the accounts in its source's
    latest books, or else to the only MBSD account in use.
    """
    sent = Report.objects.filter(kind=Kind.BOOKS, source=upload.source, withdrawn=False).exclude(upload=upload)
    last_day = sent.order_by("business_date").values_list("business_date", flat=True).last()
    last = sent.filter(business_date=last_day or date.min)
    codes = [account] if account else sorted(set(last.values_list("account__code", flat=True)))
    # If the source sends its accounts in separate files, one empty file cannot mean that all of them are flat.
    if len(codes) > 1 and not account and last.filter(current=True).values("upload", "member").distinct().count() > 1:
        codes = []
    codes = codes or [_only_account([])]
    notices.append(f"The file has a header and no trades, so it says that nothing is open in {', '.join(codes)}.")
    return codes


def _only_account(notices: list[str]) -> str:
    """Returns the code of the only MBSD account in use. Raises `Question` unless there is exactly one."""
    codes = list(Account.in_use().filter(source=Publisher.MBSD).values_list("code", flat=True)[:2])
    if len(codes) != 1:
        reason = "the file names no account; add an Account column, or name the account on the upload's page"
        raise Question(refusal(reason), account=True)
    notices.append(f"The file has no Account column, so it is taken as {codes[0]}, the only account held.")
    return codes[0]
