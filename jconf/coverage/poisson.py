"""A Poisson sample size: averaging any fixed-size quantity over N, as a banded matrix product."""

from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.coverage.support import half_width, ranges_joined
from jconf.numerics.batches import padded
from jconf.numerics.devices import on_cpu
from jconf.numerics.probabilities import poisson_divergence, stirling_ratio

Empty = Literal["cover", "miss", "exclude"]
EMPTY_RULES: tuple[Empty, ...] = ("cover", "miss", "exclude")

_FIXED_CELLS_AT_ONCE = 2**22


def size_window(means: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The least and the greatest sample size that matter for each mean."""
    reach = half_width(means, alpha)
    # The lower tail of a Poisson count is lighter than the normal one.
    lower_reach = np.sqrt(reach**2 - reach * half_width(0, alpha))
    return np.maximum(np.ceil(means - lower_reach), 0), np.floor(means + reach)


def new_sizes(first: Floats, last: Floats) -> Any:
    """How many sizes each window adds to those before it, for increasing means."""
    return np.minimum(last - first + 1, np.diff(last, prepend=-1)).astype(np.int64)


def average_over_sizes(
    fill_fixed: Callable[[Floats, Floats], None], means: Floats, alpha: float, out: Floats
) -> None:
    """Set `out[:, i]` to the sum over N ≥ 1 of P(N; means[i]) times the values at N.

    `fill_fixed(sizes, grid)` puts those values in `grid[:, j]`. The means must increase.
    """
    first, last = size_window(means, alpha)
    first = np.maximum(first, 1)
    added = new_sizes(first, last)
    added[0] = last[0] - first[0] + 1
    sizes = ranges_joined(last - added + 1, added)
    block, span = (32, 512) if on_cpu() else (1024, 1024)
    at_once = max(span, _FIXED_CELLS_AT_ONCE // out.shape[2])

    is_started = np.zeros(len(means), bool)
    for start in range(0, len(sizes), at_once):
        piece = sizes[start : start + at_once]
        grid = np.empty((len(out), len(piece), out.shape[2]))
        fill_fixed(piece, grid)
        row, end = np.searchsorted(last, piece[0]), np.searchsorted(first, piece[-1], "right")
        while row < end:
            # A block holds only means whose windows overlap, or its band would be mostly zeros.
            overlapping = np.searchsorted(first, last[row], "right")
            rows = slice(row, min(row + block, overlapping, end))
            low, high = np.searchsorted(piece, [first[row], last[rows.stop - 1] + 1])
            for left in range(low, high, span):
                band = slice(left, min(left + span, high))
                weights = poisson_weights(padded(means[rows], block), padded(piece[band], span))
                if is_started[rows].any():
                    out[:, rows][:, ~is_started[rows]] = 0
                    out[:, rows] += _product(weights, grid[:, band], np.empty_like(out[:, rows]))
                else:
                    _product(weights, grid[:, band], out[:, rows])
                is_started[rows] = True
            row = rows.stop


@jax.jit
def poisson_weights(means: Array, sizes: Array) -> Array:
    means = means[:, None]
    scale = jax.lax.optimization_barrier(1 / stirling_ratio(sizes))  # once, not once for each mean
    weights = scale * jnp.exp(-poisson_divergence(sizes, means, sizes - means))
    # Products that underflow are a hundred times slower than others.
    return jnp.where(weights > 1e-40 * jnp.minimum(means, 1), weights, 0.0)


def _product(weights: Array, values: Floats, out: Floats) -> Floats:
    rows, sizes = out.shape[1], values.shape[1]
    if on_cpu():  # where BLAS is twice as fast as XLA, and needs no padding
        return np.matmul(np.asarray(weights)[:rows, :sizes], values, out=out)
    values = np.pad(values, ((0, 0), (0, weights.shape[1] - sizes), (0, 0)))
    out[:] = np.asarray(jnp.matmul(weights, values))[:, :rows]
    return out
