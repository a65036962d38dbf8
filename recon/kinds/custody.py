"""The custody reports: DTC's statement of the dividends due to the firm, and Pershing's bookkeeping entries."""

from typing import Any

import polars as pl

from parsers.tables import Tables
from recon.kinds.calls import Clue
from recon.kinds.kind import DTC, PERSHING, Cusips, ReportKind, Searched, Table, dates_in
from recon.rules.custody import against_pershing, bookkeeping, dividends

_UNTRIED = "This format has not been tried on a real file, and its rules are assumed."
_BY_CUSIP = (Searched("cusip", "CUSIP", "capitals", "custody"),)
# Pershing gives cash and its own products ids that start with a letter and have no check digit. So only ids that start
# with 0 to 8 are verified, each once.
_CUSIPS = (
    Cusips(
        "cusip",
        pl.col("cusip"),
        lambda rows: rows.filter(pl.col("cusip").str.contains(r"^[0-8]")).unique("cusip", keep="first"),
    ),
)


def _statement_mentions(tables: Tables) -> dict[str, Any]:
    """Note the statement's payable dates, and the old and new date of each payable date that a revision moved."""
    moves = tables["revisions"].filter(pl.col("code") == dividends.PAYABLE_DATE).join(tables["entitlements"], "line")
    moves = moves.select("payable_date", pl.col("value").str.to_date("%Y%m%d", strict=False)).drop_nulls().unique()
    return {
        "payable_dates": dates_in(tables["entitlements"]["payable_date"]),
        "moved": sorted([str(old), str(new)] for old, new in moves.iter_rows()),
    }


def _bookkeeping_mentions(tables: Tables) -> dict[str, Any]:
    """Note the entries' payable dates and trade dates, and how many B records have no A record in this report."""
    return {
        "payable_dates": dates_in(tables["entries"]["dividend_payable_date"]),
        "trade_dates": dates_in(tables["entries"].filter(bookkeeping.IS_TRADE)["trade_date"]),
        "unpaired": tables["entry_details"]["entry_line"].null_count(),
    }


DIVIDENDS = ReportKind(
    id="dividend",
    title="DTC dividends",
    source=DTC,
    tables=(
        Table(
            name="entitlements",
            model="recon.models.dtc.Entitlement",
            cusips=_CUSIPS,
            searched=_BY_CUSIP,
            admin=("record_type cusip payable_date cash_amount", "=cusip"),
        ),
        Table(name="revisions", model="recon.models.dtc.Revision", admin=("slot code value", "=code")),
    ),
    rules=(dividends.entitlement_cash, dividends.entitlement_shares),
    mentions=_statement_mentions,
    caution=f"{_UNTRIED} † marks a figure that rests on an assumed position in DTC's layout.",
    rows_view="recon.web.cash.custody.statement_rows",
    own_page=("entitlements", "since"),
)
BOOKKEEPING = ReportKind(
    id="bookkeeping",
    title="Pershing activity",
    source=PERSHING,
    passes="IB",
    tables=(
        Table(
            name="entries",
            model="recon.models.pershing.Entry",
            cusips=_CUSIPS,
            searched=_BY_CUSIP,
            admin=("account_number cusip net_amount_usd", "=cusip =account_number =reference_number"),
        ),
        Table(
            name="entry_details",
            model="recon.models.pershing.EntryDetail",
            admin=("sequence_number description_line_1", "=sequence_number description_line_1"),
        ),
    ),
    rules=(bookkeeping.net_amount,),
    between_rules=(bookkeeping.unpaired_record, against_pershing.income_posting, against_pershing.booked_trade),
    called_for_by=(Clue.INCOME_DUE, Clue.NEW_TRADES),
    mentions=_bookkeeping_mentions,
    caution=_UNTRIED,
    rows_view="recon.web.cash.custody.bookkeeping_rows",
    own_page=("activity", "date"),
)
