from datetime import date

import pytest
from django.core.exceptions import PermissionDenied
from django.core.files.base import ContentFile

from recon.desk.access import Conflict, Refused
from recon.models import AuditEntry, Break, Desk
from recon.workflow import breaks
from recon.workflow.breaks import Selection
from tests.build import TUE, factor_update, obligation
from tests.desk import ingest, seen


def now(*names):
    return Break.objects.values_list(*names).get()


def test_a_break_from_assignment_to_approval(item, users):
    breaks.assign(users.supervisor, seen(item), users.analyst)
    breaks.set_status(users.analyst, seen(item), "waiting")
    breaks.set_due(users.analyst, seen(item), date(2026, 12, 1))
    breaks.comment(users.analyst, seen(item), "Asked FICC.")
    breaks.resolve(users.analyst, seen(item), "rounding", "One cent.")
    assert now("status", "due") == ("pending", date(2026, 12, 1))
    breaks.approve(users.supervisor, seen(item))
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
    breaks.resolve(users.admin, seen(item), "rounding", "One cent.")
    with pytest.raises(Refused, match="someone else"):
        breaks.approve(users.admin, seen(item))
    with pytest.raises(PermissionDenied):
        breaks.approve(users.analyst, seen(item))
    assert now("status") == ("pending",)


def test_a_desk_of_one_resolves_at_once_and_the_trail_says_so(item, users):
    Desk.objects.create(second_approver=False)
    breaks.resolve(users.analyst, seen(item), "rounding", "One cent.")
    assert now("status") == ("resolved",) and "turned off" in AuditEntry.objects.latest("id").detail


@pytest.mark.parametrize(("reason", "note"), [("rounding", " "), ("because", "A note.")])
def test_resolving_needs_a_reason_and_a_note(item, users, reason, note):
    with pytest.raises(Refused):
        breaks.resolve(users.analyst, seen(item), reason, note)


@pytest.mark.parametrize("status", ["resolved", "cleared", "pending"])
def test_setting_a_status_is_no_way_round_approval(item, users, status):
    with pytest.raises(Refused):
        breaks.set_status(users.admin, seen(item), status)


def test_only_a_supervisor_or_the_proposer_sends_a_proposal_back(item, users):
    breaks.resolve(users.supervisor, seen(item), "rounding", "One cent.")
    with pytest.raises(PermissionDenied):
        breaks.decline(users.analyst, seen(item), "No.")
    breaks.decline(users.second, seen(item), "Ask FICC first.")
    assert now("status", "reason", "proposer") == ("investigating", "", None)


def test_a_resolved_break_can_be_reopened(item, users):
    breaks.resolve(users.analyst, seen(item), "rounding", "One cent.")
    breaks.approve(users.supervisor, seen(item))
    breaks.reopen(users.analyst, seen(item), "FICC disagrees.")
    assert now("status", "approver", "resolved_on") == ("open", None, None)


def test_the_second_of_two_people_is_told_and_overwrites_nothing(item, users):
    both_saw = seen(item)
    breaks.assign(users.supervisor, both_saw, users.supervisor)
    with pytest.raises(Conflict, match="assigned by supervisor"):
        breaks.assign(users.analyst, both_saw, users.analyst)
    assert now("owner") == (users.supervisor.pk,)
    assert breaks.comment(users.analyst, both_saw, "A comment overwrites nothing.") == 1


def test_nobody_accepts_a_difference_they_have_not_seen(item, users):
    stale = seen(item)
    ingest(factor_update(obligation(tap="99999.00")))
    with pytest.raises(Conflict):
        breaks.resolve(users.analyst, stale, "rounding", "One cent.")


def test_a_bulk_action_changes_all_or_none(item, users):
    stamp = (1, item.version)
    ingest(factor_update(obligation(tap=1), day=TUE))
    with pytest.raises(Conflict):
        breaks.assign(users.analyst, Selection(Break.objects.all(), stamp=stamp), users.analyst)
    breaks.resolve(users.analyst, seen(item), "rounding", "One cent.")
    with pytest.raises(Refused, match="pending approval"):
        breaks.set_status(users.analyst, Selection(Break.objects.all()), "waiting")
    assert not Break.objects.filter(status="waiting").exists()


def test_a_viewer_cannot_own_a_break(item, users):
    with pytest.raises(Refused):
        breaks.assign(users.analyst, seen(item), users.viewer)


def test_an_attachment_has_a_size_limit(item, users, settings):
    settings.MAX_ATTACHMENT_BYTES = 3
    assert breaks.attach(users.analyst, item, ContentFile(b"abc", "a.txt")).file.read() == b"abc"
    with pytest.raises(Refused):
        breaks.attach(users.analyst, item, ContentFile(b"abcd", "a.txt"))
