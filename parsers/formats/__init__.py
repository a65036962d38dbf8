"""The list of every format that Tieout reads. The readers take their report ids, widths and card codes from it."""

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

# The fixed-width formats. Where several share a report id, the first whose `fits` accepts the report is used.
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
# The fixed-width formats, and the Fund Settlement, which is JSON.
WITH_JSON = (*FORMATS, fund_settlement.FUND_SETTLEMENT)
MBSD_FORMATS = tuple(format_ for format_ in FORMATS if format_.report_ids)
# A regular expression that matches the card code of any MBSD record.
MBSD_CARDS = "|".join(sorted({"01", "99", *(code for format_ in MBSD_FORMATS for code in format_.records)}))
_BY_NAME = {format_.name: format_ for format_ in WITH_JSON}


def format_of(layout: str) -> Format:
    """Return the format with this layout name. Raises `KeyError` for an unknown name, as there is no default format."""
    return _BY_NAME[layout]


def formats_with(report_id: str) -> list[Format]:
    return [format_ for format_ in MBSD_FORMATS if report_id in format_.report_ids]
