"""The statistics that have names, and a user's own, each with the shortcuts that it allows."""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.resample import closed
from jconf.resample.blocks import Kernel, LeaveOneOut, Random, RandomTrimmedSums, Task, evaluate
from jconf.resample.distribution import ResamplingDistribution
from jconf.resample.draws import Scheme, resample_size

Restore = Callable[[Floats], Floats]


@dataclasses.dataclass(frozen=True)
class Statistic:
    """A JAX function of one resample, and what is known about it.

    A sample of single numbers reaches a named statistic sorted, as do its enumerated resamples.
    """

    columns: ClassVar[int | None] = 1
    fewest: ClassVar[int] = 1

    def __call__(self, resample: Array) -> Array:
        raise NotImplementedError

    def prepare(self, sample: Floats, size: int) -> tuple[Floats, Restore]:
        """The data to resample, and how to turn the function's values into the statistic's."""
        return sample, lambda values: values

    def limits(self, sample: Floats) -> tuple[float, float]:
        """The open end of a one-sided interval."""
        return -math.inf, math.inf

    def of(self, sample: Floats) -> float:
        return float(_apply(self, sample))

    def leave_one_out(self, sample: Floats) -> Floats:
        """The jackknife values, up to a shift and a positive factor."""
        return evaluate(LeaveOneOut(self), range(len(sample)), sample)

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution | None:
        return None

    def random_task(self, scheme: Scheme, n: int) -> Task:
        return Random(self, scheme)


@jax.jit(static_argnums=0)
def _apply(kernel: Kernel, sample: Array) -> Array:
    return kernel(sample)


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
    arrays = jnp if isinstance(values, Array) else np
    largest = abs(values).max(axis=0)
    largest = arrays.where(largest == 0, 1, largest)
    return largest / (2 * arrays.frexp(largest)[0])


def _jackknife_of_weighted_sum(ordered: Floats, weights: Floats) -> Floats:
    """Leaving out the next value in place of this one changes only one place in the order."""
    return np.append(0, np.cumsum(-weights * np.diff(ordered)))


@dataclasses.dataclass(frozen=True)
class TrimmedMean(Statistic):
    """Without ⌊share · size⌋ values at each end, as in R and SciPy."""

    share: Fraction

    def cut(self, size: int) -> int:
        return math.floor(self.share * size)

    def __call__(self, resample: Array) -> Array:
        cut = self.cut(len(resample))
        return resample[cut : len(resample) - cut].sum()

    def prepare(self, sample: Floats, size: int) -> tuple[Floats, Restore]:
        # The host divides, so that 2 of 10 is exactly 0.2.
        origin = exact_origin(sample[0], sample[-1])
        unit, kept = exact_unit(sample - origin), size - 2 * self.cut(size)
        return (sample - origin) / unit, lambda sums: origin + unit * (sums / kept)

    def of(self, sample: Floats) -> float:
        data, restore = self.prepare(sample, len(sample))
        return float(restore(np.asarray(self(data))))  # type: ignore[arg-type]

    def leave_one_out(self, sample: Floats) -> Floats:
        size = len(sample) - 1
        weights = np.pad(np.ones(size - 2 * self.cut(size)), self.cut(size))
        return _jackknife_of_weighted_sum(sample, weights)

    def random_task(self, scheme: Scheme, n: int) -> Task:
        cut = self.cut(resample_size(scheme, n))
        is_plain_sum = scheme == "bootstrap" and cut == 0
        return Random(self, scheme) if is_plain_sum else RandomTrimmedSums(cut, scheme)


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


def _sum_of_squares(resample: Array) -> Array:
    shifted = resample - resample[0]  # so that a constant resample gives exactly 0
    return ((shifted - shifted.mean(axis=0)) ** 2).sum(axis=0)


@dataclasses.dataclass(frozen=True)
class StudentizedMean(Statistic):
    """x̄ − se·t*, with t* = (x̄* − x̄)/se*: the studentized bounds are its quantiles."""

    def __call__(self, resample: Array) -> Array:
        n = len(resample)
        return t_ratio(resample.sum() / n, _sum_of_squares(resample) / (n * (n - 1)))

    def prepare(self, sample: Floats, size: int) -> tuple[Floats, Restore]:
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


