"""The distribution of a statistic over resamples: weighted values and their quantiles."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.quantiles import TIE

_EPSILON = float(np.finfo(np.float64).eps)
# Thinning joins neighbours that lie within this share of a Monte Carlo standard error.
_THINNING = 0.04


class ResamplingDistribution:
    """Distinct values in order, with weights. NaN values are set aside, and their share kept.

    `resamples` is how many random resamples it counts, or None if it is exact.
    """

    def __init__(
        self, values: Floats, weights: Floats | None = None, resamples: int | None = None
    ) -> None:
        self.resamples = resamples
        self.values, self.weights = _merged(values, weights)
        self.undefined = 0.0
        if np.isnan(self.values[-1]):
            self.undefined = float(self.weights[-1] / self.weights.sum())
            self.values, self.weights = self.values[:-1], self.weights[:-1]
        self.total = float(self.weights.sum())

    @property
    def probabilities(self) -> Floats:
        return self.weights / self.total

    def lower(self, tail: float) -> float:
        """min{v: P(T ≤ v) ≥ tail}"""
        return float(self.values[self._reaching(self._from_below, tail)])

    def upper(self, tail: float) -> float:
        """max{v: P(T ≥ v) ≥ tail}"""
        return float(self.values[-1 - self._reaching(self._from_above, tail)])

    @functools.cached_property
    def _from_below(self) -> Floats:
        return np.cumsum(self.weights)

    @functools.cached_property
    def _from_above(self) -> Floats:
        return np.cumsum(self.weights[::-1])

    def _reaching(self, sums: Floats, tail: float) -> int:
        return min(int(np.searchsorted(sums, float(tail) * (1 - TIE) * self.total)), len(sums) - 1)

    def share_below(self, value: float) -> float:
        """P(T < value) + ½ P(T = value), where sums taken in another order are still equal."""
        spread = self.upper(0.1) - self.lower(0.1)
        slack = 8 * _EPSILON * abs(value) + (TIE * spread if math.isfinite(spread) else 0)
        below, up_to = self.values < value - slack, self.values <= value + slack
        return float(self.weights[below].sum() + self.weights[up_to].sum()) / (2 * self.total)

    @functools.cached_property
    def moments(self) -> tuple[float, float, float, float]:
        """Mean, standard deviation, skewness and kurtosis; the deviation is inf if a value is."""
        if not np.isfinite(self.values).all():
            return self.lower(0.5), math.inf, 0.0, 0.0
        centre, probabilities = self.lower(0.5), self.probabilities
        unit = float(np.abs(self.values - centre).max()) or 1.0
        deviations = (self.values - centre) / unit  # so that no power overflows
        offset = float((probabilities * deviations).sum())
        deviations -= offset
        terms = probabilities * deviations**2
        sd = math.sqrt(terms.sum())
        scores = deviations / (sd or 1.0)
        terms = probabilities * scores * scores * scores
        return centre + unit * offset, unit * sd, float(terms.sum()), float((terms * scores).sum())

    @property
    def mean(self) -> float:
        return self.moments[0]

    @property
    def sd(self) -> float:
        return self.moments[1]

    def drawn(self, count: int, seed: Any) -> Floats:
        """So many random values, in the order of their drawing."""
        return np.random.default_rng(seed).choice(self.values, count, p=self.probabilities)

    def sampled(self, resamples: int, seed: int) -> "ResamplingDistribution":
        """What so many random resamples give, drawn from the exact distribution all at once."""
        counts = np.random.default_rng(seed).multinomial(resamples, self.probabilities)
        return ResamplingDistribution(self.values, counts.astype(np.float64), resamples)


def collect(batches: Iterable[Floats], resamples: int) -> list[ResamplingDistribution]:
    """The distribution of each row of random values that come in batches, in bounded memory.

    One batch is kept whole. Of more, only as much is kept as Monte Carlo error lets one see.
    """

    def joined(kept: tuple[Floats, Floats], row: Floats) -> tuple[Floats, Floats]:
        (values, weights), (more, counts) = _thinned(*kept), _merged(row, None)
        return _merged(np.concatenate([values, more]), np.concatenate([weights, counts]))

    batches = iter(batches)
    kept = [_merged(row, None) for row in next(batches)]
    for batch in batches:
        kept = list(map(joined, kept, batch))
    return [ResamplingDistribution(values, weights, resamples) for values, weights in kept]


def _merged(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Distinct values with a positive weight, in order; NaN comes last."""
    if weights is None:
        values, counts = np.unique(values, return_counts=True)
        return values, counts.astype(np.float64)
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(values)
    values = values[order]
    is_new = np.concatenate([[True], (values[1:] != values[:-1]) & ~np.isnan(values[:-1])])
    return values[is_new], np.add.reduceat(weights[order], np.flatnonzero(is_new))


def _thinned(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Join neighbours into their middle one, least in the tails, where counts are most certain."""
    total = counts.sum()
    # On this scale every rank has a standard error of 1.
    place = 2 * math.sqrt(total) * np.arcsin(np.sqrt((np.cumsum(counts) - counts / 2) / total))
    is_new = np.diff(np.floor(place / _THINNING), prepend=-1) > 0
    infinite = ~np.isfinite(values)
    starts = np.flatnonzero(is_new | infinite | np.roll(infinite, 1))
    ends = np.append(starts[1:], len(values))
    # An even group has two middles; taking them in turn keeps the quantiles from drifting.
    middles = (starts + ends - 1 + np.arange(len(starts)) % 2) // 2
    return values[middles], np.add.reduceat(counts, starts)
