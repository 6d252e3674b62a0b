"""A Poisson sample size: averaging any fixed-size quantity over N, as a banded matrix product."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.exact.windows import half_width, ranges_joined
from jconf.numerics.probabilities import poisson_divergence, stirling_ratio
from jconf.runtime.batches import padded
from jconf.runtime.devices import on_cpu

Empty = Literal["cover", "miss", "exclude"]
EMPTY_RULES: tuple[Empty, ...] = ("cover", "miss", "exclude")

_FIXED_CELLS_AT_ONCE = 2**22
_BLOCKS_AT_ONCE = 32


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
    at_once = max(1024, _FIXED_CELLS_AT_ONCE // out.shape[2])

    rows_begun = 0
    for start in range(0, len(sizes), at_once):
        piece = sizes[start : start + at_once]
        grid = np.empty((len(out), len(piece), out.shape[2]))
        fill_fixed(piece, grid)
        for rows, band, weights in _weighted(_blocks(first, last, piece), means, piece):
            if rows.start >= rows_begun:
                _product(weights, grid[:, band], out[:, rows])
            else:
                out[:, rows_begun : rows.stop] = 0
                out[:, rows] += _product(weights, grid[:, band], np.empty_like(out[:, rows]))
            rows_begun = max(rows_begun, rows.stop)


def _block_shape() -> tuple[int, int]:
    return (64, 576) if on_cpu() else (1024, 1024)


def _blocks(first: Floats, last: Floats, sizes: Floats) -> Iterator[tuple[slice, slice]]:
    """Runs of means and runs of sizes that between them cover the band."""
    height, width = _block_shape()
    row, end = np.searchsorted(last, sizes[0]), np.searchsorted(first, sizes[-1], "right")
    while row < end:
        # A block holds only means whose windows overlap, or it would be mostly zeros.
        stop = min(row + height, np.searchsorted(first, last[row], "right"), end)
        low, high = np.searchsorted(sizes, [first[row], last[stop - 1] + 1])
        for left in range(low, high, width):
            yield slice(row, stop), slice(left, min(left + width, high))
        row = stop


def _weighted(
    blocks: Iterator[tuple[slice, slice]], means: Floats, sizes: Floats
) -> Iterator[tuple[slice, slice, Array]]:
    """Each block with its weights. Made in batches, or XLA's threads and BLAS's would compete."""
    height, width = _block_shape()
    while batch := list(itertools.islice(blocks, _BLOCKS_AT_ONCE)):
        weights = [
            poisson_weights(padded(means[rows], height), padded(sizes[band], width))
            for rows, band in batch
        ]
        for (rows, band), block in zip(batch, jax.block_until_ready(weights), strict=True):
            yield rows, band, block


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
