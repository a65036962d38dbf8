"""Why a person's action may be turned down."""

from django.core.exceptions import PermissionDenied

from recon.models import Role, User


class Refused(Exception):
    """The action does not fit the state of things. The message is for the user."""


class Conflict(Refused):
    """Someone else got there first."""


def require(user: User, role: Role) -> None:
    if not user.can(role):
        raise PermissionDenied(f"This needs the {role.label.lower()} role.")
