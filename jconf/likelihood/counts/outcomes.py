"""The outcomes with which an observed one is compared, in place of simulated data sets."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.counts.fits import Fits, Tops, joined, rows_of

MOST_OUTCOMES = 2 * 10**7
FIRST_DEPTH, LAST_DEPTH = 1e-3, 1e-192
"""Sums down to a *depth* keep their digits. A smaller one is taken again, at its fourth power."""

_NEGLIGIBLE = 1e-9

Weights = Sequence[Floats]
"""For each single block, the chances of the outcomes on its axis, over (outcome, point)."""


class Outcomes:
    """All that are likely at some of `points`, by number. Each is fitted when it is first read."""

    def __init__(self, fits: Fits, number: int, points: Floats, least: float) -> None:
        """`least` is the smallest sum that matters."""
        self.fits, self.number, self.least = fits, number, least
        fits.check_summable(points)
        blocks, self.arguments = fits.blocks(points, least)
        extents = [block.extent(least / FIRST_DEPTH) for block in blocks]
        if (count := math.prod(extent.length for extent in extents)) > MOST_OUTCOMES:
            raise ValueError(
                f"this test would sum over {count:.2g} outcomes, and the limit is "
                f"{MOST_OUTCOMES:.0g}; for counts so large use 'profile', or simulate with "
                "likelihood_interval"
            )
        self.axes = [block.axis(extent) for block, extent in zip(blocks, extents, strict=True)]
        self.shape = tuple(len(axis.outcomes) for axis in self.axes)
        self.count = math.prod(self.shape)
        self._rows = np.full(self.count, -1, np.int32)
        self._tops: Any = None

    def weights(self, points: Floats) -> Weights:
        blocks = self.fits.blocks(points, self.least)[0]
        return [
            block.chances(axis, len(axis.outcomes), self.least)[1]
            for block, axis in zip(blocks, self.axes, strict=True)
        ]

    def likely(self, *weights: Weights) -> Integers:
        """Those that can matter at some point."""
        most = (
            functools.reduce(np.multiply.outer, [each.max(axis=1) for each in own])
            for own in weights
        )
        return np.flatnonzero(functools.reduce(np.maximum, most) > _NEGLIGIBLE * self.least)

    def chances(self, weights: Weights, ids: Integers, points: Any = slice(None)) -> Floats:
        """Over (outcome, point); or for each outcome at its own point."""
        pairs = zip(weights, np.unravel_index(ids, self.shape), strict=True)
        return functools.reduce(np.multiply, (each[places, points] for each, places in pairs))

    def deviances(self, ids: Integers, values: Any) -> Floats:
        """With their signs, as from `Fits.held`."""
        if not len(ids):
            return np.empty(0)
        if len(new := np.unique(ids[self._rows[ids] < 0])):
            tops, known = Tops.of(self.fits.peaks(self.counts(new))), self._rows.max() + 1
            self._tops = joined([self._tops, tops]) if known else tops
            self._rows[new] = known + np.arange(len(new))
        tops = rows_of(self._tops, self._rows[ids])
        return self.fits.held(self.counts(ids), tops, self.number, values)[0]

    def counts(self, ids: Integers) -> tuple[Floats, ...]:
        pairs = zip(self.axes, np.unravel_index(ids, self.shape), strict=True)
        return self.arguments(*(axis.outcomes[places] for axis, places in pairs))
