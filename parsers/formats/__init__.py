"""Every fixed-width format that Tieout reads. The readers' ids, widths and card codes all come from this list."""

from parsers.formats import (
    dna_status,
    dtc,
    factor_update,
    fund_settlement,
    netting,
    obligations,
    open_commitment,
    pershing,
    purchase_sale,
)
from parsers.formats.format import Format

# Of formats that share a report id, the first that fits is taken.
FORMATS = (
    open_commitment.FULL_SHIFTED,
    open_commitment.FULL,
    open_commitment.COMPRESSED,
    purchase_sale.CARDS,
    purchase_sale.ONE_RECORD,
    factor_update.FACTOR_UPDATE,
    dna_status.DNA_STATUS,
    *netting.FORMATS,
    *obligations.FORMATS,
    dtc.DIVIDENDS,
    pershing.INTRADAY,
    pershing.BATCH,
)
WITH_JSON = (*FORMATS, fund_settlement.FUND_SETTLEMENT)
MBSD_FORMATS = tuple(one for one in FORMATS if one.report_ids)
# The card codes of any MBSD record, as a pattern.
MBSD_CARDS = "|".join(sorted({"01", "99", *(code for one in MBSD_FORMATS for code in one.records)}))
_BY_NAME = {one.name: one for one in WITH_JSON}


def format_of(layout: str) -> Format:
    """An unknown layout is a `KeyError`. There is no default."""
    return _BY_NAME[layout]


def formats_with(report_id: str) -> list[Format]:
    return [one for one in MBSD_FORMATS if report_id in one.report_ids]
