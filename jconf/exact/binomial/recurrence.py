"""The compiled core of the fast path: one miss probability, carried from n to n + 1.

If a method's bounds are ordered, the counts whose lower bound exceeds p are those from some
*cut* upwards, and the miss probability is the binomial tail from the cut. With one more trial
the cut stays or rises by one, and the tail changes by a single term. The upper bound is the same
problem in the count of failures. Each *lane* of an array follows its own p from its own n.

Where rounding could decide a comparison, the lane turns to NaN, and the caller computes those
cells afresh.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.binomial.kernel import Kernel, Setting, TailTest
from jconf.numerics.beta import beta_tails
from jconf.numerics.roots import first_true
from jconf.runtime.devices import across_devices

BLOCK = 128
"""Steps in n for each call."""

# A bound this close to p, relatively, may fall on its other side in other compiled code.
_NEAR_TIE = 1e-13
CARRIED_ERROR = 1e-12
"""The rounding error of a carried tail, relative to the largest value that it has had."""


class Lanes(NamedTuple):
    n: Any
    p: Any
    """The probability of what is counted: a success for the lower bound, else a failure."""
    q: Any


class State(NamedTuple):
    """Row 0 of `tails` is the miss probability, and row 1 the tail that a `TailTest` looks at.

    XLA keeps a loop on one thread only while it has few arrays to carry, hence the rows.
    """

    cut: Any
    tails: Any
    """I_p(a, b) for the (a, b) of `tail_shapes`."""
    terms: Any
    """The probability of a successes and b failures, over a + b."""
    tested_peak: Any
    """The tested tail at the start; from there it heads for alpha/2."""


def mirrors_formula(kernel: Kernel, is_upper: bool) -> bool:
    """Whether this side needs code of its own; a symmetric test serves both."""
    return is_upper and (kernel.test is None or kernel.mirror_test is not None)


@jax.jit
def tail_at(a: Array, b: Array, p: Array, q: Array) -> tuple[Array, Array]:
    """One row of a state's `tails`, and of its `terms`."""
    return across_devices(lambda lanes: _tail_at(*lanes), (a, b, p, q))


def _tail_at(a: Array, b: Array, p: Array, q: Array) -> tuple[Array, Array]:
    value, _, pmf = beta_tails(a, b, p, q)
    return value, pmf / (a + b)


def tail_shapes(kernel: Kernel, gamma: Any, cut: Any, n: Any) -> list[tuple[Any, Any]]:
    """The (a, b) of each row of tails, while `cut` of n is the next count to be judged."""
    shapes = [(cut, n - cut)]
    if isinstance(kernel.test, TailTest):
        shapes.append((cut + (gamma + kernel.test.a), n - cut + (gamma + kernel.test.b)))
    return shapes


def _excess(kernel: Kernel, mirror: bool, setting: Setting, lanes: Lanes, state: State) -> Any:
    """A number that is positive if the count at the cut misses p, and its rounding error."""
    count = state.cut
    n, p, q = lanes
    if kernel.test is None:
        lower, upper = kernel.bounds(n - count if mirror else count, n, setting)
        bound, target = (upper, q) if mirror else (lower, p)
        return (target - bound if mirror else bound - target), jnp.where(
            bound < 1, _NEAR_TIE * target, 0.0
        )

    slack = _NEAR_TIE + 4e-16 / jnp.maximum(jnp.minimum(p, q), 1e-16)  # in the log-odds
    is_open = count + setting.gamma == 0
    if isinstance(kernel.test, TailTest):
        a, b = tail_shapes(kernel, setting.gamma, count, n)[-1]
        tail, term = state.tails[-1], state.terms[-1]
        point = term * b * (1 / jnp.where(q > 0, q, 1.0)) if kernel.test.weight else 0.0
        excess = setting.tail - (tail - kernel.test.weight * point)
        rounding = slack * term * a * b + CARRIED_ERROR * (state.tested_peak + setting.tail)
        is_open |= q == 0
    else:
        counts = count + setting.gamma, n - count + setting.gamma
        test = kernel.mirror_test if mirror and kernel.mirror_test else kernel.test
        value, slope = test(p, q, *counts, setting)
        excess, rounding = -value, slack * slope
    return jnp.where(is_open, -1.0, excess), jnp.where(is_open, 0.0, rounding)


@functools.partial(jax.jit, static_argnums=(0, 1))
def find_cut(kernel: Kernel, mirror: bool, setting: Setting, lanes: Lanes) -> Array:
    """The least count that misses, or n + 1. It may be one off where a bound ties with p."""

    def search(lanes: Lanes, setting: Setting) -> Array:
        # n = 0 is only ever a starting point, and takes the cut from which n = 1 is one step.
        last, lanes = lanes.n + 1, lanes._replace(n=jnp.maximum(lanes.n, 1))
        n, p, q = lanes

        def misses(count: Array) -> Array:
            value, term = _tail_at(*tail_shapes(kernel, setting.gamma, count, n)[-1], p, q)
            state = State(count, [value], [term], value)
            return _excess(kernel, mirror, setting, lanes, state)[0] > 0

        guess = n * p + setting.z * jnp.sqrt(n * p * q) + setting.gamma * (p - q) + 0.5
        return first_true(misses, guess, last)

    return across_devices(search, lanes, setting)


def walk(
    kernel: Kernel, mirror: bool, setting: Setting, lanes: Lanes, state: State
) -> tuple[State, Array]:
    """The state at n + BLOCK, and a row of miss probabilities for each of n + 1 … n + BLOCK."""

    def block(share: tuple[Lanes, State], setting: Setting) -> tuple[State, Array]:
        start, state = share

        def add_trial(carry: Any, trials: Array) -> tuple[Any, Array]:
            move, tails, terms = carry
            cut, n = jnp.ceil(move), start.n + trials
            now = State(cut, tails, terms, state.tested_peak)
            excess, rounding = _excess(kernel, mirror, setting, start._replace(n=n), now)
            rise = jnp.where(jnp.abs(excess) >= rounding, jnp.where(excess > 0, 0, 1.0), jnp.nan)
            # One array holds the old cut and its rise. XLA repeats whatever it thinks cheap in
            # each use, and this division by a disguised 2 keeps it from repeating the test.
            move = (2 * cut + rise) / (2 + 0 * rise)

            cut = jnp.floor(move)
            stays = move == cut
            a, b = cut + shifts[0], n - cut + shifts[1]
            tails += terms * jnp.where(stays, a, -b)
            terms *= (a + b) * jnp.where(stays, start.q, start.p) / (jnp.where(stays, b, a) + 1)
            return (move, tails, terms), jnp.where((move > n) | (tails[0] < 0), 0.0, tails[0])

        shifts = jnp.array(tail_shapes(kernel, setting.gamma, 0.0, 0.0)).T[..., None]
        (move, tails, terms), rows = jax.lax.scan(add_trial, state[:3], jnp.arange(1.0, BLOCK + 1))
        return State(jnp.ceil(move), tails, terms, state.tested_peak), rows

    return across_devices(block, (lanes, state), setting, axis=-1)
