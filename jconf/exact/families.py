"""Families of counts: what exact coverage needs to know of their probabilities.

A count's distribution is fixed by a known `size`, such as the number of trials, and by the `truth`
that an interval is meant to cover. Probabilities take NumPy or JAX arrays.
"""

import abc
import dataclasses
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.gamma import endless
from jconf.numerics.probabilities import (
    binomial_divergence,
    binomial_scale,
    half_width,
    hypergeometric_pmf,
    log_ratio,
    poisson_divergence,
    stirling_ratio,
)
from jconf.runtime.arrays import Array, namespace


@dataclasses.dataclass(frozen=True)
class Family(abc.ABC):
    """Equal families share compiled code."""

    @abc.abstractmethod
    def mean(self, size: Array, truth: Array) -> Array: ...

    @abc.abstractmethod
    def variance(self, size: Array, truth: Array) -> Array: ...

    def largest(self, size: Any) -> Any:
        """The greatest count that is possible at any truth."""
        return size

    def window(self, size: Any, truth: Any, alpha: float) -> tuple[Floats, Floats]:
        """The least and the greatest count that matter at this error rate."""
        mean, reach = self.mean(size, truth), half_width(self.variance(size, truth), alpha)
        return np.maximum(np.ceil(mean - reach), 0), np.minimum(np.floor(mean + reach), size)

    @abc.abstractmethod
    def pmf(self, x: Array, size: Array, truth: Array) -> Array: ...

    @abc.abstractmethod
    def ratio(self, x: Array, size: Array, truth: Array) -> tuple[Array, Array]:
        """The numerator and the denominator of P(x + 1)/P(x)."""


class ExponentialFamily(Family):
    """P(x) = scale·exp(-divergence), which is Loader's form."""

    @abc.abstractmethod
    def scale(self, x: Array, size: Array) -> Array: ...

    @abc.abstractmethod
    def divergence(self, x: Array, size: Array, truth: Array) -> Array: ...

    @abc.abstractmethod
    def tilt(self, truth: Array, other: Array) -> Array:
        """How much more the log of the `ratio` is at `truth` than at `other`."""

    @abc.abstractmethod
    def as_beta(self, x: Floats, size: Any, truth: Floats) -> tuple[Any, ...]:
        """The (a, b, p, q) with P(X ≥ x) = I_p(a, b)."""

    @abc.abstractmethod
    def rise(self, x: Floats, size: Any, truth: Floats) -> Floats:
        """The derivative of P(X ≥ x) in the truth."""

    def pmf(self, x: Array, size: Array, truth: Array) -> Array:
        return self.scale(x, size) * namespace(x, truth).exp(-self.divergence(x, size, truth))


class Binomial(ExponentialFamily):
    """Successes in `size` trials, each with the chance `truth`."""

    def mean(self, size: Array, truth: Array) -> Array:
        return size * truth

    def variance(self, size: Array, truth: Array) -> Array:
        return size * truth * (1 - truth)

    def as_beta(self, x: Floats, size: Any, truth: Floats) -> tuple[Any, ...]:
        return x, size + 1 - x, truth, 1 - truth

    def rise(self, x: Floats, size: Any, truth: Floats) -> Floats:
        others = self.pmf(np.clip(x - 1, 0, size - 1), np.float64(size - 1), truth)
        return np.where((x >= 1) & (x <= size), size * others, 0.0)

    def scale(self, x: Array, size: Array) -> Array:
        return binomial_scale(x, size - x)

    def divergence(self, x: Array, size: Array, truth: Array) -> Array:
        return binomial_divergence(x, size - x, truth, 1 - truth)

    def ratio(self, x: Array, size: Array, truth: Array) -> tuple[Array, Array]:
        return (size - x) * truth, (x + 1) * (1 - truth)

    def tilt(self, truth: Array, other: Array) -> Array:
        return log_ratio(truth, other, truth - other) - log_ratio(
            1 - truth, 1 - other, other - truth
        )


class Poisson(ExponentialFamily):
    """Events during the exposure `size`, at the rate `truth`."""

    def mean(self, size: Array, truth: Array) -> Array:
        return size * truth

    def variance(self, size: Array, truth: Array) -> Array:
        return size * truth

    def largest(self, size: Any) -> Any:
        return np.inf

    def as_beta(self, x: Floats, size: Any, truth: Floats) -> tuple[Any, ...]:
        failures = endless(np.float64(0))
        return x, failures, size * truth / failures, 1.0

    def rise(self, x: Floats, size: Any, truth: Floats) -> Floats:
        return np.where(x >= 1, size * self.pmf(np.maximum(x - 1, 0), size, truth), 0.0)

    def window(self, size: Any, truth: Any, alpha: float) -> tuple[Floats, Floats]:
        mean, reach = size * truth, half_width(size * truth, alpha)
        # The lower tail is lighter than the normal one.
        lower_reach = np.sqrt(reach**2 - reach * half_width(0, alpha))
        return np.maximum(np.ceil(mean - lower_reach), 0), np.floor(mean + reach)

    def scale(self, x: Array, size: Array) -> Array:
        return 1 / stirling_ratio(x)

    def divergence(self, x: Array, size: Array, truth: Array) -> Array:
        return poisson_divergence(x, size * truth, x - size * truth)

    def ratio(self, x: Array, size: Array, truth: Array) -> tuple[Array, Array]:
        return size * truth, x + 1

    def tilt(self, truth: Array, other: Array) -> Array:
        return log_ratio(truth, other, truth - other)


@dataclasses.dataclass(frozen=True)
class Hypergeometric(Family):
    """Marked items among `size` drawn without replacement, when `truth` of all are marked."""

    population: float

    def mean(self, size: Array, truth: Array) -> Array:
        return size * truth / self.population

    def variance(self, size: Array, truth: Array) -> Array:
        share, left = (
            truth / self.population,
            (self.population - size) / max(self.population - 1, 1),
        )
        return size * share * (1 - share) * left

    def window(self, size: Any, truth: Any, alpha: float) -> tuple[Floats, Floats]:
        # The count is a sum of independent trials, so Bernstein's bound holds for it.
        first, last = super().window(size, truth, alpha)
        return np.maximum(first, size + truth - self.population), np.minimum(last, truth)

    def pmf(self, x: Array, size: Array, truth: Array) -> Array:
        return hypergeometric_pmf(x, truth, self.population - truth, size)

    def ratio(self, x: Array, size: Array, truth: Array) -> tuple[Array, Array]:
        return (truth - x) * (size - x), (x + 1) * (self.population - truth - size + x + 1)


BINOMIAL, POISSON = Binomial(), Poisson()
