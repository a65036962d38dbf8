"""One small file in each fixed-width layout."""

import parsers
from recon.simulator import Simulation


def _first_of_each():
    found = {}
    desk = Simulation(days=2, trades=25, accounts=5, with_custody=True, with_books=False, faulty=False)
    chain = Simulation(days=1, accounts=0, with_chain=True, chain_accounts=1, with_books=False)
    for file in (*chain.files(), *desk.files()):
        if "fund-settlement" in file.name:
            continue
        [report] = parsers.read(file.data).reports
        brokered = " broker" if report.account in ("CHAR", "ECHO") else ""
        found[report.layout.name + brokered] = file.data.decode()
    return found


FILES = _first_of_each()


def rows(data):
    """A file's content, without the line numbers that its form decides."""
    return [{**row, "line": 0} for report in parsers.read(data).reports for row in report.rows()]
