"""Point probabilities in Loader's (2000) saddle-point form, for real counts.

A difference of log-gammas loses a digit for every digit of n. Here the large terms cancel on
paper instead. Both p and q = 1 - p are passed, so that whichever is tiny keeps its digits.
"""

import math

import jax.numpy as jnp
from jax import Array

# B(2j) / (2j·(2j - 1)), which reach full precision from k = 10.
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10


def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


def stirling_ratio(k: Array) -> Array:
    """k! / (k/e)^k, which runs from 1 at k = 0 towards √(2πk)."""
    is_small = k < _STIRLING_FROM
    raised = jnp.where(is_small, k + _STIRLING_FROM, k)
    small = jnp.where(is_small & (k > 0), k, 1.0)
    # (k + 1)(k + 2)…(k + 10), multiplied in pairs from the outside in.
    pair = small * (small + 11)
    rising = (pair + 10) * (pair + 18) * (pair + 24) * (pair + 28) * (pair + 30)
    exponent = _polynomial(_STIRLING_SERIES, 1 / raised**2) / raised
    exponent += jnp.where(is_small, small * jnp.log(raised / small) - _STIRLING_FROM, 0.0)
    lowering = jnp.where(is_small, (small + _STIRLING_FROM) ** _STIRLING_FROM / rising, 1.0)
    return jnp.where(k == 0, 1.0, jnp.sqrt(2 * math.pi * raised) * jnp.exp(exponent) * lowering)


def poisson_divergence(k: Array, mean: Array, excess: Array) -> Array:
    """k·log(k/mean) - excess, where excess = k - mean, without their cancellation."""
    ratio = excess / jnp.where(k > 0, k + mean, 1.0)
    odd_terms = _polynomial(tuple(1 / odd for odd in range(3, 21, 2)), ratio**2)
    near = ratio * (excess + 2 * k * ratio**2 * odd_terms)
    far = k * jnp.log(jnp.where(k > 0, k / mean, 1.0)) - excess
    return jnp.where((jnp.abs(ratio) < 0.1) & (k > 0), near, far)


def binomial_divergence(x: Array, y: Array, p: Array, q: Array) -> Array:
    """n·D(x/n ‖ p) for x successes and y failures."""
    n, excess = x + y, x * q - y * p
    return poisson_divergence(x, n * p, excess) + poisson_divergence(y, n * q, -excess)


def binomial_pmf(x: Array, y: Array, p: Array, q: Array) -> Array:
    """The probability of x successes and y failures."""
    ratios = stirling_ratio(jnp.stack(jnp.broadcast_arrays(x + y, x, y)))
    return ratios[0] / (ratios[1] * ratios[2]) * jnp.exp(-binomial_divergence(x, y, p, q))


def poisson_log_pmf(k: Array, mean: Array) -> Array:
    return -poisson_divergence(k, mean, k - mean) - jnp.log(stirling_ratio(k))
