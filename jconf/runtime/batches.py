"""Feeding arrays of any length to code that was compiled for one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.threads import on_all_cores, thread_count

_ACCELERATOR_LANES = 2**16


def lane_count(on_a_cpu: int) -> int:
    """How many elements one call handles, over all devices."""
    return (on_a_cpu if on_cpu() else _ACCELERATOR_LANES) * len(active_devices())


def padded(values: NDArray[Any], length: int) -> NDArray[Any]:
    """Lengthened with copies of the last value, which is known to be a valid input."""
    if len(values) == length:
        return values
    filled = np.empty(length, values.dtype)
    filled[: len(values)], filled[len(values) :] = values, values[-1]
    return filled


def block_spans(numbers: range, block: int, shares: int) -> NDArray[np.int64]:
    """A `(start, stop)` for each share, dividing `numbers` evenly at multiples of `block`."""
    blocks = -(-len(numbers) // block)
    edges = numbers.start + block * (blocks * np.arange(shares + 1) // shares)
    return np.minimum(np.stack([edges[:-1], edges[1:]], axis=1), numbers.stop)


def aligned_empty(length: int) -> NDArray[np.float64]:
    """An array on a 64-byte boundary, which a CPU device uses without copying it."""
    spare = np.empty(length + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:length]


def in_batches(
    function: Callable[..., Sequence[Any]], arrays: Sequence[NDArray[Any]], lanes: int, outputs: int
) -> NDArray[np.float64]:
    """An elementwise `function` of flat arrays, `lanes` at a time; one row for each output."""
    length = len(arrays[0])
    results = np.empty((outputs, length))
    starts = range(0, length, lanes)

    def run(share: range) -> None:
        for start in share:
            batch = slice(start, min(start + lanes, length))
            values = function(*(padded(array[batch], lanes) for array in arrays))
            for result, value in zip(results, values, strict=True):
                result[batch] = np.asarray(value)[: batch.stop - start]

    threads = min(thread_count(), max(1, len(starts) // 2))
    on_all_cores(run, [starts[thread::threads] for thread in range(threads)])
    return results
