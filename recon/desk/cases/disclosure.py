"""Words a case for someone outside the firm, from lists of what each kind of addressee may be told.

Nothing here reads a raw record, a case's summary, a difference's working, a comment or a row of the books. A rule that
is on no list gives a sentence with no figures.
"""

import re
from typing import Any

from django.db.models import Case, Q, When

from recon.desk.cases.addressees import AGAINST_BOOKS, ONLY_IN_BOOKS, publisher_of
from recon.kinds import KINDS, books
from recon.models import Break, OpenTrade
from recon.reconcile.cases.cited import FICC
from recon.reconcile.cases.diagnosis import in_words, sides, value
from recon.rules.core.cross_report import LISTED
from recon.rules.core.missing import MISSING_REPORT
from recon.rules.core.rule import Rule

MOST_QUOTED = 5  # the most breaks quoted from a case, and the most differences quoted from a break

# What a contra may be told: the terms on which FICC matched its side of the trade with the firm's.
_TERMS_OF_A_TRADE = ("trade_number", "side", "open_par", "cusip", "price", "trade_date", "settlement_date")
# A settlement price includes any commission that the firm pays a broker, so it is shared only if there is none.
_NO_COMMISSION = (Q(broker=None) | Q(broker="")) & (Q(commission=None) | Q(commission=0))
_SHARED_PRICE = Case(When(_NO_COMMISSION, then="settlement_price"), default="trade_price")
# A publisher may be told both figures of these rules, because both come from its own reports.
_BOTH_FIGURES = {
    *(Rule.of(rule).id for kind in KINDS.values() if kind is not books.KIND for rule in kind.own_rules),
    *("trade_dropped", "trade_unexplained", "roll_forward", "trade_terms", "pool_mismatch", "factor_obligation"),
    *("netted_trade", "dna_nos", "allocation_nos", "obligation_created", "conversion_nos", "reprice_nos"),
    *("fail_charge", "obligation_dropped", "obligation_unexplained", "obligation_terms", "fail_listing", "cash_item"),
    *("agency_factor", "agency_face", "factor_tap_missing"),  # or from a file that the agency gives to everyone
    "unpaired_record",
}
# These rules expect a figure from another publisher's report, so a publisher is told only its own.
_OWN_FIGURE = {"income_posting", "booked_trade"}
_NOT_LISTED = {
    "netted_trade": "The TBA Net and the P&S do not both list it.",
    "obligation_dropped": "It was open on the previous Status, and is not on this Status.",
    "fail_listing": "The Obligation Status and the Obligation Fail disagree on whether it is failing.",
}

Trades = dict[int, dict[str, Any]]  # the terms of FICC's trade behind each break, by the break's id


def trades_behind(breaks: list[Break]) -> Trades:
    """Read FICC's terms of the trades that differ from the books. A trade that retention has removed is left out."""
    cited = [
        (item.pk, int(location.partition(":")[0]), item.subject)
        for item in breaks
        if _names_ficcs_trade(item)
        for difference in item.differences[:1]
        for location in difference["lines"].split()
    ]
    wanted = Q(report__in={report for _, report, _ in cited}, trade_number__in={number for *_, number in cited})
    rows = OpenTrade.objects.filter(wanted).annotate(price=_SHARED_PRICE).values("report", "contra", *_TERMS_OF_A_TRADE)
    found = {(row["report"], row["trade_number"]): row for row in rows}
    return {pk: found[report, number] for pk, report, number in cited if (report, number) in found}


def sentences(to: str, breaks: list[Break], trades: Trades) -> list[str]:
    """What `to` may be told about these breaks of one case, and what it is asked to do."""
    missing = [item for item in breaks if item.rule == MISSING_REPORT.id]
    in_reports = [item for item in breaks if item.rule not in AGAINST_BOOKS and item.report.kind != books.KIND.id]
    if to == publisher_of(breaks[0].account):
        if missing:  # the report may explain the case's other breaks
            return [*dict.fromkeys(map(_missing_report, missing)), "Please send the report."]
        if in_reports:
            figures = [line for item in in_reports for line in _figures_in_question(item)]
            return [*figures, "Please send a corrected file, or explain the difference."]
    # Only a party to a trade is told its terms.
    shared = [item for item in breaks if item.pk in trades and to in (FICC, trades[item.pk]["contra"])]
    if shared:
        return [*dict.fromkeys(_terms(trades[item.pk]) for item in shared), "Please confirm these terms."]
    if to == FICC:
        numbers = ", ".join(dict.fromkeys(item.subject for item in breaks if _names_ficcs_trade(item)))
        return [f"Please confirm the terms of trade {numbers}." if numbers else "Please confirm our open trades."]
    # Only the books say that this dealer is the contra. They may be wrong, so the dealer is told no terms.
    cusips = ", ".join(dict.fromkeys(item.cusip for item in breaks if item.cusip and item.counterparty == to))
    return [f"Please list your open trades with us{f' in {cusips}' if cusips else ''}, with their terms."]


def _names_ficcs_trade(item: Break) -> bool:
    return item.rule in AGAINST_BOOKS and item.rule != ONLY_IN_BOOKS


def _missing_report(item: Break) -> str:
    dated = re.search(r"\d{4}-\d\d-\d\d", item.subject)
    day, title = dated[0] if dated else item.first_seen, item.differences[0]["expected"]
    return f"We have not received this report for {day}: {title}."


def _figures_in_question(item: Break) -> list[str]:
    # Only MBSD's reports have a code that the publisher knows.
    code = f" ({item.report.code})" if item.report.code.startswith("MB") else ""
    report = f"{item.report.title}{code} of {item.report.when}"
    if item.rule not in _BOTH_FIGURES | _OWN_FIGURE:
        return [f"{report}: it fails our check “{item.definition.title}”."]
    differences = item.differences
    lines = [f"{report}, {item.subject}:" if item.subject else f"{report}:"]
    lines += [f"  {_difference(item.rule, difference)}" for difference in differences[:MOST_QUOTED]]
    if len(differences) > MOST_QUOTED:
        lines.append(f"  Other figures that differ: {len(differences) - MOST_QUOTED:,}.")
    return lines


def _difference(rule: str, difference: dict[str, Any]) -> str:
    if difference["name"] == LISTED:
        return _NOT_LISTED.get(rule, "It is on one of your reports, and missing from another that should list it.")
    name, (expected, actual) = in_words(difference["name"]), sides(difference)
    ours = f"we expect {expected}" if rule in _BOTH_FIGURES else "our records differ"
    return f"{name[0].upper()}{name[1:]}: you report {actual}; {ours}."


def _terms(trade: dict[str, Any]) -> str:
    side = {"B": "we buy ", "S": "we sell "}.get(trade["side"], "")
    par = f"{trade['open_par']:,}".removesuffix(".00")
    price = f" at {trade['price'].normalize():f}" if trade["price"] else ""
    traded = f", traded on {trade['trade_date']}" if trade["trade_date"] else ""
    settles = value("settlement_date", trade["settlement_date"]).removesuffix("-00")
    settles = f", for settlement {settles}" if trade["settlement_date"] else ""
    return f"FICC shows trade {trade['trade_number']} as open: {side}{par} of {trade['cusip']}{price}{traded}{settles}."
