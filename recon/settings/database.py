"""Settings for the database, SQLite or PostgreSQL, and for how long to wait for it."""

from typing import Any

from recon.settings.base import DATA_DIR, env

DATABASE_SILENCE_SECONDS = max(env.int("TIEOUT_DATABASE_SILENCE_SECONDS", 60), 2)
DATABASES: dict[str, Any] = {
    "default": env.db_url_config(env.str("DATABASE_URL", "") or f"sqlite:///{DATA_DIR / 'tieout.sqlite3'}")
}
if "sqlite" in DATABASES["default"]["ENGINE"]:
    if not env.str("DATABASE_URL", ""):  # parsing the URL can alter a path that has special characters
        DATABASES["default"]["NAME"] = str(DATA_DIR / "tieout.sqlite3")
    DATABASES["default"]["OPTIONS"] = {
        # A transaction waits for the write lock at its start, rather than fail halfway.
        "transaction_mode": "IMMEDIATE",
        "timeout": 300,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-65536",
    }
elif DATABASES["default"]["ENGINE"] == "django.db.backends.postgresql":
    DATABASES["default"]["ENGINE"] = "recon.storage.postgres"
    # With these options the client notices that the server's host has gone. The backend, `recon.storage.postgres`, asks
    # the server to watch the client's host in the same way.
    DATABASES["default"]["OPTIONS"] = {
        "connect_timeout": env.int("PGCONNECT_TIMEOUT", 5),
        "keepalives_idle": DATABASE_SILENCE_SECONDS // 2,
        "keepalives_interval": max(DATABASE_SILENCE_SECONDS // 6, 1),
        "keepalives_count": 3,
        "tcp_user_timeout": 1000 * DATABASE_SILENCE_SECONDS,
    } | DATABASES["default"].get("OPTIONS", {})
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
