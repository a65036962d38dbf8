"""The authentication backend for users who log in without a password.

This module must stay at this path. Django stores the backend's dotted path in each user's session, and logs the user
out if that path is no longer in `AUTHENTICATION_BACKENDS`.
"""

from typing import Any

from django.contrib.auth.backends import ModelBackend


class WithoutPassword(ModelBackend):
    """Loads the user of a session that single sign-on or a login link began. It accepts no password."""

    def authenticate(self, *args: Any, **kwargs: Any) -> None:
        return None
