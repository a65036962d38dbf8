"""Why a person's action may be turned down."""

from django.core.exceptions import PermissionDenied

from recon.models import Role, User


class Refused(Exception):
    """The action does not fit the state of things. The message is for the user."""


class Conflict(Refused):
    """Someone else got there first."""


class Server:
    """Someone at the server's command line, who could do anything to the database and so needs no role."""

    def __str__(self) -> str:
        return "command"

    def can(self, role: Role) -> bool:
        return True


def require(user: User | Server, role: Role) -> None:
    if not user.can(role):
        raise PermissionDenied(f"This needs the {role.label.lower()} role.")


def written(text: str, what: str) -> str:
    text = text.replace("\x00", "").strip()
    if not 0 < len(text) <= 5000:
        raise Refused(f"{what} needs some words, and at most 5,000 characters.")
    return text
