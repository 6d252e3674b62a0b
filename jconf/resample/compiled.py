"""A user's JAX function as the statistic. It is compiled for the shape of its resamples."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.resample.arguments import Call, Given
from jconf.resample.blocks import MOST_RESAMPLES_PER_CALL
from jconf.resample.rows import Drawn, OfWholeResamples
from jconf.runtime.compiling import QUICK_TO_COMPILE, compiled
from jconf.runtime.devices import chunk_bytes
from jconf.runtime.jax_arrays import look_up
from jconf.runtime.precision import float64
from jconf.runtime.routes import DEVICE, Route
from jconf.runtime.tracing import Traced, trace
from jconf.runtime.xla import stored

_LARGEST_BLOCK_BYTES = 2**26


def _take(form: Any, rows: Array) -> Any:
    return jax.tree.map(lambda column: look_up(column, rows), form)


def _repeat(form: Any, count: int) -> Any:
    return jax.tree.map(lambda column: jnp.broadcast_to(column, (count, *column.shape)), form)


def _only_resample(sample: Given, drawn: Drawn) -> list[Any]:
    return jax.tree.map(lambda rows: rows[0], sample.resamples(drawn, _take, _repeat))


def trace_statistic(call: Call, sample: Given, sizes: Sequence[Sequence[int]]) -> "JaxStatistic":
    """The function, once it is seen to give the same real numbers for each of the units' sizes."""
    fingerprint, shapes = b"", set()
    for each in sizes:
        drawn = [jax.ShapeDtypeStruct((1, size), np.int32) for size in each]
        arguments = jax.eval_shape(_only_resample, sample, drawn)
        digest, result = trace(
            "the statistic", call.usage, lambda *a: jnp.asarray(call(*a)), *arguments
        )
        shapes.add(result.shape)
        if not result.size or result.dtype.kind == "c" or len(shapes) > 1:
            raise ValueError(
                f"the statistic must return real numbers, as many for any resample, got {result}"
            )
        fingerprint += digest
    return JaxStatistic(Traced(call, fingerprint), shapes.pop())


@dataclasses.dataclass(frozen=True)
class JaxStatistic(OfWholeResamples):
    function: Traced
    shape: tuple[int, ...] = ()

    def __call__(self, *resamples: Any) -> Array:
        return jnp.asarray(self.function(*resamples), jnp.float64).ravel()

    @property
    def outputs(self) -> int:
        return math.prod(self.shape)

    def of(self, *arguments: Any) -> Floats:
        with float64():
            return np.asarray(
                compiled(JaxStatistic.__call__, 1, QUICK_TO_COMPILE)(self, *arguments)
            )

    def of_each(self, numbers: Array, sample: Given, drawn: Callable[[], Drawn]) -> Array:
        always = numbers[0] >= 0
        # Fused with the look-up, the draws would be repeated for each row of a cluster.
        units = stored(drawn, always)
        resamples = stored(lambda: sample.resamples(units, _take, _repeat), always)
        return jax.vmap(self)(*resamples)

    def route(self, sample: Given, resamples: int) -> Route:
        return DEVICE

    def rows(self, sample: Given) -> int:
        return sum(map(len, sample.forms))

    def block(self, route: Route, sample: Given, least: int) -> int:
        """A block that fills the cache, or has the `least` width that a scan over rows needs."""
        size = 8 * sum(column.size for column in jax.tree.leaves(sample.forms))
        count = max(1, min(least, _LARGEST_BLOCK_BYTES // size), chunk_bytes() // (4 * size))
        return min(1 << (count.bit_length() - 1), MOST_RESAMPLES_PER_CALL)
