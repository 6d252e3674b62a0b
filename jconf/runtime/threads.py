"""Using every core. XLA gives work that fits in the cache to one, so each needs its own calls."""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.precision import float64

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds working arrays of its own, and beyond this they mostly wait for the GIL.
_MOST_THREADS = 8

_this_thread = threading.local()
_limiting_blas = threading.Lock()


def core_count() -> int:
    """How many threads to use: one, where an outer call already fills the machine."""
    if getattr(_this_thread, "is_worker", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def thread_count() -> int:
    """How many calls of compiled code to make at once: one, unless there is a single CPU device."""
    return core_count() if on_cpu() and len(active_devices()) == 1 else 1


@contextlib.contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    def mark_as_worker() -> None:
        _this_thread.is_worker = True

    pool = ThreadPoolExecutor(threads, initializer=mark_as_worker)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C need not wait for running items


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], most: int = _MOST_THREADS
) -> list[Result]:
    """`function` of each item, in order."""
    threads = min(core_count(), most, len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with _pool(threads) as pool:
        return list(pool.map(function, items))


def made_ahead(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, while other threads make the next few results."""
    threads = min(core_count(), len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    started: collections.deque[Future[Result]] = collections.deque()
    with _pool(threads) as pool:
        for item in items:
            started.append(pool.submit(function, item))
            if len(started) > threads:
                yield started.popleft().result()
        yield from (future.result() for future in started)


def on_all_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`in_threads` for compiled code, which runs in float64 on the caller's devices."""
    import jax

    chosen_device = jax.config.jax_default_device  # type: ignore[attr-defined]

    def call(item: Item) -> Result:
        with jax.default_device(chosen_device), float64():
            return function(item)

    return in_threads(call, items, thread_count())


@contextlib.contextmanager
def without_blas_threads() -> Iterator[None]:
    """For small matrix products, which take less time than BLAS needs to wake its threads.

    The limit is the whole process's, so of several threads only the first sets and restores it.
    """
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting_blas.release()


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
