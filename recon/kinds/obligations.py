"""The daily reports of pool obligations: Activity, Status and Fail."""

from datetime import date
from typing import Any
from zlib import crc32

import polars as pl

from parsers import codes
from recon.kinds import columns as shared
from recon.kinds.calls import Clue, RowsOn, Tables, Tally, rows_of
from recon.kinds.columns import DELIVERY, FACES_AND_MONEY, OBLIGATION, POOL, SETTLES, SIDE, amounts
from recon.kinds.kind import MBSD, OBLIGATIONS, Column, ReportKind, Table
from recon.rules.settlement import against_agency, obligation_life, obligations, status_roll

_CUSIPS = shared.both_cusips("obligation_id")
_CODES = {"status": codes.OBLIGATION_STATUSES, "side": codes.SIDES}
_TERMS = (POOL, SIDE, SETTLES, DELIVERY, *FACES_AND_MONEY)
_STATUS = Column("status", "Status")
_CHARGE = (*amounts(fail_charge="Fail charge"), Column("fail_charge_sign", "C/D"))
_RULES = (obligations.obligation_money, obligations.charge_direction)


def _any_settled(tables: Tables) -> dict[str, Any]:
    """Note whether any obligation has settled, so that the reports with settlements can be found without their rows."""
    return {"settled": True} if any("SETT" in rows["status"] for rows in tables.values()) else {}


def _status_mentions(tables: Tables) -> dict[str, Any]:
    """Note a checksum of each obligation's id and status, so that two Statuses compare without their rows."""
    rows = tables["listed_obligations"].select(pl.concat_str("obligation_id", "status", ignore_nulls=True).sort())
    return _any_settled(tables) | {"listing": crc32(rows.write_csv().encode())}


def _failing(tables: Tables, day: date) -> pl.DataFrame:
    rows = tables["listed_obligations"].filter(
        obligation_life.IS_OPEN, pl.col("delivery_date") == day, pl.col("settlement_date") < day
    )
    return rows.select_seq("line", amount="net_money")


_CREATED_BY = ("pool_net", "expanded_pool_net", "pool_conversion", "same_day_conversion")
_FAILING = ("failing obligation", "failing obligations")
ACTIVITY = ReportKind(
    id="obligation_activity",
    title="Obligation Activity",
    source=MBSD,
    stage=OBLIGATIONS,
    tables=(
        Table(
            name="obligation_events",
            model="recon.models.obligations.ObligationEvent",
            subject="obligation_id",
            obligation="obligation_id",
            cusips=_CUSIPS,
            codes={**_CODES, "activity": codes.OBLIGATION_ACTIVITIES},
            columns=(OBLIGATION, Column("activity", "Activity"), _STATUS, *_TERMS, *_CHARGE),
            searched=(shared.BY_OBLIGATION, shared.OBLIGATIONS_BY_POOL),
        ),
    ),
    rules=_RULES,
    between_rules=(obligations.fail_charge,),
    called_for_by=(Clue.CHANGED_STATUS, *(RowsOn(kind, "created") for kind in _CREATED_BY)),
    empty_unless_called_for=True,
    tallies=(
        Tally(
            "events",
            rows_of("obligation_events", "net_money"),
            ("event of an obligation", "events of obligations"),
            is_cash=True,
        ),
    ),
    mentions=_any_settled,
)
STATUS = ReportKind(
    id="obligation_status",
    title="Obligation Status",
    source=MBSD,
    stage=OBLIGATIONS,
    cumulative=True,
    own_listing=True,
    tables=(
        Table(
            name="listed_obligations",
            model="recon.models.obligations.ListedObligation",
            subject="obligation_id",
            obligation="obligation_id",
            cusips=_CUSIPS,
            codes=_CODES,
            once_each=True,
            columns=(OBLIGATION, _STATUS, *_TERMS),
            searched=(shared.BY_OBLIGATION, shared.OBLIGATIONS_BY_POOL),
        ),
    ),
    rules=_RULES,
    between_rules=(*status_roll.RULES, against_agency.agency_face),
    called_for_by=(
        Clue.OPEN_OBLIGATIONS,
        RowsOn("obligation_activity", "events"),
        RowsOn("obligation_fail", "failing"),
    ),
    empty_unless_called_for=True,
    tallies=(
        Tally(
            "open",
            rows_of("listed_obligations", "net_money", obligation_life.IS_OPEN),
            ("open obligation", "open obligations"),
            is_cash=True,
        ),
        Tally("failing", _failing, _FAILING, is_cash=True),
    ),
    mentions=_status_mentions,
)
FAIL = ReportKind(
    id="obligation_fail",
    title="Obligation Fail",
    source=MBSD,
    stage=OBLIGATIONS,
    cumulative=True,
    own_listing=True,
    tables=(
        Table(
            name="failing_obligations",
            model="recon.models.obligations.FailingObligation",
            subject="obligation_id",
            obligation="obligation_id",
            cusips=_CUSIPS,
            codes=_CODES,
            once_each=True,
            columns=(OBLIGATION, *_TERMS, *_CHARGE),
            summed=("net_money",),
            searched=(shared.BY_OBLIGATION,),
        ),
    ),
    rules=_RULES,
    between_rules=(obligations.fail_charge, obligation_life.fail_listing),
    called_for_by=(RowsOn("obligation_status", "failing"),),
    empty_unless_called_for=True,
    tallies=(Tally("failing", rows_of("failing_obligations", "net_money"), _FAILING, is_cash=True),),
)
