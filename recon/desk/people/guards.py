"""Conditions that a change to a user must meet. The actions enforce them, and forms check them to show an error."""

from django.conf import settings
from django.core.exceptions import PermissionDenied

from recon.desk.access import Refused
from recon.models import Identity, Role, User


def require_passwords() -> None:
    """Denies the request if the firm has turned passwords off in favour of single sign-on."""
    if not settings.PASSWORDS:
        raise PermissionDenied("Passwords are turned off.")


def require_an_administrator_remains(user: User, role: int | None, is_active: bool) -> None:
    """Refuses if giving the user this role and state would leave Tieout with no active administrator."""
    others = User.objects.filter(role=Role.ADMINISTRATOR, is_active=True).exclude(pk=user.pk)
    if not ((role == Role.ADMINISTRATOR and is_active) or others.exists()):
        raise Refused("Tieout needs at least one active administrator.")


def require_unused_subject(user: User, subject: str) -> None:
    """Refuses if another user already signs on as this subject."""
    others = Identity.objects.filter(issuer=settings.OIDC_ISSUER, subject=subject).exclude(user=user)
    if other := others.first():
        raise Refused(f"That is the subject of {other.user}.")
