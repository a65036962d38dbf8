"""The Fund Settlement: what the aggregate's accounts are due on a day, as one payment."""

import json
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from random import Random

from recon.simulator.chain.diary import Page
from recon.simulator.mbsd import PARTICIPANT_ID

# Not the plain desk's aggregate, whose accounts have none of the reports that its cash would need.
AGGREGATE = "02"
AGGREGATE_ID, CASH_ACCOUNT = PARTICIPANT_ID + AGGREGATE, "000EXMPL"
_KEYS = (
    *("factor_update_adj-FAC", "principal-PRN", "interest-INT", "tmpg_charges-TMP", "tmpg_financing_amount-TMF"),
    *("cpr_claims-CPR", "broker_commissions-CMS", "tba_net_tap-TBA", "do_not_allocate-DNA", "reprice-RPC"),
    *("variance-VAR", "poolnet_tap-TAP", "expanded_poolnet_tap-EXP", "clearance_adjustment-CLA"),
    *("mbsd_billing_fee-FEE", "settlement_billing_charge-SMT", "tba_int_exp-TEM", "tba_int_exp_adj-ATM"),
    *("pool_int_exp-PEM", "pool_int_exp_adj-ALM", "pool_prin_adj-APM", "pool_fail_mtm-PFM", "tba_fwd_mtm-MTM"),
    *("pool_fail_int-PIM", "tba_fail_int-TIM", "tba_fail_mtm-MFM", "pool_tap_mtm-PTM", "mark_return-MRR"),
    *("mark_return_interest-MRI", "margin_tap-MGN", "margin_tap_return-MGR", "margin_tap_return_interest-MGI"),
)
_FRIDAY = 4


def items_due(pages: Iterable[Page], day: date, rng: Random) -> dict[str, Decimal]:
    items: dict[str, Decimal] = defaultdict(Decimal)
    for page in pages:
        for item, amount in page.cash.items():
            items[item] += amount
    # No report gives marks and margin, so any figure will do.
    for item, sign in (("MTM", -1), ("MGN", -1), ("MRR", 1), ("MGR", 1)):
        items[item] = sign * Decimal(rng.randrange(100_000, 9_000_000)) / 100
    if day.weekday() == _FRIDAY:
        items["MSC"] = Decimal("-25.00")
    return items


def fund_settlement(day: date, items: dict[str, Decimal], total: Decimal) -> bytes:
    block = {"part_agg": AGGREGATE_ID, **{key: _amount(items.get(key[-3:], Decimal(0))) for key in _KEYS}}
    if "MSC" in items:
        block |= {"miscellaneous_adjustments": _amount(items["MSC"]), "miscellaneous_reason": "WIRE FEE"}
    message = {
        "dep_acct": CASH_ACCOUNT,
        "created_ts": f"{day:%Y%m%d}053000",
        "bus_dt": f"{day:%Y%m%d}",
        "stl_dt": f"{day:%Y%m%d}",
        "total_funds": _amount(total),
        "mbs_funds": [block | {"mbs_part_total": _amount(total)}],
    }
    header, trailer = (f"Fund_Settlement_EOD_{end}_{day:%Y%m%d}_{CASH_ACCOUNT}" for end in ("Header", "Trailer"))
    return f"{header}\n{json.dumps(message, indent=1)}\n{trailer}\n".replace("\n", "\r\n").encode()


def _amount(amount: Decimal) -> str:
    return f"{amount:z.2f}"
