"""No query tells an outsider more than they may know, whichever rule broke and whatever its cause."""

import json
import re

import polars as pl
import pytest

from recon.desk.breaks import actions
from recon.desk.breaks.selection import Selection
from recon.desk.cases import disclosure
from recon.desk.cases.chasing import Chasing
from recon.desk.cases.queries import draft
from recon.kinds import RULES
from recon.models import BookRow, Break, Case, Cause, Finding, OpenTrade
from recon.simulator import Simulation
from tests.desk import ingest

WORD, FIGURE = "SECRET", "7654321"
PUBLISHERS = {"FICC", "DTC", "Pershing"}
OF_THE_BOOKS = {"not_on_books", "not_at_street", "book_terms", "books_total"}


@pytest.fixture
def planted(simulated, users):
    """Everything that is private holds WORD or FIGURE."""
    ingest(*((file.name, file.data) for file in Simulation(accounts=0, days=3, with_factors=True).files()))
    Case.objects.update(summary=WORD)
    BookRow.objects.update(reference=WORD, open_par=FIGURE, price=FIGURE[:3] + "." + FIGURE[3:])
    private = dict.fromkeys(("market_value", "profit_loss", "commission", "settlement_value"), FIGURE)
    OpenTrade.objects.update(xref=WORD, settlement_price=FIGURE[:3] + "." + FIGURE[3:], **private)
    Break.objects.filter(rule="not_at_street").update(subject=WORD)
    Break.objects.update(amount=FIGURE, par_in_doubt=FIGURE, cash_in_doubt=FIGURE, outstanding=None)
    actions.comment(users.analyst, Selection(Break.objects.all()), WORD)
    for item in Break.objects.select_related("finding"):
        secrets = {"working": WORD}
        if item.rule in OF_THE_BOOKS:
            secrets |= {"expected": FIGURE, "actual": FIGURE, "difference": FIGURE}
        if item.rule in ("income_posting", "booked_trade"):  # the expected figure is DTC's or FICC's
            secrets |= {"expected": FIGURE, "difference": FIGURE}
        fields = json.dumps([difference | secrets for difference in item.differences])
        Finding.objects.filter(pk=item.finding_id).update(fields=fields)


def each_break_its_own_case(cause):
    for item in Break.objects.open():
        case = Case.objects.create(account=item.account, key=f"own {item.pk}", cause=cause, summary=WORD, open_breaks=1)
        Break.objects.filter(pk=item.pk).update(case=case)


@pytest.mark.parametrize("cause", [None, Cause.UNKNOWN, Cause.BOOKED_DIFFERENTLY, Cause.STREET_REPORT])
def test_nothing_private_is_in_any_query(planted, cause):
    if cause:
        each_break_its_own_case(cause)
    everything = Chasing.load()
    assert set(everything.breaks["rule"]) >= set(RULES) - {"missing_report", "books_total", "not_at_street"}
    assert set(everything.cases["to"]) >= PUBLISHERS
    for to in set(everything.cases["to"]):
        query = draft(Chasing.load(to))
        assert not query.left_out
        assert WORD not in query.text and FIGURE not in re.sub(r"[,.]", "", query.text), to
        if to not in PUBLISHERS:
            their_trades = set(OpenTrade.objects.filter(contra=to).values_list("trade_number", flat=True))
            assert set(re.findall(r"\d{10}", query.text)) <= their_trades
            assert "you report" not in query.text and "DLR" not in query.text


def test_a_dealer_is_asked_only_about_differences_from_the_books(simulated, db):
    each_break_its_own_case(Cause.UNKNOWN)
    to_dealers = Chasing.load().breaks.filter(~pl.col("to").is_in(PUBLISHERS))
    assert set(to_dealers["rule"]) == {"not_on_books", "not_at_street", "book_terms"}


def test_a_rule_that_is_on_no_list_gives_no_figures(simulated, db, monkeypatch):
    assert set(RULES) - OF_THE_BOOKS >= disclosure._BOTH_FIGURES | disclosure._OWN_FIGURE
    item = Break.objects.filter(rule="market_value").first()
    assert "you report" in draft(Chasing.load(case=item.case_id)).text
    monkeypatch.setattr(disclosure, "_BOTH_FIGURES", set())
    text = draft(Chasing.load(case=item.case_id)).text
    assert "fails our check “Market value”" in text and "you report" not in text
