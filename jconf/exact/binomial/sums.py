"""The general path: summing over the counts near n·p, with nothing assumed of the bounds."""

import functools
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.exact.windows import half_width, ranges_joined, slices_up_to
from jconf.numerics.probabilities import binomial_pmf
from jconf.runtime.batches import aligned_empty, in_batches, lane_count
from jconf.runtime.devices import across_devices

# Bounds are tabulated in one compiled size, which holds the widest window (n = 1e9, 8σ).
_TABLE = 2**19
# A lane gets its first probability directly and the rest by ratios, so it must be short.
_SEGMENT = 64
_SEGMENTS_AT_ONCE = 2**19

# A smooth function times a bell is summed to 1e-13 by the trapezoid rule at these few points.
_NODE_SPACING = 0.8
_NODES = _NODE_SPACING * np.arange(-10, 11)


class HasBounds(Protocol):
    @property
    def confidence(self) -> Confidence: ...

    def bounds(self, x: Floats, n: Floats) -> Floats: ...


def window_sums(
    method: HasBounds, n: Floats, p: Floats, *, misses: bool = True, width: bool = False
) -> Floats:
    """Rows of miss_lower and miss_upper, of the expected width, or of all three, for flat cells."""
    order = np.lexsort((p, n))
    n, p = n[order], p[order]
    reach = half_width(n * p * (1 - p), method.confidence.alpha)
    first, last = np.maximum(np.ceil(n * p - reach), 0), np.minimum(np.floor(n * p + reach), n)
    size = (last - first + 1).astype(np.int64)

    # Neighbouring cells of one n share bounds; each adds those that the cell before it lacks.
    is_shared = np.r_[
        False, (n[1:] == n[:-1]) & (first[1:] >= first[:-1]) & (last[1:] >= last[:-1])
    ]
    added = np.where(is_shared, np.minimum(size, np.diff(last, prepend=0)), size).astype(np.int64)
    room = _TABLE - size.max()
    shares = np.maximum(added / room, (size / _SEGMENT + 1) / _SEGMENTS_AT_ONCE)

    sums = np.empty((2 * misses + width, len(n)))
    for cells in slices_up_to(shares, 1):
        new = np.r_[size[cells.start], added[cells][1:]]
        bounds = method.bounds(ranges_joined(last[cells] - new + 1, new), n[cells].repeat(new))
        offset = np.cumsum(new) - size[cells]
        tables = [bounds] * misses + [np.maximum(bounds[1:] - bounds[:1], 0)] * width
        sums[:, order[cells]] = _sum(tables, offset, n[cells], p[cells], first[cells], size[cells])
    return sums


def _sum(
    tables: list[Floats], offset: Any, n: Floats, p: Floats, first: Floats, size: Any
) -> Floats:
    segments = -(-size // _SEGMENT)
    cell = np.arange(len(n)).repeat(segments)
    skipped = _SEGMENT * ranges_joined(np.zeros(len(n)), segments)
    length = np.minimum(size[cell] - skipped, _SEGMENT)
    lanes = n[cell], p[cell], first[cell] + skipped, length, offset[cell] + skipped
    sums = [
        in_batches(functools.partial(sum_segments, _on_device(t)), lanes, lane_count(2048), len(t))
        for t in tables
    ]
    return np.add.reduceat(np.concatenate(sums), np.cumsum(segments) - segments, axis=1)


def _on_device(table: Floats) -> list[Array]:
    # Lanes never read beyond the values, so the rest of each row is left untouched.
    rows = [aligned_empty(_TABLE) for _ in table]
    for row, values in zip(rows, table, strict=True):
        row[: len(values)] = values
    return jax.device_put(rows, may_alias=True)


@jax.jit
def sum_segments(table: list[Array], *lanes: Array) -> tuple[Array, ...]:
    """Both misses for a table of lower and upper bounds, or the mean of a table of widths."""
    return across_devices(_sum_segments, lanes, table)


def _sum_segments(lanes: tuple[Array, ...], table: list[Array]) -> tuple[Array, ...]:
    n, p, first, length, offset = lanes
    # Count the rarer outcome upwards: its probability cannot underflow before the part that counts.
    is_flipped = p > 0.5
    rare = jnp.where(is_flipped, 1 - p, p)
    start = jnp.where(is_flipped, n - (first + length - 1), first)
    position = jnp.where(is_flipped, offset + length - 1, offset).astype(jnp.int32)
    direction = jnp.where(is_flipped, -1, 1).astype(jnp.int32)
    last = (length - 1).astype(jnp.int32)
    odds, longest = rare / (1 - rare), jnp.max(last)

    def term(step: Array) -> Array:
        values = [
            row.at[position + direction * step].get(mode="promise_in_bounds") for row in table
        ]
        if len(values) == 1:
            return values[0]
        # As one complex number the two misses share a single pass over the lanes.
        lower, upper = values
        return jnp.where(lower > p, 1, jnp.where(upper < p, 1j, 0))

    def prepend_count(done: Array, total: Array) -> Array:
        step = jnp.minimum(longest - done, last)
        ratio = jnp.where(step < last, odds * (n - start - step) / (start + step + 1), 0.0)
        return term(step) + ratio * total

    total = jax.lax.fori_loop(jnp.int32(1), longest + 1, prepend_count, term(last))
    total *= binomial_pmf(start, n - start, rare, 1 - rare)
    return (total.real, total.imag)[: len(table)]


def smooth_widths(method: HasBounds, n: Floats, p: Floats) -> Floats:
    """Expected widths where n·p·q is large and the bounds are smooth in x."""
    widths = np.empty(len(n))
    for cells in slices_up_to(np.full(len(n), len(_NODES)), _TABLE):
        trials, chance = n[cells].repeat(len(_NODES)), p[cells].repeat(len(_NODES))
        deviations = np.sqrt(trials * chance * (1 - chance))
        x = trials * chance + deviations * np.tile(_NODES, cells.stop - cells.start)
        lower, upper = method.bounds(x, trials)
        (pmf,) = in_batches(_pmf, (x, trials, chance), lane_count(2048), outputs=1)
        weights = pmf.reshape(-1, len(_NODES))
        widths[cells] = np.average((upper - lower).reshape(weights.shape), axis=1, weights=weights)
    return widths


@jax.jit
def _pmf(x: Array, n: Array, p: Array) -> tuple[Array]:
    return (binomial_pmf(x, n - x, p, 1 - p),)
