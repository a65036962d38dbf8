"""Pauses Python's garbage collector while many breaks are processed."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Turn off cycle collection, whose repeated scans of the objects of 100,000 breaks double the running time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
