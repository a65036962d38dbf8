"""Mapping the columns of the firm's books once, and showing how each file was read."""

import io

import openpyxl
import pytest
from django.core.management import call_command
from django.urls import reverse

from recon.models import AuditEntry, BookRow, Break, ColumnMapping
from tests.build import MON, T1, T2, TUE, WED, booked, books, books_of, commitment, trade
from tests.desk import ingest, open_breaks, open_rules
from tests.ingest.test_books_and_custody import finish
from tests.parsers.test_forms import zipped

pytestmark = pytest.mark.django_db
HEADER = "Account,Ref,Trade Number,CUSIP,Side,Open Par,Price,Settlement Date,Contra"


@pytest.fixture(autouse=True)
def desk(client, users):
    ingest(commitment(trade(1), trade(2)))
    client.force_login(users.supervisor)


def as_shown(response, **changes):
    """The form as the page proposes it."""
    question = response.context["question"]
    fields = {field.name: field.value() for field in response.context["form"] if field.value() is not None}
    return fields | {"member": question["member"], "sheet": question["sheet"]} | changes


def answer(client, upload, page=None, **changes):
    client.post(reverse("answer", args=[upload.pk]), as_shown(client.get(page or upload.get_absolute_url()), **changes))
    return finish(upload)


def pars():
    return list(BookRow.objects.filter(report__current=True).order_by("id").values_list("open_par", flat=True))


def in_thousands(day=MON):
    header = HEADER.replace("Open Par", "Par (000s)")
    return ingest(books(booked(par=1000), booked("REF2", T2, 1000), header=header), as_of=day)


def test_a_unit_is_proposed_previewed_and_remembered(client):
    upload = in_thousands()
    page = client.get(upload.get_absolute_url())
    assert upload.status == "needs_input" and "1,000,000.00" in page.text
    tried = client.post(reverse("preview", args=[upload.pk]), as_shown(page, unit="1000000"))
    assert "1,000,000,000.00" in tried.text and not BookRow.objects.exists()
    assert answer(client, upload) == "stored" and pars() == [1_000_000] * 2
    assert in_thousands(TUE).status == "stored"


def test_rows_are_left_out_by_their_status_or_their_line(client):
    rows = f"{booked()},Open", f"{booked('REF2', T2)},Cancelled", f"{booked('TEST', '', 5)},Open"
    upload = ingest(books(*rows, header=f"{HEADER},Status"), as_of=MON)
    assert upload.status == "needs_input" and answer(client, upload, lines="4") == "stored"
    assert open_breaks() == [("not_on_books", "ALFA", T2)]
    assert sum(skipped["count"] for skipped in upload.readings[0]["skipped"]) == 2


def test_the_preview_shows_what_would_be_rejected(client):
    upload = in_thousands()
    tried = client.post(
        reverse("preview", args=[upload.pk]), as_shown(client.get(upload.get_absolute_url()), price="8", contra="")
    )
    assert "found &#x27;DLRA&#x27;" in tried.text


@pytest.mark.parametrize(
    "wrong", [{"lines": "two"}, {"lines": "1-99999999"}, {"cusip": "99"}, {"cusip": "5"}, {"unit": "7"}]
)
def test_an_answer_that_makes_no_sense_changes_nothing(client, wrong):
    assert answer(client, in_thousands(), **wrong) == "needs_input" and not ColumnMapping.objects.exists()


def test_a_mapping_is_seen_changed_and_forgotten_with_an_audit_entry(client, users):
    upload = in_thousands()
    answer(client, upload, unit="1")
    assert open_rules() == ["book_terms"] * 2
    listed = client.get(reverse("mappings"))
    change = f"{reverse('columns', args=[upload.pk])}?member="
    assert "Open Par is column 6 (Par (000s))" in listed.text and change in listed.text

    client.force_login(users.analyst)
    assert (
        client.post(reverse("answer", args=[upload.pk]), as_shown(client.get(change), unit="1000")).status_code == 403
    )
    client.force_login(users.supervisor)
    assert answer(client, upload, change, unit="1000") == "stored" and open_rules() == []

    client.post(reverse("forget_mapping", args=[ColumnMapping.objects.get().pk]))
    entries = AuditEntry.objects.filter(target__startswith="column mapping").order_by("id")
    assert [entry.action for entry in entries] == ["setting added", "setting changed", "setting removed"]
    assert "par is in units of 1,000" in entries[1].detail and in_thousands(TUE).status == "needs_input"


def test_a_rejected_file_can_be_read_without_its_bad_line(client):
    upload = ingest(books_of(MON, booked(), booked("REF2", T2), booked("TEST", "", "lots")))
    page = f"{reverse('columns', args=[upload.pk])}?member="
    assert upload.status == "rejected" and page in client.get(upload.get_absolute_url()).text
    assert answer(client, upload, page, lines="4") == "stored" and open_rules() == []


