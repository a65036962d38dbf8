"""Settings that every process needs: the data folder, limits, installed apps and logging."""

import os

import django_stubs_ext
import environ

from recon.storage import paths

django_stubs_ext.monkeypatch()
env = environ.Env()

os.umask(0o077)  # only the user who runs Tieout can read the files that it writes
DATA_DIR = paths.data_dir()
for folder in (DATA_DIR, DATA_DIR / "run", DATA_DIR / "run" / "queue"):
    folder.mkdir(parents=True, exist_ok=True)

DEMO = env.bool("TIEOUT_DEMO", False)
SITE_URL = env.str("TIEOUT_URL", "").rstrip("/")
INBOX = env.str("TIEOUT_INBOX", "")
INBOX_QUIET_SECONDS = env.int("TIEOUT_INBOX_QUIET_SECONDS", 60)
LAYOUT_CORRECTIONS = DATA_DIR / "layouts"
MAX_FILE_BYTES = env.int("TIEOUT_MAX_FILE_BYTES", 1 << 30)
MAX_ARCHIVE_MEMBERS = env.int("TIEOUT_MAX_ARCHIVE_MEMBERS", 1000)
MAX_ATTACHMENT_BYTES = env.int("TIEOUT_MAX_ATTACHMENT_BYTES", 25 << 20)
IDLE_SECONDS = 60 * env.int("TIEOUT_IDLE_MINUTES", 60)
SWEEP_SECONDS = env.int("TIEOUT_SWEEP_SECONDS", 10)
DIGEST_HOUR = env.int("TIEOUT_DIGEST_HOUR", 8)

DEBUG = False
SECRET_KEY = env.str("TIEOUT_SECRET_KEY", "") or paths.secret_key(DATA_DIR)
INSTALLED_APPS = [
    "recon",
    "recon.admin_site.Config",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django_tables2",
    "django_filters",
    "django_htmx",
    "ninja",
    "axes",
]
TIME_ZONE = env.str("TIEOUT_TIME_ZONE", "America/New_York")
USE_I18N = False
FORMAT_MODULE_PATH = "recon.formats"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {name}: {message}", "style": "{"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "recon": {"level": env.str("TIEOUT_LOG_LEVEL", "INFO")},
        "django": {"handlers": [], "level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
