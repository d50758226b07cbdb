"""BLAS is held to one thread during a fit, and left as it was found."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from pymc_simplex import parallel
from pymc_simplex.parallel import map_blocks, one_blas_thread, with_progress


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    # Set from a thread that then ends, so that this one has no claim on the limit.
    def elsewhere(function):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(function).result()

    limits = elsewhere(lambda: threadpool_limits(2, "blas"))
    if threads() != {2}:
        pytest.skip("This BLAS has no process-wide limit.")
    yield
    elsewhere(limits.restore_original_limits)


def overlap(look):
    """Two threads enter in turn and leave in the same order. What each sees inside, and after."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        pools = first, second
        for pool in pools:
            pool.submit(one_blas_thread.__enter__).result()
        inside = [pool.submit(look).result() for pool in pools]
        for pool in pools:
            pool.submit(one_blas_thread.__exit__).result()
        return inside, [pool.submit(look).result() for pool in pools]


def test_overlapping_threads_restore_a_process_wide_limit(two_threads):
    assert overlap(threads) == ([{1}, {1}], [{2}, {2}])


def test_an_executors_threads_are_limited_throughout(two_threads):
    with ThreadPoolExecutor(2) as pool:
        assert list(map_blocks(threads, [()] * 5, pool)) == [{1}] * 5
        assert threads() == {2}


def test_an_interrupt_lifts_the_limit_while_its_traceback_lives(two_threads):
    with ThreadPoolExecutor(2) as pool:
        blocks = map_blocks(threads, [()] * 5, pool)
        shown = with_progress(blocks, 5, "Fitting", show=False)
        next(shown)
        with pytest.raises(KeyboardInterrupt):
            shown.throw(KeyboardInterrupt)
        assert threads() == {2}


class PerThreadBlas(threading.local):
    """Like MKL, or OpenBLAS on OpenMP: each thread has a limit of its own."""

    user_api, internal_api, prefix, filepath, num_threads = "blas", "mkl", "libmkl_rt", "mkl", 4

    def info(self, **options):
        names = ("user_api", "internal_api", "prefix", "filepath", "num_threads")
        return {name: getattr(self, name) for name in names}

    def set_num_threads(self, num_threads):
        self.num_threads = num_threads


def test_a_library_loaded_later_is_limited_in_each_thread(monkeypatch):
    with one_blas_thread:
        library, controller = PerThreadBlas(), ThreadpoolController()
    controller.lib_controllers = [library]
    monkeypatch.setattr(parallel, "ThreadpoolController", lambda: controller)
    monkeypatch.setitem(sys.modules, "loads_another_blas", ModuleType("loads_another_blas"))
    try:
        assert overlap(lambda: library.num_threads) == ([1, 1], [4, 4])
    finally:
        parallel._blas_libraries.cache_clear()
