"""The manual says what the declarations say."""

import re
from pathlib import Path

from parsers import codes
from recon.kinds import RULES

DOCS = Path(__file__).parents[2] / "docs"


def rows(page):
    lines = (DOCS / page).read_text(encoding="utf-8").splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("|")]


def as_a_row(rule):
    limit = f"{rule.variance}%" if rule.variance else str(rule.tolerance or "exact")
    return [f"`{rule.id}`", rule.holds, limit, rule.basis, "standing" if rule.standing else "event"]


def test_each_rule_has_one_row_and_it_is_as_declared():
    written = [row for row in rows("rules.md") + rows("chain.md") if re.fullmatch(r"`\w+`", row[0])]
    assert sorted(written) == sorted(map(as_a_row, RULES.values()))


def test_the_glossary_has_each_of_ficcs_codes():
    explained = {code for row in rows("glossary.md") for code in row[0].split(", ")}
    assert {
        *codes.STATUSES,
        *codes.ACTIVITIES,
        *codes.TRADE_TYPES,
        *codes.SUB_TYPES,
        *codes.SIDES,
        *codes.OBLIGATION_STATUSES,
        *codes.OBLIGATION_ACTIVITIES,
    } <= explained
