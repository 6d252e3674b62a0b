"""Functions of float64 as plain arithmetic, since XLA calls the C library for each of its own."""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np

from jconf.runtime.arrays import Array

_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_ERF_DEGREE = 25
_ERF_PIECES = 2.5, 6.1  # in √(−log(1 − x²)); the last is beyond that of the x nearest to 1


def log(x: Array, less_one: Array | None = None) -> Array:
    """With x = m·2ᵉ and m near 1, log m is twice the series of artanh((m − 1)/(m + 1))."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    excess = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    if less_one is not None:
        excess = jnp.where(exponent == 0, less_one, excess)
    s = excess / (2 + excess)
    series: Array = 0.0
    for power in range(21, 1, -2):
        series = (series + 2 / power) * (s * s)
    value = exponent.astype(jnp.int32) * math.log(2) + (excess - s * (excess - series))
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


def log1p(x: Array) -> Array:
    return log(1 + x, less_one=x)


@functools.cache
def _erf_terms() -> list[list[float]]:
    """Polynomials on [−1, 1] for erf⁻¹(x)/x: in w = −log(1 − x²), and further out in its root."""
    from scipy import fft, special

    count, (middle, end) = _ERF_DEGREE + 1, _ERF_PIECES
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
    w = np.array([middle**2 * nodes, (middle + (end - middle) * nodes) ** 2])
    x = np.sqrt(-np.expm1(-w))
    series = fft.dct(
        np.where(x < 0.5, special.erfinv(x), special.erfcinv(np.exp(-w) / (1 + x))) / x
    )
    series[:, 0] /= 2
    return np.transpose(
        [np.polynomial.chebyshev.cheb2poly(each / count) for each in series]
    ).tolist()


def erf_inv(x: Array) -> Array:
    w, (middle, end) = -log((1 - x) * (1 + x), less_one=-x * x), _ERF_PIECES
    is_near = w < middle**2
    place = (
        jnp.where(is_near, w * (2 / middle**2), (jnp.sqrt(w) - middle) * (2 / (end - middle))) - 1
    )
    terms: list[Array] = [jnp.where(is_near, near, far) for near, far in _erf_terms()]
    while len(terms) > 1:  # Estrin's scheme, whose steps need not wait for each other
        pairs = itertools.zip_longest(terms[::2], terms[1::2], fillvalue=0.0)
        terms, place = [even + odd * place for even, odd in pairs], place * place
    return x * jnp.where(abs(x) == 1, jnp.inf, terms[0])
