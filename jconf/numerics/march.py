"""The first point of a set that may have gaps, where a root finder could step over a part."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.numbers import Floats, Integers

Flags = NDArray[np.bool_]


def first_point(
    look: Callable[[Integers, Floats, Floats], tuple[Flags, Flags]],
    start: Floats,
    stop: Floats,
    step: Floats,
    tolerance: float,
) -> Floats:
    """For each lane, a point that is at most `tolerance` before the first of its set, or `stop`.

    `look(lanes, low, high)` says whether the set may meet that range, and whether it holds `high`.
    The search only passes ranges that it cannot meet, so it errs on the early side alone.
    """
    low, high, step = (
        np.array(each, np.float64) for each in np.broadcast_arrays(start, stop, step)
    )
    while len(lanes := np.flatnonzero(np.minimum(step, high - low) > tolerance)):
        tried = np.minimum(step[lanes], (high - low)[lanes] / 2)
        end = low[lanes] + tried
        may_meet, holds = look(lanes, low[lanes], end)
        low[lanes] = np.where(may_meet, low[lanes], end)
        high[lanes] = np.where(holds, end, high[lanes])
        step[lanes] = np.where(may_meet, tried / 2, 1.5 * tried)
    return low
