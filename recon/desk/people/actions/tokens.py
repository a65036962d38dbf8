"""API tokens. A token carries the role that its user has at the time of each request."""

from django.db import transaction
from django.utils import timezone

from recon.desk.access import require
from recon.events import audit
from recon.events.types import Ref, people
from recon.models import ApiToken, Role, User


@transaction.atomic
def issue(user: User, name: str) -> str:
    """Makes a token and returns its secret. Only a hash is stored, so the secret cannot be shown again."""
    require(user, Role.VIEWER)
    secret = ApiToken.generate()
    token = ApiToken.objects.create(user=user, name=name, hashed=ApiToken.hash(secret))
    audit.emit(user, people.TokenIssued(token=Ref.of(token), holder=Ref.of(user)))
    return secret


@transaction.atomic
def revoke(user: User, token: ApiToken) -> None:
    """Users may revoke their own tokens. Only an administrator may revoke someone else's."""
    require(user, Role.VIEWER if token.user_id == user.pk else Role.ADMINISTRATOR)
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.emit(user, people.TokenRevoked(token=Ref.of(token), holder=Ref.of(token.user)))


def bearer(secret: str) -> User | None:
    """The active user whose token this is, or None if the token is unknown or revoked."""
    return User.objects.filter(is_active=True, tokens__hashed=ApiToken.hash(secret), tokens__revoked_at=None).first()
