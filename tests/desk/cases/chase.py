"""Drafting and recording a query in a test."""

from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing
from recon.desk.cases.queries import draft


def query_to(counterparty, case=None):
    return draft(Chasing.load(counterparty, case))


def chase(user, counterparty, waiting=False):
    return record_sent(user, counterparty, query_to(counterparty).version, waiting=waiting)


def asked():
    """The number of cases that each counterparty is asked about."""
    return dict(Chasing.load().counterparties().select("to", "cases").rows())
