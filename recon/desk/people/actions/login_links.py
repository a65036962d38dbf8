"""Single-use login links, issued at the server when the sign-on provider is down or no administrator is left."""

import secrets
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from recon.desk.access import Refused, Server
from recon.events import audit
from recon.events.types import Ref, people
from recon.events.types.settings import Added, Changed
from recon.models import ApiToken, LoginLink, Role, User

MINUTES = 10


@transaction.atomic
def issue(name: str, administrator: bool = False) -> str:
    """Makes a login link for the named user, and returns its key.

    With `administrator`, the user is first made an active administrator, and is created if they do not exist.
    """
    if administrator:
        _make_administrator(name)
    if (user := User.objects.filter(username=name, is_active=True).first()) is None:
        raise Refused(f"there is no active user {name}; --administrator would make one")
    key, now = secrets.token_hex(32), timezone.now()
    LoginLink.objects.filter(expires_at__lt=now).delete()
    link = LoginLink.objects.create(user=user, hashed=ApiToken.hash(key), expires_at=now + timedelta(minutes=MINUTES))
    audit.emit(Server(), people.LoginLinkMade(user=Ref.of(user), link=link.pk, minutes=MINUTES))
    return key


def holder(key: str) -> User | None:
    """The user whom the link would log in, or None if the link is not valid. Asking does not use the link up."""
    link = _valid_links(key).first()
    return link.user if link else None


@transaction.atomic
def use(key: str) -> User | None:
    """Marks the link as used and returns its user, or returns None if the link is not valid."""
    if (link := _valid_links(key).select_for_update().first()) is None:
        return None
    link.used_at = timezone.now()
    link.save()
    audit.emit(link.user, people.LoginLinkUsed(user=Ref.of(link.user), link=link.pk))
    return link.user


def _valid_links(key: str) -> QuerySet[LoginLink]:
    unused = LoginLink.objects.filter(hashed=ApiToken.hash(key), used_at=None, expires_at__gt=timezone.now())
    return unused.filter(user__is_active=True)


def _make_administrator(name: str) -> None:
    if (user := User.objects.filter(username=name).first()) is None:
        user = User(username=name)
        user.set_unusable_password()
        try:
            user.full_clean()
        except ValidationError as error:
            raise Refused(" ".join(error.messages)) from None
    elif user.can(Role.ADMINISTRATOR):
        return
    else:
        user.identities.update(lost_groups=False)
    user.role, user.is_active = Role.ADMINISTRATOR, True
    event_class = Changed if user.pk else Added
    user.save()
    audit.emit(Server(), event_class.of(user, remark="Made an active administrator."))
