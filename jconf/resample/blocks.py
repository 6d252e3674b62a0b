"""A statistic of many resamples, computed a block at a time on every core or device."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.numerics.cubics import look_up
from jconf.resample.draws import Scheme, random_rows, streams, trimmed_sums
from jconf.resample.enumeration import numbered_rows
from jconf.runtime.batches import block_spans
from jconf.runtime.devices import across_devices, active_devices, chunk_bytes, on_cpu
from jconf.runtime.threads import on_all_cores, thread_count

Kernel = Callable[[Array], Array]

_MOST_RESAMPLES_PER_CALL = 2**16
_MOST_DRAWS_PER_CALL = 2**28  # so that Ctrl-C is heard
_LARGEST_BLOCK_BYTES = 2**26
_LANES_OF_A_SCAN = 128


@dataclasses.dataclass(frozen=True)
class Task:
    """Turns the numbers of a block of resamples into values. Equal tasks share compiled code."""

    def __call__(self, numbers: Array, sample: Array, key: Array) -> Array:
        raise NotImplementedError

    def block(self, sample: Floats) -> int:
        return _fitting(sample.nbytes)


def _fitting(bytes_per_resample: int, least: int = 1) -> int:
    """A block that fills the cache, or has the `least` width that a scan over rows needs."""
    wanted = min(least, _LARGEST_BLOCK_BYTES // bytes_per_resample)
    count = max(1, wanted, chunk_bytes() // (4 * bytes_per_resample))
    return min(1 << (count.bit_length() - 1), _MOST_RESAMPLES_PER_CALL)


def _of_each(kernel: Kernel, sample: Array, rows: Callable[[], Array], numbers: Array) -> Array:
    if not on_cpu():
        return jax.vmap(kernel)(look_up(sample, rows()))
    # The branch is always taken. It makes XLA store the resamples: fused into a sum they are
    # drawn without vector instructions, at a sixth of the speed.
    shape = (*jax.eval_shape(rows).shape, *sample.shape[1:])
    resamples = jax.lax.cond(
        numbers[0] >= 0, lambda: look_up(sample, rows()), lambda: jnp.zeros(shape, sample.dtype)
    )
    return jax.vmap(kernel)(resamples)


@dataclasses.dataclass(frozen=True)
class Random(Task):
    kernel: Kernel
    scheme: Scheme

    def __call__(self, numbers: Array, sample: Array, key: Array) -> Array:
        rows = functools.partial(random_rows, self.scheme, streams(key, numbers), len(sample))
        return _of_each(self.kernel, sample, rows, numbers)

    def block(self, sample: Floats) -> int:
        return _fitting(sample.nbytes, 1 if self.scheme == "bootstrap" else _LANES_OF_A_SCAN)


@dataclasses.dataclass(frozen=True)
class RandomTrimmedSums(Task):
    cut: int
    scheme: Scheme

    def __call__(self, numbers: Array, sample: Array, key: Array) -> Array:
        return trimmed_sums(self.scheme, streams(key, numbers), sample, self.cut)

    def block(self, sample: Floats) -> int:
        if self.scheme == "split_sample":  # holds a few numbers for each resample, whatever n is
            return _fitting(256)
        return _fitting(sample.nbytes, _LANES_OF_A_SCAN)


@dataclasses.dataclass(frozen=True)
class Enumerated(Task):
    """Gives a value and a weight for each number."""

    kernel: Kernel
    scheme: Scheme

    def __call__(self, numbers: Array, sample: Array, key: Array) -> Array:
        rows, weights = numbered_rows(self.scheme, numbers, len(sample))
        return jnp.stack([_of_each(self.kernel, sample, lambda: rows, numbers), weights], axis=1)


@dataclasses.dataclass(frozen=True)
class LeaveOneOut(Task):
    kernel: Kernel

    def __call__(self, numbers: Array, sample: Array, key: Array) -> Array:
        places = jnp.arange(len(sample) - 1)
        return _of_each(self.kernel, sample, lambda: places + (places >= numbers[:, None]), numbers)


def evaluate(task: Task, numbers: range, sample: Floats, seed: int = 0) -> Floats:
    """The task's result for each number, the same on any number of cores or devices."""
    devices = tuple(active_devices())
    key = np.random.SeedSequence(seed).generate_state(2)
    block = task.block(sample)
    most = max(1, min(_MOST_RESAMPLES_PER_CALL, _MOST_DRAWS_PER_CALL // sample.size) // block)
    blocks = -(-len(numbers) // block)
    workers = len(devices) * min(blocks, thread_count())
    shares = workers * -(-blocks // (most * workers))
    calls = block_spans(numbers, block, shares).reshape(-1, len(devices), 2)
    data = jnp.asarray(sample)

    def compute(spans: Any) -> Floats:
        results = np.asarray(compute_spans(task, (most, block), devices, spans, data, key))
        parts = zip(results, spans, strict=True)
        return np.concatenate([part[: stop - start] for part, (start, stop) in parts])

    compute(np.zeros_like(calls[0]))  # compile once, here, and not in every thread
    return np.concatenate(on_all_cores(compute, list(calls)))


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def compute_spans(
    task: Task, room: tuple[int, int], devices: Any, spans: Array, sample: Array, key: Array
) -> Array:
    """The results of one `(start, stop)` for each device, padded to `room` = (blocks, block).

    `devices` only keys the compiled code.
    """
    return across_devices(functools.partial(_compute_span, task, room), spans, sample, key)


def _compute_span(
    task: Task, room: tuple[int, int], span: Array, sample: Array, key: Array
) -> Array:
    (start, stop), (most, block) = span[0], room

    @jax.jit  # traced once, for its shape and for the loop
    def one_block(first: Array) -> Array:
        return task(jnp.minimum(first + jnp.arange(block), stop - 1), sample, key)

    def store(index: Array, results: Array) -> Array:
        return results.at[index].set(one_block(start + index * block))

    shape = jax.eval_shape(one_block, start).shape
    blocks = (stop - start + block - 1) // block
    results = jax.lax.fori_loop(0, blocks, store, jnp.zeros((most, *shape)))
    return results.reshape(1, most * block, *shape[1:])
