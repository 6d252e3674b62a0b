"""The recursion for one arm: w(x, n) = x/n·w(x - 1, n - 1) + (1 - x/n)·w(x, n - 1).

It follows only the band of counts that are still alive, and asks the rule about many looks at once.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jconf.arguments.numbers import Floats, Integers
from jconf.stopping.outcomes import (
    AT_A_CAP,
    BETWEEN,
    HIGH,
    LOW,
    Outcomes,
    Range,
    jumped,
    likely,
    negligible,
    stations_of,
)

_MOST_STEPS_AT_ONCE = 64
_FEWEST_FOR_A_ROW = 512
_SHARES_AT_ONCE = 2**18


def one_arm(
    stops: Callable[..., Any], looks: Integers, caps: Integers, p_range: Range, alpha: float
) -> Iterator[Outcomes]:
    """All outcomes for any of the increasing caps, but those negligible at this error rate."""
    (stations, is_look, is_cap), least = stations_of(looks, caps), negligible(alpha)
    n, first, alive, passed = 0, 0, np.ones(1), 0
    while passed < len(stations) and len(alive):
        if (later := int(stations[passed]) - 1) - n > _MOST_STEPS_AT_ONCE:
            low, high = likely(np.int64(later), p_range, alpha)
            targets = range(max(first, int(low)), min(first + len(alive) + later - n, int(high)))
            n, first, alive = later, targets.start, jumped(alive, first, n, later, targets, alpha)
        steps = min(max(_SHARES_AT_ONCE // (len(alive) + 1), 1), _MOST_STEPS_AT_ONCE)
        steps = int(min(steps, stations[-1] - n))
        here = slice(passed, np.searchsorted(stations, n + steps, "right"))
        rows = stations[here] - n - 1
        x = first + np.arange(len(alive) + steps, dtype=float)
        sizes = np.arange(n + 1, n + steps + 1, dtype=np.float64)

        is_stop = np.zeros((steps, len(x)), bool)
        if len(at_looks := rows[is_look[here]]):
            size = sizes[at_looks, None]
            # Counts that are possible at all these sizes go as one row, which saves the rule work.
            edge = int(min(size[0, 0] - first + 1, len(x)))
            edge *= edge == len(x) or edge > _FEWEST_FOR_A_ROW
            if edge:
                is_stop[at_looks, :edge] = stops(x[None, :edge], size)
            if edge < len(x):
                is_stop[at_looks, edge:] = stops(np.minimum(x[edge:], size), size)
        row, column = np.divmod(np.flatnonzero(is_stop), len(x))
        going, scales, stopped = _stepped(alive, x, sizes, row, column)
        goes_on = going > least * scales[:, None]

        if (is_reached := stopped > least).any():
            row, column = row[is_reached], column[is_reached]
            data = np.array([x[column], sizes[row]])
            yield Outcomes(data, stopped[is_reached], _kinds(goes_on, row, column))
        if len(at_caps := rows[is_cap[here]]):
            place, column = np.nonzero(goes_on[at_caps])
            row, kinds = at_caps[place], np.full(len(place), AT_A_CAP)
            data = np.array([x[column], sizes[row]])
            yield Outcomes(data, going[row, column] / scales[row], kinds)

        n, passed = n + steps, int(here.stop)
        low, high = likely(np.int64(n), p_range, alpha)
        start = max(int(low) - first, int(goes_on[-1].argmax()))
        stop = min(int(high) - first, len(x) - int(goes_on[-1, ::-1].argmax()))
        first, alive = first + start, going[-1, start : max(stop, 0) * goes_on[-1].any()]
        alive = alive / scales[-1]


def _stepped(
    alive: Floats, x: Floats, sizes: Floats, rows: Integers, columns: Integers
) -> tuple[Floats, Floats, Floats]:
    """The shares that go on from each size, times a scale for each; and those at the stops.

    With the division by n left to the scales, all steps take their factors from two vectors.
    """
    steps, unit = len(sizes), 2.0 ** -np.frexp(sizes[-1])[1]
    successes, failures = x * unit, (sizes[-1] - x[0] - np.arange(len(x) + steps)) * unit
    held, up = np.empty((steps + 1, len(x) + 1)), np.empty(len(x))
    held[:, 0], held[0, 1 : len(alive) + 1], held[0, len(alive) + 1 :] = 0, alive, 0
    stopped, ends = np.empty(len(rows)), np.searchsorted(rows, np.arange(steps + 1)).tolist()
    factors, multiply = sliding_window_view(failures, len(x))[steps - 1 :: -1], np.multiply
    for one_fewer, as_many, level, factor, start, end in zip(
        held[:, :-1], held[:, 1:], held[1:, 1:], factors, ends, ends[1:], strict=False
    ):
        np.add(multiply(successes, one_fewer, up), multiply(factor, as_many, level), level)
        if start < end:
            stops = columns[start:end]
            stopped[start:end], level[stops] = level[stops], 0
    scales = np.cumprod(sizes * unit)
    return held[1:, 1:], scales, stopped / scales[rows]


def _kinds(goes_on: Any, row: Integers, column: Integers) -> Integers:
    """By whether any run of counts that go on starts before each in its row, and after it."""
    width, is_start = goes_on.shape[1], goes_on.copy()
    np.greater(goes_on[:, 1:], goes_on[:, :-1], is_start[:, 1:])
    places = row * width + np.array([0 * column, column, 0 * column + width])
    before, after = np.diff(np.searchsorted(np.flatnonzero(is_start), places), axis=0)
    return np.where(before == 0, LOW, np.where(after == 0, HIGH, BETWEEN))
