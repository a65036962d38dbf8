"""A second thread, which reads and checks while the first writes rows.

It has no database, since its connection could not see the first one's transaction. So work that needs
the database fails there, as does work on a bad file, and the caller then does it as if it had never begun.
"""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from django.db import DEFAULT_DB_ALIAS, connections

Name = tuple[Hashable, Hashable]  # whose it is, and which


class _NeedsTheDatabase(BaseException):
    """Not an `Exception`, so that no handler on the way can mistake it for a result."""


class _NoDatabase:
    def __getattr__(self, name: str) -> NoReturn:
        raise _NeedsTheDatabase


def _without_a_database() -> None:
    connections[DEFAULT_DB_ALIAS] = _NoDatabase()  # type: ignore[assignment]


@dataclass(frozen=True)
class _Work:
    given: object
    future: Future[Any]


_thread = ThreadPoolExecutor(1, "meanwhile", _without_a_database)
_begun: dict[Name, _Work] = {}


def begun() -> list[Name]:
    return list(_begun)


def unfinished(whose: Hashable) -> int:
    return sum(name[0] == whose and not work.future.done() for name, work in list(_begun.items()))


def has_begun(name: Name, given: object) -> bool:
    return name in _begun and _begun[name].given == given


def begin(name: Name, given: object, work: Callable[[], Any]) -> None:
    """`given` is everything that the result depends on."""
    drop(name)
    _begun[name] = _Work(given, _thread.submit(work))


def hold(name: Name, given: object, result: Any) -> None:
    """Keeps for `take` what the caller has already worked out."""
    drop(name)
    _begun[name] = _Work(given, Future())
    _begun[name].future.set_result(result)


def take(name: Name, given: object) -> Any | None:
    """The result, or None if the caller must do the work. That is quicker than waiting for its turn to come."""
    work = _begun.pop(name, None)
    if work is None or work.future.cancel() or work.given != given or work.future.exception():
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
    """Goes around a transaction. If that is undone, its ids may be given to other reports."""
    try:
        yield
    except BaseException:
        drop_all()
        raise
