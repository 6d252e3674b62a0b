"""Using every core. XLA gives work that fits in the cache to one, so each needs its own calls."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.precision import float64

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds working arrays of its own, and beyond this they mostly wait for the GIL.
_MOST_THREADS = 8

_this_thread = threading.local()


def thread_count() -> int:
    """How many calls to make at once: one, where the devices or an outer call fill the machine."""
    if not on_cpu() or len(active_devices()) > 1 or getattr(_this_thread, "is_worker", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def on_all_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order, computed in float64 on the caller's devices."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    chosen_device = jax.config.jax_default_device  # type: ignore[attr-defined]

    def call(item: Item) -> Result:
        _this_thread.is_worker = True
        with jax.default_device(chosen_device), float64():
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(call, items))
