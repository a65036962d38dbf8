"""Programs written against an earlier release keep working. Only this file may import old paths."""

import ast
import subprocess
import sys
from datetime import date
from importlib import import_module
from pathlib import Path
from unittest import mock

import polars as pl
import pytest

from recon.compat import MOVED
from recon.models import Account, Check, Report
from tests.build import MON, T1, T2, THU, TUE, WED, booked, books_of, commitment, confirms, trade
from tests.desk import ingest

ROOT = Path(__file__).parents[1]


def found_at(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def test_every_old_path_gives_the_very_same_module_or_object():
    assert len(MOVED) > 40
    built_on_demand = {"recon.rules.families:OWN_RULES"}
    assert {old for old, new in MOVED.items() if found_at(old) is not found_at(new)} == built_on_demand


def test_no_file_is_left_behind_at_an_old_path():
    assert not [old for old in MOVED if (ROOT / f"{old.replace('.', '/')}.py").exists()]


def imports_in(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}{joint}{one.name}" for one in node.names for joint in ".:")


def test_nothing_else_imports_an_old_path():
    allowed = {"tests/test_compat.py", "tests/upgrade/week.py"}  # earlier releases run the second
    files = [path for top in ("parsers", "recon", "tests") for path in (ROOT / top).rglob("*.py")]
    assert len(files) > 300
    importers = {str(path.relative_to(ROOT)) for path in files if MOVED.keys() & set(imports_in(path))}
    assert importers <= allowed


def test_patching_an_old_name_patches_the_name_that_replaced_it():
    old, new = "recon.workflow.first_run:crown", MOVED["recon.workflow.first_run:crown"]
    real = found_at(new)
    with mock.patch(old.replace(":", ".")) as stand_in:
        assert found_at(new) is stand_in
    assert found_at(new) is found_at(old) is real


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        import_module("recon.workflow.nothing")
    assert not hasattr(import_module("recon.reconcile.plan"), "nothing")


def test_the_rules_work_from_their_old_paths_without_django():
    program = """
import sys
from recon.rules.catalog import RULES, Policy
from recon.rules.families import OWN_RULES
from recon.rules.verdict import Sheet
assert Policy().cents("settlement_value") == 1
assert Sheet(1, "factor_update", "factor_update", None, "", {}).declared.title == "Factor Update"
assert RULES["tap_amount"] in [function.rule for function in OWN_RULES["factor_update"]]
assert "django" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_a_program_that_wraps_prepare_sees_every_check(db):
    from recon.reconcile import families

    with mock.patch.object(families, "prepare", wraps=families.prepare) as wrapped:
        ingest(commitment(trade()), books_of(MON, booked()))
    seen = {(call.args[0].pk, call.args[1]) for call in wrapped.call_args_list}
    assert seen == set(Check.objects.values_list("report", "family")) and len(seen) >= 3


def test_checks_can_be_planned_and_run_with_the_first_releases_plain_dicts(db):
    from recon.rules.catalog import Policy

    from recon.reconcile import families, plan

    ingest(commitment(trade()), commitment(trade(), day=TUE), confirms(day=TUE), books_of(TUE, booked()))
    monday, tuesday = Report.objects.filter(kind="open_commitment").order_by("business_date")
    between, books = Report.objects.get(kind="purchase_sale"), Report.objects.get(kind="books")
    jobs = {job.name: job for job in plan.plan(Account.objects.get())}
    roll, tie = jobs[f"{tuesday.pk}/{plan.ROLL}"], jobs[f"{books.pk}/{plan.BOOKS}"]

    assert families.input_reports(roll.inputs) == {monday.pk, between.pk}
    assert families.input_reports({"earlier": 1, "between": [2, 3]}) == {1, 2, 3}
    assert families.missing_days({"days": {"2026-11-17": None, "2026-11-18": ""}}) == ["2026-11-18"]
    assert families.rule_ids(books, plan.BOOKS) == ["not_on_books", "not_at_street", "book_terms"]
    assert families.occasion(books, plan.BOOKS, "book_terms") == ""
    assert families.tie_of(books, tie.inputs, Policy()).trades["trade_number"].to_list() == [T1]
    by_hand = {"earlier": monday.pk, "between": [between.pk], "days": {str(TUE): None}}
    assert families.roll_of(tuesday, by_hand, Policy()).trades["trade_number"].to_list() == [T1]
    assert "roll_forward" in families.prepare(tuesday, plan.ROLL, by_hand, Policy()).rules
    assert families.prepare(tuesday, plan.ROLL, {"waiting": "no P&S"}, Policy()).waiting == "no P&S"


def test_programs_written_for_the_first_release_still_get_a_breaks_dates(db):
    from recon.reconcile.sightings import Timeline, latest_sightings

    friday = date(2026, 11, 20)
    wrong_on = {1: (MON, WED, THU), 2: (THU, friday)}
    for day in (MON, TUE, WED, THU, friday):
        trades = (trade(n, market_value=1_010_005 if day in days else 1_010_000) for n, days in wrong_on.items())
        ingest(commitment(*trades, day=day))
    account = Account.objects.get()
    timeline = Timeline(account)
    assert timeline.streak("market_value", T1, [f"{day}P" for day in wrong_on[1]]) == (WED, friday)
    assert timeline.streak("market_value", T2, [f"{day}P" for day in wrong_on[2]]) == (THU, None)

    rows = [("market_value", T1, True, day) for day in wrong_on[1]]
    rows += [("market_value", T2, True, day) for day in wrong_on[2]] + [("tap_amount", "7", False, TUE)]
    findings = pl.DataFrame(rows, schema=["rule", "subject", "standing", "business_date"], orient="row")
    findings = findings.with_row_index("finding_id").with_columns(
        key=pl.format("{}||{}", "rule", "subject"), report_pass=pl.lit("P"), code=pl.lit("MB4931-A")
    )
    latest = latest_sightings(account, findings).sort("subject")
    assert latest.select("subject", "business_date", "first_seen", "cleared_on").rows() == [
        (T1, THU, WED, friday),
        (T2, friday, THU, None),
        ("7", TUE, TUE, None),
    ]


def test_undoing_a_patch_of_an_old_name_leaves_the_name_as_it_was(monkeypatch):
    old = import_module("recon.trail.audit")
    original = old.record
    with monkeypatch.context() as patch:
        patch.setattr(old, "record", print)
        assert old.record is print
    assert old.record is original
