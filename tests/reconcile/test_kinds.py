"""The declarations of kinds, formats and checks agree with one another, and with the stored tables."""

from decimal import Decimal

import pytest
from polars.testing import assert_frame_equal

import parsers
from parsers.formats import FORMATS
from parsers.tables import tables
from recon.kinds import KINDS
from recon.kinds.inputs import AccountPolicy, ReportSheet
from recon.models import TABLES, Account, Break, Link, Report
from recon.reconcile import sheets
from recon.reconcile.checks import CHECKS, inputs_of
from recon.rules.core import any_report, missing
from recon.rules.core.rule import Rule
from recon.simulator import Simulation
from recon.simulator.custody import BROKER, PARTICIPANT, entry, statement
from tests.build import MON, TUE, commitment, trade
from tests.desk import ingest
from tests.parsers.test_custody_files import dtc
from tests.rules.custody.test_custody import paying, pershing, revising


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
    declared.add(missing.called_for)  # it is about a report that is absent, so no kind lists it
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


def test_a_remembered_frame_is_the_stored_one_and_holds_what_was_parsed(db):
    seen = set()
    desk = Simulation(days=2, trades=25, accounts=4, with_custody=True, with_chain=True, faulty=False)
    for file in desk.files():
        parsed = None if file.name.endswith(".csv") else parsers.read(file.data).reports[0]
        layout = parsed.layout.name if parsed else "books"
        if file.day == Simulation.start or layout in seen:
            continue
        seen.add(layout)
        stored = ingest((file.name, file.data)).reports.get()
        remembered = dict(sheets.sheet(stored).tables)
        sheets.forget()
        for name, frame in remembered.items():
            assert_frame_equal(sheets.sheet(stored)[name], frame)
            assert frame.schema == sheets.empty_sheet(stored.declared, file.day)[name].schema
        for name, frame in tables(parsed).items() if parsed else ():
            # A Fund Settlement states its whole total first, and the reader lists it last.
            in_order = frame.sort("line") if name == "fund_totals" else frame
            assert_frame_equal(remembered[name], in_order, check_column_order=False, check_dtypes=False)
    assert seen == {form.name for form in FORMATS} | {"fund_settlement", "books"}
    assert set(Report.objects.values_list("kind", flat=True)) == set(KINDS)


def test_a_revision_is_checked_against_a_statement_that_another_process_loaded(client, users):
    broker = Account.objects.create(source="pershing", code=BROKER)
    Link.objects.create(pershing=broker, other=Account.objects.create(source="dtc", code=PARTICIPANT))
    ingest(dtc(paying()))
    sheets.forget()
    revision = parsers.write("divrdp", statement(TUE, [revising("03", "00000300000", cash="300.00")]))
    ingest(revision, pershing(entry(TUE, 1, Decimal(-250), cusip="037833100", dividend_payable_date=TUE), day=TUE))
    assert [(item.rule, item.amount) for item in Break.objects.all()] == [("income_posting", 50)]
    client.force_login(users.viewer)
    assert client.get("/entitlements/", {"since": MON}).status_code == 200
