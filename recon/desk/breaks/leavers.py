"""A break whose owner has left, or may no longer work it, has no owner."""

from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet

from recon.events import audit
from recon.models import Break, User


def release_breaks() -> None:
    theirs = Break.objects.open().filter(owner__in=User.objects.exclude(pk__in=User.workers()))
    if theirs.exists():  # looking takes no lock
        _release(theirs)


@transaction.atomic
def _release(theirs: QuerySet[Break]) -> None:
    rows = list(
        theirs.select_for_update(of=["self"]).order_by("pk").values_list("pk", "owner__username", "account__code")
    )
    theirs.update(owner=None, version=F("version") + 1)
    audit.record_all(
        audit.SYSTEM,
        (
            audit.Event("assigned", audit.break_target(pk), f"To nobody, as {name} can no longer own it.", code)
            for pk, name, code in rows
        ),
    )


def user_saved(instance: User, created: bool, **_: Any) -> None:
    if not created and not instance.can_work:
        release_breaks()
