"""Pool Net: each pool's allocations are netted into obligations.

Expanded Pool Net does the same for late allocations.
"""

from dataclasses import replace

import polars as pl

from parsers import codes
from recon.kinds import columns as shared
from recon.kinds.calls import Clue, Tally, rows_of
from recon.kinds.columns import CUSIP, DELIVERY, INSTRUCT, OBLIGATION, POOL, SETTLES, SIDE, TAP, amounts
from recon.kinds.kind import MBSD, NETTING, ReportKind, Table
from recon.rules.settlement import against_confirms, cash, obligation_life, pool_net

_LONG_AND_SHORT = amounts(
    long_current_face="Long face", short_current_face="Short face", debit_net_money="Debit", credit_net_money="Credit"
)
_FACE = (pl.col("long_current_face") - pl.col("short_current_face")).abs()
_MONEY = (pl.col("credit_net_money") - pl.col("debit_net_money")).abs()
DAILY = ReportKind(
    id="pool_net",
    title="Pool Net",
    source=MBSD,
    stage=NETTING,
    tables=(
        Table(
            name="pool_nets",
            model="recon.models.netting.PoolNet",
            title="Pools",
            subject="pool",
            cusips=shared.both_cusips(pool_net.POOL_AND_DAY),
            columns=(POOL, CUSIP, DELIVERY, *amounts(system_price="System price"), *TAP),
            searched=(shared.BY_POOL,),
        ),
        Table(
            name="net_instructs",
            model="recon.models.netting.NetInstruct",
            title="Instructs",
            subject="instruct_id",
            codes={"side": codes.SIDES},
            columns=(INSTRUCT, POOL, SIDE, SETTLES, *_LONG_AND_SHORT),
            searched=(shared.BY_INSTRUCT,),
        ),
        Table(
            name="net_obligations",
            model="recon.models.netting.NetObligation",
            title="Obligations",
            subject="obligation_id",
            obligation="obligation_id",
            codes={"side": codes.SIDES},
            columns=(OBLIGATION, POOL, SIDE, SETTLES, *_LONG_AND_SHORT),
            searched=(shared.BY_OBLIGATION,),
        ),
    ),
    rules=(pool_net.pool_net_face, pool_net.pool_net_tap, pool_net.obligation_money),
    between_rules=(against_confirms.allocation_nos, obligation_life.obligation_created),
    tabs=(("TAP", "pool_net_tap"),),
    cash=(cash.TAP,),
    called_for_by=(Clue.GENERIC_POOLS,),
    empty_unless_called_for=True,
    tallies=(
        Tally("generic", rows_of("net_instructs", _FACE), ("netted instruct", "netted instructs")),
        Tally("created", rows_of("net_obligations", _MONEY), ("new obligation", "new obligations"), is_cash=True),
    ),
)
EXPANDED = replace(DAILY, id="expanded_pool_net", title="Expanded Pool Net", cash=(cash.EXP,), sent_daily=False)
