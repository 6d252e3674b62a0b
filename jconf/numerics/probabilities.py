"""Point probabilities in Loader's (2000) saddle-point form, for real counts.

A difference of log-gammas loses a digit for every digit of n. Here the large terms cancel on
paper instead. Both p and q = 1 - p are passed, so that whichever is tiny keeps its digits.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jconf.numerics.polynomials import polynomial

# B(2j) / (2j·(2j - 1)), which reach full precision from k = 10.
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10


def _split_log(k: Array, m: Array, excess: Array) -> tuple[Array, Array, Array]:
    """(e, v, rest) with log(k/m) = e·log 2 + 2v + rest, where excess = k - m.

    The bit patterns give the power of two, and the series of artanh the remainder. That is
    several times faster on a CPU than XLA's logarithm, which does not vectorize.
    """
    k, m = jnp.broadcast_arrays(k, m)
    precision = jnp.finfo(k.dtype)
    k_bits, m_bits = (jax.lax.stop_gradient(v).view(f"int{precision.bits}") for v in (k, m))
    power = (k_bits - m_bits + (1 << precision.nmant - 1)) >> precision.nmant
    power = jnp.clip(power, precision.minexp, precision.maxexp - 1)
    scaled = m * ((power + (precision.maxexp - 1)) << precision.nmant).view(k.dtype)
    v = jnp.where(power == 0, excess, k - scaled) / (k + scaled)
    rest = v**3 * polynomial(tuple(2 / odd for odd in range(3, 25, 2)), v**2)
    return power.astype(jnp.int32).astype(k.dtype), v, rest


def log_ratio(k: Array, m: Array, excess: Array) -> Array:
    """log(k/m) for positive k and m, with all its digits also where excess = k - m is small."""
    power, v, rest = _split_log(k, m, excess)
    return power * math.log(2) + (2 * v + rest)


def stirling_ratio(k: Array) -> Array:
    """k! / (k/e)^k, which runs from 1 at k = 0 towards √(2πk)."""
    is_small = k < _STIRLING_FROM
    raised = jnp.where(is_small, k + _STIRLING_FROM, k)
    small = jnp.where(is_small & (k > 0), k, 1.0)
    # (k + 1)(k + 2)…(k + 10), multiplied in pairs from the outside in.
    pair = small * (small + 11)
    rising = (pair + 10) * (pair + 18) * (pair + 24) * (pair + 28) * (pair + 30)
    exponent = polynomial(_STIRLING_SERIES, 1 / raised**2) / raised
    exponent += jnp.where(
        is_small, small * jnp.log(1 + _STIRLING_FROM / small) - _STIRLING_FROM, 0.0
    )
    lowering = jnp.where(is_small, (small + _STIRLING_FROM) ** _STIRLING_FROM / rising, 1.0)
    return jnp.where(k == 0, 1.0, jnp.sqrt(2 * math.pi * raised) * jnp.exp(exponent) * lowering)


def poisson_divergence(k: Array, mean: Array, excess: Array) -> Array:
    """k·log(k/mean) - excess, where excess = k - mean, without their cancellation."""
    power, v, rest = _split_log(jnp.where(k > 0, k, 1.0), mean, excess)
    leading = jnp.where(power == 0, v * excess, k * (power * math.log(2) + 2 * v) - excess)
    return jnp.where(k > 0, jnp.where(mean > 0, leading + k * rest, jnp.inf), mean)


def binomial_divergence(x: Array, y: Array, p: Array, q: Array) -> Array:
    """n·D(x/n ‖ p) for x successes and y failures."""
    n, excess = x + y, x * q - y * p
    return poisson_divergence(x, n * p, excess) + poisson_divergence(y, n * q, -excess)


def binomial_pmf(x: Array, y: Array, p: Array, q: Array) -> Array:
    """The probability of x successes and y failures."""
    ratios = stirling_ratio(jnp.stack(jnp.broadcast_arrays(x + y, x, y)))
    return ratios[0] / (ratios[1] * ratios[2]) * jnp.exp(-binomial_divergence(x, y, p, q))
