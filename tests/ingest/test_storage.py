"""Storing an upload: values survive the database, a bad file stores nothing, and a correction is a new version."""

import hashlib
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.base import ContentFile

import parsers
from parsers.tables import source_fields, table_of
from recon.ingest.load import load
from recon.ingest.receive import receive
from recon.models import TABLES, Account, Check, Obligation, OpenTrade, Pool, Report, Upload
from recon.reconcile import sheets
from recon.storage import bulk
from tests import build
from tests.desk import ingest, open_rules
from tests.parsers.records import ORDERS, every_record
from tests.parsers.test_forms import FORMS, zipped

pytestmark = pytest.mark.django_db
_NOT_STORED_AS_COLUMNS = ("account", "sequence", "settlement_year", "settlement_month", "trade_prefix", "trade_suffix")
_NOT_STORED_AS_COLUMNS += ("replacement_prefix", "replacement_suffix")


def widest(field):
    number = Decimal("9" * field.length).scaleb(-field.places) * (-1 if field.signed else 1)
    values = {
        "text": "W" * field.length,
        "digits": "9" * field.length,
        "number": number,
        "binary": 1,
        "settlement_date": 20991231,
    }
    return field.values[-1] if field.values else values.get(field.type, date(2099, 12, 31))


@pytest.mark.parametrize("case", ORDERS)
def test_the_widest_value_of_each_field_survives_the_database(case):
    layout, rows = every_record(case, widest)
    assert ingest(parsers.write(layout, rows)).status == "stored"
    compared = 0
    for row in rows:
        if table := table_of(layout.name, row["record"]):
            line = 1 + sum(len(layout.records[before["record"]]) for before in rows[: row["line"] - 1])
            stored = TABLES[table].objects.filter(line=line).first()
            for name in set(layout.fields(row["record"])) - set(_NOT_STORED_AS_COLUMNS):
                if name.startswith("revision_") and name != "revision_count":
                    _, part, slot = name.split("_")
                    value = getattr(TABLES["revisions"].objects.get(line=line, slot=slot), part)
                elif table == "pools" and name[-1].isdigit():
                    value = getattr(Pool.objects.get(line=line, slot=name[-1]), name[:-2])
                else:
                    value = getattr(stored, name)
                assert value == row[name], name
                compared += 1
    assert compared >= 18


@pytest.mark.parametrize("table", sorted(set(TABLES) - {"book_rows", "revisions"}))
def test_each_amount_is_stored_at_its_layouts_scale(table):
    columns = {field.name: field for field in TABLES[table]._meta.fields}
    for name, field in source_fields(table).items():
        if field.type == "number" and name in columns:
            assert getattr(columns[name], "places", 0) == field.places, name


def test_rows_read_back_as_they_were_parsed():
    data = build.commitment(build.partly(), build.trade(2, xref='A,"B"\\N'), build.trade(3, xref=""))
    ingest(data)
    sheets.forget()
    stored, parsed = sheets.sheet(Report.objects.get()), build.sheet(data)
    for table in ("trades", "pools", "groups", "cusip_footers"):
        assert stored[table].rows() == parsed[table].select(stored[table].columns).rows()


def test_a_float_is_refused_as_money():
    with pytest.raises(TypeError, match="float"):
        Obligation.objects.filter(tap=685.35)


def test_an_upload_keeps_its_original():
    data = build.factor_update(build.obligation())
    upload = ingest(("../odd\nname.txt", data))
    assert (upload.original.read(), upload.checksum, upload.size) == (data, hashlib.sha256(data).hexdigest(), len(data))
    assert upload.name == "../odd_name.txt" and "odd" not in upload.original.name


def test_nothing_of_a_rejected_file_is_stored():
    good, bad = build.commitment(build.trade()), build.factor_update(build.obligation()).replace(b"68535C", b"6853XC")
    for data in (good + bad, zipped(a=good, b=bad)):
        upload = ingest(data)
        assert upload.status == "rejected" and upload.original.read() == data
    assert not (Report.objects.exists() or OpenTrade.objects.exists() or Account.objects.exists())


def test_an_error_halfway_stores_nothing(monkeypatch):
    insert = bulk.insert
    monkeypatch.setattr(bulk, "insert", lambda model, frame: 1 / 0 if model is Obligation else insert(model, frame))
    upload = ingest(build.commitment(build.trade()) + build.factor_update(build.obligation()))
    assert upload.status == "failed" and "ZeroDivisionError" in upload.problems[0]["expected"]
    assert not (Report.objects.exists() or OpenTrade.objects.exists())


def test_low_values_never_reach_the_database():
    ingest(build.commitment(build.trade(xref="A\0B")))
    assert OpenTrade.objects.get().xref == "A B"


def test_the_same_content_in_another_form_changes_nothing():
    data = build.factor_update(build.obligation(tap="1.00"))
    ingest(data)
    checks = list(Check.objects.values())
    again = ingest(FORMS["cp037 unbroken"](data.decode()))
    assert again.status == "duplicate" and "already held" in again.notices[0]
    assert (Report.objects.count(), list(Check.objects.values())) == (1, checks)


def test_a_correction_supersedes_and_the_earlier_version_stays_readable():
    wrong = build.factor_update(build.obligation(tap="1.00"))
    ingest(wrong)
    assert open_rules() == ["tap_amount"]
    assert "supersedes version 1" in ingest(build.factor_update(build.obligation())).notices[0]
    assert list(Report.objects.order_by("version").values_list("current", flat=True)) == [False, True]
    assert (open_rules(), Obligation.objects.count()) == ([], 2)
    assert ingest(wrong).status == "duplicate" and open_rules() == []


def test_the_version_received_last_is_current_whichever_is_loaded_first():
    first, second = (receive(ContentFile(build.factor_update(build.obligation(tap=tap))), "f", "web") for tap in (1, 2))
    load(second.pk)
    load(first.pk)
    assert Report.objects.get(current=True).upload == second


def test_each_pass_and_each_layout_is_a_report_of_its_own():
    ingest(build.commitment(report_pass="A"), build.commitment(), build.commitment(layout=build.COMPRESSED))
    assert Report.objects.filter(current=True).count() == 3


def test_a_file_over_the_limit_is_rejected_unread(settings):
    settings.MAX_FILE_BYTES = 100
    upload = ingest(build.commitment())
    assert upload.status == Upload.Status.REJECTED and "over the limit" in upload.problems[0]["expected"]
