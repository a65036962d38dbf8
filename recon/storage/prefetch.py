"""A second thread, which reads files and runs checks ahead of time while the main thread writes rows.

The thread has no database, because its connection could not see the main thread's open transaction. Work that needs the
database fails there, as does work on a bad file. The caller then does that work itself, as if it had never begun.
"""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from django.db import DEFAULT_DB_ALIAS, connections

Name = tuple[Hashable, Hashable]  # the work's owner, such as an account, and which of the owner's pieces of work it is


class _NeedsTheDatabase(BaseException):
    """Raised when prefetched work uses the database.

    It is not an `Exception`, so that no handler can catch it and report a failed check or a bad file.
    """


class _NoDatabase:
    def __getattr__(self, name: str) -> NoReturn:
        raise _NeedsTheDatabase


def _without_a_database() -> None:
    connections[DEFAULT_DB_ALIAS] = _NoDatabase()  # type: ignore[assignment]


@dataclass(frozen=True)
class _Work:
    inputs: object
    future: Future[Any]


_thread = ThreadPoolExecutor(1, "prefetch", _without_a_database)
_begun: dict[Name, _Work] = {}


def begun() -> list[Name]:
    """Return the names of the work that has been begun, and not yet taken or dropped."""
    return list(_begun)


def unfinished(whose: Hashable) -> int:
    """Count an owner's pieces of work that are queued or running."""
    return sum(name[0] == whose and not work.future.done() for name, work in list(_begun.items()))


def has_begun(name: Name, given: object) -> bool:
    return name in _begun and _begun[name].inputs == given


def begin(name: Name, given: object, work: Callable[[], Any]) -> None:
    """Queue `work` on the second thread. `given` must hold every input that the result depends on."""
    drop(name)
    _begun[name] = _Work(given, _thread.submit(work))


def keep_result(name: Name, given: object, result: Any) -> None:
    """Keep a result that the caller has already computed, for a later `take`."""
    drop(name)
    _begun[name] = _Work(given, Future())
    _begun[name].future.set_result(result)


def take(name: Name, given: object) -> Any | None:
    """Return the work's result, waiting for it if it is running, or None if the caller must do the work itself.

    The result is None if the work was never begun, failed, or had other inputs than `given`. Work that is still queued
    is cancelled, because the caller can do it sooner than the second thread would.
    """
    work = _begun.pop(name, None)
    if work is None or work.future.cancel() or work.inputs != given or work.future.exception():
        return None
    return work.future.result()


def drop(name: Name) -> None:
    if work := _begun.pop(name, None):
        work.future.cancel()


def drop_all() -> None:
    for name in begun():
        drop(name)


@contextmanager
def dropped_on_error() -> Iterator[None]:
    """Drop all prefetched work if the block fails.

    Use this around a transaction: after a rollback, the ids of its reports may be given to other reports.
    """
    try:
        yield
    except BaseException:
        drop_all()
        raise
