from datetime import date

import pytest
from django.core.exceptions import PermissionDenied
from django.core.files.base import ContentFile

from recon.desk.access import Conflict, Refused
from recon.desk.breaks import actions
from recon.desk.breaks.actions import Selection
from recon.models import AuditEntry, Break, Desk
from tests.build import TUE, factor_update, obligation
from tests.desk import ingest, seen


def now(*names):
    return Break.objects.values_list(*names).get()


def test_a_break_from_assignment_to_approval(item, users):
    actions.assign(users.supervisor, seen(item), users.analyst)
    actions.set_status(users.analyst, seen(item), "waiting")
    actions.set_due(users.analyst, seen(item), date(2026, 12, 1))
    actions.comment(users.analyst, seen(item), "Asked FICC.")
    actions.resolve(users.analyst, seen(item), "rounding", "One cent.")
    assert now("status", "due") == ("pending", date(2026, 12, 1))
    actions.approve(users.supervisor, seen(item))
    assert now("status", "reason", "note", "owner", "approver") == (
        "resolved",
        "rounding",
        "One cent.",
        users.analyst.pk,
        users.supervisor.pk,
    )
    assert list(AuditEntry.objects.filter(target=f"break {item.pk}").order_by("id").values_list("actor", "action")) == [
        ("supervisor", "assigned"),
        *(("analyst", action) for action in ("status set", "due date set", "commented", "proposed")),
        ("supervisor", "approved"),
    ]


def test_nobody_approves_their_own_proposal(item, users):
    actions.resolve(users.admin, seen(item), "rounding", "One cent.")
    with pytest.raises(Refused, match="someone else"):
        actions.approve(users.admin, seen(item))
    with pytest.raises(PermissionDenied):
        actions.approve(users.analyst, seen(item))
    assert now("status") == ("pending",)


def test_a_desk_of_one_resolves_at_once_and_the_trail_says_so(item, users):
    Desk.objects.create(second_approver=False)
    actions.resolve(users.analyst, seen(item), "rounding", "One cent.")
    assert now("status") == ("resolved",) and "turned off" in AuditEntry.objects.latest("id").detail


@pytest.mark.parametrize(("reason", "note"), [("rounding", " "), ("because", "A note.")])
def test_resolving_needs_a_reason_and_a_note(item, users, reason, note):
    with pytest.raises(Refused):
        actions.resolve(users.analyst, seen(item), reason, note)


@pytest.mark.parametrize("status", ["resolved", "cleared", "pending"])
def test_setting_a_status_is_no_way_round_approval(item, users, status):
    with pytest.raises(Refused):
        actions.set_status(users.admin, seen(item), status)


def test_only_a_supervisor_or_the_proposer_sends_a_proposal_back(item, users):
    actions.resolve(users.supervisor, seen(item), "rounding", "One cent.")
    with pytest.raises(PermissionDenied):
        actions.decline(users.analyst, seen(item), "No.")
    actions.decline(users.second, seen(item), "Ask FICC first.")
    assert now("status", "reason", "proposer") == ("investigating", "", None)


def test_a_resolved_break_can_be_reopened(item, users):
    actions.resolve(users.analyst, seen(item), "rounding", "One cent.")
    actions.approve(users.supervisor, seen(item))
    actions.reopen(users.analyst, seen(item), "FICC disagrees.")
    assert now("status", "approver", "resolved_on") == ("open", None, None)


def test_the_second_of_two_people_is_told_and_overwrites_nothing(item, users):
    both_saw = seen(item)
    actions.assign(users.supervisor, both_saw, users.supervisor)
    with pytest.raises(Conflict, match="assigned by supervisor"):
        actions.assign(users.analyst, both_saw, users.analyst)
    assert now("owner") == (users.supervisor.pk,)
    assert actions.comment(users.analyst, both_saw, "A comment overwrites nothing.") == 1


def test_nobody_accepts_a_difference_they_have_not_seen(item, users):
    stale = seen(item)
    ingest(factor_update(obligation(tap="99999.00")))
    with pytest.raises(Conflict):
        actions.resolve(users.analyst, stale, "rounding", "One cent.")


def test_a_bulk_action_changes_all_or_none(item, users):
    stamp = (1, item.version)
    ingest(factor_update(obligation(tap=1), day=TUE))
    with pytest.raises(Conflict):
        actions.assign(users.analyst, Selection(Break.objects.all(), stamp=stamp), users.analyst)
    actions.resolve(users.analyst, seen(item), "rounding", "One cent.")
    with pytest.raises(Refused, match="pending approval"):
        actions.set_status(users.analyst, Selection(Break.objects.all()), "waiting")
    assert not Break.objects.filter(status="waiting").exists()


def test_a_viewer_cannot_own_a_break(item, users):
    with pytest.raises(Refused):
        actions.assign(users.analyst, seen(item), users.viewer)


def test_an_attachment_has_a_size_limit(item, users, settings):
    settings.MAX_ATTACHMENT_BYTES = 3
    assert actions.attach(users.analyst, item, ContentFile(b"abc", "a.txt")).file.read() == b"abc"
    with pytest.raises(Refused):
        actions.attach(users.analyst, item, ContentFile(b"abcd", "a.txt"))
