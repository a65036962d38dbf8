"""MBSD's reports of how trades become pool obligations.

These reports have no pass, and their records have 228 bytes.
"""

from dataclasses import replace

import polars as pl

from parsers.formats import mbsd
from parsers.formats.format import Format, Record, Tables

_POOL_COLUMNS = ("tba_cusip", "pool", "pool_cusip", "system_price")


def _with_replacement(parts: Tables) -> Tables:
    """Also join the two halves of the number of the trade that replaces a repriced trade."""
    parts, halves = mbsd.with_keys(parts), ("replacement_prefix", "replacement_suffix")
    return parts | {"reprices": parts["reprices"].with_columns(replacement_number=pl.concat_str(halves)).drop(halves)}


def _with_pool_columns(parts: Tables) -> Tables:
    """Instruct and obligation records name no pool, so copy the pool's columns from the pool record above them."""
    pools = parts["pool_nets"].select(*_POOL_COLUMNS, group_line="line")
    return parts | {
        name: mbsd.with_parent(parts[name], "group_line", parts["pool_nets"]).join(
            pools, "group_line", "left", maintain_order="left"
        )
        for name in ("net_instructs", "net_obligations")
    }


TBA_NET = Format(
    name="tba_net_detail",
    kind="tba_net",
    report_ids=("MB8101-N",),
    width=228,
    records={"02": Record("netted_trades"), "03": Record("net_trades")},
    shape=mbsd.with_keys,
    record_of=mbsd.card_code,
    right_counts=mbsd.published_counts,
)
REPRICE_VARIANCE = replace(
    TBA_NET,
    name="reprice_variance",
    kind="reprice_variance",
    report_ids=("MB8106-N",),
    records={"02": Record("reprices"), "03": Record("variances")},
    shape=_with_replacement,
)
POOL_NET = replace(
    TBA_NET,
    name="pool_net_detail",
    kind="pool_net",
    report_ids=("MB8008-N",),
    records={
        "02": Record("pool_nets"),
        "03": Record("net_instructs", follows="02"),
        "04": Record("net_obligations", follows="02"),
    },
    shape=_with_pool_columns,
)
EXPANDED_POOL_NET = replace(
    POOL_NET, name="expanded_pool_net", kind="expanded_pool_net", report_ids=("MB8104-N",), layout_of=POOL_NET.name
)
CONVERSION = replace(
    TBA_NET,
    name="pool_conversion",
    kind="pool_conversion",
    report_ids=("MB8102-N",),
    records={
        "02": Record("converted_trades"),
        "03": Record("converted_instructs"),
        "04": Record("converted_obligations"),
    },
)
SAME_DAY_CONVERSION = replace(
    CONVERSION,
    name="same_day_conversion",
    kind="same_day_conversion",
    report_ids=("MB8108-N",),
    layout_of=CONVERSION.name,
)
FORMATS = (TBA_NET, REPRICE_VARIANCE, POOL_NET, EXPANDED_POOL_NET, CONVERSION, SAME_DAY_CONVERSION)
