"""Answers 503 while the database is down or frozen, in place of a 500 or an endless wait."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from django.core.signals import got_request_exception
from django.db import DEFAULT_DB_ALIAS, connections
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse

from recon.operations.health import DATABASE
from recon.storage.outages import database_is_unreachable
from recon.web.common.refusals import refusal

_UNREACHABLE = "tieout.database_away"  # in `request.META`: an outage caused this request's error
_SLOW_SECONDS = 1


class DatabaseOutage:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        logging.getLogger("django.request").addFilter(_without_traceback)

    def __call__(self, request: HttpRequest) -> HttpResponse:
        database = connections[DEFAULT_DB_ALIAS]
        with _WATCHDOG.over(database) if hasattr(database, "give_up") else nullcontext():
            response = self.get_response(request)
        if response.status_code != 500 or _UNREACHABLE not in request.META:
            return response
        detail = "The database is not answering. Try again in a minute."
        if request.method not in ("GET", "HEAD"):
            detail += " Check first whether your last action was saved."
        response = refusal(request, 503, "Tieout is waiting for its database", detail)
        response["Retry-After"] = "30"
        return response


class _Watchdog:
    """Ends the queries of running requests when the database server has frozen.

    A time limit on queries could not tell a frozen server from a long query. So whenever a request is slow, a thread
    probes the database on a separate connection. If the probe times out, every request's connection is given up.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: dict[Any, float] = {}  # when each running request began, by its connection
        self._thread: threading.Thread | None = None

    @contextmanager
    def over(self, database: Any) -> Iterator[None]:
        if DATABASE.silent and _database_is_frozen():
            database.give_up()
        with self._lock:
            self._requests[database] = time.monotonic()
            if not (self._thread and self._thread.is_alive()):
                self._thread = threading.Thread(target=self._run, name="watch", daemon=True)
                self._thread.start()
        try:
            yield
        finally:
            with self._lock:
                self._requests.pop(database, None)  # one request may be made within another
            if database.given_up:
                database.close()
                database.given_up = False

    def _run(self) -> None:
        while True:
            time.sleep(_SLOW_SECONDS)
            with self._lock:
                slow = any(time.monotonic() - began > _SLOW_SECONDS for began in self._requests.values())
            if slow and _database_is_frozen():
                with self._lock:
                    for database in self._requests:
                        database.give_up()


def _database_is_frozen() -> bool:
    """Whether a probe of the database times out. A server that refuses at once is down, but not frozen."""
    return DATABASE.begin()() is None and DATABASE.silent


@receiver(got_request_exception)
def _note_unreachable_database(request: HttpRequest | None = None, **_: Any) -> None:
    """Marks the request, since Django turns an exception into a 500 before `DatabaseOutage` can see it."""
    if request is not None and database_is_unreachable(sys.exception()):
        request.META[_UNREACHABLE] = True


def _without_traceback(record: logging.LogRecord) -> bool:
    """A log filter that reduces an outage's error to one line."""
    if record.exc_info and database_is_unreachable(error := record.exc_info[1]):
        path = getattr(getattr(record, "request", None), "path", "")
        record.msg, record.args, record.exc_info = "%r was not served: %s", (path, error), None
    return True


_WATCHDOG = _Watchdog()
