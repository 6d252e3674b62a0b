"""A Newton step that goes uphill and stays within the limits, whatever the curvature."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.likelihood.derivatives import Local, epsilon

# A step covers at most this share of the way to a limit. The function is then never evaluated
# on the limit itself, where 0·log(0) and the like are NaN.
TOWARDS_LIMIT = 0.99

# A step is at most this many times the size of its parameter.
_GROWTH = 10.0
_LARGEST_UNROLLED = 2


class Box(NamedTuple):
    lower: Array
    upper: Array

    def holds(self, point: Array) -> Array:
        return (self.lower < point) & (point < self.upper)

    def shorten(self, point: Array, step: Array) -> Array:
        return jnp.clip(
            step, TOWARDS_LIMIT * (self.lower - point), TOWARDS_LIMIT * (self.upper - point)
        )

    def move(self, point: Array, step: Array) -> Array:
        moved = point + self.shorten(point, step)
        return jnp.where(self.holds(moved), moved, point)


class Inverse(NamedTuple):
    matrix: Array
    smallest_pivot: Array  # 1 for uncorrelated parameters, 0 if singular, negative at a saddle
    convex_direction: Array


class Step(NamedTuple):
    direction: Array
    decrement: Array  # the squared distance to the maximum, in standard errors
    pressed: Array  # the parameters that are heading into a limit
    arriving: Array  # whether one of those is still some way from it


def size_of(point: Array) -> Array:
    return jnp.maximum(jnp.abs(point), 1.0)


def invert(information: Array, free: Array, point: Array) -> Inverse:
    """Invert the `free` block, made positive definite if it is not; the rest is zero.

    This is the sweep operator with Gill and Murray's pivots, on the matrix scaled to a unit
    diagonal so that units do not matter. LAPACK would be called once for every data set of a
    batch, and its Cholesky factor does not say which way to go at a saddle.
    """
    size = len(point)
    index = jnp.arange(size)
    diagonal = jnp.abs(jnp.diagonal(information))
    scale = jnp.where(free, jnp.where(diagonal > 0, 1 / jnp.sqrt(diagonal), size_of(point)), 0.0)
    scaled = information * scale * scale[:, None] + jnp.diag(jnp.where(free, 0.0, 1.0))
    largest = jnp.maximum(1.0, jnp.abs(scaled).max())

    def sweep(k: Array | int, state: Inverse) -> Inverse:
        column, here = state.matrix[k], index == k
        coupling = jnp.where(index > k, column**2, 0.0).max() / largest
        pivot = jnp.maximum(jnp.abs(column[k]), jnp.maximum(coupling, 8 * epsilon(point)))
        edge = jnp.where(here, -1.0, column) / pivot
        rest = state.matrix - column[:, None] * edge
        convex = jnp.where(index < k, -column, here)
        return Inverse(
            jnp.where(here[:, None], edge, jnp.where(here, edge[:, None], rest)),
            jnp.minimum(column[k], state.smallest_pivot),
            jnp.where(column[k] < state.smallest_pivot, convex, state.convex_direction),
        )

    state = Inverse(scaled, jnp.ones_like(largest), jnp.zeros_like(point))
    if size <= _LARGEST_UNROLLED:
        for k in range(size):
            state = sweep(k, state)
    else:
        state = jax.lax.fori_loop(0, size, sweep, state)
    return Inverse(
        -state.matrix * scale * scale[:, None], state.smallest_pivot, state.convex_direction * scale
    )


def newton_step(local: Local, box: Box, movable: Array) -> Step:
    point, gradient, eps = local.point, local.gradient, epsilon(local.point)
    # Bounds the step where the function is straight, and vanishes at the maximum.
    damping = jnp.abs(gradient) / (_GROWTH * size_of(point))
    curvature = jnp.abs(jnp.diagonal(local.hessian)) + damping
    gap = jnp.where(gradient > 0, box.upper - point, point - box.lower)
    pressed = movable & (gap * curvature < jnp.abs(gradient))
    free = movable & ~pressed

    signed_damping = jnp.where(jnp.diagonal(local.hessian) > 0, -damping, damping)
    inverse = invert(jnp.diag(signed_damping) - local.hessian, free, point)
    direction = (inverse.matrix * gradient).sum(axis=1)
    if len(point) > 1:
        direction = _slide_along_limit(direction, inverse.matrix, point, box)

    gain_at_limit = jnp.abs(gradient) * gap
    # Rounding keeps a parameter a little off its limit. A large gain there is a pole.
    touching = (gap < 128 * eps * jnp.abs(point)) & (gain_at_limit < 1e-2)
    gains = jnp.where(pressed, jnp.where(touching, 0.0, gain_at_limit), gradient * direction)
    decrement = jnp.abs(gains.sum())
    direction = jnp.where(pressed, jnp.sign(gradient) * gap, direction)

    at_saddle = (decrement < eps**0.5) & (inverse.smallest_pivot < -1e-3)
    uphill = jnp.where((gradient * inverse.convex_direction).sum() < 0, -1.0, 1.0)
    return Step(
        jnp.where(at_saddle, uphill * inverse.convex_direction, direction),
        jnp.where(at_saddle, 1.0, decrement),
        pressed,
        (pressed & (gap > eps**0.6 * size_of(point))).any(),
    )


def _slide_along_limit(direction: Array, covariance: Array, point: Array, box: Box) -> Array:
    """Hold back the parameter that overshoots a limit most, and let the others adapt to that."""
    excess = box.shorten(point, direction) - direction
    variance = jnp.diagonal(covariance)
    pull = jnp.where(variance > 0, excess / variance, 0.0)
    worst = jnp.arange(len(point)) == jnp.argmax(pull * excess)
    return direction + (covariance * jnp.where(worst, pull, 0.0)).sum(axis=1)


def within_reach(step: Array, point: Array) -> Array:
    """The step, shortened if it would multiply a parameter's size by more than `_GROWTH`."""
    return step / jnp.maximum(1.0, (jnp.abs(step) / (_GROWTH * size_of(point))).max())
