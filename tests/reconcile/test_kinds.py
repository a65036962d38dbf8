"""The declarations of kinds, formats and checks agree with one another, and with the stored tables."""

import pytest
from polars.testing import assert_frame_equal

import parsers
from parsers.formats import FORMATS
from parsers.tables import tables
from recon.kinds import KINDS
from recon.kinds.inputs import AccountPolicy, ReportSheet
from recon.models import TABLES, Report
from recon.reconcile import sheets
from recon.reconcile.checks import CHECKS, inputs_of
from recon.rules.core import any_report
from recon.rules.core.rule import Rule
from recon.simulator import Simulation
from tests.build import MON, commitment, trade
from tests.desk import ingest


@pytest.mark.parametrize("form", FORMATS, ids=lambda form: form.name)
def test_a_formats_tables_are_its_kinds(form):
    assert set(form.tables) <= {table.name for table in KINDS[form.kind].tables}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_kind_names_only_columns_that_are_stored(kind):
    for table in kind.tables:
        named = {table.subject, table.trade, *table.codes, *table.summed}
        named |= {spec.column for spec in (*table.cusips, *table.searched)} | {spec.name for spec in table.columns}
        assert named - {""} <= {field.name for field in TABLES[table.name]._meta.fields}
    assert {rule for _, rule in kind.tabs} <= {Rule.of(function).id for function in kind.own_rules}


def test_each_rule_between_reports_is_run_by_a_check():
    declared = {function for kind in KINDS.values() for function in kind.between_rules}
    assert declared == {function for family in CHECKS for function in family.RULES}


def test_an_unknown_kind_is_an_error_and_not_a_report_with_nothing_to_check():
    with pytest.raises(KeyError, match="no_such_kind"):
        any_report.cusip_check_digit(ReportSheet(1, "no_such_kind", "no_such_kind", MON, "", {}), AccountPolicy())


def test_an_unknown_family_of_check_is_an_error(db):
    ingest(commitment(trade()))
    check = Report.objects.get().checks.first()
    check.inputs = {"check": "no_such_sort"}
    with pytest.raises(KeyError, match="no_such_sort"):
        inputs_of(check)


def test_rules_see_a_stored_report_as_tests_see_a_parsed_one(db):
    seen = set()
    desk = Simulation(days=2, trades=25, accounts=4, with_custody=True, with_chain=True, with_books=False, faulty=False)
    for file in desk.files():
        [parsed] = parsers.read(file.data).reports
        if file.day == Simulation.start or parsed.layout.name in seen:
            continue
        seen.add(parsed.layout.name)
        stored = ingest(file.data).reports.get()
        sheets.forget()
        for name, frame in tables(parsed).items():
            # A Fund Settlement states its whole total first, and the reader lists it last.
            in_order = frame.sort("line") if name == "fund_totals" else frame
            assert_frame_equal(sheets.sheet(stored)[name], in_order, check_column_order=False, check_dtypes=False)
    assert seen == {form.name for form in FORMATS} | {"fund_settlement"}
