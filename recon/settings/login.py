"""Settings for logging in: passwords, single sign-on (OpenID Connect), sessions and lockouts."""

import json
import os
from datetime import timedelta
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from recon.settings.base import DEMO, env


def _groups(variable: str) -> list[str]:
    """Read group names from an environment variable: comma-separated, or a JSON list if a name contains commas."""
    value = env.str(variable, "").strip()
    try:
        return [
            name.strip() for name in (json.loads(value) if value.startswith("[") else value.split(",")) if name.strip()
        ]
    except (ValueError, AttributeError):
        raise ImproperlyConfigured(f"{variable} starts with [ but is not a JSON list of names") from None


OIDC_ISSUER = "" if DEMO else env.str("TIEOUT_OIDC_ISSUER", "").rstrip("/")
OIDC_CLIENT_ID = env.str("TIEOUT_OIDC_CLIENT_ID", "")
# Not read with `env`, which treats a value that starts with $ as the name of another variable.
OIDC_CLIENT_SECRET = os.environ.get("TIEOUT_OIDC_CLIENT_SECRET", "")
OIDC_NAME = env.str("TIEOUT_OIDC_NAME", "") or "your firm's account"
OIDC_SCOPES = " ".join(dict.fromkeys(["openid", *env.str("TIEOUT_OIDC_SCOPES", "email profile").split()]))
OIDC_GROUPS_CLAIM = env.str("TIEOUT_OIDC_GROUPS_CLAIM", "") or "groups"
OIDC_GROUPS = {
    role: _groups(f"TIEOUT_OIDC_{role}_GROUPS") for role in ("VIEWER", "ANALYST", "SUPERVISOR", "ADMINISTRATOR")
}
OIDC_TIMEOUT_SECONDS = env.int("TIEOUT_OIDC_TIMEOUT_SECONDS", 5)
PASSWORDS = DEMO or not env.str("TIEOUT_PASSWORDS", "") or env.bool("TIEOUT_PASSWORDS")
if OIDC_ISSUER:
    _issuer = urlsplit(OIDC_ISSUER)
    if _issuer.scheme != "https" and _issuer.hostname not in ("127.0.0.1", "::1", "localhost"):
        raise ImproperlyConfigured("TIEOUT_OIDC_ISSUER must be an https address")
    if not (OIDC_CLIENT_ID and OIDC_CLIENT_SECRET):
        raise ImproperlyConfigured("single sign-on needs TIEOUT_OIDC_CLIENT_ID and TIEOUT_OIDC_CLIENT_SECRET")
    if not any(OIDC_GROUPS.values()):
        raise ImproperlyConfigured("single sign-on needs groups for a role, such as TIEOUT_OIDC_ANALYST_GROUPS")
elif not PASSWORDS:
    raise ImproperlyConfigured("with TIEOUT_PASSWORDS off and no TIEOUT_OIDC_ISSUER, nobody could log in")

AUTH_USER_MODEL = "recon.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    # Without this backend no password is accepted anywhere, and sessions that began with a password end.
    *(["django.contrib.auth.backends.ModelBackend"] if PASSWORDS else []),
    "recon.web.backends.WithoutPassword",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}"}
    for name in (
        "UserAttributeSimilarityValidator",
        "MinimumLengthValidator",
        "CommonPasswordValidator",
        "NumericPasswordValidator",
    )
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
SESSION_ENGINE = "recon.web.people.sessions"
SESSION_COOKIE_NAME = "tieout_demo" if DEMO else "tieout"
SESSION_COOKIE_AGE = 24 * 3600
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "people/locked.html"
# Behind a proxy all users share one IP address, so lock out by username alone.
AXES_LOCKOUT_PARAMETERS = ["username"]
SILENCED_SYSTEM_CHECKS = ["axes.W006"]
