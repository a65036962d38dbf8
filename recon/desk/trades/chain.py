"""Traces what happened to a trade in netting, pairing off (DNA), repricing and conversion to obligations."""

from dataclasses import dataclass
from typing import Any

from recon.desk.trades.history import TradeHistory, other_mentions
from recon.desk.trades.steps import Step, beside
from recon.kinds import KINDS
from recon.models import Account, ReportRow
from recon.models.dna import DnaRequest, DnaTrade
from recon.models.netting import (
    ConvertedInstruct,
    ConvertedObligation,
    ConvertedTrade,
    NettedTrade,
    NetTrade,
    Reprice,
    Variance,
)
from recon.reconcile.ficc_ids import padded_forms, without_padding

# The name of the step for each type of row that needs no related rows.
_PLAIN = {Variance: "variance", ConvertedTrade: "specified", ConvertedObligation: "obligation"}
# Within one day, the order in which things happen to a trade.
_STEP_ORDER = ("net", "replacement", "netted", "dna", "specified", "instruct", "obligation", "repriced", "variance")
_NON_GENERIC_SUB_TYPES = ("SPT", "STIP")


@dataclass
class Chain:
    steps: list[Step]
    others: list[ReportRow]  # rows that name the trade but do not make a step


def chain(account: Account, number: str) -> Chain:
    """The steps that a trade went through on the current reports, oldest first."""
    found = Chain([], [])
    dna_states_seen = set()
    for row in other_mentions(account, number):
        step = _step(row)
        if step is None:
            found.others.append(row)
        elif isinstance(row, DnaTrade):
            # FICC repeats a pending DNA request every day, so only a new par or status makes another step.
            dna_state = (row.dna_id, row.par, *(request.status for request in step.related))
            found.steps += [] if dna_state in dna_states_seen else [step]
            dna_states_seen.add(dna_state)
        else:
            found.steps.append(step)
    replacements = Reprice.objects.filter(report__in=account.reports.filter(current=True), replacement_number=number)
    found.steps += (Step("replacement", row) for row in replacements.select_related("report"))
    found.steps.sort(key=lambda step: (step.row.report.position, _STEP_ORDER.index(step.what)))
    return found


def _step(row: Any) -> Step | None:
    if isinstance(row, NettedTrade):
        return Step("netted", row, beside(row, NetTrade, tba_cusip=row.tba_cusip))
    if isinstance(row, NetTrade):
        return Step("net", row, beside(row, NettedTrade, tba_cusip=row.tba_cusip))
    if isinstance(row, DnaTrade):
        return Step("dna", row, beside(row, DnaRequest, dna_id=row.dna_id))
    if isinstance(row, Reprice):
        return Step("repriced", row)
    if isinstance(row, ConvertedInstruct):
        obligations = beside(row, ConvertedObligation, instruct_id__in=padded_forms(row.instruct_id), pool=row.pool)
        # An obligation that names a trade is left out here, because it is a separate step on that trade's page.
        return Step(
            "instruct", row, [obligation for obligation in obligations if not without_padding(obligation.trade_number)]
        )
    return Step(_PLAIN[type(row)], row) if type(row) in _PLAIN else None


def is_lost_in_netting(account: Account, life: TradeHistory | None, steps: list[Step]) -> bool:
    """Whether the trade's page should explain that the trade cannot be traced through netting to its obligations.

    This applies to a generic TBA trade that has steps, or whose account receives reports of obligations.
    """
    rows = [*([life.latest] if life else []), *(step.row for step in steps)]
    if any(_is_not_generic(row) for row in rows):
        return False
    obligation_kinds = [
        kind.id for kind in KINDS.values() if kind.stage and any(table.obligation for table in kind.tables)
    ]
    return bool(steps) or account.reports.filter(current=True, kind__in=obligation_kinds).exists()


def _is_not_generic(row: Any) -> bool:
    return (
        isinstance(row, ConvertedObligation)
        or getattr(row, "sub_type", None) in _NON_GENERIC_SUB_TYPES
        or getattr(row, "trade_type", None) == "OPTN"
        or bool(getattr(row, "spt_pool", None))
    )
