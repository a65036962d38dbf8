"""Names the trade or obligation that a break is about, in one way whichever report spelt or padded its id."""

from recon.kinds import KINDS
from recon.kinds.kind import MBSD
from recon.reconcile.ficc_ids import without_padding
from recon.rules.core.missing import MISSING_REPORT

OBLIGATION = "obligation "
_LONGEST_TRADE_NUMBER = 10
_OF_A_REQUEST = ("dna_value", "dna_balance", "dna_tap")
_KINDS_OF_OBLIGATIONS = {kind.id for kind in KINDS.values() if any(table.obligation for table in kind.tables)}
_MBSD_KINDS = {kind.id for kind in KINDS.values() if kind.source == MBSD}
# These kinds list nothing but obligations. The others that have some also have trades, whose numbers are shorter.
_ONLY_OBLIGATIONS = {kind.id for kind in KINDS.values() if all(table.obligation for table in kind.tables)}


def trade_key(number: str) -> str:
    return without_padding(number) or number


def key_of(rule: str, kind: str, subject: str) -> str:
    """Return the value under which a total counts this break's amount once."""
    if not subject or rule == MISSING_REPORT.id or kind not in _MBSD_KINDS:
        return subject or rule
    if rule in _OF_A_REQUEST:
        return f"request {trade_key(subject)}"
    is_an_id = subject.isdigit() and (rule == "obligation_created" or len(subject) > _LONGEST_TRADE_NUMBER)
    if kind in _ONLY_OBLIGATIONS or (kind in _KINDS_OF_OBLIGATIONS and is_an_id):
        return OBLIGATION + trade_key(subject)
    return trade_key(subject)
