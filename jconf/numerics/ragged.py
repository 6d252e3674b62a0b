"""Runs of numbers of unequal lengths, held in one flat array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.numbers import Floats


def ranges_joined(starts: NDArray[Any], lengths: NDArray[np.int64]) -> Floats:
    """start, start + 1, … for each start and length in turn."""
    ends = np.cumsum(lengths)
    return np.arange(float(ends[-1])) + np.repeat(starts - (ends - lengths), lengths)


def slices_up_to(costs: NDArray[Any], budget: float) -> list[slice]:
    """Consecutive slices that each cost about `budget` at most, or hold a single item."""
    spent = np.cumsum(costs)
    slices, start = [], 0
    while start < len(spent):
        before = spent[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(spent, before + budget, side="right")))
        slices.append(slice(start, stop))
        start = stop
    return slices
