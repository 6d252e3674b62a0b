"""Random resamples. Each depends only on a key and its own number, so work can be split at will."""

from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array

from jconf.numerics.threefry import index_below, joined, splitmix, threefry

Scheme = Literal["bootstrap", "split_sample"]

# Checking indices that are in range by construction would cost as much as drawing them.
_IN_RANGE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def resample_size(scheme: Scheme, n: int) -> int:
    return n if scheme == "bootstrap" else n // 2


def streams(key: Array, numbers: Array) -> Array:
    """The state of a stream of random bits for each numbered resample."""
    return joined(*threefry(key, jnp.zeros_like(numbers, jnp.uint32), numbers.astype(jnp.uint32)))


def _below(limit: Array | int, states: Array, position: Array) -> Array:
    return index_below(limit, splitmix(states, position))


def _is_taken(states: Array, row: Array, taken: Array, n: int) -> Array:
    """Selection sampling (Knuth's Algorithm S): half of the rows, with no shuffle and no sort."""
    return (_below(n - row, states, row) < n // 2 - taken).astype(jnp.int32)


def random_rows(scheme: Scheme, states: Array, n: int) -> Array:
    """The rows of each resample, as (resamples, size). A subsample's rows are in order."""
    if scheme == "bootstrap":
        return _below(n, states[:, None], jnp.arange(n))

    def visit(taken: Array, row: Array) -> tuple[Array, Array]:
        return taken + _is_taken(states, row, taken, n), taken

    rows = jnp.arange(n, dtype=jnp.int32)
    _, places = jax.lax.scan(visit, jnp.zeros(states.shape, jnp.int32), rows)
    # Every row asks for the next free place, and the last one to ask is the one that took it.
    width = n // 2 + 1
    places += width * jnp.arange(states.size, dtype=jnp.int32)
    chosen = jnp.zeros(states.size * width, jnp.int32).at[places].max(rows[:, None], **_IN_RANGE)
    return chosen.reshape(-1, width)[:, :-1]


def trimmed_sums(scheme: Scheme, states: Array, ordered: Array, cut: int) -> Array:
    """The sum of each resample without its `cut` smallest and `cut` largest values.

    No resample is sorted or even formed: it is enough to know how often it holds each value of
    the sorted sample. With nothing to cut, the sample may be in any order.
    """
    n, end = len(ordered), resample_size(scheme, len(ordered)) - cut
    copies = _copies(scheme, states, n)

    def visit(row: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        total, before = carry
        after = before + copies(row, before)
        kept = jnp.clip(after, cut, end) - jnp.clip(before, cut, end) if cut else after - before
        return total + kept * ordered[row], after

    start = jnp.zeros(states.shape, ordered.dtype), jnp.zeros(states.shape, jnp.int32)
    return jax.lax.fori_loop(0, n, visit, start)[0]


def _copies(scheme: Scheme, states: Array, n: int) -> Callable[[Array, Array], Array]:
    """How often each resample holds a row, given how many values it holds from earlier rows."""
    if scheme == "split_sample":
        return lambda row, taken: _is_taken(states, row, taken, n)
    lanes = jnp.arange(states.size, dtype=jnp.int32)
    places = _below(n, states, jnp.arange(n)[:, None]) * states.size + lanes
    counts = jnp.zeros(n * states.size, jnp.int32).at[places].add(1, **_IN_RANGE).reshape(n, -1)
    return lambda row, _: counts[row]
