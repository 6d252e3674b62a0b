"""Every subsample and every bootstrap multiset, each made from its number alone."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.resample.draws import Scheme, resample_size

# 2,704,156 subsamples and 1,352,078 multisets.
LARGEST_ENUMERATED: dict[Scheme, int] = {"split_sample": 24, "bootstrap": 12}


def count_resamples(scheme: Scheme, n: int) -> int:
    return math.comb(2 * n - 1, n) if scheme == "bootstrap" else math.comb(n, n // 2)


def numbered_rows(scheme: Scheme, numbers: Array, n: int) -> tuple[Array, Array]:
    """The rows of each resample in order, as (resamples, size), and its whole-number weight."""
    size = resample_size(scheme, n)
    if scheme == "split_sample":
        return _combinations(numbers, n, size).T, jnp.ones(numbers.shape)
    # Taking 0, 1, 2, … from the members of a combination leaves a multiset.
    rows = _combinations(numbers, 2 * n - 1, n) - jnp.arange(n, dtype=jnp.int32)[:, None]
    return rows.T, _orderings(rows)


def _combinations(numbers: Array, n: int, size: int) -> Array:
    """The combinatorial number system: c₁ < c₂ < … has the number C(c₁, 1) + C(c₂, 2) + …"""
    binomials = np.array([[math.comb(c, k) for c in range(n)] for k in range(1, size + 1)], "i4")

    def largest_member(rest: Array, steps: Array) -> tuple[Array, Array]:
        member = sum(((steps[c] <= rest).astype(jnp.int32) for c in range(1, n)), 0 * rest)
        return rest - steps[member], member

    return jax.lax.scan(largest_member, numbers.astype(jnp.int32), binomials, reverse=True)[1]


def _orderings(rows: Array) -> Array:
    """The multinomial coefficient n!/∏ cᵢ! of each sorted column."""
    run = repeats = jnp.ones(rows.shape[1])
    for place in range(1, len(rows)):
        run = jnp.where(rows[place] == rows[place - 1], run + 1, 1)
        repeats *= run
    return jnp.round(math.factorial(len(rows)) / repeats)
