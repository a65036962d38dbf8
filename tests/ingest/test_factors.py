"""The agencies' factor files, from their arrival to retention."""

import io
import zipfile
from datetime import date
from decimal import Decimal

import pytest
from django.core.files.base import ContentFile
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from recon.desk.access import Refused
from recon.desk.uploads.actions import files, withdrawal
from recon.ingest.load import load
from recon.ingest.outcome import finish_reconciled
from recon.ingest.receive import receive
from recon.models import Account, AgencyFactor, AgencyFile, AuditEntry, Upload
from recon.operations.retention import remove_before
from recon.reconcile import agency_factors
from tests.agency import OTHER, POOL, at, freddie, ginnie
from tests.build import MON, booked, books_of, factor_update, obligation
from tests.desk import ingest

pytestmark = pytest.mark.django_db
DECEMBER = date(2026, 12, 1)


def agreeing(pool=POOL, month=DECEMBER):
    ids = agency_factors.in_force([month]).get(month, ())
    return [Decimal(factor) / 10**9 for factor in agency_factors.factors(ids, [pool[1]])["factor"]]


def are(*factors):
    return [Decimal(factor) for factor in factors]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_a_file_belongs_to_no_account_and_is_held_once():
    assert ingest(freddie(POOL, OTHER)).status == "stored"
    again = ingest(zipped(factors=freddie(OTHER, POOL)))
    assert again.status == "duplicate"
    assert "already held as version 1" in again.notices[0]
    assert (Account.objects.count(), AgencyFactor.objects.count(), agreeing()) == (0, 2, are("0.89"))


def test_a_correction_replaces_only_its_pools_and_an_old_file_cannot_undo_it():
    ingest(freddie(POOL, OTHER), freddie(at("0.88")), freddie(POOL, OTHER), freddie(at("", OTHER)))
    assert (agreeing(), agreeing(OTHER)) == (are("0.88"), are("0.5"))
    assert agreeing(month=date(2026, 11, 1)) == []


def test_files_that_say_when_they_were_published_stand_in_that_order():
    ingest(("fd261209.txt", freddie(at("0.88"))), ("fd261204.txt", freddie(POOL)))
    assert agreeing() == are("0.88")


@pytest.mark.parametrize("order", [1, -1])
def test_either_of_ginnies_factors_agrees_and_the_additional_file_never_overrides_the_final(order):
    preliminary, final = ginnie(POOL, at("", OTHER)), ginnie(at("0.88000000"), at("", OTHER), update="02")
    additional = ginnie(at("0.87000000"), OTHER, update=None)
    ingest(*[preliminary, final, additional][::order], as_of=DECEMBER)
    assert (agreeing(), agreeing(OTHER)) == (are("0.88", "0.89"), are("0.5"))


def test_a_number_gives_each_agencys_pool_and_a_pool_that_paid_off_has_no_coupon():
    ingest(ginnie(POOL), freddie((POOL[0], OTHER[1], "0.00000000"), coupon="0.000"))
    found = agency_factors.factors(agency_factors.in_force()[DECEMBER], pools=[POOL[0]])
    assert found.select("agency", "factor", "coupon").rows() == [("ginnie", 890_000_000, 5500), ("freddie", 0, None)]


@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL rightly scans a table of two rows")
def test_a_pool_is_looked_up_by_index():
    ingest(freddie(POOL), freddie(OTHER))
    with CaptureQueriesContext(connection) as queries:
        agency_factors.factors(agency_factors.in_force()[DECEMBER], [POOL[1], OTHER[1]], [POOL[0], OTHER[0]])
    reads = [query["sql"] for query in queries if "recon_agencyfactor" in query["sql"]]
    with connection.cursor() as cursor:
        plans = [cursor.execute(f"EXPLAIN QUERY PLAN {sql}").fetchone()[-1] for sql in reads]
    assert [plan.partition("(")[2] for plan in plans] == ["file_id=? AND pool_cusip=?)", "file_id=? AND pool=?)"]


def test_each_file_with_no_header_is_asked_for_its_month(users):
    platinum, additional = ginnie(POOL, update=None, issuer="9999"), ginnie(OTHER, update=None)
    upload = ingest(zipped(factorAAdd_202611=additional, factorAplat_202610=platinum))
    for proposed in ("2026-12-01", "2026-11-01"):
        assert (upload.status, upload.question["proposed"], upload.claims) == ("needs_input", proposed, [])
        assert not AgencyFile.objects.exists()
        files.give_month(users.analyst, upload, date(2026, 12, 15))
        load(upload.pk)
        upload.refresh_from_db()
    assert (agreeing(), agreeing(OTHER)) == (are("0.89"), are("0.5"))
    assert "though its name suggests November 2026" in upload.notices[1]
    with pytest.raises(Refused):
        files.give_month(users.analyst, upload, DECEMBER)


