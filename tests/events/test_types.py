"""Every event that Tieout records can be read back as the values that it was made from."""

from decimal import Decimal

from recon.desk.breaks import actions
from recon.desk.people.actions import tokens
from recon.desk.settings.actions.editing import add_setting, remove_setting
from recon.desk.uploads.actions.withdrawal import withdraw
from recon.events import audit
from recon.events.types import Event, Ref, breaks
from recon.models import Account, AuditEntry, Break, RuleSetting
from tests.build import TUE, commitment, trade
from tests.desk import ingest, seen


def test_a_stored_event_gives_its_values_and_its_sentence_again(users):
    ingest(commitment(trade(market_value=1_010_005)), b"not a report")
    item, account = Break.objects.get(), Account.objects.get()
    actions.resolve(users.analyst, seen(item), "written_off", "Gone.")
    actions.approve(users.supervisor, seen(item))
    withdraw(users.supervisor, ingest(commitment(trade(), day=TUE)), "A test file.")
    add_setting(users.admin, setting := RuleSetting(account=account, rule="market_value", tolerance=Decimal(1)))
    remove_setting(users.admin, setting)
    tokens.issue(users.viewer, "A program")

    stored = list(audit.read(Event, AuditEntry.objects.order_by("id")))
    assert len(stored) == AuditEntry.objects.count() and len({entry.type for entry, _ in stored}) >= 12
    for entry, event in stored:
        assert (event.action, event.target, event.detail) == (entry.action, entry.target, entry.detail)
    [(entry, proposed)] = audit.read(breaks.Proposed, AuditEntry.objects.filter(break_id=item.pk))
    assert (proposed.written_off, proposed.account) == (Decimal("5.00"), Ref(account.pk, "ALFA"))
    assert (entry.actor_id, entry.detail) == (users.analyst.pk, "Written off (5.00): Gone.")
