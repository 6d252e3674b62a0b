"""The methods: how each turns a resampling distribution into bounds.

The formulas serve both the checked call and, under `jit`, the simulations.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from jconf.numerics.normal import critical_value
from jconf.resample.draws import Scheme
from jconf.runtime.arrays import Array, namespace

Bounds = tuple[Any, Any]


class Resampled(Protocol):
    """What the formulas ask of a statistic's distribution over resamples."""

    @property
    def mean(self) -> Any: ...
    @property
    def sd(self) -> Any: ...
    def lower(self, tail: Any) -> Any: ...
    def upper(self, tail: Any) -> Any: ...
    def share_below(self, value: Any) -> Any: ...


class Original(NamedTuple):
    """The statistic of the sample itself, and for BCa its `acceleration`."""

    estimate: Any
    acceleration: Any = None


def percentile(resampled: Resampled, original: Original, alpha: Any) -> Bounds:
    return resampled.lower(alpha / 2), resampled.upper(alpha / 2)


def basic(resampled: Resampled, original: Original, alpha: Any) -> Bounds:
    """The percentile interval, mirrored in the estimate."""
    lower, upper = percentile(resampled, original, alpha)
    estimate = original.estimate
    return estimate - (upper - estimate), estimate + (estimate - lower)


def normal(resampled: Resampled, original: Original, alpha: Any) -> Bounds:
    """Centred on the estimate less its bootstrap bias, as in R's boot.ci."""
    centre = original.estimate - (resampled.mean - original.estimate)
    margin = critical_value(alpha) * resampled.sd
    return centre - margin, centre + margin


def bca(resampled: Resampled, original: Original, alpha: Any) -> Bounds:
    """Efron's (1987) bias-corrected and accelerated percentiles."""
    tails, _ = bca_tails(resampled.share_below(original.estimate), original.acceleration, alpha)
    return resampled.lower(tails[0]), resampled.upper(tails[1])


def acceleration(influence: Array) -> Array:
    """A sixth of the skewness of the units' influences, which add up to 0."""
    xp = namespace(influence)
    largest = xp.abs(influence).max()
    influence = influence / largest
    squares = influence * influence
    return xp.where(largest == 0, 0.0, (squares * influence).sum() / squares.sum() ** 1.5 / 6)


def bca_tails(share_below: Array, acceleration: Array, alpha: Array) -> tuple[Array, Array]:
    """The tail beyond each bound, and how fast each bound's level moves with `share_below`."""
    xp = namespace(share_below, acceleration)
    sides, bias = xp.array([-1.0, 1.0]), xp.ndtri(share_below)
    shifted = bias + sides * critical_value(alpha)
    # Past its pole the formula would turn back; the bound stays at the last resample.
    stretch = 1 / xp.maximum(1 - acceleration * shifted, 1e-9)
    z = bias + shifted * stretch
    return xp.ndtr(-sides * z), xp.exp((bias**2 - z**2) / 2) * (1 + stretch**2)


def _quantile_error(quantile: Callable[[float], float], tail: float, variance: float) -> float:
    """A quarter of the range that the bound spans as its tail moves by two standard errors."""
    reach = 2 * math.sqrt(max(variance, 0))
    outer, inner = quantile(max(tail - reach, 0)), quantile(min(tail + reach, 1))
    return 0.0 if outer == inner else abs(inner - outer) / 4


def _percentile_errors(resampled: Any, original: Original, alpha: float, count: float) -> Bounds:
    tail = alpha / 2
    variance = tail * (1 - tail) / count
    return (
        _quantile_error(resampled.lower, tail, variance),
        _quantile_error(resampled.upper, tail, variance),
    )


def _basic_errors(resampled: Any, original: Original, alpha: float, count: float) -> Bounds:
    return _percentile_errors(resampled, original, alpha, count)[::-1]


def _normal_errors(resampled: Any, original: Original, alpha: float, count: float) -> Bounds:
    """By the delta method, from the errors of the resamples' mean and standard deviation."""
    _, sd, skewness, kurtosis = resampled.moments
    z = float(critical_value(alpha))
    shared = 1 + z**2 * (kurtosis - 1) / 4
    lower, upper = (math.sqrt(max(shared + side * z * skewness, 0) / count) for side in (1, -1))
    return sd * lower, sd * upper


def _bca_errors(resampled: Any, original: Original, alpha: float, count: float) -> Bounds:
    """The tails themselves are random here, since the bias comes from the same resamples."""
    below = resampled.share_below(original.estimate)
    tails, slopes = (values.tolist() for values in bca_tails(below, original.acceleration, alpha))
    errors = []
    for quantile, tail, slope, share in zip(
        (resampled.lower, resampled.upper), tails, slopes, (below, 1 - below), strict=True
    ):
        covariance = min(tail, share) - tail * share
        variance = tail * (1 - tail) + slope**2 * share * (1 - share) - 2 * slope * covariance
        errors.append(_quantile_error(quantile, tail, variance / count))
    return errors[0], errors[1]


class Variant(NamedTuple):
    scheme: Scheme
    bounds: Callable[[Resampled, Original, Any], Bounds]
    errors: Callable[[Any, Original, float, float], Bounds]
    """The Monte Carlo standard errors of the bounds, from so many resamples."""


VARIANTS = {
    "bootstrap": Variant("bootstrap", percentile, _percentile_errors),
    "split_sample": Variant("split_sample", percentile, _percentile_errors),
    "normal": Variant("bootstrap", normal, _normal_errors),
    "basic": Variant("bootstrap", basic, _basic_errors),
    "bca": Variant("bootstrap", bca, _bca_errors),
    "studentized": Variant("bootstrap", percentile, _percentile_errors),
}
ALIASES = {
    "percentile": "bootstrap",
    "split": "split_sample",
    "bootstrap_normal": "normal",
    "bootstrap_basic": "basic",
    "bootstrap_bca": "bca",
    "bootstrap_t": "studentized",
    "studentised": "studentized",
    "order_statistic": "order_statistics",
}
