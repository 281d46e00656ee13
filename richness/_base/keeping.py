"""What a job has compiled. It lasts as long as the job, since a user's shape may then change."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_MOST_KEPT = 256


class _Store(threading.local):
    """Each thread has its own contents, as a CVXPY problem is not thread-safe."""

    def __init__(self) -> None:
        self._things: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._things:
            if len(self._things) >= _MOST_KEPT:
                del self._things[next(iter(self._things))]
            self._things[key] = build()
        return self._things[key]


_of_job: ContextVar[_Store | None] = ContextVar("store", default=None)
_lasting, _jobs = _Store(), _Store()


def kept(key: Hashable, build: Callable[[], T], *, lasting: bool = False) -> T:
    """`build()`, once in the present job; or once for all jobs, if nothing can change it."""
    store = _lasting if lasting else _of_job.get()
    return build() if store is None else store.get(key, build)


@contextmanager
def keeping(store: _Store | None = None) -> Iterator[None]:
    """Make the work inside a job of its own, unless it is already part of one."""
    token = _of_job.set(store or _of_job.get() or _Store())
    try:
        yield
    finally:
        _of_job.reset(token)


class Keeping:
    """A function whose calls are all one job, also in each worker that is sent it."""

    def __init__(self, work: Callable[..., Any], name: str | None = None) -> None:
        self._work, self._name, self._store = work, name or uuid.uuid4().hex, _Store()

    def __call__(self, *given: Any) -> Any:
        with keeping(self._store):
            return self._work(*given)

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_worker, (self._work, self._name)


def _in_worker(work: Callable[..., Any], name: str) -> Keeping:
    return _jobs.get(name, lambda: Keeping(work, name))
