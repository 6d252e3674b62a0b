"""The statistics that have names, each with the shortcuts that it allows."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.resample import closed
from jconf.resample.blocks import Task
from jconf.resample.distribution import ResamplingDistribution
from jconf.resample.draws import Scheme, resample_size
from jconf.resample.sums import EnumeratedSums, RandomSums, TrimmedBootstrap, sums_without_each
from jconf.runtime.arrays import Array, namespace

Restore = Callable[[Floats], Floats]
Row = Sequence[Array]


@dataclasses.dataclass(frozen=True)
class Statistic:
    """A function of one resample, and what is known about it.

    It is a function `of_sums` of `terms`, as `sums.py` describes, unless it has a closed form.
    A sample of single numbers reaches it sorted.
    """

    columns: ClassVar[int] = 1
    fewest: ClassVar[int] = 1

    def terms(self, row: Row, first: Row) -> Row:
        raise NotImplementedError

    def of_sums(self, sums: Row, size: Array) -> Array:
        raise NotImplementedError

    def cut(self, size: int) -> int:
        """How many values it leaves out at each end."""
        return 0

    def prepare(self, sample: Floats, size: Any) -> tuple[Floats, Restore]:
        """The data to resample, and how to turn the values `of_sums` into the statistic's."""
        return sample, lambda values: values

    def limits(self, sample: Floats) -> tuple[float, float]:
        """The open end of a one-sided interval."""
        return -math.inf, math.inf

    def of(self, sample: Floats) -> float:
        n, (data, restore) = len(sample), self.prepare(sample, len(sample))
        terms = self.terms_of(data[self.cut(n) : n - self.cut(n)])
        return float(restore(self.of_sums([term.sum() for term in terms], n)))

    def leave_one_out(self, sample: Floats) -> Floats:
        """The jackknife values, up to a shift."""
        data, restore = self.prepare(sample, len(sample) - 1)
        sums = list(map(sums_without_each, self.terms_of(data)))
        return restore(self.of_sums(sums, len(sample) - 1))

    def terms_of(self, data: Floats) -> Row:
        """About the median, which a constant column equals even with one row left out."""
        columns = data.reshape(len(data), -1).T
        return self.terms(list(columns), list(np.median(columns, axis=1)))

    @property
    def share_below(self) -> float:
        """The chance that an observation lies below the true value; 1/2 where that is unknown."""
        return 0.5

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution | None:
        return None

    def random_task(self, scheme: Scheme, n: int) -> Task:
        cut = self.cut(resample_size(scheme, n))
        if cut and scheme == "bootstrap":
            return TrimmedBootstrap.of(self, cut, n)
        return RandomSums(self, scheme, cut, is_trimmed=cut > 0)

    def enumerating_task(self, scheme: Scheme, n: int) -> Task:
        return EnumeratedSums(self, scheme, self.cut(resample_size(scheme, n)))


def about_the_mean(total: Array, squares: Array, size: Array) -> Array:
    """The sum of squares about the mean, from the sum and the sum of squares about any point."""
    return namespace(total).maximum(squares - total * total / size, 0.0)


def count_ones(sample: Floats) -> int | None:
    """How many ones there are, if all the rest are zeros."""
    ones = np.count_nonzero(sample == 1)
    return int(ones) if ones == np.count_nonzero(sample) else None


def exact_origin(low: Any, high: Any) -> Any:
    """What to subtract from data before summing: 0, unless they are so far off that it is exact."""
    return low * ((high - low <= abs(low) / 2) & (high - low <= abs(high) / 2))


def exact_unit(values: Any) -> Any:
    """A power of two near each column's largest value.

    Dividing by it is exact, and squares stay finite.
    """
    xp = namespace(values)
    largest = abs(values).max(axis=0)
    largest = xp.where(largest == 0, 1, largest)
    return largest / (2 * xp.frexp(largest)[0])


@dataclasses.dataclass(frozen=True)
class Ordered(Statistic):
    """The mean over a stretch of the sorted sample, in which each value takes up one place."""

    share: Fraction

    def stretch(self, size: Array) -> tuple[Array, Array]:
        """Where it starts and ends among so many places. A size may be any array."""
        raise NotImplementedError

    def leave_one_out(self, sample: Array) -> Array:
        """Leaving out the next value in place of this one changes only one place in the order."""
        xp, places = namespace(sample), np.arange(len(sample))
        start, end = self.stretch(len(sample) - 1.0)
        weights = np.diff(np.clip(places, start, end)) / (end - start)
        return xp.append(0, xp.cumsum(-weights * xp.diff(sample)))


@dataclasses.dataclass(frozen=True)
class TrimmedMean(Ordered):
    """Without ⌊share · size⌋ values at each end, as in R and SciPy."""

    def cut(self, size: int) -> int:
        return math.floor(self.share * size) if self.share else 0

    def stretch(self, size: Array) -> tuple[Array, Array]:
        cut = namespace(size).floor(float(self.share) * size * (1 + 1e-14))  # 0.29 · 100 is 29
        return cut, size - cut

    def terms(self, row: Row, first: Row) -> Row:
        return row

    def of_sums(self, sums: Row, size: Array) -> Array:
        return sums[0]

    def prepare(self, sample: Floats, size: Any) -> tuple[Floats, Restore]:
        # The host divides, so that 2 of 10 is exactly 0.2.
        origin = exact_origin(sample.min(), sample.max())
        unit, kept = exact_unit(sample - origin), size - 2 * self.cut(size)
        return (sample - origin) / unit, lambda sums: origin + unit * (sums / kept)


