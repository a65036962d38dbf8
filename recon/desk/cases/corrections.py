"""Lists the entries that the firm's books need."""

import json
from collections.abc import Iterator
from decimal import Decimal

from django.db.models import QuerySet

from recon.desk.breaks.filters import causes_of
from recon.desk.cases.listing import with_breaks
from recon.models import Case
from recon.models.cases import Whose

CORRECTION_COLUMNS = (
    "case",
    "account",
    "cause",
    "action",
    "reference",
    "trade_number",
    "cusip",
    "term",
    "in_books",
    "at_ficc",
    "terms",
)
_NUMERIC_TERMS = ("open_par", "price")


def corrections(cases: QuerySet[Case]) -> Iterator[list[object]]:
    """The corrections that the firm must make to its books, as rows under `CORRECTION_COLUMNS`.

    Only open breaks are included, because a difference that has been accepted needs no correction.
    """
    for case in with_breaks(cases.filter(cause__in=causes_of(Whose.FIRM))).iterator(chunk_size=1000):
        still_open = {item.pk for item in case.breaks.all()}
        for row in json.loads(case.corrections):
            if row["term"] in _NUMERIC_TERMS:
                row |= {side: Decimal(row[side]) for side in ("in_books", "at_ficc")}
            if row["break_id"] in still_open:
                yield [case.pk, case.account.code, case.cause, *(row[name] for name in CORRECTION_COLUMNS[3:])]
