"""The critical value of Student's distribution, for any real degrees of freedom from 1 up.

With y² = df·log(1 + t²/df), the density of y is exp(−y²/2) times a smooth factor that grows
no faster than y. So one fixed quadrature gives every tail to full relative accuracy, and
Newton's method on its logarithm, which is concave, needs only a few steps from the normal value.
"""

import functools

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.cubics import NODES, fit_cubics, read_cubics
from jconf.numerics.normal import critical_value
from jconf.runtime.arrays import Array, namespace

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_REACH = 80.0  # the integrand is followed until y² has grown by this, and it has fallen by e^−40
_NEWTON_STEPS = 5
_SUMMED_AT_ONCE = 1024
_TABLE_PIECES = 1024


def student_critical_value(alpha: Array, df: Array) -> Array:
    """t with alpha/2 above it. It broadcasts, and has derivatives in both arguments."""
    xp = namespace(alpha, df)
    alpha, df = xp.broadcast_arrays(alpha, df)
    target = xp.log(alpha * _scaled_tail(xp.zeros_like(df), df))

    def improve(_: int, y: Array) -> Array:
        tail = _scaled_tail(y, df)
        return y + (xp.log(tail) - y * y / 2 - target) * tail / _factor(y * y / df)

    y = xp.fori_loop(0, _NEWTON_STEPS, improve, critical_value(alpha))
    w = y * y / df
    return xp.where(alpha == 1, 0, y * xp.exp(w / 2) / _factor(w))


def _scaled_tail(y: Array, df: Array) -> Array:
    """The area beyond y, times exp(y²/2) and a constant."""
    xp = namespace(y, df)
    half = (xp.sqrt(y * y + _REACH) - y) / 2
    points, weights = xp.asarray(_POINTS + 1, y.dtype), xp.asarray(_WEIGHTS, y.dtype)

    def area(point: Array, weight: Array) -> Array:
        step = half * point
        return weight * xp.exp(-step * (y + step / 2)) * _factor((y + step) ** 2 / df)

    if xp.is_host and y.size <= _SUMMED_AT_ONCE:
        column = (-1, *[1] * y.ndim)
        return half * area(points.reshape(column), weights.reshape(column)).sum(axis=0)
    # A loop, so that a million values need no more memory than their own.
    nodes = points, weights
    return half * xp.scan(lambda total, node: (total + area(*node), None), 0 * y, nodes)[0]


def _factor(w: Array) -> Array:
    """√(w / (1 − e^−w))."""
    xp = namespace(w)
    small = w < 1e-5
    safe = xp.where(small, 1, w)
    return xp.sqrt(xp.where(small, 1 + w / 2 + w * w / 12, -safe / xp.expm1(-safe)))


@functools.lru_cache(maxsize=16)
def tabulate_student(alpha: float) -> Floats:
    """log t as cubics in 1/df, for a simulation in which every sample has its own df."""
    from scipy.special import stdtrit

    inverse_df = (np.arange(_TABLE_PIECES)[:, None] + NODES) / _TABLE_PIECES
    t = -stdtrit(1 / np.maximum(inverse_df, 1e-15), alpha / 2)
    return fit_cubics(np.log(np.maximum(t, 1e-15))).ravel()


def read_student(table: Array, df: Array) -> Array:
    """`student_critical_value` to about nine digits or more, at a hundredth of the cost."""
    xp = namespace(table, df)
    place = _TABLE_PIECES / xp.maximum(df, 1)
    piece = xp.clip(place.astype(xp.int32), 0, _TABLE_PIECES - 1)
    return xp.exp(read_cubics(table, piece, place - piece))