@dataclasses.dataclass(frozen=True)
class Mean(TrimmedMean):
    share: Fraction = Fraction(0)

    def limits(self, sample: Floats) -> tuple[float, float]:
        return super().limits(sample) if count_ones(sample) is None else (0.0, 1.0)

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution | None:
        if (ones := count_ones(sample)) is None:
            return None
        counts, weights = closed.count_of_ones(scheme, ones, len(sample))
        return ResamplingDistribution(counts / resample_size(scheme, len(sample)), weights)


@dataclasses.dataclass(frozen=True)
class StudentizedMean(Statistic):
    """x̄ − se·t*, with t* = (x̄* − x̄)/se*: the studentized bounds are its quantiles."""

    def terms(self, row: Row, first: Row) -> Row:
        distance = row[0] - first[0]
        return row[0], distance, distance * distance

    def of_sums(self, sums: Row, size: Array) -> Array:
        """t*, for centred data. It is infinite for a constant resample, unless that is at 0."""
        total, distances, squares = sums
        xp, variance = (
            namespace(total),
            about_the_mean(distances, squares, size) * size / (size - 1),
        )
        return xp.where(total == 0, 0.0, total / xp.sqrt(variance))

    def prepare(self, sample: Floats, size: Any) -> tuple[Floats, Restore]:
        mean = Mean().of(sample)
        is_mean = np.abs(sample - mean) <= 2 * np.spacing(abs(mean))
        unit = exact_unit(sample - mean)
        data = np.where(is_mean, 0, (sample - mean) / unit)
        se = unit * np.std((sample - mean) / unit, ddof=1) / math.sqrt(size)
        return data, lambda ratios: mean - se * ratios

    def of(self, sample: Floats) -> float:
        return Mean().of(sample)

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution | None:
        if (means := Mean().closed_form(scheme, sample)) is None:
            return None
        n, p = len(sample), means.values
        with np.errstate(divide="ignore"):
            ratios = (p - self.of(sample)) / np.sqrt(p * (1 - p) / (n - 1))
        return ResamplingDistribution(self.prepare(sample, n)[1](ratios), means.weights)


@dataclasses.dataclass(frozen=True)
class Quantile(Ordered):
    """Interpolated between order statistics, as NumPy and R do by default. Needs no resamples."""

    def stretch(self, size: Array) -> tuple[Array, Array]:
        start = float(self.share) * (size - 1)
        return start, start + 1

    @property
    def share_below(self) -> float:
        return float(self.share)

    def place(self, size: int) -> tuple[int, float]:
        whole, part = divmod(self.share * (size - 1), 1)
        return int(whole), float(part)

    def of(self, sample: Floats) -> float:
        index, part = self.place(len(sample))
        return float(between(sample[index], sample[index + (part > 0)], part))

    def ranks(self, scheme: Scheme, n: int) -> tuple[closed.Ranks, closed.Ranks, float, Floats]:
        """The two rows that a resample's quantile lies between, how far along, and their chance."""
        index, part = self.place(resample_size(scheme, n))
        if part == 0:
            ranks, weights = closed.order_statistic(scheme, index + 1, n)
            return ranks - 1, ranks - 1, part, weights
        left, right, weights = closed.neighbouring_order_statistics(scheme, index + 1, n)
        return left - 1, right - 1, part, weights

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution:
        left, right, part, weights = self.ranks(scheme, len(sample))
        return ResamplingDistribution(between(sample[left], sample[right], part), weights)


def between(left: Array, right: Array, part: float) -> Array:
    return namespace(left).where(left == right, left, (1 - part) * left + part * right)


@dataclasses.dataclass(frozen=True)
class Spread(Statistic):
    """The variance with divisor size − 1, or its root."""

    is_root: bool = dataclasses.field(compare=False)  # both share their compiled code
    fewest = 2

    def terms(self, row: Row, first: Row) -> Row:
        distance = row[0] - first[0]
        return distance, distance * distance

    def of_sums(self, sums: Row, size: Array) -> Array:
        return about_the_mean(sums[0], sums[1], size)

    def prepare(self, sample: Floats, size: Any) -> tuple[Floats, Restore]:
        unit = exact_unit(sample)
        if self.is_root:
            return (
                sample / unit,
                lambda squares: namespace(squares).sqrt(squares / (size - 1)) * unit,
            )
        return sample / unit, lambda squares: squares / (size - 1) * unit * unit

    def limits(self, sample: Floats) -> tuple[float, float]:
        return 0.0, math.inf


@dataclasses.dataclass(frozen=True)
class Correlation(Statistic):
    """Pearson's, which is undefined where a column is constant."""

    columns = 2
    fewest = 2

    def terms(self, row: Row, first: Row) -> Row:
        x, y = row[0] - first[0], row[1] - first[1]
        return x, y, x * x, y * y, x * y

    def of_sums(self, sums: Row, size: Array) -> Array:
        x, y, xx, yy, xy = sums
        xp = namespace(x)
        spread = xp.sqrt(about_the_mean(x, xx, size)) * xp.sqrt(about_the_mean(y, yy, size))
        return xp.clip((xy - x * y / size) / spread, -1.0, 1.0)

    def prepare(self, sample: Floats, size: Any) -> tuple[Floats, Restore]:
        return sample / exact_unit(sample), lambda values: values

    def limits(self, sample: Floats) -> tuple[float, float]:
        return -1.0, 1.0


@dataclasses.dataclass(frozen=True)
class Ratio(Statistic):
    """The mean of the first column over that of the second."""

    columns = 2

    def terms(self, row: Row, first: Row) -> Row:
        return row

    def of_sums(self, sums: Row, size: Array) -> Array:
        return sums[0] / sums[1]
