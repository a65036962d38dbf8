"""One small file in each layout."""

import parsers
from recon.simulator import Simulation


def _first_of_each():
    found = {}
    for file in Simulation(days=2, trades=25, accounts=5, with_custody=True, with_books=False, faulty=False).files():
        [report] = parsers.read(file.data).reports
        brokered = " broker" if report.account in ("CHAR", "ECHO") else ""
        found[report.layout.name + brokered] = file.data.decode()
    return found


FILES = _first_of_each()


def rows(data):
    """A file's content, without the line numbers that its form decides."""
    return [{**row, "line": 0} for report in parsers.read(data).reports for row in report.rows()]
