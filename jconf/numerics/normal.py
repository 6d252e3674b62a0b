"""The normal distribution."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from jconf.numerics.polynomials import polynomial
from jconf.numerics.probabilities import log_ratio
from jconf.runtime.arrays import Array, namespace


def critical_value(alpha: Array) -> Array:
    """z with alpha/2 above it, taken from the tail so that alpha = 1e-15 keeps its digits."""
    xp = namespace(alpha)
    return 0.0 - xp.ndtri(alpha / 2)


# For whole grids, JAX's own Φ and Φ⁻¹ are ten times slower on a CPU than the two series below,
# which are fitted to SciPy's functions on first use.

_LEAST_ROOT = math.sqrt(2 * math.log(2))


def _fitted(function: Callable[[Any], Any], degree: int) -> tuple[float, ...]:
    """The coefficients of the polynomial that matches `function` at Chebyshev's points."""
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree)).tolist())


def _series(coefficients: tuple[float, ...], t: Array) -> Array:
    # Two short chains of products run side by side, where one long one would wait on itself.
    return polynomial(coefficients[::2], t**2) + t * polynomial(coefficients[1::2], t**2)


@functools.cache
def _mills_series() -> tuple[float, ...]:
    from scipy.special import erfcx

    def scaled_tail(t: np.ndarray) -> np.ndarray:
        z = 4 * (1 + t) / (1 - t)
        return erfcx(z / math.sqrt(2)) * (z + 4) / 2

    return _fitted(scaled_tail, 22)


def normal_cdf(z: Array) -> Array:
    """Φ(z), with relative accuracy in the lower tail."""
    xp = namespace(z)
    distance = xp.where(z < 0, -z, z)
    scale = 1 / (distance + 4)
    tail = xp.exp(-(z**2) / 2) * scale * _series(_mills_series(), 1 - 8 * scale)
    return xp.where(z < 0, tail, 1 - tail)


@functools.cache
def _quantile_series() -> tuple[float, ...]:
    from scipy.special import ndtri_exp

    def scaled_quantile(t: np.ndarray) -> np.ndarray:
        root = _LEAST_ROOT / ((t + 1.4) / 2.4) ** 2
        return ndtri_exp(-(root**2) / 2) / root

    return _fitted(scaled_quantile, 23)


def normal_quantile(count: Array, total: Array) -> Array:
    """Φ⁻¹(count/total), for a ratio from 1e-300 to 1/2."""
    xp = namespace(count, total)
    root = xp.sqrt(2 * log_ratio(total, count, total - count))
    return root * _series(_quantile_series(), 2.4 * xp.sqrt(_LEAST_ROOT / root) - 1.4)
