"""Intervals that invert a test. Each finds its lower bound, and the upper as its mirror image."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jconf.binomial.kernel import (
    Bounds,
    Order,
    Setting,
    TailTest,
    fraction,
    interior,
    kernel,
    mirrored,
    with_ends,
)
from jconf.numerics.beta import beta_tails
from jconf.numerics.probabilities import binomial_divergence, log_ratio
from jconf.numerics.roots import probabilities_of, solve_for_log_odds

CLOPPER_PEARSON = TailTest(a=0.0, b=1.0, weight=0.0)
MID_P = TailTest(a=0.0, b=1.0, weight=0.5)
JEFFREYS = TailTest(a=0.5, b=0.5, weight=0.0)


def from_mirrored(log_odds: Array) -> Bounds:
    """Both bounds, from the lower bounds of the counts that `mirrored` stacked."""
    p, q = probabilities_of(log_odds)
    precision = jnp.finfo(q.dtype)
    # Floats are coarse next to 1. There the bound is rounded outwards, so that an exact method
    # keeps its level, but not up to 1 itself, which the test rejects.
    upper = jnp.where(p[1] < 0.01, (1 - p[1]) * (1 + precision.eps), q[1])
    return p[0], jnp.minimum(upper, 1 - precision.epsneg)


def _guess_log_odds(a: Array, b: Array, z: Array, log_tail: Array) -> Array:
    """Near the lower quantile of Beta(a, b), by Paulson's (1942) cube-root approximation."""
    u, v = 1 / (9 * a), 1 / (9 * b)
    room = (1 - u) ** 2 - z**2 * u
    spread = z * jnp.sqrt(jnp.maximum(u * (1 - v) ** 2 + v * room, 0))
    paulson = 3 * jnp.log(room / ((1 - u) * (1 - v) + spread))
    # Far out the tail is a power of p.
    power_law = log_tail / a - 1
    is_usable = (room > 0.1) & (u < 0.5) & (v < 0.5)
    return jnp.log(a / b) + jnp.where(is_usable, paulson, power_law)


def _signed_root(p: Array, q: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """z - G, where G is the signed root of 2n·D(p̂‖p): almost linear in the log-odds."""
    excess = x * q - y * p
    root = jnp.sign(excess) * jnp.sqrt(2 * jnp.maximum(binomial_divergence(x, y, p, q), 0))
    slope = jnp.where(root == 0, jnp.sqrt((x + y) * p * q), excess / root)
    return z - root, slope


def _ratio_test(p: Array, q: Array, x: Array, y: Array, setting: Setting) -> tuple[Array, Array]:
    """`_signed_root` without its square root."""
    excess = x * q - y * p
    # The two terms cancel, but by no more than rounding p would change their sum.
    divergence = sum(
        count * log_ratio(jnp.where(count > 0, count, 1.0), (x + y) * (chance + 1e-300), surplus)
        for count, chance, surplus in ((x, p, excess), (y, q, -excess))
    )
    value = setting.z**2 / 2 - jnp.where(excess > 0, divergence, -divergence)
    return value, jnp.abs(excess) + 1e-15 * x * q


@kernel(Order.EVERYWHERE, iterative=True, test=_ratio_test)
def likelihood_ratio(x: Array, n: Array, setting: Setting) -> Bounds:
    """The p with 2n·D(p̂‖p) ≤ z², D being the Kullback-Leibler divergence."""
    z = setting.z
    successes, failures = interior(x, n)
    a, b = jnp.stack([successes, failures]), jnp.stack([failures, successes])
    guess = _guess_log_odds(a + 1 / 3, b + 1 / 3, z, -(z**2) / 2)
    lower, upper = from_mirrored(solve_for_log_odds(_signed_root, guess, a, b, z))
    bounds = jnp.where(z == 0, fraction(x, n), lower), jnp.where(z == 0, fraction(x, n), upper)
    return with_ends(x, n, bounds, -(z**2) / 2)


@dataclasses.dataclass(frozen=True)
class _TailResidual:
    weight: float

    def __call__(self, p: Array, q: Array, a: Array, b: Array, tail: Array) -> tuple[Array, Array]:
        """The log of the tail over its target, which is concave, with Halley's slope."""
        probability, _, pmf = beta_tails(a, b, p, q)
        derivative = pmf * a * (b / (a + b))
        if self.weight:
            point = self.weight * pmf * b / ((a + b) * q)
            probability -= point
            derivative -= point * (a * q - (b - 1) * p)
        value, slope = jnp.log(probability / tail), derivative / probability
        bend = value * (a * q - b * p - slope) / (2 * slope**2)
        return value, slope * (1 - jnp.clip(bend, -0.5, 0.5))


def tail_log_odds(test: TailTest, x: Array, y: Array, setting: Setting) -> Array:
    """The log-odds of the lower bound that inverts `test`, for x > 0."""
    a, b = x + test.a, y + test.b
    guess = _guess_log_odds(a + test.weight, b - test.weight, setting.z, jnp.log(setting.tail))
    tail = jnp.asarray(setting.tail, a.dtype)
    return solve_for_log_odds(_TailResidual(test.weight), guess, a, b, tail)


def _invert(test: TailTest, x: Array, n: Array, setting: Setting) -> Bounds:
    successes, failures = mirrored(x, n)
    log_odds = tail_log_odds(test, jnp.where(successes > 0, successes, 1.0), failures, setting)
    lower, upper = from_mirrored(log_odds)
    return jnp.where(x > 0, lower, 0.0), jnp.where(x < n, upper, 1.0)


def _with_exact_ends(x: Array, n: Array, bounds: Bounds, probability: Array) -> Bounds:
    """`with_ends`, keeping such ties as 1 of 1 at 95%, whose lower bound is 0.025 exactly."""
    lower, upper = with_ends(x, n, bounds, jnp.log(probability))
    root = probability ** (1 / n)
    return jnp.where(x == n, root, lower), jnp.where((x == 0) & (root <= 0.5), 1 - root, upper)


@kernel(Order.EVERYWHERE, iterative=True, test=CLOPPER_PEARSON)
def clopper_pearson(x: Array, n: Array, setting: Setting) -> Bounds:
    """The p that leave at least alpha/2 in each exact tail."""
    return _with_exact_ends(x, n, _invert(CLOPPER_PEARSON, x, n, setting), setting.tail)


@kernel(Order.EVERYWHERE, iterative=True, test=MID_P)
def mid_p(x: Array, n: Array, setting: Setting) -> Bounds:
    """Clopper-Pearson with only half of P(X = x) in each tail."""
    return _with_exact_ends(x, n, _invert(MID_P, x, n, setting), 2 * setting.tail)


@kernel(Order.EVERYWHERE, iterative=True, test=JEFFREYS)
def jeffreys(x: Array, n: Array, setting: Setting) -> Bounds:
    """Quantiles of Beta(x + 1/2, n - x + 1/2), extended to 0 at x = 0 and to 1 at x = n."""
    return _invert(JEFFREYS, x, n, setting)
