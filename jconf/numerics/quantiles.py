"""Lower quantiles of counts: the least k with P(K ≤ k) ≥ tail, for a tail up to 1/2.

`z` is the normal value with that tail above it, and gives the first guess.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.numerics.beta import beta_tails
from jconf.numerics.probabilities import hypergeometric_pmf
from jconf.numerics.roots import first_true
from jconf.runtime.arrays import Array, namespace

# Above this standard deviation the expansion in `hypergeometric_quantile` is off by under 1e-8
# of a count even at 8σ, while the sum would take tens of thousands of terms.
_LARGEST_SUMMED_DEVIATION = 2000.0
# A CDF is dear and the next is one term more, so each is followed across the likely answers.
_COUNTS_PER_CDF = 4


def tie_tolerance(dtype: Any) -> float:
    """The share of a tail by which rounding may keep a probability from equalling it."""
    return min(1e-5, 4096 * float(np.finfo(dtype).eps))


TIE = tie_tolerance(np.float64)


def _reached(
    k: Array, cdf: Array, following: Array, ratio: Callable[[Array], Array], tail: Array
) -> list[Array]:
    """Whether the CDF reaches the tail, up to rounding, at k and at the next few counts.

    `following` is P(K = k + 1), and `ratio(j)` is P(K = j + 1)/P(K = j).
    """
    cdfs = [cdf]
    for step in range(1, _COUNTS_PER_CDF):
        cdfs.append(cdfs[-1] + following)
        following = following * ratio(k + step)
    return [each >= tail * (1 - tie_tolerance(cdf.dtype)) for each in cdfs]


def binomial_quantile(n: Array, p: Array, q: Array, tail: Array, z: Array) -> Array:
    xp = namespace(n, p)

    def is_reached(k: Array) -> list[Array]:
        _, cdf, pmf = beta_tails(k + 1, n - k, p, q)
        following = pmf * (n - k) / ((n + 1) * q)
        return _reached(k, cdf, following, lambda j: (n - j) * p / ((j + 1) * q), tail)

    cornish_fisher = n * p - z * xp.sqrt(n * p * q) + (z**2 - 1) * (q - p) / 6
    return first_true(is_reached, cornish_fisher - _COUNTS_PER_CDF // 2, n)


def hypergeometric_quantile(
    marked: Array, unmarked: Array, draws: Array, tail: Array, z: Array
) -> Array:
    """For the marked items among `draws` taken without replacement, about half of all."""
    xp = namespace(marked, unmarked)
    total = marked + unmarked
    drawn, left = draws / total, (total - draws) / total
    spread = marked / total * (unmarked / total)
    variance = total * spread * drawn * left * total / xp.maximum(total - 1, 1)
    skew = (unmarked - marked) / total * (left - drawn)
    kurtosis = (1 - 6 * spread - 6 * drawn * left + 30 * spread * drawn * left) / variance
    # Cornish-Fisher with Sheppard's correction, since the count is spread over unit steps.
    deviation = xp.sqrt(variance - 1 / 12)
    expansion = marked * drawn - deviation * (z + kurtosis * (z**3 - 3 * z) / 24)
    expansion = xp.where(variance > 1, expansion + (z**2 - 1) * skew / 6, marked * drawn)
    is_summed = variance < _LARGEST_SUMMED_DEVIATION**2

    fewest = xp.maximum(draws - unmarked, 0)
    choices = xp.where(is_summed, xp.minimum(marked, draws) - fewest, 0.0)

    def ratio(j: Array) -> Array:
        return (marked - j) * (draws - j) / ((j + 1) * (unmarked - draws + j + 1))

    def is_reached(above_fewest: Array) -> list[Array]:
        k = fewest + above_fewest
        pmf, cdf = _hypergeometric_pmf_and_cdf(k, marked, unmarked, draws, variance)
        return _reached(k, cdf, pmf * ratio(k), ratio, tail)

    summed = fewest + first_true(is_reached, expansion - fewest - _COUNTS_PER_CDF // 2, choices)
    return xp.where(is_summed, summed, xp.ceil(expansion - 0.5))


def _hypergeometric_pmf_and_cdf(
    k: Array, marked: Array, unmarked: Array, draws: Array, variance: Array
) -> tuple[Array, Array]:
    xp = namespace(k, marked)
    total = marked + unmarked
    # Terms further than nine deviations below both k and the mean are lost in rounding.
    terms = xp.maximum(k - marked * draws / total, 0) + 9 * xp.sqrt(variance) + 12
    terms = xp.minimum(terms, k - xp.maximum(draws - unmarked, 0))
    terms = xp.where(variance < _LARGEST_SUMMED_DEVIATION**2, terms, 0.0)

    def ratio(number: Array) -> tuple[Array]:
        m = number.astype(k.dtype)
        j = k + 1 - m
        down = j * (unmarked - draws + j) / ((marked - j + 1) * (draws - j + 1))
        return (xp.where(m <= terms, down, 0.0),)

    ratios = xp.nest(
        terms.max(initial=0), ratio, lambda down, rest: 1 + down * rest, xp.ones_like(k)
    )
    pmf = hypergeometric_pmf(k, marked, unmarked, draws)
    return pmf, pmf * ratios
