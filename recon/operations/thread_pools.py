"""Separate thread pools for requests that read, requests that change data, and the health check.

Changes that are waiting for the database then cannot hold up pages, and slow pages cannot hold up the health check.

Relies on waitress's internals: it subclasses `ThreadedTaskDispatcher`, and reads `HTTPChannel.requests` and a parsed
request's `error`, `path` and `command`. pyproject.toml caps waitress for that reason.
"""

from typing import Any

from waitress.task import ThreadedTaskDispatcher


class ThreadPools(ThreadedTaskDispatcher):
    """A waitress dispatcher that passes each request to the right pool. The dispatcher itself is the reading pool.

    A request whose pool is busy waits in that pool's queue, and takes no thread while it waits.
    """

    def __init__(self, reading: int = 8, changing: int = 4, health: int = 2) -> None:
        super().__init__()
        self.set_thread_count(reading)
        self.changes, self.health = ThreadedTaskDispatcher(), ThreadedTaskDispatcher()
        self.changes.set_thread_count(changing)
        self.health.set_thread_count(health)

    def add_task(self, task: Any) -> None:
        request = task.requests[0]  # the task is a connection, which serves its oldest request next
        if request.error:
            super().add_task(task)
        elif request.path == "/health":
            self.health.add_task(task)
        # Single sign-on uses GET, but counts as a change: it waits for the identity provider and then writes.
        elif request.command in ("GET", "HEAD") and not request.path.startswith("/sign-on/"):
            super().add_task(task)
        else:
            self.changes.add_task(task)

    def shutdown(self, cancel_pending: bool = True, timeout: int = 5) -> bool:
        for pool in (self.changes, self.health):
            pool.shutdown(cancel_pending, timeout)
        return super().shutdown(cancel_pending, timeout)
