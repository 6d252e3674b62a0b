"""The critical value of Student's distribution, for any real degrees of freedom from 1 up.

With y² = df·log(1 + t²/df), the density of y is exp(−y²/2) times a smooth factor that grows
no faster than y. So one fixed quadrature gives every tail to full relative accuracy, and
Newton's method on its logarithm, which is concave, needs only a few steps from the normal value.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jconf.arguments.numbers import Floats
from jconf.numerics.cubics import NODES, fit_cubics, read_cubics
from jconf.numerics.normal import critical_value
from jconf.runtime.precision import as_floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_REACH = 80.0  # the integrand is followed until y² has grown by this, and it has fallen by e^−40
_NEWTON_STEPS = 5
_TABLE_PIECES = 1024


@jax.jit
def student_critical_value(alpha: ArrayLike, df: ArrayLike) -> Array:
    """t with alpha/2 above it. It broadcasts, and has derivatives in both arguments."""
    alpha, df = jnp.broadcast_arrays(*as_floats(alpha, df))
    target = jnp.log(alpha * _scaled_tail(jnp.zeros_like(df), df))

    def improve(_: int, y: Array) -> Array:
        tail = _scaled_tail(y, df)
        return y + (jnp.log(tail) - y * y / 2 - target) * tail / _factor(y * y / df)

    y = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, critical_value(alpha))
    w = y * y / df
    return jnp.where(alpha == 1, 0, y * jnp.exp(w / 2) / _factor(w))


def _scaled_tail(y: Array, df: Array) -> Array:
    """The area beyond y, times exp(y²/2) and a constant."""
    half = (jnp.sqrt(y * y + _REACH) - y) / 2
    points, weights = jnp.asarray(_POINTS + 1, y.dtype), jnp.asarray(_WEIGHTS, y.dtype)

    # A loop, so that a million values need no more memory than their own.
    def add(area: Array, node: tuple[Array, Array]) -> tuple[Array, None]:
        step = half * node[0]
        height = jnp.exp(-step * (y + step / 2)) * _factor((y + step) ** 2 / df)
        return area + node[1] * height, None

    return half * jax.lax.scan(add, jnp.zeros_like(y), (points, weights))[0]


def _factor(w: Array) -> Array:
    """√(w / (1 − e^−w))."""
    small = w < 1e-5
    safe = jnp.where(small, 1, w)
    return jnp.sqrt(jnp.where(small, 1 + w / 2 + w * w / 12, -safe / jnp.expm1(-safe)))


@functools.lru_cache(maxsize=16)
def tabulate_student(alpha: float) -> Floats:
    """log t as cubics in 1/df, for a simulation in which every sample has its own df."""
    from scipy.special import stdtrit

    inverse_df = (np.arange(_TABLE_PIECES)[:, None] + NODES) / _TABLE_PIECES
    t = -stdtrit(1 / np.maximum(inverse_df, 1e-15), alpha / 2)
    return fit_cubics(np.log(np.maximum(t, 1e-15))).ravel()


def read_student(table: Array, df: Array) -> Array:
    """`student_critical_value` to about nine digits or more, at a hundredth of the cost."""
    place = _TABLE_PIECES / jnp.maximum(df, 1)
    piece = jnp.clip(place.astype(jnp.int32), 0, _TABLE_PIECES - 1)
    return jnp.exp(read_cubics(table, piece, place - piece))
