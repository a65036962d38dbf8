"""Settings. Each that a deployment may change comes from the environment; see docs/deployment.md."""

import os
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import django_stubs_ext
import environ

from recon import paths

django_stubs_ext.monkeypatch()
env = environ.Env()

os.umask(0o077)  # whatever Tieout writes is its owner's alone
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
ALLOWED_HOSTS = ["127.0.0.1", "localhost", *filter(None, [urlsplit(SITE_URL).hostname])]
CSRF_TRUSTED_ORIGINS = [SITE_URL] if SITE_URL else []
if SITE_URL.startswith("https://"):
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^health$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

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
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "recon.web.middleware.IdleTimeout",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "recon.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [paths.ROOT / "templates"] if paths.IN_CHECKOUT else [],  # a wheel has them inside the app
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["recon.web.tags", "django.templatetags.static"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True  # served from the packages, with no collectstatic step
DJANGO_TABLES2_TEMPLATE = "parts/table.html"

DATABASES: dict[str, Any] = {
    "default": env.db_url_config(env.str("DATABASE_URL", "") or f"sqlite:///{DATA_DIR / 'tieout.sqlite3'}")
}
if "sqlite" in DATABASES["default"]["ENGINE"]:
    if not env.str("DATABASE_URL", ""):  # a folder's name need not survive as a URL
        DATABASES["default"]["NAME"] = str(DATA_DIR / "tieout.sqlite3")
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",  # writers queue at the start, rather than fail halfway
        "timeout": 300,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-65536",
    }
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

MEDIA_ROOT = DATA_DIR / "files"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700
FILE_UPLOAD_TEMP_DIR = DATA_DIR / "run"
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
STORAGES = {
    "default": env.json("TIEOUT_STORAGE", {"BACKEND": "recon.ingest.storage.DurableStorage"}),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

AUTH_USER_MODEL = "recon.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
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
SESSION_COOKIE_NAME = "tieout_demo" if DEMO else "tieout"
SESSION_COOKIE_AGE = 24 * 3600
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "account/locked.html"
# Behind a proxy every user has one address, so only the name tells them apart.
AXES_LOCKOUT_PARAMETERS = ["username"]
SILENCED_SYSTEM_CHECKS = ["axes.W006"]

TIME_ZONE = env.str("TIEOUT_TIME_ZONE", "America/New_York")
USE_I18N = False
FORMAT_MODULE_PATH = "recon.formats"

SENDS_EMAIL = bool(env.str("EMAIL_URL", ""))
if SENDS_EMAIL:
    vars().update(env.email_url("EMAIL_URL"))
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("TIEOUT_EMAIL_FROM", "tieout@localhost")

REDIS_URL = env.str("REDIS_URL", "")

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
