"""Why a person's action may be turned down."""

import re

from django.core.exceptions import PermissionDenied

from recon.models import Role, User

LONGEST_QUERY = 10_000  # characters of one value; SQLite fails on a search for over 50,000 bytes
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")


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


def storable(text: str) -> bool:
    """PostgreSQL holds no NUL, and UTF-8 has no way to write half of a surrogate pair."""
    return not _NOT_TEXT.search(text)


def required_text(text: str, what: str) -> str:
    text = text.replace("\x00", "").strip()
    if not 0 < len(text) <= 5000:
        raise Refused(f"{what} needs some words, and at most 5,000 characters.")
    if not storable(text):
        raise Refused(f"{what} holds something that is not a character.")
    return text