def t_ratio(deviation: Array, variance: Array) -> Array:
    """Infinite for a constant resample, unless that sits at the mean."""
    return jnp.where(deviation == 0, 0, deviation / jnp.sqrt(variance))


@dataclasses.dataclass(frozen=True)
class Quantile(Statistic):
    """Interpolated between order statistics, as NumPy and R do by default. Needs no resamples."""

    share: Fraction

    def place(self, size: int) -> tuple[int, float]:
        whole, part = divmod(self.share * (size - 1), 1)
        return int(whole), float(part)

    def of(self, sample: Floats) -> float:
        index, part = self.place(len(sample))
        return float(_between(sample[index], sample[index + (part > 0)], part))

    def leave_one_out(self, sample: Floats) -> Floats:
        index, part = self.place(len(sample) - 1)
        weights = np.zeros(len(sample))
        weights[index : index + 2] = 1 - part, part
        return _jackknife_of_weighted_sum(sample, weights[:-1])

    def closed_form(self, scheme: Scheme, sample: Floats) -> ResamplingDistribution:
        index, part = self.place(resample_size(scheme, len(sample)))
        if part == 0:
            ranks, weights = closed.order_statistic(scheme, index + 1, len(sample))
            return ResamplingDistribution(sample[ranks - 1], weights)
        left, right, weights = closed.neighbouring_order_statistics(scheme, index + 1, len(sample))
        return ResamplingDistribution(_between(sample[left - 1], sample[right - 1], part), weights)


def _between(left: Floats, right: Floats, part: float) -> Floats:
    return np.where(left == right, left, (1 - part) * left + part * right)


@dataclasses.dataclass(frozen=True)
class Spread(Statistic):
    """The variance with divisor size − 1, or its root."""

    is_root: bool = dataclasses.field(compare=False)  # both share their compiled code
    fewest = 2

    def __call__(self, resample: Array) -> Array:
        return _sum_of_squares(resample)

    def prepare(self, sample: Floats, size: int) -> tuple[Floats, Restore]:
        unit = exact_unit(sample)
        if self.is_root:
            return sample / unit, lambda squares: np.sqrt(squares / (size - 1)) * unit
        return sample / unit, lambda squares: squares / (size - 1) * unit * unit

    def limits(self, sample: Floats) -> tuple[float, float]:
        return 0.0, math.inf

    def of(self, sample: Floats) -> float:
        data, restore = self.prepare(sample, len(sample))
        return float(restore(np.asarray(_sum_of_squares(data))))  # type: ignore[arg-type]

    def leave_one_out(self, sample: Floats) -> Floats:
        shifted = (sample - sample[0]) / exact_unit(sample)
        squares = (shifted - shifted.mean()) ** 2
        left = np.maximum(squares.sum() - squares * len(sample) / (len(sample) - 1), 0)
        return np.sqrt(left) if self.is_root else left


@dataclasses.dataclass(frozen=True)
class Correlation(Statistic):
    """Pearson's, which is undefined where a column is constant."""

    columns = 2
    fewest = 2

    def __call__(self, resample: Array) -> Array:
        x, y = (column - column[0] for column in resample.T)
        x, y = x - x.mean(), y - y.mean()
        return jnp.clip((x * y).sum() / (jnp.sqrt((x * x).sum()) * jnp.sqrt((y * y).sum())), -1, 1)

    def prepare(self, sample: Floats, size: int) -> tuple[Floats, Restore]:
        return sample / exact_unit(sample), lambda values: values

    def limits(self, sample: Floats) -> tuple[float, float]:
        return -1.0, 1.0

    def of(self, sample: Floats) -> float:
        return super().of(sample / exact_unit(sample))

    def leave_one_out(self, sample: Floats) -> Floats:
        return super().leave_one_out(sample / exact_unit(sample))


@dataclasses.dataclass(frozen=True)
class Ratio(Statistic):
    """The mean of the first column over that of the second."""

    columns = 2

    def __call__(self, resample: Array) -> Array:
        return resample[:, 0].sum() / resample[:, 1].sum()


@dataclasses.dataclass(frozen=True)
class UserStatistic(Statistic):
    function: Kernel
    columns = None

    def __call__(self, resample: Array) -> Array:
        return jnp.asarray(self.function(resample), resample.dtype).reshape(())
