"""Functions of float64 as plain arithmetic, since XLA calls the C library for each of its own."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from jconf.numerics.polynomials import polynomial
from jconf.runtime.arrays import Array

_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
# From scripts/erf_inv_terms.py, and good to 3e-16. All are positive, so none cancels.
_ERF_NUMERATOR = (
    0.886226925452758, 0.4596119771800428, 0.13890813909054447, 0.031015406864459062,
    0.005239316466200936, 0.0006999473265118612, 7.502542261193016e-05, 6.4662874326242035e-06,
    4.5051786861990443e-07, 2.567848539643224e-08, 1.193844775924602e-09, 3.767049633047952e-11,
    1.267541707045578e-12, 9.753430774681202e-15, 7.027057308788098e-18,
)  # fmt: skip
_ERF_DENOMINATOR = (
    1.0, 0.2568171921984022, 0.07647442964602232, 0.014264209010766965, 0.0020021206431503308,
    0.00026577121863660783, 2.1833539380893498e-05, 1.9881488771705118e-06, 1.0380826910675127e-07,
    6.480401452346572e-09, 2.0151646368179002e-10, 7.979936193183678e-12, 1.400589660836311e-13,
    3.940372356195298e-16,
)  # fmt: skip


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


def erf_inv(x: Array) -> Array:
    """x times one rational function of w = −log(1 − x²), as each lane would pay for all pieces."""
    w = -log((1 - x) * (1 + x), less_one=-x * x)
    ratio = polynomial(_ERF_NUMERATOR, w) / polynomial(_ERF_DENOMINATOR, w)
    return x * jnp.where(abs(x) == 1, jnp.inf, ratio)
