"""The named statistics of a sample with weights, strata or clusters."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.design import Strata
from jconf.arguments.numbers import Floats
from jconf.resample.blocks import evaluate
from jconf.resample.draws import Grouping, Scheme
from jconf.resample.rows import Drawn, OfWholeResamples, multiplicities
from jconf.resample.sources import Source, Whole
from jconf.resample.statistics import Mean, Ordered, Row, Spread, Statistic, StudentizedMean
from jconf.resample.sums import RandomSums, sums_without_each
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.devices import chunk_bytes
from jconf.runtime.routes import Route, choose_route
from jconf.survey.moments import ROUNDING, spread

_HOST_SECONDS_PER_ROW = 2e-8
# These are compiled for each size of sample, so NumPy may take about as long as that does.
_PATIENCE = 10
_VALUES_ON_THE_HOST = 2**21


def named_with_design(statistic: Statistic, sample: Floats, grouping: Grouping) -> Source:
    if statistic.columns == 1:
        order = np.argsort(sample.ravel(), kind="stable")
        weights = None if grouping.weights is None else grouping.weights[order]
        sample = sample.ravel()[order]
        grouping = grouping._replace(unit=grouping.unit[order], weights=weights)
    source: Source
    if isinstance(statistic, StudentizedMean):
        source = Studentized([(sample, grouping)])
    elif isinstance(statistic, Ordered) and statistic != Mean():
        source = OfTheOrder(statistic, sample, grouping)
    else:
        source = OfTotals(statistic, sample, grouping)
    source.share_below, source.limits = statistic.share_below, statistic.limits(sample)
    source.is_constant = bool((sample == sample[0]).all())
    return source


@dataclasses.dataclass(frozen=True)
class _EachColumn:
    def terms(self, row: Row, first: Row) -> Row:
        return row

    def of_sums(self, sums: Row, size: Array) -> Array:
        return namespace(sums[0]).stack(sums, axis=1)


class OfTotals(Source):
    """A function of sums. A unit is drawn as its totals, so a cluster costs as much as a row."""

    def __init__(self, statistic: Statistic, sample: Floats, grouping: Grouping) -> None:
        self.statistic, self.sample, self.grouping = statistic, sample, grouping
        self.units = (grouping.units,)
        self.terms = statistic.terms_of(statistic.prepare(sample, len(sample))[0])
        self.estimate = self._of_sums(self._totals("bootstrap").sum(axis=0)[:, None])[0]

    def _totals(self, scheme: Scheme) -> Floats:
        """For each unit: its weighted terms, its weight and, for a divisor n − 1, its rows."""
        weights = self.grouping.relative_weights(scheme)
        columns: list[Any] = [*(weights * term for term in self.terms), weights]
        columns += [None] * isinstance(self.statistic, Spread)
        return np.column_stack([self.grouping.totals(column) for column in columns])

    def _of_sums(self, columns: Sequence[Floats] | Floats) -> Floats:
        *sums, weight = columns[: len(self.terms) + 1]
        size = columns[-1]
        restore = self.statistic.prepare(self.sample, size)[1]
        return restore(self.statistic.of_sums([each * (size / weight) for each in sums], size))[
            None
        ]

    def draw(self, scheme: Scheme, numbers: range, key: Array) -> Floats:
        task = RandomSums(_EachColumn(), scheme, 0, False, self.units[0].table)
        return self._of_sums(evaluate(task, numbers, self._totals(scheme), key).T)

    def jackknife(self) -> list[Floats]:
        return [self._of_sums(list(map(sums_without_each, self._totals("bootstrap").T)))]


@dataclasses.dataclass(frozen=True)
class _OnEitherRoute(OfWholeResamples):
    """Its sample is a tuple of arrays, the longest of which has an entry for each row."""

    def rows(self, sample: Any) -> int:
        return max(column.size for column in sample if isinstance(column, np.ndarray))

    def route(self, sample: Any, resamples: int) -> Route:
        # In NumPy a step of a scan costs as much as some hundreds of resamples do.
        return choose_route(
            _HOST_SECONDS_PER_ROW * self.rows(sample) * (resamples + 500), _PATIENCE
        )

    def block(self, route: Route, sample: Any, least: int) -> int:
        values = _VALUES_ON_THE_HOST if route.is_host else chunk_bytes() // 4
        return 1 << min(max(values // self.rows(sample), 16).bit_length() - 1, 12)


class _Sorted(NamedTuple):
    values: Array
    unit: Array
    weights: Array
    weight_of_unit: Array
    rows_of_unit: Array


@dataclasses.dataclass(frozen=True)
class _MeanOfAStretch(_OnEitherRoute):
    """A row takes up places in proportion to its weight, and the rows one each on average."""

    statistic: Ordered

    def of_each(self, numbers: Array, sample: _Sorted, drawn: Callable[[], Drawn]) -> Array:
        xp = namespace(numbers)
        counts = multiplicities(drawn()[0], len(sample.rows_of_unit))
        weight, size = ((each[:, None] * counts).sum(axis=0) for each in sample[-2:])
        start, end = (place * (weight / size) for place in self.statistic.stretch(size))

        def visit(state: Any, row: tuple[Array, Array, Array]) -> Any:
            (before, passed, total), (value, unit, own) = state, row
            after = before + own * counts[unit]
            share = (xp.clip(after, start, end) - start) / (end - start)
            return (after, share, total + (share - passed) * value), None

        zeros = xp.zeros(len(numbers))
        return xp.scan(visit, (zeros, zeros, zeros), tuple(sample[:3]))[0][2][:, None]


class OfTheOrder(Whole):
    """A quantile or a trimmed mean."""

    def __init__(self, statistic: Ordered, ordered: Floats, grouping: Grouping) -> None:
        self.ordered, self.grouping = ordered, grouping
        super().__init__(
            _MeanOfAStretch(statistic), self.for_scheme("bootstrap"), (grouping.units,)
        )
        weights = self.sample.weights * (len(ordered) / self.sample.weights.sum())
        start, end = statistic.stretch(1.0 * len(ordered))
        shares = np.diff(np.clip(np.r_[0, weights.cumsum()], start, end)) / (end - start)
        inside = ordered[shares > 0]
        self.estimate = np.clip([(shares * ordered).sum()], inside[0], inside[-1])

    def for_scheme(self, scheme: Scheme) -> _Sorted:
        grouping, weights = self.grouping, self.grouping.relative_weights(scheme)
        totals = grouping.totals(weights), grouping.totals(None)
        return _Sorted(self.ordered, grouping.unit, weights, *totals)


class _Centred(NamedTuple):
    totals: Array
    """Of the weighted distances from its mean, as (sample, unit)."""
    weights: Array
    strata: Strata


@dataclasses.dataclass(frozen=True)
class _Pivot(_OnEitherRoute):
    """t*, with the standard error that `survey_interval` would give the resample."""

    is_ratio: bool

    def parts(self, sample: _Centred, drawn: Array) -> tuple[Array, Array]:
        """The distance from the estimate, and its standard error."""
        xp, shifts, influences = namespace(drawn), [], []
        for own in zip(sample.totals, sample.weights, strict=True):
            totals, weights = (xp.look_up(each, drawn.T) for each in own)
            weight = weights.sum(axis=0)
            shifts.append(totals.sum(axis=0) / weight)
            influences.append((totals - shifts[-1] * weights) / weight)
        shift, influence = shifts[0] - sum(shifts[1:]), influences[0] - sum(influences[1:])
        if self.is_ratio:
            shift = shift / (1 + shifts[1])
            influence = (influence - shift * influences[1]) / (1 + shifts[1])
        return shift, spread(influence, sample.strata)[0]

    def of_each(self, numbers: Array, sample: _Centred, drawn: Callable[[], Drawn]) -> Array:
        shift, se = self.parts(sample, drawn()[0])
        return namespace(numbers).where(abs(shift) <= ROUNDING, 0.0, shift / se)[:, None]


class Studentized(Whole):
    """θ̂ − se·t* for a mean, or for the difference or the ratio of two over the same units."""

    def __init__(self, samples: Sequence[tuple[Floats, Grouping]], is_ratio: bool = False) -> None:
        units = samples[0][1].units
        means = [OfTotals(Mean(), values, grouping).estimate[0] for values, grouping in samples]
        distances = [values - mean for (values, _), mean in zip(samples, means, strict=True)]
        if is_ratio:
            estimate = means[0] / means[1]
            scale, scales = estimate, means
        else:
            estimate = means[0] - sum(means[1:])
            scale = max(np.abs(each).max() for each in distances) or 1.0
            scales = [scale] * len(means)
        totals, weights = [], []
        for (_, grouping), each, unit in zip(samples, distances, scales, strict=True):
            relative = grouping.relative_weights("bootstrap")
            totals.append(grouping.totals(relative * (each / unit)))
            weights.append(grouping.totals(relative))
        strata = Strata(units.stratum, units.sizes, np.zeros(len(units.sizes)))
        pivot = _Pivot(is_ratio)
        super().__init__(pivot, _Centred(np.array(totals), np.array(weights), strata), (units,))
        self.estimate = np.array([estimate])
        self.se = scale * pivot.parts(self.sample, np.arange(units.n)[None])[1]

    def draw(self, scheme: Scheme, numbers: range, key: Array) -> Floats:
        return self.estimate - self.se * super().draw(scheme, numbers, key)
