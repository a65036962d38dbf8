"""The `tieout` command."""

import atexit
import gc
import io
import os
import sys

from django.core.management import execute_from_command_line

from recon.storage.paths import data_dir

# The demo has known passwords and simulated trades, so it must not use a real deployment's services or secrets.
_NOT_FOR_THE_DEMO = (
    "DATABASE_URL",
    "REDIS_URL",
    "CELERY_BROKER_URL",
    "EMAIL_URL",
    "TIEOUT_INBOX",
    "TIEOUT_URL",
    "TIEOUT_STORAGE",
    "TIEOUT_SECRET_KEY",
)


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "recon.settings")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # escape characters that the terminal cannot show
    if sys.argv[1:2] == ["demo"]:
        os.environ["TIEOUT_DATA_DIR"] = str(data_dir() / "demo")
        os.environ["TIEOUT_DEMO"] = "true"
        for name in _NOT_FOR_THE_DEMO:
            os.environ.pop(name, None)
    # Collect garbage less often, and skip it at exit: each full pass scans everything that Django and Polars have
    # loaded.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    execute_from_command_line(sys.argv)
