"""Single sign-on: finding the user and the role of a person whom the firm's identity provider has authenticated."""

import re
import unicodedata
from copy import copy
from dataclasses import dataclass, replace
from itertools import count

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import transaction
from django.utils import timezone

from recon.desk.access import Refused, Server, require
from recon.desk.people import guards
from recon.events import audit
from recon.events.types import Ref, people
from recon.events.types.settings import Added, Changed, Value
from recon.models import Identity, Role, User
from recon.storage.locks import lock

_NO_GROUP = "You are in none of the groups that may use Tieout. Ask whoever looks after your firm's groups."
_INACTIVE = "Your user in Tieout is inactive. Ask an administrator."
_ASK_TO_JOIN = "Ask an administrator to join you to your user."


@dataclass(frozen=True)
class Claims:
    """What the provider says about a person. `subject` is the provider's permanent id for them."""

    subject: str
    groups: frozenset[str]
    email: str = ""
    email_verified: bool = False
    name: str = ""


def admit(claims: Claims) -> User:
    """Returns the person's user, with the role that their groups give, or audits a refusal and raises `Refused`."""
    with lock("sign-on"), transaction.atomic():  # two first logins at once must not make two users
        try:
            return _admit(claims)
        except Refused as refusal:  # caught inside the transaction, so that deactivating a user is committed
            refused = refusal
            audit.emit(
                audit.SYSTEM, people.SignOnRefused(subject=claims.subject, email=claims.email, told=str(refusal))
            )
    raise refused


@transaction.atomic
def join(administrator: User, user: User, subject: str) -> None:
    """Ties a user to a sign-on subject by hand, as is needed when the provider does not verify email addresses.

    An empty subject removes the user's identity at the provider.
    """
    require(administrator, Role.ADMINISTRATOR)
    guards.require_unused_subject(user, subject)
    identities = user.identities.filter(issuer=settings.OIDC_ISSUER)
    before = identities.first()
    identities.delete()
    if subject:
        Identity.objects.create(user=user, issuer=settings.OIDC_ISSUER, subject=subject)
    change = Value("subject", subject or "empty", before.subject if before else "empty")
    audit.emit(administrator, replace(Changed.of(user), values=(change,)))


def _admit(claims: Claims) -> User:
    role = max(
        (Role[name] for name, groups in settings.OIDC_GROUPS.items() if claims.groups & set(groups)), default=None
    )
    identity = Identity.objects.filter(issuer=settings.OIDC_ISSUER, subject=claims.subject).first()
    if role is None:
        if identity and identity.user.is_active:
            _deactivate(identity)
        raise Refused(_NO_GROUP)
    identity = identity or _create_identity(claims, role)
    user = identity.user
    if not (user.is_active or identity.lost_groups):
        raise Refused(_INACTIVE)
    user.identities.update(lost_groups=False)
    email = claims.email if claims.email_verified and claims.email else user.email
    groups = ", ".join(sorted(claims.groups & set(settings.OIDC_GROUPS[role.name])))
    _update(user, f"In {groups}.", role=role, is_active=True, email=email)
    return user


def _create_identity(claims: Claims, role: Role) -> Identity:
    """At a first sign-on, ties the subject to the user who has the same verified email, or else to a new user."""
    known = _user_with_the_email(claims)
    user = known or User.objects.create_user(
        _unused_username(claims), claims.email if claims.email_verified else "", role=role
    )
    identity = Identity.objects.create(user=user, issuer=settings.OIDC_ISSUER, subject=claims.subject)
    if known:
        audit.emit(
            audit.SYSTEM, people.IdentityJoined(user=Ref.of(user), email=claims.email, identity=Ref.of(identity))
        )
    else:
        audit.emit(audit.SYSTEM, Added.of(user, remark=f"A new {role.label.lower()}, who signed on as {identity}."))
    return identity


def _user_with_the_email(claims: Claims) -> User | None:
    """The user who has this email address, if any.

    A doubtful match is refused and gets no new user, because a person with two users could approve their own work.
    """
    same = [user for user in User.objects.exclude(email="") if _lowercased(user.email) == _lowercased(claims.email)]
    if not same:
        return None
    if not claims.email_verified:
        raise Refused(f"A user in Tieout has your email address, but your provider has not verified it. {_ASK_TO_JOIN}")
    if len(same) > 1:
        raise Refused(f"Several users in Tieout have your email address. {_ASK_TO_JOIN}")
    if same[0].identities.filter(issuer=settings.OIDC_ISSUER).exists():
        raise Refused(f"The user with your email address signs on as someone else. {_ASK_TO_JOIN}")
    if not same[0].is_active:
        raise Refused(_INACTIVE)
    return same[0]


def _lowercased(email: str) -> bytes:
    """Lowercases only ASCII letters. Unicode's rules would turn the Kelvin sign into a k, and match another address."""
    return email.encode().lower()


def _unused_username(claims: Claims) -> str:
    wanted = unicodedata.normalize("NFKC", claims.name or claims.email.partition("@")[0] or claims.subject)
    wanted = re.sub(r"[^\w.@+-]+", "-", wanted)[:140]
    taken = {
        name.casefold() for name in (*User.objects.values_list("username", flat=True), audit.SYSTEM, str(Server()))
    }
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name.casefold() not in taken)


def _deactivate(identity: Identity) -> None:
    """Deactivates a user who is in none of Tieout's groups.

    Their sessions are deleted and their tokens revoked. Otherwise both would work again if the user regained a group.
    """
    user, now = identity.user, timezone.now()
    Identity.objects.filter(pk=identity.pk).update(lost_groups=True)
    sessions = Session.objects.filter(expire_date__gt=now)
    theirs = [session.pk for session in sessions if session.get_decoded().get(SESSION_KEY) == str(user.pk)]
    sessions.filter(pk__in=theirs).delete()
    user.tokens.filter(revoked_at=None).update(revoked_at=now)
    _update(user, "In no group, so their sessions and API tokens are ended.", role=Role.VIEWER, is_active=False)


def _update(user: User, why: str, **values: object) -> None:
    """Saves the values that differ from the user's, and audits them with the reason."""
    before = copy(user)
    if not (changed := [name for name, value in values.items() if getattr(user, name) != value]):
        return
    for name in changed:
        setattr(user, name, values[name])
    user.save(update_fields=[*changed, "is_staff", "is_superuser"])
    audit.emit(audit.SYSTEM, Changed.of(user, changed, before=before, remark=why))
