"""Poisson tails and gamma quantiles, as those of a binomial with endless failures."""

from collections.abc import Callable

import numpy as np

from jconf.numerics.beta import BetaTails, beta_tails, continued_fraction
from jconf.numerics.beta_roots import beta_log_odds, median_log_odds
from jconf.numerics.probabilities import poisson_divergence, stirling_ratio
from jconf.runtime.arrays import Array, namespace

_GAUSS = ((np.transpose(np.polynomial.legendre.leggauss(4)) + np.array([1, 0])) / 2).tolist()


def endless(like: Array) -> Array:
    """So many failures that the limit is reached to rounding, and yet their square is finite."""
    xp = namespace(like)
    return xp.full_like(like, 2.0**96 if xp.finfo(like.dtype).bits == 64 else 2.0**48)[()]


def poisson_tails(count: Array, mean: Array) -> BetaTails:
    """P(X ≥ count), P(X < count) and P(X = count)."""
    failures = endless(mean)
    return beta_tails(count, failures, mean / failures, namespace(mean).ones_like(mean)[()])


def log_cdf_ratio(x: Array, mean: Array, more: Array) -> Array:
    """log P(X ≤ x) at `mean + more`, less that at `mean`; also where both would underflow."""
    xp = namespace(x, mean, more)

    def parts(mean: Array) -> tuple[Array, Array]:
        """The log of the CDF; and beyond x + 2, the log of its ratio to P(X = x + 1)."""
        is_far, failures = mean > x + 2, endless(mean)
        far, near = xp.where(is_far, mean, 2 * x + 4), xp.where(is_far, 0.0, mean)
        fraction = continued_fraction(failures, x + 1, xp.ones_like(far), far / failures)
        over_point = xp.log((x + 1) / (failures * fraction))
        point = -poisson_divergence(x + 1, far, x + 1 - far) - xp.log(stirling_ratio(x + 1))
        at_most = xp.log1p(-poisson_tails(x + 1, near).below)
        return xp.where(is_far, point + over_point, at_most), over_point

    (before, over_before), (after, over_after) = xp.each(parts, (mean,), (mean + more,))
    points = (x + 1) * xp.log1p(more / xp.maximum(mean, 1)) - more
    of_two_logs = xp.where(mean > x + 2, points + (over_after - over_before), after - before)

    # Over a short step those logarithms would cancel, so the density is integrated instead.
    is_short = more * (abs(x - mean) + xp.sqrt(x + 1)) < mean / 10
    step, mean = xp.where(is_short, more, 0.0), xp.where(is_short, mean, x + 1)
    point = -poisson_divergence(x, mean, x - mean) - xp.log(stirling_ratio(x))
    hazard = xp.exp(xp.where(mean > x + 2, xp.log((x + 1) / mean) - over_before, point - before))
    area = sum(
        weight * step * xp.exp(x * xp.log1p(node * step / mean) - node * step)
        for node, weight in _GAUSS
    )
    return xp.where(is_short, xp.log1p(-xp.where(is_short, hazard, 0.0) * area), of_two_logs)


def as_means(of_events: Array, of_failures: Array) -> tuple[Array, Array]:
    """Both bounds for a mean, from the lower log-odds of the events and of the endless failures."""
    xp, failures = namespace(of_events), endless(of_events)
    return failures * xp.exp(of_events), failures * xp.exp(-of_failures)


def in_the_limit(
    log_odds: Callable[..., Array], below: Array, above: Array, *rest: Array
) -> tuple[Array, Array]:
    """`as_means` of `log_odds(below, endless, *rest)` and `log_odds(endless, above, *rest)`."""
    cases = (below, endless(below), *rest), (endless(above), above, *rest)
    return as_means(*namespace(below, above).each(log_odds, *cases))


def gamma_quantiles(below: Array, above: Array, tail: Array, z: Array) -> tuple[Array, Array]:
    """The quantile of Gamma(below) with `tail` under it, and that of Gamma(above) over it."""
    return in_the_limit(beta_log_odds, below, above, tail, z)


def gamma_quantile(shape: Array, tail: Array, z: Array) -> Array:
    failures = endless(shape)
    return failures * namespace(shape).exp(beta_log_odds(shape, failures, tail, z))


def gamma_median(shape: Array) -> Array:
    failures = endless(shape)
    return failures * namespace(shape).exp(median_log_odds(shape, failures))
