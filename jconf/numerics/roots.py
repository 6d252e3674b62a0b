"""Where increasing functions cross zero, for whole arrays at once.

Every element stops by itself, so its answer does not depend on the others.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jconf.runtime.arrays import Array, namespace

# residual(p, q, *parameters) -> (value, slope), the slope being taken in the log-odds of p.
Residual = Callable[..., tuple[Array, Array]]

_MOST_STEPS = 120
_STEEPEST = 100.0


class Start(NamedTuple):
    """Where `solve` begins, and the range that it keeps to."""

    guess: Array
    unit: Array
    """About how far it takes the value to rise by 1."""
    least: Array = -math.inf
    most: Array = math.inf


def root(value: Array) -> Array:
    """The square root, with 0 and a finite derivative where the value is not positive."""
    xp = namespace(value)
    return xp.where(value > 0, xp.sqrt(xp.where(value > 0, value, 1.0)), 0.0)


def positive_root(a: Array, b: Array, c: Array) -> Array:
    """The larger t with a·t² + b·t = c, for a, c ≥ 0, in whichever form does not cancel."""
    xp = namespace(a, b, c)
    half = (xp.sqrt(b * b + 4 * a * c) + abs(b)) / 2
    return xp.where(b > 0, c, half) / xp.where(b > 0, half, a)


def probabilities_of(log_odds: Array) -> tuple[Array, Array]:
    """p and 1 - p, each with relative accuracy."""
    xp = namespace(log_odds)
    odds = xp.exp(xp.where(log_odds < 0, log_odds, -log_odds))
    small, large = odds / (1 + odds), 1 / (1 + odds)
    return xp.where(log_odds < 0, small, large), xp.where(log_odds < 0, large, small)


def solve_for_log_odds(residual: Residual, guess: Array, *parameters: Array) -> Array:
    """The log-odds where the residual turns positive, with implicit derivatives in JAX."""
    find = functools.partial(newton_in_a_bracket, residual)
    return _with_derivatives(find, functools.partial(_value_of, residual), guess, parameters)


def _value_of(residual: Residual, log_odds: Array, *parameters: Array) -> Array:
    return residual(*probabilities_of(log_odds), *parameters)[0]


def solve(value: Callable[..., Array], start: Start, *parameters: Array) -> Array:
    """Where `value(t, *parameters)` turns positive, or the end of the range if it never does.

    It needs no slope, and has implicit derivatives in JAX. The value should be of order 1.
    """
    return _with_derivatives(
        functools.partial(secant_in_a_bracket, value), value, start, parameters
    )


def _with_derivatives(
    find: Callable[..., Array], value: Callable[..., Array], start: Any, parameters: Any
) -> Array:
    if namespace(start[0] if isinstance(start, Start) else start).is_host:
        return find(start, *parameters)
    from jconf.numerics.implicit import differentiable_root

    return differentiable_root(find, value, start, *parameters)


def secant_in_a_bracket(value: Callable[..., Array], start: Start, *parameters: Array) -> Array:
    xp = namespace(*start)
    eps = float(xp.finfo(start.guess.dtype).eps)
    near_enough = math.sqrt(eps) / 16

    def step(count: Array, state: tuple[Array, ...], fixed: tuple[Array, ...]) -> tuple[Array, ...]:
        point, before, found_before, low, high, reach, done = state
        unit, least, most, *parameters = fixed
        # A pole would give so steep a secant that the search seemed to have arrived.
        found = xp.clip(value(point, *parameters), -_STEEPEST, _STEEPEST)
        low, high = xp.where(found < 0, point, low), xp.where(found < 0, high, point)
        run = xp.where(count == 0, unit, (point - before) / (found - found_before))
        secant = xp.where(found == 0, point, point - found * run)
        is_trusted = (low <= secant) & (secant <= high) & (count < _MOST_STEPS // 3)
        is_near = abs(found) < near_enough
        # Without a usable step: halve the bracket, or widen the search if it is still open.
        following = xp.where(is_trusted, secant, xp.where(is_near, point, (low + high) / 2))
        following = xp.clip(xp.clip(following, point - reach, point + reach), least, most)
        arrived = is_near | ~(abs(following - point) > eps * abs(point))
        following = xp.where(done, point, xp.where(found == found, following, xp.nan))
        return following, point, found, low, high, 2 * reach, done | arrived

    guess, unit, least, most = start
    guess = xp.clip(guess, least, most)
    zero = xp.zeros_like(guess)[()]
    state = guess, zero, zero, zero - xp.inf, zero + xp.inf, zero + 2 * unit, guess != guess
    return xp.until_done(step, state, (unit, least, most, *parameters), _MOST_STEPS)[0]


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
    found = xp.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[-1].all(), step, start)[1]
    return exactly_even(found)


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
