"""Adding and changing users, and setting their passwords.

A user is made inactive and never deleted, because their past work must keep their name.
"""

from typing import Any

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.views.decorators.debug import sensitive_variables

from recon.desk.access import Refused, require
from recon.desk.people import edits, guards
from recon.events import audit
from recon.events.types import Ref, people
from recon.events.types.settings import Added, Changed
from recon.models import Role, User

CHANGEABLE_FIELDS = ("username", "role", "approval_limit", "is_active", "first_name", "last_name", "email")


@transaction.atomic
def add_user(administrator: User, user: User) -> None:
    """Stores a new user. A password given beforehand with `user.set_password` is kept, unless passwords are off."""
    require(administrator, Role.ADMINISTRATOR)
    if not (settings.PASSWORDS and user.password):
        user.set_unusable_password()
    edits.validate(user)
    user.save(force_insert=True)
    audit.emit(administrator, Added.of(user, ["username", "role", "email"]))


@transaction.atomic
def change_user(administrator: User, user: User, /, **values: Any) -> list[str]:
    """Gives the user new values for any of `CHANGEABLE_FIELDS`, and returns the names of the fields that changed."""
    require(administrator, Role.ADMINISTRATOR)
    before, changed = edits.apply(user, values, CHANGEABLE_FIELDS)
    edits.validate(user, exclude=["password"])
    guards.require_an_administrator_remains(user, user.role, user.is_active)
    if "is_active" in changed:
        # Regaining a group at the sign-on provider must not undo an administrator's decision.
        user.identities.update(lost_groups=False)
    user.save(update_fields=[*changed, "is_staff", "is_superuser"])  # `User.save` derives these two from the role
    if changed:
        audit.emit(administrator, Changed.of(user, changed, before=before))
    return changed


@sensitive_variables()
@transaction.atomic
def set_password(actor: User, user: User, password: str | None) -> None:
    """Sets the user's password, or removes it if `password` is None. Only an administrator may set someone else's."""
    require(actor, Role.VIEWER if actor.pk == user.pk else Role.ADMINISTRATOR)
    guards.require_passwords()
    if password is not None:
        try:
            validate_password(password, user)
        except ValidationError as error:
            raise Refused(" ".join(error.messages)) from None
    user.set_password(password)
    user.save(update_fields=["password"])
    audit.emit(actor, people.PasswordChanged(user=Ref.of(user)))
