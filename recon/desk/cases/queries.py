"""Drafts one query to a counterparty about its open cases. `disclosure` decides what the query may say."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from recon.desk.breaks.selection import Listed
from recon.desk.cases import disclosure
from recon.desk.cases.addressees import AGAINST_BOOKS
from recon.desk.cases.chasing import Chasing
from recon.desk.reports.records import QuotedRecord
from recon.models import Break, Case
from recon.rules.core.missing import MISSING_REPORT

MOST_CASES = 100  # in one query. The next query starts with the cases that were left out


@dataclass(frozen=True)
class Draft:
    """A query that is ready to send."""

    to: str
    subject: str
    body: str
    cases: list[int]  # in the order of the numbered items
    breaks: pl.DataFrame  # the `id` and `version` of every open break of those cases
    left_out: int  # the number of the counterparty's cases that did not fit

    @property
    def text(self) -> str:
        return f"Subject: {self.subject}\n\n{self.body}"

    @property
    def version(self) -> str:
        """Changes when the addressee, the text or any of the breaks changes."""
        seen = f"{self.to}\n{self.cases}\n{Listed.of(self.breaks)}\n{self.text}"
        return hashlib.sha256(seen.encode()).hexdigest()[:32]


def draft(chasing: Chasing) -> Draft | None:
    """Draft the query to the first counterparty in `chasing`. Return None if there is no case to ask about."""
    if chasing.cases.is_empty():
        return None
    to = chasing.cases["to"][0]
    theirs = chasing.cases.filter(pl.col("to") == to)["case"]
    cases = theirs.head(MOST_CASES).to_list()
    breaks, left_out = chasing.breaks.filter(pl.col("case").is_in(cases)), len(theirs) - len(cases)
    quoted = _quoted(breaks)
    trades = disclosure.trades_behind([item for items in quoted.values() for item in items])
    in_reports = dict(breaks.group_by("case").agg((~pl.col("rule").is_in(AGAINST_BOOKS)).sum()).rows())
    paragraphs = []
    for number, case in enumerate(cases, 1):
        *facts, request = disclosure.sentences(to, quoted[case], trades)
        if (more := in_reports[case] - disclosure.MOST_QUOTED) > 0:
            facts.append(f"Related differences that are not listed here: {more:,}.")
        paragraphs.append("\n   ".join([f"{number}. Our account {quoted[case][0].account.code}", *facts, request]))
    if left_out:
        paragraphs.append(f"Further items, which we will send separately: {left_out:,}.")
    subject = f"Query on {len(cases)} open item{'' if len(cases) == 1 else 's'}"
    return Draft(to, subject, "\n\n".join(paragraphs), cases, breaks.select("id", "version"), left_out)


def draft_query(case: Case, breaks: Sequence[Break] = (), shown: Sequence[QuotedRecord] = ()) -> str:
    """The text of a query about one case, or "" if there is nobody to ask.

    Released programs pass `breaks` and `shown`. They are not used, because a query quotes no record.
    """
    found = draft(Chasing.load(case=case.pk))
    return found.text if found else ""


def _quoted(breaks: pl.DataFrame) -> dict[int, list[Break]]:
    """The first few breaks of each case. A missing report comes first, and differences from the books come last."""
    rule = pl.col("rule")
    in_order = breaks.sort(rule != MISSING_REPORT.id, rule.is_in(AGAINST_BOOKS), "id")
    first = in_order.group_by("case").agg(pl.col("id").head(disclosure.MOST_QUOTED)).rows()
    loaded = Break.objects.select_related("account", "report", "finding").defer("report__envelope", "report__mentions")
    found = loaded.in_bulk([pk for _, ids in first for pk in ids])
    return {case: [found[pk] for pk in ids] for case, ids in first}
