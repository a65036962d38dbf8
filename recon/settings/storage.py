"""Settings for where originals, attachments and evidence packs are stored."""

import json
import shutil
from importlib.util import find_spec
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from recon.settings.base import DATA_DIR, env

_S3 = "recon.storage.s3.S3Storage"
_PLAIN_S3 = ("storages.backends.s3.S3Storage", "storages.backends.s3boto3.S3Boto3Storage")


def _storage(setting: str) -> dict[str, Any]:
    """Turn the value of TIEOUT_STORAGE (empty, an s3:// URL or JSON) into an entry for Django's STORAGES."""
    entry: Any = {"BACKEND": "recon.storage.local_files.DurableStorage"}
    if setting.startswith("s3://"):
        bucket, _, prefix = setting.removeprefix("s3://").partition("/")
        entry = bucket and {"BACKEND": _S3, "OPTIONS": {"bucket_name": bucket, "location": prefix.strip("/")}}
    elif setting:
        try:
            entry = json.loads(setting)
        except ValueError:
            entry = None
    if not isinstance(entry, dict) or "BACKEND" not in entry:
        raise ImproperlyConfigured("TIEOUT_STORAGE must be s3://BUCKET/PREFIX, or a Django STORAGES entry as JSON")
    # Tieout's S3 backend has the same options and objects, but does not wait minutes for an S3 that hangs.
    if entry["BACKEND"] in _PLAIN_S3:
        entry["BACKEND"] = _S3
    if entry["BACKEND"] == _S3 and not (find_spec("storages") and find_spec("boto3")):
        raise ImproperlyConfigured("TIEOUT_STORAGE names S3, so install Tieout with its s3 extra")
    return entry


MEDIA_ROOT = DATA_DIR / "files"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700
FILE_UPLOAD_TEMP_DIR = DATA_DIR / "run"
FILE_UPLOAD_HANDLERS = [
    "django.core.files.uploadhandler.MemoryFileUploadHandler",
    "recon.web.middleware.storage_errors.Spooler",
]
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
STORAGES = {
    "default": _storage(env.str("TIEOUT_STORAGE", "").strip()),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STORAGE_TIMEOUT_SECONDS = env.float("TIEOUT_STORAGE_TIMEOUT_SECONDS", 5)
_smallest_disk = min(shutil.disk_usage(folder).total for folder in (DATA_DIR, MEDIA_ROOT) if folder.exists())
MIN_FREE_BYTES = env.int("TIEOUT_MIN_FREE_BYTES", min(64 << 20, _smallest_disk // 20))
