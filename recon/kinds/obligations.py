"""The daily reports of pool obligations: Activity, Status and Fail."""

from typing import Any

from parsers import codes
from parsers.tables import Tables
from recon.kinds import columns as shared
from recon.kinds.columns import DELIVERY, FACES_AND_MONEY, OBLIGATION, POOL, SETTLES, SIDE, amounts
from recon.kinds.kind import MBSD, OBLIGATIONS, Column, ReportKind, Table
from recon.rules.settlement import obligation_life, obligations

_CUSIPS = shared.both_cusips("obligation_id")
_CODES = {"status": codes.OBLIGATION_STATUSES, "side": codes.SIDES}
_TERMS = (POOL, SIDE, SETTLES, DELIVERY, *FACES_AND_MONEY)
_STATUS = Column("status", "Status")
_CHARGE = (*amounts(fail_charge="Fail charge"), Column("fail_charge_sign", "C/D"))
_RULES = (obligations.obligation_money, obligations.charge_direction)


def _any_settled(tables: Tables) -> dict[str, Any]:
    """Note whether any obligation has settled, so that the reports with settlements can be found without their rows."""
    return {"settled": True} if any("SETT" in rows["status"] for rows in tables.values()) else {}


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
    between_rules=(
        obligation_life.obligation_dropped,
        obligation_life.obligation_unexplained,
        obligation_life.obligation_terms,
    ),
    mentions=_any_settled,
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
)
