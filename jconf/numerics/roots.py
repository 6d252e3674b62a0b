"""Where increasing functions cross zero, for whole arrays at once.

Every element stops by itself, so its answer does not depend on the others.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from jconf.runtime.arrays import Array, namespace

# residual(p, q, *parameters) -> (value, slope), the slope being taken in the log-odds of p.
Residual = Callable[..., tuple[Array, Array]]

_MOST_STEPS = 120


def probabilities_of(log_odds: Array) -> tuple[Array, Array]:
    """p and 1 - p, each with relative accuracy."""
    xp = namespace(log_odds)
    odds = xp.exp(xp.where(log_odds < 0, log_odds, -log_odds))
    small, large = odds / (1 + odds), 1 / (1 + odds)
    return xp.where(log_odds < 0, small, large), xp.where(log_odds < 0, large, small)


def solve_for_log_odds(residual: Residual, guess: Array, *parameters: Array) -> Array:
    """The log-odds where the residual turns positive, with implicit derivatives in JAX."""
    if namespace(guess).is_host:
        return newton_in_a_bracket(residual, guess, *parameters)
    from jconf.numerics.implicit import differentiable_root

    return differentiable_root(residual, guess, *parameters)


def newton_in_a_bracket(residual: Residual, guess: Array, *parameters: Array) -> Array:
    xp = namespace(guess)
    precision = xp.finfo(guess.dtype)
    eps, limit = float(precision.eps), -math.log(precision.tiny) - 8
    last_step = math.sqrt(eps) / 16

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, point, low, high, done = state
        value, slope = residual(*probabilities_of(point), *parameters)
        low, high = xp.where(value < 0, point, low), xp.where(value < 0, high, point)
        newton = point - xp.where(value == 0, 0.0, value / slope)
        is_trusted = (low <= newton) & (newton <= high) & (count < _MOST_STEPS // 3)
        # Without a usable step: halve the bracket, or widen the search if it is still open.
        reach = 1 + xp.abs(point)
        following = xp.clip((low + high) / 2, point - reach, point + reach)
        following = xp.where(is_trusted, newton, following)
        arrived = xp.abs(following - point) <= xp.where(is_trusted, last_step, 0.0) + eps * reach
        return count + 1, xp.where(done, point, following), low, high, done | arrived

    edge = xp.full_like(guess, limit)[()]
    start = (0, xp.clip(guess, -limit, limit), -edge, edge, xp.isnan(guess))
    root = xp.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[-1].all(), step, start)[1]
    return exactly_even(root)


def slope_to_the_root(value: Array, slope: Array, curvature: Array) -> Array:
    """The slope with which Newton's step lands where a parabola rises through zero, if it does."""
    xp, square = namespace(value), slope * slope - 2 * value * curvature
    return xp.where(square > 0, (slope + xp.sqrt(xp.where(square > 0, square, 1.0))) / 2, slope)


def exactly_even(log_odds: Array) -> Array:
    """Symmetric problems have the root 1/2, and a tie at p = 1/2 must not fall by chance."""
    xp = namespace(log_odds)
    return xp.where(abs(log_odds) < 64 * xp.finfo(log_odds.dtype).eps, 0.0, log_odds)


def first_true(holds: Callable[[Array], Sequence[Array]], guess: Array, last: Array) -> Array:
    """The least whole k in [0, last] where a condition holds, which it is taken to do at `last`.

    `holds(k)` tells whether it does at k, and at as many of k + 1, k + 2, … as come cheaply.
    Strides double away from the guess and then halve, so a good guess costs one or two calls.
    """
    return first_true_in_doubt(lambda k: (holds(k), k < 0), guess, last)[0]


def first_true_in_doubt(
    holds: Callable[[Array], tuple[Sequence[Array], Array]], guess: Array, last: Array
) -> tuple[Array, Array]:
    """`first_true` where `holds` also says if it is in doubt; and whether it ever was."""
    xp = namespace(guess, last)

    def is_open(low: Array, high: Array) -> Array:
        middle = xp.floor((low + high) / 2)
        return (low < middle) & (middle < high)  # also ends where the floats are too coarse

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, was_in_doubt, probe, stride = state
        (answers, is_in_doubt), moves = holds(probe), is_open(low, high)
        failures = sum(xp.where(answer, 0.0, 1.0) for answer in answers)
        high = xp.where(moves & answers[-1], xp.minimum(probe + failures, high), high)
        beyond = xp.maximum(xp.minimum(probe + failures, high) - 1, probe)
        low = xp.where(moves & ~answers[0], beyond, low)
        middle = xp.maximum(xp.floor((low + high) / 2), 0)
        probe = xp.clip(middle, probe - stride, probe + stride)
        return low, high, was_in_doubt | (moves & is_in_doubt), probe, 2 * stride

    guess, last = xp.stop_gradient(xp.broadcast_arrays(guess, last))
    probe = xp.clip(xp.where(guess > 0, xp.rint(guess), 0.0), 0, xp.maximum(last - 1, 0))
    start = xp.full_like(last, -1), last, last < 0, probe, xp.ones((), last.dtype)
    return xp.while_loop(lambda s: is_open(s[0], s[1]).any(), step, start)[1:3]
