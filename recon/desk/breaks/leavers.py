"""Unassigns the open breaks of users who have been deactivated or no longer have a role that can work on breaks."""

from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet

from recon.events import audit
from recon.models import Break, User


def release_breaks() -> None:
    orphaned = Break.objects.open().filter(owner__in=User.objects.exclude(pk__in=User.workers()))
    if orphaned.exists():  # check first, so that no lock is taken when there is nothing to release
        _release(orphaned)


@transaction.atomic
def _release(orphaned: QuerySet[Break]) -> None:
    rows = list(
        orphaned.select_for_update(of=["self"]).order_by("pk").values_list("pk", "owner__username", "account__code")
    )
    orphaned.update(owner=None, version=F("version") + 1)
    audit.record_all(
        audit.SYSTEM,
        (
            audit.Event("assigned", audit.break_target(pk), f"To nobody, as {name} can no longer own it.", code)
            for pk, name, code in rows
        ),
    )


def user_saved(instance: User, created: bool, **_: Any) -> None:
    """Signal receiver: release a user's breaks when the user is saved and can no longer work on them."""
    if not created and not instance.can_work:
        release_breaks()
