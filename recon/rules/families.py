"""Which rules each kind of report must pass on its own."""

from recon.rules import (
    any_report,
    bookkeeping,
    books,
    dividends,
    factor_update,
    footers,
    open_commitment,
    purchase_sale,
)
from recon.rules.verdict import ReportRule

_EVERY = (any_report.trailer_count, any_report.cusip_check_digit)

# A function's name is its rule's id.
OWN_RULES: dict[str, tuple[ReportRule, ...]] = {
    "open_commitment": (
        *_EVERY,
        any_report.unknown_code,
        any_report.duplicate_record,
        open_commitment.open_par,
        open_commitment.settled_par,
        open_commitment.trade_status,
        open_commitment.settlement_value,
        open_commitment.market_value,
        open_commitment.profit_loss,
        footers.cusip_footer,
        footers.report_footer,
    ),
    "purchase_sale": (*_EVERY, any_report.unknown_code, purchase_sale.settlement_value, purchase_sale.nos_total),
    "factor_update": (
        *_EVERY,
        any_report.unknown_code,
        any_report.duplicate_record,
        factor_update.current_face,
        factor_update.revised_face,
        factor_update.net_money,
        factor_update.tap_amount,
        factor_update.tap_direction,
        factor_update.factor_conflict,
    ),
    "books": (books.books_total,),
    "dividend": (*_EVERY, dividends.entitlement_cash, dividends.entitlement_shares),
    "bookkeeping": (*_EVERY, bookkeeping.net_amount),
}
