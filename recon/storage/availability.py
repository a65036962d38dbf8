"""Whether the storage answers."""

from contextlib import suppress

from django.core.files.storage import default_storage, storages

from recon.storage.probe import Probe


def _ask() -> bool:
    default_storage.exists("probe")
    return True


STORAGE = Probe("storage", _ask)


def is_reachable() -> bool:
    """Answers within a few seconds, whatever the backend does."""
    with suppress(Exception):  # the probe will meet it again
        storages["default"]  # loading a backend is slow the first time, which is no sign of an outage
    return bool(STORAGE.begin()())
