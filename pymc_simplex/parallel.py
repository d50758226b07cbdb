"""Running blocks of work in order, here or on an executor, with a progress bar when it is long."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, ExitStack, nullcontext
from contextvars import Context, copy_context
from functools import lru_cache, reduce
from operator import add
from threading import Lock, local
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from pymc_simplex._typing import Array

T = TypeVar("T")

_QUIET_SECONDS = 1.5
# Fewer items do not repay starting threads, and more threads would wait at Python's lock.
_MANY, _MOST_THREADS = 8, 4
# Enough blocks to keep a large pool busy, and few enough to bound the memory that they hold.
_IN_FLIGHT = 256


@lru_cache(maxsize=1)
def _blas_libraries(n_modules: int) -> ThreadpoolController:
    """The search is slow, so it is repeated only when an import may have loaded another."""
    return ThreadpoolController().select(user_api="blas")


class _OneBlasThread(ContextDecorator):
    """Keeps BLAS to one thread during a fit, and leaves it as it was found.

    A fit is many small matrix products. Threads gain nothing on those, and on a busy machine or in
    a pool of workers their waiting for each other makes the fit several times slower.

    A limit holds for the whole process in some libraries, and for the calling thread in others
    (MKL, and OpenBLAS on OpenMP). threadpoolctl also lets only the thread that set OpenBLAS's
    limit lift it. One rule suits them all: each thread limits the libraries that it finds
    unlimited, and itself restores those and no others.
    """

    def __init__(self) -> None:
        self._lock, self._thread = Lock(), local()

    @property
    def _controller(self) -> ThreadpoolController:
        return _blas_libraries(len(sys.modules))

    def __enter__(self) -> None:
        limits = ExitStack()
        with self._lock:
            blas = self._controller
            if paths := [
                lib.filepath for lib in blas.lib_controllers if (lib.num_threads or 1) > 1
            ]:
                limits.enter_context(blas.select(filepath=paths).limit(limits=1))
        vars(self._thread).setdefault("nested", []).append(limits)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._thread.nested.pop().close()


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
    # Otherwise the first worker to finish would lift a process-wide limit for the rest. Forked
    # workers would inherit it for good, so they are left to set their own.
    limit = one_blas_thread if isinstance(executor, ThreadPoolExecutor) else nullcontext()
    try:
        with limit:
            for task in tasks:
                pending.append(executor.submit(function, *task))
                if len(pending) >= _IN_FLIGHT:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def on_all_cores(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """``function`` of each item, in order. Many are shared among threads, which suits NumPy."""
    if len(items) < _MANY:
        return list(map(function, items))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (threads := min(cores or 1, _MOST_THREADS)) == 1:
        return list(map(function, items))
    # NumPy keeps its error state in the context, which a new thread would not inherit.
    tasks = ((function, item) for item in items)
    with ThreadPoolExecutor(threads) as pool:
        return list(map_blocks(Context.run, ((copy_context(), *task) for task in tasks), pool))


def sum_on_all_cores(function: Callable[[Any], Array], items: Sequence[Any]) -> Array:
    return reduce(add, on_all_cores(function, items))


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
    try:
        for done, item in enumerate(remaining, start=1):
            yield item
            if show and done < total and time.monotonic() > deadline:
                from rich.console import Console
                from rich.progress import track

                console = Console(stderr=True)
                yield from track(remaining, description, total, completed=done, console=console)
    finally:
        # After Ctrl-C, a traceback would keep the work suspended, with its tasks and BLAS limit.
        if isinstance(remaining, Generator):
            remaining.close()
