"""Turns an account's breaks into diagnoses, whatever goes wrong on the way, so that every break gets a case."""

import logging

import polars as pl
from django.db import InterfaceError, OperationalError

from recon.kinds import RULES
from recon.models import Cause
from recon.reconcile.cases import grouping, widespread
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak
from recon.reconcile.cases.trade_records import TradeRecords

logger = logging.getLogger(__name__)


def diagnose_all(rows: pl.DataFrame, records: TradeRecords) -> list[Diagnosis]:
    """`rows` has the columns of `ShownBreak`, with `open` in place of `accepted`."""
    rows = rows.with_columns(accepted=~pl.col("open"))
    flagged = rows.filter("widespread")
    hopeless = widespread.with_nothing_to_look_up(rows, records)
    columns = rows.filter(~hopeless)[
        "id", "rule", "subject", "amount", "report", "kind", "business_date", "fields", "accepted", "widespread"
    ]
    found = _diagnosed(list(map(ShownBreak, *(column.to_list() for column in columns))), records)
    return widespread.gather(found, flagged) if flagged.height else found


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
                {item.id: item.trade},
            )
            for item in breaks
        ]
