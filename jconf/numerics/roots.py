"""Where increasing functions cross zero, for whole arrays at once.

Every element stops by itself, so its answer does not depend on the others.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# residual(p, q, *parameters) -> (value, slope), the slope being taken in the log-odds of p.
Residual = Callable[..., tuple[Array, Array]]

_MOST_STEPS = 120


def probabilities_of(log_odds: Array) -> tuple[Array, Array]:
    """p and 1 - p, each with relative accuracy."""
    odds = jnp.exp(jnp.where(log_odds < 0, log_odds, -log_odds))
    small, large = odds / (1 + odds), 1 / (1 + odds)
    return jnp.where(log_odds < 0, small, large), jnp.where(log_odds < 0, large, small)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve_for_log_odds(residual: Residual, guess: Array, *parameters: Array) -> Array:
    """The log-odds where the residual turns positive: Newton's method, kept inside a bracket.

    Derivatives with respect to the parameters are implicit, and never pass through the loop.
    """
    precision = jnp.finfo(guess.dtype)
    eps, limit = float(precision.eps), -math.log(precision.tiny) - 8
    last_step = math.sqrt(eps) / 16

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, point, low, high, done = state
        value, slope = residual(*probabilities_of(point), *parameters)
        low, high = jnp.where(value < 0, point, low), jnp.where(value < 0, high, point)
        newton = point - jnp.where(value == 0, 0.0, value / slope)
        is_trusted = (low <= newton) & (newton <= high) & (count < _MOST_STEPS // 3)
        # Without a usable step: halve the bracket, or widen the search if it is still open.
        reach = 1 + jnp.abs(point)
        following = jnp.clip((low + high) / 2, point - reach, point + reach)
        following = jnp.where(is_trusted, newton, following)
        arrived = jnp.abs(following - point) <= jnp.where(is_trusted, last_step, 0) + eps * reach
        return count + 1, jnp.where(done, point, following), low, high, done | arrived

    edge = jnp.full_like(guess, limit)
    start = (0, jnp.clip(guess, -limit, limit), -edge, edge, jnp.isnan(guess))
    root = jax.lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[-1].all(), step, start)[1]
    # Symmetric problems have the root 1/2 exactly, and a tie at p = 1/2 must not fall by chance.
    return jnp.where(jnp.abs(root) < 64 * eps, 0.0, root)


@solve_for_log_odds.defjvp
def _implicit_derivative(
    residual: Residual, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    root = solve_for_log_odds(residual, *primals)
    point = (root, *primals[1:])

    def value(log_odds: Array, *parameters: Array) -> Array:
        return residual(*probabilities_of(log_odds), *parameters)[0]

    # Forward mode, one argument at a time, since a residual may hold loops of its own.
    def partial_derivative(unit: Array) -> Array:
        directions = tuple(jnp.full_like(x, unit[index]) for index, x in enumerate(point))
        return jax.jvp(value, point, directions)[1]

    slope, *partials = jax.vmap(partial_derivative)(jnp.eye(len(point), dtype=root.dtype))
    ratios = [jnp.where(slope > 0, -partial / slope, 0.0) for partial in partials]
    changes = (ratio * dx for ratio, dx in zip(ratios, tangents[1:], strict=True))
    return root, sum(changes, jnp.zeros_like(root))


def first_true(holds: Callable[[Array], Array], guess: Array, last: Array) -> Array:
    """The least whole k in [0, last] where `holds(k)`, which is taken to be true at `last`.

    Strides double away from the guess and then halve, so a good guess costs two evaluations.
    """

    def is_open(low: Array, high: Array) -> Array:
        middle = jnp.floor((low + high) / 2)
        return (low < middle) & (middle < high)  # also ends where the floats are too coarse

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, probe, stride = state
        is_true, moves = holds(probe), is_open(low, high)
        low, high = jnp.where(moves & ~is_true, probe, low), jnp.where(moves & is_true, probe, high)
        middle = jnp.maximum(jnp.floor((low + high) / 2), 0)
        return low, high, jnp.clip(middle, probe - stride, probe + stride), 2 * stride

    guess, last = jax.lax.stop_gradient(jnp.broadcast_arrays(guess, last))
    probe = jnp.clip(jnp.round(jnp.nan_to_num(guess)), 0, jnp.maximum(last - 1, 0))
    start: tuple[Array, ...] = (jnp.full_like(last, -1), last, probe, jnp.ones((), last.dtype))
    return jax.lax.while_loop(lambda s: is_open(s[0], s[1]).any(), step, start)[1]