def test_another_worksheet_can_be_chosen(client):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for sheet, par in ((book.active, 5), (book.create_sheet("Right"), 1_000_000)):
        for line in books(booked(par=par), booked("REF2", T2)).decode().splitlines():
            sheet.append(line.split(","))
    book.save(buffer)
    upload = ingest(("morning.zip", zipped(**{"books.xlsx": buffer.getvalue()})), as_of=MON)
    page = f"{reverse('columns', args=[upload.pk])}?member=books.xlsx&sheet=Right"
    assert answer(client, upload, page) == "stored" and pars() == [1_000_000] * 2


def test_the_page_and_the_command_account_for_every_row_and_column(client, tmp_path, capsys):
    rows = f"{booked()},<b>", f"{booked('REF2', T2, side='S', par=250_000)},", "Total,,,,,1250000,,,,"
    (tmp_path / "books.csv").write_bytes(b"Open trades\n" + books(*rows, header=f"{HEADER},<i>Comment"))
    call_command("ingest", tmp_path / "books.csv", "--as-of", str(MON))
    printed = capsys.readouterr().out
    page = client.get(BookRow.objects.first().report.upload.get_absolute_url()).text
    for phrase in (
        "header on line 2",
        "Open Par is “Open Par” (column 6)",
        "1,250,000.00: 1,000,000.00 bought, 250,000.00 sold",
        "says 1,250,000.00, which agrees",
    ):
        assert phrase in printed and phrase in page
    assert "Columns ignored: “<i>Comment”" in printed and "Trades: 2." in printed and "<i>" not in page


def test_a_total_that_the_rows_do_not_reach_is_a_break_until_it_is_corrected(client):
    rows = booked(), booked("REF2", T2)
    assert ingest(books_of(MON, *rows, "Total,,,,,3000000,,,")).status == "stored"
    item = Break.objects.get()
    assert (item.rule, item.amount) == ("books_total", 1_000_000) and "<mark" in client.get(
        item.get_absolute_url()
    ).text
    ingest(books_of(MON, *rows))
    assert open_rules() == [] and ingest(books_of(MON, *rows, "Total,,,,,2000000,,,")).status == "duplicate"


def dated(*rows):
    return books(*(f"{row},{day}" for row, day in rows), header=f"{HEADER},As Of")


@pytest.mark.parametrize("name", ["books-2026-11-16.csv", "books.csv"])
def test_an_as_of_that_is_each_trades_own_is_asked_about(client, name):
    upload = ingest((name, dated((booked(), "2026-10-01"), (booked("REF2", T2), "2026-10-02"))))
    assert upload.status == "needs_input" and "each trade&#x27;s own date" in client.get(upload.get_absolute_url()).text
    client.post(reverse("answer", args=[upload.pk]), {"books_date": str(MON)})
    assert finish(upload) == "stored" and upload.reports.get().business_date == MON


def test_several_days_in_one_file_are_split_with_a_notice():
    upload = ingest(dated((booked(), MON), (booked(), TUE), (booked("REF2", T2), TUE)))
    assert upload.reports.count() == 2 and "books of 2 days" in " ".join(upload.notices)


def test_an_as_of_that_disagrees_with_the_name_gives_a_notice():
    upload = ingest((f"books-{WED}.csv", dated((booked(), MON))))
    assert upload.reports.get().business_date == MON and f"though the name has {WED}" in " ".join(upload.notices)


@pytest.mark.parametrize("number", [T1, ""])
def test_a_month_with_no_day_agrees_with_any_day_of_it(number):
    ingest(books_of(MON, booked("A", number, settles="Nov 2026"), booked("REF2", T2, settles="Dec 2026")))
    assert open_breaks() == [("book_terms", "ALFA", T2)]


def test_a_month_with_no_day_does_not_answer_a_wrong_day():
    ingest(books_of(MON, booked(settles="2026-11-24"), booked("REF2", T2)))
    ingest(books_of(MON, booked(settles="Nov 2026"), booked("REF2", T2)))
    assert "a month and no day" in Break.objects.open().get().not_checked


def test_a_morning_with_a_report_that_is_not_read(client):
    other = b"01MB8001-N73101ALFA\n99             ALFA 0000000 0000002\n"
    upload = ingest(("morning.zip", zipped(**{"a.txt": other, "b.txt": commitment(day=TUE)})))
    assert upload.status == "stored" and upload.notices == [
        "a.txt: Skipped MB8001-N, a report that Tieout does not read."
    ]
    assert "MB8001-N" in ingest(other).problems[0]["found"]


@pytest.mark.parametrize(("code", "proposed"), [("ALFA", "0"), ("RATES", "")])
def test_a_column_of_account_codes_is_proposed_as_the_account(client, code, proposed):
    upload = ingest(books(*[f"{code},01F0526B3,1000000"] * 2, header="Book,Sec,Amt"), as_of=MON)
    assert as_shown(client.get(upload.get_absolute_url()))["account"] == proposed
