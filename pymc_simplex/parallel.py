"""Running blocks of work in order, here or on an executor, with a progress bar when it is long."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ContextDecorator
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_QUIET_SECONDS = 1.5
# Enough blocks to keep a large pool busy, and few enough to bound the memory that they hold.
_IN_FLIGHT = 256


class _OneBlasThread(ContextDecorator):
    """Keeps BLAS to one thread while any fit is running in this process.

    A fit is many small matrix products. Threads gain nothing on those, and on a busy machine or in
    a pool of workers their waiting for each other makes the fit several times slower.
    """

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


one_blas_thread = _OneBlasThread()


def map_blocks(
    function: Callable[..., T], tasks: Iterable[Sequence[Any]], executor: Any = None
) -> Iterator[T]:
    """``function(*task)`` for each task. An executor is anything with the standard ``submit``."""
    if executor is None:
        yield from (function(*task) for task in tasks)
        return
    check_executor(executor)
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, *task))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def check_executor(executor: Any) -> None:
    if not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures executor or a dask.distributed client, "
            f"not {type(executor).__name__}."
        )


def with_progress(items: Iterable[T], total: int, description: str, show: bool) -> Iterator[T]:
    """Pass items through, and draw a bar on standard error once they prove slow."""
    remaining = iter(items)
    deadline = time.monotonic() + _QUIET_SECONDS
    for done, item in enumerate(remaining, start=1):
        yield item
        if show and done < total and time.monotonic() > deadline:
            from rich.console import Console
            from rich.progress import track

            console = Console(stderr=True)
            yield from track(remaining, description, total, completed=done, console=console)
