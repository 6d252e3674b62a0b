"""A user's JAX function as the statistic. It needs each resample whole, in a shape of its own."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.resample.blocks import MOST_RESAMPLES_PER_CALL, Task, evaluate
from jconf.resample.draws import Scheme, drawn_rows, is_taken, resample_size, streams
from jconf.resample.enumeration import combination_table, numbered_rows
from jconf.resample.statistics import Statistic
from jconf.runtime.compiling import compiled
from jconf.runtime.devices import chunk_bytes
from jconf.runtime.jax_arrays import IN_RANGE, look_up
from jconf.runtime.routes import Route
from jconf.runtime.tracing import Traced, trace
from jconf.runtime.xla import stored

_LARGEST_BLOCK_BYTES = 2**26
_LANES_OF_A_SCAN = 128


def user_statistic(function: Any, shape: tuple[int, ...], sizes: set[int]) -> Statistic:
    """The function, once it is seen to give one real number for samples of each size."""
    fingerprint = b""
    for size in sorted(sizes):
        resample = jax.ShapeDtypeStruct((size, *shape[1:]), np.float64)
        usage = f"statistic(sample) on an array of shape {resample.shape}"
        digest, result = trace("the statistic", usage, function, resample)
        if getattr(result, "size", None) != 1 or np.dtype(result.dtype).kind == "c":
            got = f"{result.dtype} of shape {result.shape}" if hasattr(result, "shape") else result
            raise ValueError(
                f"the statistic must return one real number, got {got!s:.80}; "
                "for several, call resample_interval once for each"
            )
        fingerprint += digest
    return UserStatistic(Traced(function, fingerprint))


@dataclasses.dataclass(frozen=True)
class UserStatistic(Statistic):
    function: Traced
    columns = None

    def __call__(self, resample: Array) -> Array:
        return jnp.asarray(self.function(resample), resample.dtype).reshape(())

    def of(self, sample: Floats) -> float:
        return float(compiled(UserStatistic.__call__, 1)(self, sample))

    def leave_one_out(self, sample: Floats) -> Floats:
        return evaluate(LeaveOneOut(self), range(len(sample)), sample)

    def random_task(self, scheme: Scheme, n: int) -> Task:
        return Random(self, scheme)

    def enumerating_task(self, scheme: Scheme, n: int) -> Task:
        return Enumerated(self, scheme)


def random_rows(scheme: Scheme, states: Array, n: int) -> Array:
    """The rows of each resample, as (resamples, size). A subsample's rows are in order."""
    if scheme == "bootstrap":
        return drawn_rows(states[:, None], jnp.arange(n), n)

    def visit(taken: Array, row: Array) -> tuple[Array, Array]:
        return taken + is_taken(states, row, taken, n), taken

    rows = jnp.arange(n, dtype=jnp.int32)
    _, places = jax.lax.scan(visit, jnp.zeros(states.shape, jnp.int32), rows)
    # Every row asks for the next free place, and the last one to ask is the one that took it.
    width = n // 2 + 1
    places += width * jnp.arange(states.size, dtype=jnp.int32)
    chosen = jnp.zeros(states.size * width, jnp.int32).at[places].max(rows[:, None], **IN_RANGE)
    return chosen.reshape(-1, width)[:, :-1]


@dataclasses.dataclass(frozen=True)
class _OfWholeResamples(Task):
    statistic: Any

    def operands(self, route: Route, sample: Floats) -> Array:
        return jnp.asarray(sample)

    def block(self, route: Route, sample: Floats, least: int = 1) -> int:
        """A block that fills the cache, or has the `least` width that a scan over rows needs."""
        wanted = min(least, _LARGEST_BLOCK_BYTES // sample.nbytes)
        count = max(1, wanted, chunk_bytes() // (4 * sample.nbytes))
        return min(1 << (count.bit_length() - 1), MOST_RESAMPLES_PER_CALL)

    def of_each(self, numbers: Array, sample: Array, rows: Any) -> Array:
        return jax.vmap(self.statistic)(stored(lambda: look_up(sample, rows()), numbers[0] >= 0))


@dataclasses.dataclass(frozen=True)
class Random(_OfWholeResamples):
    scheme: Scheme

    def __call__(self, numbers: Array, key: Array, sample: Array) -> Array:
        states = streams(key, numbers)
        return self.of_each(numbers, sample, lambda: random_rows(self.scheme, states, len(sample)))

    def block(self, route: Route, sample: Floats, least: int = 1) -> int:
        return super().block(route, sample, 1 if self.scheme == "bootstrap" else _LANES_OF_A_SCAN)


@dataclasses.dataclass(frozen=True)
class Enumerated(_OfWholeResamples):
    """Gives a value and a weight for each number."""

    scheme: Scheme

    def __call__(self, numbers: Array, key: Array, sample: Array) -> Array:
        size = resample_size(self.scheme, len(sample))
        table = jnp.asarray(combination_table(size)[:size])
        rows, weights = numbered_rows(self.scheme, numbers, table, size)
        return jnp.stack([self.of_each(numbers, sample, lambda: rows.T), weights], axis=1)


@dataclasses.dataclass(frozen=True)
class LeaveOneOut(_OfWholeResamples):
    def __call__(self, numbers: Array, key: Array, sample: Array) -> Array:
        places = jnp.arange(len(sample) - 1)
        return self.of_each(numbers, sample, lambda: places + (places >= numbers[:, None]))
