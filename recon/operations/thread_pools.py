"""Threads for each sort of request, so that changes waiting for the database hold up no page, and pages no monitor."""

from typing import Any

from waitress.task import ThreadedTaskDispatcher


class ThreadPools(ThreadedTaskDispatcher):
    """A dispatcher for waitress. A request that finds no free thread in its lane queues, and holds none."""

    def __init__(self, reading: int = 8, changing: int = 4, health: int = 2) -> None:
        super().__init__()
        self.set_thread_count(reading)
        self.changes, self.health = ThreadedTaskDispatcher(), ThreadedTaskDispatcher()
        self.changes.set_thread_count(changing)
        self.health.set_thread_count(health)

    def add_task(self, task: Any) -> None:
        request = task.requests[0]  # the task is a connection, and serves its oldest request
        if request.error:
            super().add_task(task)
        elif request.path == "/health":
            self.health.add_task(task)
        # Signing on is a GET, but it waits for the provider and then writes.
        elif request.command in ("GET", "HEAD") and not request.path.startswith("/sign-on/"):
            super().add_task(task)
        else:
            self.changes.add_task(task)

    def shutdown(self, cancel_pending: bool = True, timeout: int = 5) -> bool:
        for lane in (self.changes, self.health):
            lane.shutdown(cancel_pending, timeout)
        return super().shutdown(cancel_pending, timeout)
