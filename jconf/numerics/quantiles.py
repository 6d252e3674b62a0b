"""Lower quantiles of counts: the least k with P(K ≤ k) ≥ tail, for a tail up to 1/2.

`z` is the normal value with that tail above it, and gives the first guess.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jconf.numerics.beta import beta_tails
from jconf.numerics.probabilities import binomial_pmf
from jconf.numerics.roots import first_true

# Above this standard deviation the expansion in `hypergeometric_quantile` is off by under 1e-8
# of a count even at 8σ, while the sum would take tens of thousands of terms.
_LARGEST_SUMMED_DEVIATION = 2000.0


def tie_tolerance(dtype: DTypeLike) -> float:
    """The share of a tail by which rounding may keep a probability from equalling it."""
    return min(1e-5, 4096 * float(jnp.finfo(dtype).eps))


TIE = tie_tolerance(np.float64)


def reaches(probability: Array, tail: Array) -> Array:
    """probability ≥ tail, where equality up to rounding counts as equality."""
    return probability >= tail * (1 - tie_tolerance(probability.dtype))


def binomial_quantile(n: Array, p: Array, q: Array, tail: Array, z: Array) -> Array:
    def is_reached(k: Array) -> Array:
        return reaches(beta_tails(k + 1, n - k, p, q).above, tail)

    cornish_fisher = n * p - z * jnp.sqrt(n * p * q) + (z**2 - 1) * (q - p) / 6
    return first_true(is_reached, cornish_fisher, n)


def hypergeometric_quantile(
    marked: Array, unmarked: Array, draws: Array, tail: Array, z: Array
) -> Array:
    """For the marked items among `draws` taken without replacement, about half of all."""
    total = marked + unmarked
    drawn, left = draws / total, (total - draws) / total
    spread = marked / total * (unmarked / total)
    variance = total * spread * drawn * left * total / jnp.maximum(total - 1, 1)
    skew = (unmarked - marked) / total * (left - drawn)
    kurtosis = (1 - 6 * spread - 6 * drawn * left + 30 * spread * drawn * left) / variance
    # Cornish-Fisher with Sheppard's correction, since the count is spread over unit steps.
    deviation = jnp.sqrt(variance - 1 / 12)
    expansion = marked * drawn - deviation * (z + kurtosis * (z**3 - 3 * z) / 24)
    expansion = jnp.where(variance > 1, expansion + (z**2 - 1) * skew / 6, marked * drawn)
    is_summed = variance < _LARGEST_SUMMED_DEVIATION**2

    fewest = jnp.maximum(draws - unmarked, 0)
    choices = jnp.where(is_summed, jnp.minimum(marked, draws) - fewest, 0)

    def is_reached(above_fewest: Array) -> Array:
        cdf = _hypergeometric_cdf(fewest + above_fewest, marked, unmarked, draws, variance)
        return reaches(cdf, tail)

    summed = fewest + first_true(is_reached, expansion - fewest, choices)
    return jnp.where(is_summed, summed, jnp.ceil(expansion - 0.5))


def _hypergeometric_cdf(
    k: Array, marked: Array, unmarked: Array, draws: Array, variance: Array
) -> Array:
    total = marked + unmarked
    successes = jnp.stack([k, draws - k, draws])
    failures = jnp.stack([marked, unmarked, total]) - successes
    pmfs = binomial_pmf(successes, failures, draws / total, (total - draws) / total)
    # Terms further than nine deviations below both k and the mean are lost in rounding.
    terms = jnp.maximum(k - marked * draws / total, 0) + 9 * jnp.sqrt(variance) + 12
    terms = jnp.minimum(terms, k - jnp.maximum(draws - unmarked, 0))
    terms = jnp.where(variance < _LARGEST_SUMMED_DEVIATION**2, terms, 0).astype(jnp.int32)
    most = jnp.max(terms, initial=0)

    def prepend_term(done: Array, ratio_sum: Array) -> Array:
        j = k - (most - done - 1)
        ratio = j * (unmarked - draws + j) / ((marked - j + 1) * (draws - j + 1))
        return jnp.where(most - done <= terms, 1 + ratio * ratio_sum, 1.0)

    return pmfs[0] * pmfs[1] / pmfs[2] * jax.lax.fori_loop(0, most, prepend_term, jnp.ones_like(k))
