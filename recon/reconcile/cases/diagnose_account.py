"""Turns an account's breaks into diagnoses, whatever goes wrong on the way, so that every break gets a case."""

import logging

import polars as pl
from django.db import InterfaceError, OperationalError

from recon.kinds import KINDS, RULES
from recon.models import Cause
from recon.reconcile.cases import grouping
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, on_day
from recon.reconcile.cases.trade_records import TradeRecords

logger = logging.getLogger(__name__)


def diagnose_all(rows: pl.DataFrame, records: TradeRecords) -> list[Diagnosis]:
    """`rows` has the columns of `ShownBreak`, with `widespread` and `open`."""
    return [*_diagnosed(_shown_breaks(rows), records), *_widespread(rows.filter("widespread"))]


def _shown_breaks(rows: pl.DataFrame) -> list[ShownBreak]:
    """Return the breaks to diagnose one by one, which are all but the widespread ones."""
    individual = rows.filter(~pl.col("widespread"))
    columns = individual["id", "rule", "subject", "amount", "report", "kind", "business_date", "fields"]
    return list(map(ShownBreak, *(column.to_list() for column in columns)))


def _diagnosed(breaks: list[ShownBreak], records: TradeRecords) -> list[Diagnosis]:
    """Diagnose the breaks. If that fails, give each break a case of unknown cause, so that the breaks are stored."""
    try:
        return grouping.diagnose(breaks, records)
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException):
        logger.exception("account %s: the causes of its breaks could not be worked out", records.account.pk)
        explanation = "Its cause could not be worked out; the log has the details."
        return [
            Diagnosis(
                f"break {item.id}",
                Cause.UNKNOWN,
                f"{RULES[item.rule].title} {item.subject}. {explanation}",
                {item.id: item.subject or item.rule},
            )
            for item in breaks
        ]


def _widespread(rows: pl.DataFrame) -> list[Diagnosis]:
    """Make one case for each rule that broke on most rows of a report."""
    found = []
    for part in rows.partition_by("rule", "report"):
        first = part.row(0, named=True)
        report = f"{KINDS[first['kind']].title} of {on_day(first['business_date'])}"
        summary = f"{RULES[first['rule']].title} breaks on most of the {report}: {part.height:,} rows."
        trades = dict(part.select("id", "subject").iter_rows())
        found.append(Diagnosis(f"widespread {first['id']}", Cause.WIDESPREAD, summary, trades))
    return found
