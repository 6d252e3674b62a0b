"""Feeding arrays of any length to code that was compiled for one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import ARITHMETIC, Options
from jconf.runtime.devices import chunk_bytes, on_cpu
from jconf.runtime.precision import float64
from jconf.runtime.routes import Route

_ELEMENTS_PER_CALL = 2**15


def padded(values: NDArray[Any], length: int) -> NDArray[Any]:
    """Lengthened with copies of the last value, which is known to be a valid input."""
    if len(values) == length:
        return values
    filled = np.empty((length, *values.shape[1:]), values.dtype)
    filled[: len(values)], filled[len(values) :] = values, values[-1]
    return filled


def block_size(bytes_per_replication: float, most: int) -> int:
    """How many replications to take at once: a power of two that suits the device."""
    fitting = max(1, int(chunk_bytes() / bytes_per_replication))
    return min(1 << (fitting.bit_length() - 1), 1 << (most - 1).bit_length())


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


def on_the_device(arrays: Any) -> Any:
    """For what many calls of a program share, so that it is sent only once."""
    import jax

    with float64():
        return jax.device_put(arrays)


def in_batches(
    route: Route,
    function: Callable[..., Sequence[Any]],
    static: tuple[Any, ...],
    arrays: Sequence[NDArray[Any]],
    *common: Any,
    lanes_on_a_cpu: int,
    outputs: int,
    fetched: int | None = None,
    options: Options = ARITHMETIC,
) -> NDArray[np.float64]:
    """An elementwise `function(*static, arrays, *common)` of flat arrays, a row for each output.

    With `fetched`, only so many of the outputs come back.
    """
    length = len(arrays[0])
    if route.is_host and length == 1:  # NumPy's scalars are ten times as quick as its arrays
        values = route.run(function, static, tuple(array[0] for array in arrays), *common)
        return np.array(values[:fetched], np.float64)[:, None]
    results, lanes = np.empty((fetched or outputs, length)), route.lanes(lanes_on_a_cpu, length)
    at_once = (
        lanes if route.is_host or not on_cpu() else max(1, _ELEMENTS_PER_CALL // lanes) * lanes
    )
    # Even shares, so that a few calls still keep every thread busy.
    threads = min(route.threads(), -(-length // lanes))
    calls = threads * -(-length // (at_once * max(threads, 1)))

    def run(span: NDArray[np.int64]) -> None:
        batch, count = slice(*span), span[1] - span[0]
        if not count:
            return
        if route.is_host:
            values = route.run(function, static, tuple(array[batch] for array in arrays), *common)
        else:
            rows = tuple(padded(array[batch], at_once).reshape(-1, lanes) for array in arrays)
            plan, used = (function, static, outputs), np.int32(-(-count // lanes))
            values = route.run(for_each_row, plan, rows, used, *common, options=options)
            values = [np.asarray(value).ravel() for value in values[:fetched]]
        for result, value in zip(results, values[:fetched], strict=True):
            result[batch] = value[:count]

    if length:
        route.map(run, list(block_spans(range(length), lanes, calls)))
    return results


def for_each_row(
    function: Callable[..., Sequence[Any]],
    static: tuple[Any, ...],
    outputs: int,
    arrays: tuple[Array, ...],
    used: Array,
    *common: Any,
) -> Array:
    """A row fits the cache and waits only for its own slowest element; a call is dear."""
    xp, (rows, lanes) = namespace(*arrays), arrays[0].shape

    def of_row(number_and_row: tuple[Array, tuple[Array, ...]]) -> tuple[Array, ...]:
        number, row = number_and_row
        return xp.cond(
            number < used,
            lambda: tuple(value.astype(float) for value in function(*static, row, *common)),
            lambda: (xp.zeros(lanes),) * outputs,
        )

    return xp.map(of_row, (xp.arange(rows), arrays))
