"""The one rule for when a bound counts as equal to the true value, and so covers it.

0.4 - 0.1 is a little above 0.3 in floats. So a true value stands for the short range from
`lowered` to `raised`: a lower bound misses above that, and an upper bound below it.
"""

import numpy as np

from jconf.counts.design import Design
from jconf.runtime.arrays import Array, namespace

# Rounding in the true value and in a bound comes to a few percent of this.
TIE = 1e-13


def _slack(value: Array, design: Design) -> Array:
    """Relative to the value. Next to 1, a proportion's is relative to what is left of it."""
    xp = namespace(value)
    spacing = xp.finfo(xp.result_type(value)).eps
    slack = TIE if spacing < TIE else 4 * spacing
    if design.range == (0, 1):
        left = xp.clip(1 / xp.maximum(value, 0.5) - 1, 0, 1)
        slack = xp.minimum(slack * left + 2 * spacing, 1e4 * slack * left)
    elif design.meets_zero:  # a small difference has the rounding of its larger terms
        slack = xp.clip(4 * spacing / xp.maximum(abs(value), 1e-30), slack, max(1e-9, slack))
    return xp.where(value > 0, slack, -slack)


def raised(value: Array, design: Design) -> Array:
    return value * (1 + _slack(value, design))


def lowered(value: Array, design: Design) -> Array:
    return value * (1 - _slack(value, design))


def joined(bounds: Array, others: Array, design: Design) -> Array:
    """Each bound that ties with one of the others, moved onto it. In NumPy."""
    others = np.sort(others)
    nearest = others[np.minimum(np.searchsorted(others, lowered(bounds, design)), len(others) - 1)]
    return np.where(
        (nearest >= lowered(bounds, design)) & (nearest <= raised(bounds, design)), nearest, bounds
    )


def sides_missed(lower: Array, upper: Array, high: Array, low: Array) -> tuple[Array, Array]:
    """An empty interval misses once: above if its lower bound is, and otherwise below."""
    return lower > high, (lower <= high) & (upper < low)


def difference(first: Array, second: Array) -> Array:
    """Of two numbers that are not negative; exactly 0 if they differ only by rounding."""
    xp, gap = namespace(first, second), first - second
    return xp.where(abs(gap) <= TIE * first, 0.0, gap)
