"""The checks that all actions share, on the user's role and on typed text, and the errors that refuse an action."""

import re

from django.core.exceptions import PermissionDenied

from recon.models import Role, User

LONGEST_QUERY = 10_000  # the most characters in one query value. SQLite fails on a search for over 50,000 bytes
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff]")


class Refused(Exception):
    """The action is not valid with this input or in the current state. The message is shown to the user."""


class Conflict(Refused):
    """The data has changed since the user last saw it."""


class Server:
    """Stands in for a user when a command is run on the server.

    Whoever has the server's command line could do anything to the database, so every role check passes.
    """

    def __str__(self) -> str:
        return "command"

    def can(self, role: Role) -> bool:
        return True


def require(user: User | Server, role: Role) -> None:
    """Raise PermissionDenied unless the user has this role or a higher role."""
    if not user.can(role):
        raise PermissionDenied(f"This needs the {role.label.lower()} role.")


def storable(text: str) -> bool:
    """Whether the database can store the text.

    PostgreSQL cannot store NUL, and UTF-8 cannot encode a lone surrogate.
    """
    return not _NOT_TEXT.search(text)


def required_text(text: str, what: str) -> str:
    """Return the text, trimmed, or refuse text that is empty, too long or not storable.

    `what` names the text at the start of the message, as in "A note".
    """
    text = text.replace("\x00", "").strip()
    if not 0 < len(text) <= 5000:
        raise Refused(f"{what} needs some words, and at most 5,000 characters.")
    if not storable(text):
        raise Refused(f"{what} holds something that is not a character.")
    return text
