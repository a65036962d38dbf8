"""Chooses FICC's side of a comparison: one Open Commitment for each date and pass, whichever layouts arrived."""

from recon.models import Report
from recon.reconcile.current_reports import Ids, one_per_pass
from recon.reconcile.sheets import sheets
from recon.rules.core.inputs import Sheet
from recon.rules.trades.values import completed


class Commitments:
    """An account's Open Commitments, one for each pass, with a way to find their compressed copies."""

    def __init__(self, held: list[Report]) -> None:
        self.in_order = one_per_pass(held)
        self._compressed = {report.position: report.pk for report in held if report.compressed}

    def twins_of(self, *reports: Report) -> Ids:
        """Return the ids of the compressed copies of these full reports. A copy adds sub-types and brokers' prices."""
        if not self._compressed:
            return ()
        full = (report.position for report in reports if not report.compressed)
        return tuple(self._compressed[position] for position in full if position in self._compressed)


def with_compressed_copy(full: Sheet, twins: Ids) -> Sheet:
    """Fill in a full Open Commitment from the compressed copy of the same pass, if that copy is among `twins`."""
    for copy in sheets(twins):
        if (copy.business_date, copy.report_pass) == (full.business_date, full.report_pass):
            return completed(full, copy)
    return full
