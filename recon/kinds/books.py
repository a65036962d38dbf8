"""The firm's own books: the trades that it believes are open."""

from recon.kinds.kind import MBSD, Column, ReportKind, Table
from recon.rules.books import against_street

KIND = ReportKind(
    id="books",
    title="Books",
    source=MBSD,
    cumulative=True,
    from_several_sources=True,
    tables=(
        Table(
            name="book_rows",
            model="recon.models.books.BookRow",
            columns=(
                Column("reference", "Ref", "code"),
                Column("trade_number", "Trade number", "code"),
                Column("cusip", "CUSIP", "code"),
                Column("side", "Side"),
                Column("settlement_date", "Settles", "settles"),
                Column("contra", "Contra", "code"),
                Column("price", "Price", "amount"),
                Column("open_par", "Open par", "amount"),
            ),
            summed=("open_par",),
            admin=("reference trade_number cusip open_par", "=reference =trade_number =cusip"),
        ),
        Table(
            name="book_totals",
            model="recon.models.books.BookTotal",
            admin=("label figure stated found agrees", "label"),
        ),
    ),
    rules=(against_street.books_total,),
    between_rules=against_street.RULES,
    mentions=lambda tables: {"totals": tables["book_totals"].height} if tables["book_totals"].height else {},
    checked_if_it_mentions="totals",
    records_reader="recon.desk.reports.records.from_book_rows",
    break_panels="recon.web.breaks.panels.matching",
)
