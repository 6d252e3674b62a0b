"""Feeding arrays of any length to code that was compiled for one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.runtime.compiling import Options
from jconf.runtime.precision import float64
from jconf.runtime.routes import Route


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


def capacity(length: int, least: int) -> int:
    """The length of table that compiled code is given: `least`, or 16, 256, … times as much."""
    return least if length <= least else capacity(length, 16 * least)


def in_one_length(route: Route, values: NDArray[np.float64], length: int) -> Any:
    """A table for compiled code, which must not read beyond the values: the rest is not set."""
    if route.is_host:
        return values
    import jax

    # On a 64-byte boundary a CPU device uses it without copying, or even touching, the rest.
    spare = np.empty(length + 8)
    table = spare[-spare.ctypes.data % 64 // 8 :][:length]
    table[: len(values)] = values
    with float64():
        return jax.device_put(table, may_alias=True)


def in_batches(
    route: Route,
    function: Callable[..., Sequence[Any]],
    static: tuple[Any, ...],
    arrays: Sequence[NDArray[Any]],
    *common: Any,
    lanes_on_a_cpu: int,
    outputs: int,
    options: Options = (),
) -> NDArray[np.float64]:
    """An elementwise `function(*static, arrays, *common)` of flat arrays, a row for each output."""
    length = len(arrays[0])
    if route.is_host and length == 1:  # NumPy's scalars are ten times as quick as its arrays
        values = route.run(function, static, tuple(array[0] for array in arrays), *common)
        return np.array(values, np.float64)[:, None]
    results, lanes = np.empty((outputs, length)), route.lanes(lanes_on_a_cpu, length)
    starts = range(0, length, lanes)

    def run(share: range) -> None:
        for start in share:
            batch = slice(start, min(start + lanes, length))
            parts = tuple(a[batch] if route.is_host else padded(a[batch], lanes) for a in arrays)
            values = route.run(function, static, parts, *common, options=options)
            for result, value in zip(results, values, strict=True):
                result[batch] = np.asarray(value)[: batch.stop - start]

    threads = min(route.threads(), max(1, len(starts) // 2))
    route.map(run, [starts[thread::threads] for thread in range(threads)])
    return results
