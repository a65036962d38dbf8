"""The Factor Update: the cash that the firm pays or receives because a pool's factor changed after the pool settled."""

import polars as pl

from parsers import codes
from recon.kinds.kind import MBSD, Column, Cusips, ReportKind, Searched, Table
from recon.rules.settlement import against_agency, cash, factor_update, obligation_life

_OBLIGATION = pl.col("obligation_id")
KIND = ReportKind(
    id="factor_update",
    title="Factor Update",
    source=MBSD,
    tables=(
        Table(
            name="obligations",
            model="recon.models.mbsd.Obligation",
            subject="obligation_id",
            obligation="obligation_id",
            cusips=(
                Cusips("tba_cusip", _OBLIGATION),
                Cusips("pool_cusip", _OBLIGATION, lambda rows: rows.filter(pl.col("pool_cusip") != "")),
            ),
            codes={"side": codes.SIDES},
            once_each=True,
            columns=(
                Column("obligation_id", "Obligation", "obligation"),
                Column("pool", "Pool", "pool"),
                Column("side", "Side"),
                Column("original_face", "Original face", "amount"),
                Column("previous_factor", "Previous factor", "amount"),
                Column("updated_factor", "Updated factor", "amount"),
                Column("price", "Price", "amount"),
                Column("clearance_money", "Clearance money", "amount"),
                Column("revised_net_money", "Revised money", "amount"),
                Column("tap", "TAP", "amount"),
                Column("tap_sign", "C/D"),
            ),
            summed=("clearance_money", "revised_net_money"),
            searched=(
                Searched("obligation_id", "obligation", "number", "obligations"),
                Searched("pool", "pool", "pool", "obligations"),
                Searched("pool_cusip", "CUSIP", "capitals", "obligations"),
            ),
        ),
    ),
    rules=(
        factor_update.current_face,
        factor_update.revised_face,
        factor_update.net_money,
        factor_update.tap_amount,
        factor_update.tap_direction,
        factor_update.factor_conflict,
    ),
    between_rules=(obligation_life.factor_obligation, against_agency.agency_factor, against_agency.factor_tap_missing),
    cash=(cash.FAC,),
    tabs=(("TAP", "tap_amount"),),
)
