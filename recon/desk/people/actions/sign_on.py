"""Which user someone is, and with what role, once the firm's provider has vouched for them."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import count

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import transaction
from django.utils import timezone

from recon.desk.access import Refused, Server, require
from recon.events import audit
from recon.models import Identity, Role, User
from recon.storage.locks import lock

_NO_GROUP = "You are in none of the groups that may use Tieout. Ask whoever looks after your firm's groups."
_INACTIVE = "Your user in Tieout is inactive. Ask an administrator."
_ASK_TO_JOIN = "Ask an administrator to join you to your user."


@dataclass(frozen=True)
class Claims:
    subject: str
    groups: frozenset[str]
    email: str = ""
    email_verified: bool = False
    name: str = ""


def admit(claims: Claims) -> User:
    """The user, with the role that their groups now give. A refusal is audited too."""
    with lock("sign-on"), transaction.atomic():  # two first logins at once must not make two users
        try:
            return _admit(claims)
        except Refused as refusal:  # caught inside, since what it took away must be committed
            refused = refusal
            who = f"Subject {claims.subject}, email {claims.email or 'not given'}"
            audit.record(audit.SYSTEM, "sign-on refused", "", f"{who}, was told: {refusal}")
    raise refused


@transaction.atomic
def join(administrator: User, user: User, subject: str) -> None:
    """For someone whose provider verifies no email. With no subject, it parts the user from their identity."""
    require(administrator, Role.ADMINISTRATOR)
    held = user.identities.filter(issuer=settings.OIDC_ISSUER)
    before = held.first()
    held.delete()
    if subject:
        Identity.objects.create(user=user, issuer=settings.OIDC_ISSUER, subject=subject)
    detail = f"subject: {before.subject if before else 'empty'} → {subject or 'empty'}"
    audit.record(administrator, "setting changed", f"user {user}", detail)


def _admit(claims: Claims) -> User:
    role = max(
        (Role[name] for name, groups in settings.OIDC_GROUPS.items() if claims.groups & set(groups)), default=None
    )
    identity = Identity.objects.filter(issuer=settings.OIDC_ISSUER, subject=claims.subject).first()
    if role is None:
        if identity and identity.user.is_active:
            _shut_out(identity)
        raise Refused(_NO_GROUP)
    identity = identity or _first_time(claims, role)
    user = identity.user
    if not (user.is_active or identity.lost_groups):
        raise Refused(_INACTIVE)
    user.identities.update(lost_groups=False)
    email = claims.email if claims.email_verified and claims.email else user.email
    groups = ", ".join(sorted(claims.groups & set(settings.OIDC_GROUPS[role.name])))
    _update(user, f"In {groups}.", role=role, is_active=True, email=email)
    return user


def _first_time(claims: Claims, role: Role) -> Identity:
    if user := _user_with_the_email(claims):
        action, how = "identity joined", f"By the verified email {claims.email}"
    else:
        email = claims.email if claims.email_verified else ""
        user = User.objects.create_user(_free_name(claims), email, role=role)
        action, how = "setting added", f"A new {role.label.lower()}"
    identity = Identity.objects.create(user=user, issuer=settings.OIDC_ISSUER, subject=claims.subject)
    audit.record(audit.SYSTEM, action, f"user {user}", f"{how}, who signed on as {identity}.")
    return identity


def _user_with_the_email(claims: Claims) -> User | None:
    """In any doubt it refuses. A second user for one person could approve what the first proposed."""
    same = [user for user in User.objects.exclude(email="") if _folded(user.email) == _folded(claims.email)]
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


def _folded(email: str) -> bytes:
    """Only ASCII's case is ignored: Unicode's would take the Kelvin sign for a k."""
    return email.encode().lower()


def _free_name(claims: Claims) -> str:
    wanted = unicodedata.normalize("NFKC", claims.name or claims.email.partition("@")[0] or claims.subject)
    wanted = re.sub(r"[^\w.@+-]+", "-", wanted)[:140]
    taken = {
        name.casefold() for name in (*User.objects.values_list("username", flat=True), audit.SYSTEM, str(Server()))
    }
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name.casefold() not in taken)


def _shut_out(identity: Identity) -> None:
    """Sessions and tokens are ended and not only idled, or they would work again when a group came back."""
    user, now = identity.user, timezone.now()
    Identity.objects.filter(pk=identity.pk).update(lost_groups=True)
    sessions = Session.objects.filter(expire_date__gt=now)
    sessions.filter(pk__in=[one.pk for one in sessions if one.get_decoded().get(SESSION_KEY) == str(user.pk)]).delete()
    user.tokens.filter(revoked_at=None).update(revoked_at=now)
    _update(user, "In no group, so their sessions and API tokens are ended.", role=Role.VIEWER, is_active=False)


def _update(user: User, why: str, **values: object) -> None:
    def shown(name: str) -> object:
        return user.get_role_display() if name == "role" else getattr(user, name)

    before = {name: shown(name) for name, value in values.items() if getattr(user, name) != value}
    if not before:
        return
    for name in before:
        setattr(user, name, values[name])
    user.save(update_fields=[*before, "is_staff", "is_superuser"])
    said = "; ".join(f"{name}: {'empty' if was == '' else was} → {shown(name)}" for name, was in before.items())
    audit.record(audit.SYSTEM, "setting changed", f"user {user}", f"{said}. {why}")
