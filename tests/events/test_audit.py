import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from recon.events import audit
from recon.events.types import Ref
from recon.events.types.breaks import Commented
from recon.models import AuditEntry
from recon.models.audit import AppendOnlyError


@pytest.fixture(autouse=True)
def trail(db):
    audit.record_all(
        "analyst", [Commented(item=Ref(n, "A break"), note='A "note",\nin two lines é') for n in (1, 2, 3)]
    )


def test_a_whole_trail_verifies(capsys):
    call_command("verify_audit")
    assert "whole: 3 entries" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("UPDATE recon_auditentry SET detail = 'Another' WHERE id = 2", "entry 2 has been changed"),
        ("UPDATE recon_auditentry SET actor = 'viewer' WHERE id = 3", "entry 3 has been changed"),
        ("UPDATE recon_auditentry SET at = '2020-01-01 00:00:00' WHERE id = 1", "entry 1 has been changed"),
        ("UPDATE recon_auditentry SET \"values\" = '{}' WHERE id = 2", "entry 2 has been changed"),
        ("UPDATE recon_auditentry SET break_id = 1 WHERE id = 2", "entry 2 has been changed"),
        ("UPDATE recon_auditentry SET inferred = true WHERE id = 2", "entry 2 has been changed"),
        ("DELETE FROM recon_auditentry WHERE id = 2", "entry 2 is missing"),
        ("DELETE FROM recon_auditentry WHERE id = 3", "after 2 are missing"),
        ("DELETE FROM recon_audithead", "not written by Tieout"),
    ],
)
def test_tampering_is_found(sql, words):
    with connection.cursor() as cursor:
        cursor.execute(sql)
    with pytest.raises(CommandError, match=words):
        call_command("verify_audit")


def test_the_models_only_append():
    entry = AuditEntry.objects.first()
    for change in (
        entry.save,
        entry.delete,
        AuditEntry.objects.all().delete,
        lambda: AuditEntry.objects.update(actor="x"),
    ):
        with pytest.raises(AppendOnlyError):
            change()
