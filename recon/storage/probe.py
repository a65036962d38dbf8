"""Asks a service that may hang, such as the database or the broker, whether it is up, with a limit on the wait."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

logger = logging.getLogger(__name__)
T = TypeVar("T")
_WAIT_WHILE_SILENT_SECONDS = 0.5


@dataclass
class _Call(Generic[T]):
    began: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)
    answer: T | None = None


class Probe(Generic[T]):
    """Calls `ask` in a thread, and waits at most `seconds` for its answer.

    Callers share the call that is under way, so threads do not pile up however many callers ask while it hangs.
    """

    def __init__(self, name: str, ask: Callable[[], T], seconds: float = 3) -> None:
        self.name, self.ask, self.seconds = name, ask, seconds
        self.silent = False  # true if the last call ran out of time; a prompt refusal is not silence
        self._failing = False
        self._lock = threading.Lock()
        self._call: _Call[T] | None = None

    def begin(self) -> Callable[[], T | None]:
        """Start a call, or join the one under way, and return a function that waits for the answer.

        That function returns None if the call failed or ran out of time.
        """
        with self._lock:
            if self._call is None or self._call.ended.is_set():
                self._call = _Call()
                threading.Thread(target=self._run, args=[self._call], name=f"probe {self.name}", daemon=True).start()
            call = self._call
        return lambda: self._wait(call)

    def _wait(self, call: _Call[T]) -> T | None:
        seconds = _WAIT_WHILE_SILENT_SECONDS if self.silent else self.seconds
        if call.ended.wait(call.began + seconds - time.monotonic()):
            return call.answer
        with self._lock:
            self.silent = self.silent or not call.ended.is_set()
        return call.answer

    def _run(self, call: _Call[T]) -> None:
        try:
            call.answer, self._failing = self.ask(), False
        except Exception as error:  # each service has errors of its own
            if not self._failing:
                logger.warning("the %s is down: %s", self.name, error)
            self._failing = True
        with self._lock:
            self.silent = self._failing and time.monotonic() - call.began >= self.seconds
            call.ended.set()
