"""Settings for the mail server and for Redis, the task broker."""

from recon.settings.base import env

SENDS_EMAIL = bool(env.str("EMAIL_URL", ""))
if SENDS_EMAIL:
    vars().update(env.email_url("EMAIL_URL"))
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("TIEOUT_EMAIL_FROM", "tieout@localhost")

REDIS_URL = env.str("REDIS_URL", "")
