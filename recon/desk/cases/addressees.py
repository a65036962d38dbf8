"""Decides whom to ask about each open case. No other module does.

- Nobody is asked about a case that is only the firm's to mend.
- Only a report's publisher can explain its figures, so FICC, DTC or Pershing is asked, whoever the contra is.
- A difference between the books and FICC goes to the trade's contra, which is FICC once the trade is novated.
"""

import polars as pl

from recon.desk.breaks.filters import causes_of
from recon.kinds import books
from recon.models import Account, Cause
from recon.models.cases import Whose
from recon.reconcile.cases.cited import FICC, PUBLISHERS
from recon.rules.books import against_street
from recon.rules.core.rule import Rule

ONLY_IN_BOOKS = Rule.of(against_street.not_at_street).id
AGAINST_BOOKS = [Rule.of(rule).id for rule in books.KIND.between_rules]
_OF_BOOKS_ALONE = [Rule.of(rule).id for rule in books.KIND.rules]


def publisher_of(account: Account) -> str:
    """Who sends the account's reports."""
    return PUBLISHERS.get(account.source, FICC)


def with_addressees(breaks: pl.DataFrame, accounts: dict[int, Account]) -> pl.DataFrame:
    """Keep the breaks of the cases that someone can be asked about, and name that party in the column `to`.

    `breaks` has every open break of these cases, with `case`, `case__cause`, `account`, `rule` and `counterparty`.
    """
    rule, cause, contra = pl.col("rule"), pl.col("case__cause"), pl.col("counterparty")
    # A trade that is booked differently is only probably the firm's mistake, and the contra can confirm its terms.
    firms_own = cause.is_in(causes_of(Whose.FIRM)) & (cause != Cause.BOOKED_DIFFERENTLY.value)
    publishers = {pk: publisher_of(account) for pk, account in accounts.items()}
    publisher = pl.col("account").replace_strict(publishers, default=None, return_dtype=pl.String)
    against_books = rule.is_in(AGAINST_BOOKS)
    candidates = (
        breaks.lazy()
        .filter(~firms_own, ~rule.is_in(_OF_BOOKS_ALONE))
        # When most of the books differ, the cause is how the books are written or read.
        .filter(~(against_books & cause.is_in(causes_of(Whose.CONVENTION))))
        .select(
            "case",
            "rule",
            to=pl.when(against_books & ~cause.is_in(causes_of(Whose.FICC))).then(contra).otherwise(publisher),
            # FICC's record of the contra outranks the books', which may name the wrong dealer.
            rank=against_books.cast(pl.Int8) + (rule == ONLY_IN_BOOKS).cast(pl.Int8),
        )
        # FICC may be told nothing of the books, and its Open Commitment already lists every trade that it has.
        .filter(pl.col("to").is_not_null(), (rule != ONLY_IN_BOOKS) | (pl.col("to") != FICC))
    )
    chosen = candidates.sort("rank", maintain_order=True).unique("case", keep="first").select("case", "to")
    return breaks.lazy().join(chosen, "case").collect(engine="in-memory")
