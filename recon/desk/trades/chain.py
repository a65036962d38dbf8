"""What became of a trade in netting, pairing off, repricing and conversion."""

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

_PLAIN = {Variance: "variance", ConvertedTrade: "specified", ConvertedObligation: "obligation"}
# Within one day, the order in which things happen to a trade.
_ORDER = ("net", "replacement", "netted", "dna", "specified", "instruct", "obligation", "repriced", "variance")
_NAMED_BY_FICC = ("SPT", "STIP")


@dataclass
class Chain:
    steps: list[Step]
    others: list[ReportRow]  # rows of any kind of report that is not told here


def chain(account: Account, number: str) -> Chain:
    found = Chain([], [])
    told = set()
    for row in other_mentions(account, number):
        step = _step(row)
        if step is None:
            found.others.append(row)
        elif isinstance(row, DnaTrade):
            # A pending request is repeated every day.
            news = (row.dna_id, row.par, *(request.status for request in step.related))
            found.steps += [] if news in told else [step]
            told.add(news)
        else:
            found.steps.append(step)
    replaced = Reprice.objects.filter(report__in=account.reports.filter(current=True), replacement_number=number)
    found.steps += (Step("replacement", row) for row in replaced.select_related("report"))
    found.steps.sort(key=lambda step: (step.row.report.position, _ORDER.index(step.what)))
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
        made = beside(row, ConvertedObligation, instruct_id__in=padded_forms(row.instruct_id), pool=row.pool)
        # One that names a trade is a step of its own on that trade's page.
        return Step("instruct", row, [one for one in made if not without_padding(one.trade_number)])
    return Step(_PLAIN[type(row)], row) if type(row) in _PLAIN else None


def is_lost_in_netting(account: Account, life: TradeHistory | None, steps: list[Step]) -> bool:
    """Whether it is a generic trade, on an account whose reports go on to obligations."""
    rows = [*([life.latest] if life else []), *(step.row for step in steps)]
    if any(_is_not_generic(row) for row in rows):
        return False
    onward = [kind.id for kind in KINDS.values() if kind.stage and any(table.obligation for table in kind.tables)]
    return bool(steps) or account.reports.filter(current=True, kind__in=onward).exists()


def _is_not_generic(row: Any) -> bool:
    return (
        isinstance(row, ConvertedObligation)
        or getattr(row, "sub_type", None) in _NAMED_BY_FICC
        or getattr(row, "trade_type", None) == "OPTN"
        or bool(getattr(row, "spt_pool", None))
    )
