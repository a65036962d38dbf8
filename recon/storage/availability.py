"""Tells whether the file storage (a local folder or S3) can be reached."""

from contextlib import suppress

from django.core.files.storage import default_storage, storages

from recon.storage.probe import Probe


def _ask_storage() -> bool:
    default_storage.exists("probe")
    return True


STORAGE = Probe("storage", _ask_storage)


def is_reachable() -> bool:
    """Return whether the storage answers. This takes a few seconds at most, even if the backend hangs."""
    with suppress(Exception):  # if the backend cannot be loaded, the probe meets the same error and logs it
        # Load the backend before the probe's clock starts: the first load is slow, and would look like an outage.
        storages["default"]
    return bool(STORAGE.begin()())
