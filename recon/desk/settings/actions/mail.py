"""Retrying email that the mail server has delayed or refused."""

from django.db import transaction

from recon.desk.access import require
from recon.events import audit, outbox
from recon.events.types import operations
from recon.models import Notice, Role, User


@transaction.atomic
def send_again(user: User, which: str | int) -> int:
    """Has the next sweep retry the chosen emails, and returns how many there are.

    `which` is "waiting", "refused", or the id of one refused email. Any other value chooses no email.
    """
    require(user, Role.ADMINISTRATOR)
    if isinstance(which, int):
        chosen = Notice.refused().filter(pk=which)
    else:
        chosen = {"waiting": Notice.waiting(), "refused": Notice.refused()}.get(which, Notice.objects.none())
    if count := outbox.send_again(chosen):
        audit.emit(user, operations.EmailSentAgain(which=str(which), count=count))
    return count
