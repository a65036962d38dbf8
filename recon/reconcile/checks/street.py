"""FICC's side of a comparison: one Open Commitment for each date and pass, whichever layouts came."""

from recon.models import Report
from recon.reconcile.checks.check import Ids, sheets
from recon.rules.core.inputs import Sheet
from recon.rules.trades.values import completed


def one_a_pass(commitments: list[Report]) -> list[Report]:
    """In order. Where a pass has both layouts, the full one."""
    chosen = {report.position: report for report in sorted(commitments, key=lambda r: not r.compressed)}
    return [chosen[position] for position in sorted(chosen)]


class Commitments:
    def __init__(self, held: list[Report]) -> None:
        self.in_order = one_a_pass(held)
        self._compressed = {report.position: report.pk for report in held if report.compressed}

    def twins_of(self, *reports: Report) -> Ids:
        """For each full one, the same pass's compressed one, which has sub-types and brokers' prices."""
        if not self._compressed:
            return ()
        full = (report.position for report in reports if not report.compressed)
        return tuple(self._compressed[position] for position in full if position in self._compressed)


def with_compressed_copy(full: Sheet, twins: Ids) -> Sheet:
    for twin in sheets(twins):
        if (twin.business_date, twin.report_pass) == (full.business_date, full.report_pass):
            return completed(full, twin)
    return full
