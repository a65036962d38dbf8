"""Unassigns the open breaks of users who have been deactivated or no longer have a role that can work on breaks."""

from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet

from recon.events import audit
from recon.events.types import Ref
from recon.events.types.breaks import Assigned
from recon.models import Break, User


def release_breaks() -> None:
    orphaned = Break.objects.open().filter(owner__in=User.objects.exclude(pk__in=User.workers()))
    if orphaned.exists():  # check first, so that no lock is taken when there is nothing to release
        _release(orphaned)


@transaction.atomic
def _release(orphaned: QuerySet[Break]) -> None:
    items = list(orphaned.select_related("account", "owner").select_for_update(of=["self"]).order_by("pk"))
    orphaned.update(owner=None, version=F("version") + 1)
    audit.record_all(
        audit.SYSTEM,
        (
            Assigned(account=Ref.of(item.account), item=Ref.of(item), owner=None, leaver=Ref.or_none(item.owner))
            for item in items
        ),
    )


def user_saved(instance: User, created: bool, **_: Any) -> None:
    """Signal receiver: release a user's breaks when the user is saved and can no longer work on them."""
    if not created and not instance.can_work:
        release_breaks()
