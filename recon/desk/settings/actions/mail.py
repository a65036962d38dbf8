"""Retrying email that the mail server has delayed or refused."""

from django.db import transaction
from django.template.defaultfilters import pluralize

from recon.desk.access import require
from recon.events import audit, notices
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
    if count := notices.send_again(chosen):
        detail = f"{count:,} email{pluralize(count)} will be tried at the next sweep."
        audit.record(user, "email sent again", f"email {which}", detail)
    return count
