"""Harremoës's resampling intervals for 0/1 data, from exact quantiles."""

import jax.numpy as jnp
from jax import Array

from jconf.binomial.kernel import Bounds, Order, Setting, Smoothing, fraction, kernel, mirrored
from jconf.numerics.quantiles import binomial_quantile, hypergeometric_quantile


@kernel(Order.NOT_ASSURED, smoothing=Smoothing.OWN, whole_counts=True, iterative=True)
def bootstrap(x: Array, n: Array, setting: Setting) -> Bounds:
    """Quantiles of the proportion in n draws with replacement."""
    p, q = (fraction(count + setting.gamma, n + 2 * setting.gamma) for count in mirrored(x, n))
    fewest = binomial_quantile(n, p, q, setting.tail, setting.z)
    return fraction(fewest[0], n), fraction(n - fewest[1], n)


@kernel(Order.NOT_ASSURED, smoothing=Smoothing.REFUSED, whole_counts=True, iterative=True)
def split_sample(x: Array, n: Array, setting: Setting) -> Bounds:
    """Quantiles of the proportion in ⌊n/2⌋ draws without replacement."""
    successes, failures = mirrored(x, n)
    half = jnp.broadcast_to(jnp.maximum(jnp.floor(n / 2), 1), successes.shape)
    fewest = hypergeometric_quantile(successes, failures, half, setting.tail, setting.z)
    lower, upper = fraction(fewest[0], half[0]), fraction(half[0] - fewest[1], half[0])
    return jnp.where(n < 2, 0.0, lower), jnp.where(n < 2, 1.0, upper)
