"""What the forms on a case's page need: which breaks each one acts on, and the decisions that people have made."""

from datetime import timedelta
from typing import Any

import polars as pl
from django.utils import timezone

from recon.desk.breaks.selection import Listed
from recon.models import Attachment, Break, Case, Desk, User
from recon.reconcile import decisions
from recon.storage import bulk

_STATUS = pl.col("status")
# The breaks that each form acts on, under the name of the queue that selects the same breaks when the form is posted.
_PARTS = {
    "open": _STATUS.is_in(Break.OPEN),
    "working": _STATUS.is_in(Break.WORKING),
    "pending": Break.Status.PENDING.value == _STATUS,
    "accepted": (Break.Status.RESOLVED.value == _STATUS) & pl.col("cleared_on").is_null(),
    "all": pl.lit(True),
}


def forms_context(case: Case, shown: list[Break], user: User) -> dict[str, Any]:
    """The context of `cases/work.html`. `shown` are the breaks that the page lists."""
    parts = _parts(case)
    proposals = _decided(case, shown, Break.Status.PENDING)
    proposers = {one["proposer"] for one in proposals}
    return {
        "parts": parts,
        "commented_on": parts.get("open") or parts.get("all"),
        "working": [item for item in shown if item.status in Break.WORKING],
        "proposals": proposals,
        "acceptances": _decided(case, shown, Break.Status.RESOLVED),
        "proposed_it": proposers == {user.username},
        "may_approve": user.can_supervise and user.username not in proposers,
        "needs_approval": Desk.needs_approval(),
        "attachments": Attachment.objects.filter(item__case=case).select_related("user").order_by("id"),
        "owners": [owner.username for owner in User.workers()],
        "statuses": [(status.value, status.label) for status in Break.WORKING],
        "reasons": Break.Reason.choices,
        "latest_due": timezone.localdate() + timedelta(365),
    }


def _parts(case: Case) -> dict[str, dict[str, Any]]:
    """For each part that has breaks: their count, and the stamp and query that a form posts."""
    rows = bulk.read(case.breaks.order_by(), "id", "version", "status", "cleared_on")
    return {
        queue: {"count": listed.breaks, "stamp": str(listed), "query": f"case={case.pk}&queue={queue}"}
        for queue, wanted in _PARTS.items()
        if (listed := Listed.of(rows.filter(wanted))).breaks
    }


def _decided(case: Case, shown: list[Break], status: Break.Status) -> list[dict[str, Any]]:
    """Each different proposal on the breaks of this status, with what it writes off on the breaks that are shown."""
    breaks = case.breaks.filter(status=status).order_by()
    items = [item for item in shown if item.status == status]
    decided = decisions.by_break(Break.objects.filter(pk__in=[item.pk for item in items])) if items else {}
    amounts = [
        (item, resolution.proposal.written_off)
        for item in items
        if (resolution := decisions.latest(decided.get(item.pk, ()))) and resolution.proposal.written_off is not None
    ]
    different = breaks.values_list("proposer", "proposer__username", "approver__username", "reason", "note").distinct()
    return [
        {
            "proposer": proposer,
            "approver": approver,
            "reason": Break.Reason(reason).label if reason else "",
            "note": note,
            "written_off": [
                (item, amount)
                for item, amount in amounts
                if (item.proposer_id, item.approver and item.approver.username) == (proposer_id, approver)
                and (item.reason, item.note) == (reason, note)
            ],
        }
        for proposer_id, proposer, approver, reason, note in different
    ]
