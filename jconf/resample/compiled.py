"""A user's JAX function as the statistic. It is compiled for the shape of its resamples."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.resample.blocks import MOST_RESAMPLES_PER_CALL
from jconf.resample.rows import OfWholeResamples
from jconf.runtime.compiling import compiled
from jconf.runtime.devices import chunk_bytes
from jconf.runtime.jax_arrays import look_up
from jconf.runtime.precision import float64
from jconf.runtime.routes import DEVICE
from jconf.runtime.tracing import Traced, trace
from jconf.runtime.xla import stored

_LARGEST_BLOCK_BYTES = 2**26


def trace_statistic(function: Any, sample: Any, sizes: set[int]) -> "JaxStatistic":
    """The function, once it is seen to give one real number for samples of each size."""
    fingerprint = b""
    for size in sorted(sizes):
        resample = jax.tree.map(
            lambda a, size=size: jax.ShapeDtypeStruct((size, *a.shape[1:]), a.dtype), sample
        )
        digest, result = trace("the statistic", "statistic(sample)", function, resample)
        if getattr(result, "size", None) != 1 or np.dtype(result.dtype).kind == "c":
            raise ValueError(f"the statistic must return one real number, got {result!s:.80}")
        fingerprint += digest
    return JaxStatistic(Traced(function, fingerprint))


@dataclasses.dataclass(frozen=True)
class JaxStatistic(OfWholeResamples):
    function: Traced
    route = DEVICE

    def __call__(self, resample: Any) -> Array:
        return jnp.asarray(self.function(resample), jnp.float64).reshape(())

    def of(self, sample: Any) -> float:
        with float64():
            return float(compiled(JaxStatistic.__call__, 1)(self, sample))

    def of_each(self, numbers: Array, sample: Any, rows: Any) -> Array:
        def resamples() -> Any:
            chosen = rows()
            return jax.tree.map(lambda column: look_up(column, chosen), sample)

        return jax.vmap(self)(stored(resamples, numbers[0] >= 0))

    def operands(self, sample: Any) -> Any:
        with float64():
            return jax.tree.map(jnp.asarray, sample)

    def block(self, sample: Any, least: int) -> int:
        """A block that fills the cache, or has the `least` width that a scan over rows needs."""
        size = 8 * sum(column.size for column in jax.tree.leaves(sample))
        count = max(1, min(least, _LARGEST_BLOCK_BYTES // size), chunk_bytes() // (4 * size))
        return min(1 << (count.bit_length() - 1), MOST_RESAMPLES_PER_CALL)