@pytest.mark.parametrize(
    "file",
    [
        freddie(POOL, OTHER)[:-20],
        freddie(POOL).replace(b"CUSIP", b"Id"),
        zipped(a=freddie(POOL), b=ginnie(POOL)[:-9]),
        ("fd261204.zip", zipped(a=freddie(POOL))[:-30]),
    ],
)
def test_a_bad_file_stores_nothing_and_holds_up_no_day(file):
    upload = ingest(file)
    assert (upload.status, upload.claims) == ("rejected", [])
    assert not (AgencyFile.objects.exists() or AgencyFactor.objects.exists())


def test_a_report_beside_a_bad_file_still_holds_up_its_own_day():
    upload = ingest(zipped(a=factor_update(obligation()), b=ginnie(POOL)[:-9]))
    assert [claim[:3] for claim in upload.claims] == [["factor_update", "ALFA", str(MON)]]


def test_only_the_accounts_that_it_can_bear_on_are_reconciled_again():
    long_before = factor_update(obligation(), day=date(2026, 6, 1)).replace(b"ALFA", b"BRAV")
    name, only_books = books_of(MON, booked())
    ingest(factor_update(obligation()), long_before, (name, only_books.replace(b"ALFA", b"CHAR")))
    upload = receive(ContentFile(freddie(POOL, month=f"{MON:%m%Y}")), "file", "command")
    load(upload.pk)
    finish_reconciled()
    assert [account.code for account in Account.objects.all() if account.pending] == ["ALFA"]
    assert Upload.objects.get(pk=upload.pk).status == "reconciling"


def test_withdrawing_a_correction_restores_the_earlier_factor_until_it_is_reinstated(users, capsys):
    correction = ingest(freddie(POOL), freddie(at("0.88")))
    assert [file.withdrawn for file in withdrawal.preview(users.supervisor, correction).factors] == [True]
    assert agreeing() == are("0.88")
    call_command("withdraw", correction.pk, reason="Wrong file.")
    assert "Freddie Mac factors for December 2026: withdrawn" in capsys.readouterr().out
    assert (agreeing(), agency_factors.withdrawn_ids()) == (are("0.89"), {correction.agency_files.get().pk})
    assert Upload.objects.get(pk=correction.pk).withdrawn
    with pytest.raises(Refused, match="already been withdrawn"):
        withdrawal.withdraw(users.supervisor, correction, "Again.")
    call_command("withdraw", correction.pk, undo=True)
    assert agreeing() == are("0.88")
    actions = AuditEntry.objects.filter(action__startswith="factors").order_by("id").values_list("action", flat=True)
    assert list(actions) == ["factors stored", "factors stored", "factors withdrawn", "factors reinstated"]


def test_a_file_that_two_uploads_brought_stays_until_it_is_withdrawn_itself(users):
    first, _ = ingest(freddie(POOL)), ingest(freddie(POOL))
    withdrawal.withdraw(users.supervisor, first, "Sent twice.")
    assert agreeing() == are("0.89")
    withdrawal.withdraw(users.supervisor, AgencyFile.objects.get(), "Wrong file.")
    assert agreeing() == []
    assert "stored again, though supervisor withdrew it" in ingest(freddie(POOL)).notices[0]
    assert agreeing() == are("0.89")


def test_retention_removes_an_old_months_rows_and_keeps_a_month_in_use():
    old, in_use, recent = (ingest(freddie(POOL, month=month)) for month in ("042015", "052015", "112026"))
    ingest(factor_update(obligation()))  # it settled in May 2015, and is on the account's latest report
    Upload.objects.update(received_at="2026-11-20T09:00Z")
    before = agency_factors.in_force()
    assert remove_before(DECEMBER, dry_run=True).factor_files == 1
    assert AgencyFactor.objects.count() == 3
    remove_before(DECEMBER)
    assert set(AgencyFactor.objects.values_list("file__upload", flat=True)) == {in_use.pk, recent.pk}
    assert [upload.pk for upload in Upload.objects.all() if upload.original_removed] == [old.pk]
    assert agency_factors.in_force() == before
    assert ingest(freddie(POOL, month="042015")).status == "duplicate"
