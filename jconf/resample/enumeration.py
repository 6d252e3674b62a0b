"""Every subsample and every bootstrap multiset, each made from its number alone."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jconf.numerics.cubics import look_up
from jconf.resample.draws import Scheme, resample_size

# 2,704,156 subsamples and 1,352,078 multisets.
LARGEST_ENUMERATED: dict[Scheme, int] = {"split_sample": 24, "bootstrap": 12}


def count_resamples(scheme: Scheme, n: int) -> int:
    return math.comb(2 * n - 1, n) if scheme == "bootstrap" else math.comb(n, n // 2)


def numbered_rows(scheme: Scheme, numbers: Array, n: int) -> tuple[Array, Array]:
    """The rows of each resample in order, as (resamples, size), and its whole-number weight."""
    size = resample_size(scheme, n)
    if scheme == "split_sample":
        return _slacks(numbers, n, size).T + jnp.arange(size, dtype=jnp.int32), jnp.ones(
            numbers.shape
        )
    rows = _slacks(numbers, 2 * n - 1, n)
    return rows.T, _orderings(rows)


def _slacks(numbers: Array, n: int, size: int) -> Array:
    """The combinatorial number system: c₁ < c₂ < … has the number C(c₁, 1) + C(c₂, 2) + …

    Gives the slacks cₖ − (k − 1), which never fall, and so are themselves a sorted multiset.
    """
    bits = (n - size).bit_length()
    binomials = [[math.comb(k + slack, k + 1) for slack in range(2**bits)] for k in range(size)]

    def largest_member(rest: Array, steps: Array) -> tuple[Array, Array]:
        slack = jnp.zeros_like(rest)
        for bit in reversed(range(bits)):
            slack += jnp.where(look_up(steps, slack + 2**bit) <= rest, 2**bit, 0)
        return rest - look_up(steps, slack), slack

    table = jnp.array(binomials, jnp.int32)
    return jax.lax.scan(largest_member, numbers.astype(jnp.int32), table, reverse=True)[1]


def _orderings(rows: Array) -> Array:
    """The multinomial coefficient n!/∏ cᵢ! of each sorted column."""
    run = repeats = jnp.ones(rows.shape[1])
    for place in range(1, len(rows)):
        run = jnp.where(rows[place] == rows[place - 1], run + 1, 1)
        repeats *= run
    return jnp.round(math.factorial(len(rows)) / repeats)
