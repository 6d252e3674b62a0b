"""The tests behind `calibrated` and `cls`, by exact sums, at one value at a time.

Outcomes are ranked by their deviance at the value, with its sign for one side. Their probabilities
are those at the value, with the other parameters at their best for the observed outcome. CLs
divides the chance of one as extreme as that by the same chance without a signal.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.likelihood.counts.fits import Fits, Tops
from jconf.likelihood.counts.outcomes import FIRST_DEPTH, LAST_DEPTH, Outcomes

MOST_FAILED = 1e-6
"""Fits may fail for outcomes with this share of a sum's probability."""

_INSIDE = 1e-12


def just_inside(limit: Any, inward: float, scale: float) -> Any:
    """A fit is never evaluated on a bound."""
    return limit + inward * np.maximum(_INSIDE * scale, 8 * np.spacing(np.abs(limit)))


class Reading(NamedTuple):
    """At one value, for one observed outcome: the least rank that ties with it, and all others."""

    observed: float
    ranks: Floats
    chances: Floats
    without: Floats | None

    def tails(self) -> tuple[float, float]:
        """The numerator and the denominator of the p-value."""
        is_in, is_lost = self.ranks >= self.observed, np.isnan(self.ranks)
        tails = []
        for chances in (self.chances, self.without):
            tails.append(1.0 if chances is None else float(chances[is_in].sum()))
            if chances is not None and chances[is_lost].sum() > MOST_FAILED * tails[-1]:
                return math.nan, math.nan
        return tails[0], tails[1]


@dataclasses.dataclass(frozen=True)
class Test:
    """Of one quantity."""

    fits: Fits
    number: int
    confidence: Confidence
    is_cls: bool

    @property
    def limits(self) -> tuple[float, float]:
        lower, upper = self.fits.problem.request.limits
        return float(lower[self.number]), float(upper[self.number])

    @property
    def null(self) -> float:
        """The value that stands for no signal."""
        return max(self.limits[0], 0.0)

    def ranks(self, deviances: Floats) -> Floats:
        if self.confidence.side == "two-sided":
            return np.abs(deviances)
        return deviances if self.confidence.has_upper else -deviances

    def with_ties(self, deviances: Floats) -> Floats:
        """The least rank that is as extreme."""
        return self.ranks(deviances) - self.fits.accuracy * (1 + np.abs(deviances))

    def held(self, counts: Any, tops: Tops, values: Any) -> tuple[Floats, Floats]:
        return self.fits.held(counts, tops, self.number, values)

    def p_value(self, counts: Any, tops: Tops, value: float, scale: float) -> float:
        """For one outcome. `scale` is a typical change in the quantity."""
        depth = FIRST_DEPTH
        while reading := self._read(counts, tops, value, scale, depth):
            tail, without = reading.tails()
            if not min(tail, without) < depth or depth <= LAST_DEPTH:
                return min(tail / without, 1.0) if without else math.nan
            depth **= 4
        return math.nan

    def within(self, value: float, scale: float) -> float:
        lower, upper = self.limits
        lower = just_inside(lower, 1, scale) if math.isfinite(lower) else lower
        upper = just_inside(upper, -1, scale) if math.isfinite(upper) else upper
        return float(min(max(value, lower), upper))

    def _read(
        self, counts: Any, tops: Tops, value: float, scale: float, depth: float
    ) -> Reading | None:
        values = [self.within(each, scale) for each in (value, self.null)[: 1 + self.is_cls]]
        observed, points = map(
            np.concatenate, zip(*(self.held(counts, tops, each) for each in values), strict=True)
        )
        if np.isnan(observed).any():
            return None
        outcomes = Outcomes(self.fits, self.number, points, self.confidence.alpha * depth)
        weights = [outcomes.weights(point[None]) for point in points]
        ids = outcomes.likely(*weights)
        chances, *without = (outcomes.chances(each, ids)[:, 0] for each in weights)
        ranks = self.ranks(outcomes.deviances(ids, values[0]))
        return Reading(self.with_ties(observed)[0], ranks, chances, without[0] if without else None)
