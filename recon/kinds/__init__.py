"""The list of every kind of report.

Storage, the checks, the pages, search, the API and the admin are all driven by it.
"""

from recon.kinds import (
    books,
    conversion,
    custody,
    dna_status,
    factor_update,
    fund_settlement,
    obligations,
    open_commitment,
    pool_net,
    purchase_sale,
    reprice_variance,
    tba_net,
)
from recon.kinds.kind import ReportKind
from recon.rules.core.rule import Rule

# In the order of the columns on the home page.
KINDS = {
    kind.id: kind
    for kind in (
        open_commitment.KIND,
        purchase_sale.KIND,
        factor_update.KIND,
        books.KIND,
        tba_net.KIND,
        dna_status.KIND,
        pool_net.DAILY,
        pool_net.EXPANDED,
        conversion.DAY_BEFORE,
        conversion.SAME_DAY,
        reprice_variance.KIND,
        obligations.ACTIVITY,
        obligations.STATUS,
        obligations.FAIL,
        fund_settlement.KIND,
        custody.DIVIDENDS,
        custody.BOOKKEEPING,
    )
}
# Every rule that a kind lists, by its id.
RULES = {rule.id: rule for kind in KINDS.values() for rule in map(Rule.of, (*kind.own_rules, *kind.between_rules))}


def declared_kind(kind: str) -> ReportKind:
    """Raises `KeyError` for an unknown kind."""
    return KINDS[kind]
