"""Runs of numbers of unequal lengths, held in one flat array, and places among them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.numbers import Floats

_KEYS_WORTH_BUCKETS = 2**12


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


def places_among(edges: Floats, keys: Floats) -> NDArray[np.intp]:
    """`searchsorted(edges, keys, "right")`. Of many keys, only those near an edge need it."""
    finite, count = edges[np.isfinite(edges)], min(16 * len(edges), keys.size // 2)
    if keys.size < _KEYS_WORTH_BUCKETS or len(finite) < 2 or not finite[-1] - finite[0] > 1e-290:
        return np.searchsorted(edges, keys, "right")

    def bucket(values: Floats) -> NDArray[np.intp]:
        scaled = np.subtract(values, finite[0], order="C")
        scaled *= count / (finite[-1] - finite[0])
        return np.clip(scaled, 0, count, out=scaled).astype(np.intp)

    held = np.bincount(bucket(edges), minlength=count + 1)
    places = np.where(held > 0, -1, np.cumsum(held)).take(bucket(keys))
    is_near = places < 0
    places[is_near] = np.searchsorted(edges, keys[is_near], "right")
    return places
