"""Every subsample and every bootstrap multiset, each made from its number alone."""

import math

import numpy as np
from numpy.typing import NDArray

from jconf.resample.draws import Scheme
from jconf.runtime.arrays import Array, namespace

# 2,704,156 subsamples and 1,352,078 multisets.
LARGEST_ENUMERATED: dict[Scheme, int] = {"split_sample": 24, "bootstrap": 12}
LARGEST_SIZE = 12

_SLACK_BITS = 4


def count_resamples(scheme: Scheme, n: int) -> int:
    return math.comb(2 * n - 1, n) if scheme == "bootstrap" else math.comb(n, n // 2)


def combination_table(size: int) -> NDArray[np.int32]:
    """C(k + slack, k + 1) for each place k in a resample. Its shape is the same for every size."""
    table = np.full((LARGEST_SIZE, 2**_SLACK_BITS), np.iinfo(np.int32).max, np.int32)
    table[:, 0] = 0
    table[:size] = [[math.comb(k + s, k + 1) for s in range(2**_SLACK_BITS)] for k in range(size)]
    return table


def numbered_rows(scheme: Scheme, numbers: Array, table: Array, size: Array) -> tuple[Array, Array]:
    """The rows of each resample in order, as (place, resample), and its whole-number weight.

    The places from `size` on are spare, and hold row 0.
    """
    xp = namespace(numbers)
    slacks, places = _slacks(numbers, table), xp.arange(len(table), dtype=xp.int32)[:, None]
    if scheme == "split_sample":
        return slacks + xp.where(places < size, places, 0), xp.ones(numbers.shape)
    return slacks, _orderings(slacks, size)


def _slacks(numbers: Array, table: Array) -> Array:
    """The combinatorial number system: c₁ < c₂ < … has the number C(c₁, 1) + C(c₂, 2) + …

    Gives the slacks cₖ − (k − 1), which never fall, and so are themselves a sorted multiset.
    """
    xp = namespace(numbers)

    def largest_member(rest: Array, steps: Array) -> tuple[Array, Array]:
        slack = xp.zeros_like(rest)
        for bit in reversed(range(_SLACK_BITS)):
            slack += (xp.look_up(steps, slack + 2**bit) <= rest).astype(rest.dtype) << bit
        return rest - xp.look_up(steps, slack), slack

    return xp.scan(largest_member, numbers.astype(xp.int32), table, reverse=True)[1]


def _orderings(rows: Array, size: Array) -> Array:
    """The multinomial coefficient size!/∏ cᵢ! of each sorted column."""
    xp = namespace(rows)
    run = repeats = xp.ones(rows.shape[1])
    orders = 1.0
    for place in range(1, len(rows)):
        run = xp.where((rows[place] == rows[place - 1]) & (place < size), run + 1, 1.0)
        repeats, orders = repeats * run, orders * xp.where(place < size, place + 1.0, 1.0)
    return xp.rint(orders / repeats)
