"""Quantiles, likelihood-ratio ends and shortest intervals of a beta density, as log-odds.

Each is a lower end; exchanging the two shapes gives minus the upper end. `z` is the normal value
with `tail` above it.
"""

import dataclasses

from jconf.numerics.beta import beta_tails, quantile_from_scipy
from jconf.numerics.probabilities import binomial_divergence
from jconf.numerics.roots import Start, exactly_even, probabilities_of, solve, solve_for_log_odds
from jconf.runtime.arrays import Array, namespace


def _guess_log_odds(a: Array, b: Array, z: Array, log_tail: Array) -> Array:
    """Near the lower quantile of Beta(a, b), by Paulson's (1942) cube-root approximation."""
    xp = namespace(a, b)
    u, v = 1 / (9 * a), 1 / (9 * b)
    room = (1 - u) ** 2 - z**2 * u
    spread = z * xp.sqrt(xp.maximum(u * (1 - v) ** 2 + v * room, 0))
    paulson = 3 * xp.log(room / ((1 - u) * (1 - v) + spread))
    # Far out the tail is a power of p.
    power_law = log_tail / a - 1
    is_usable = (room > 0.1) & (u < 0.5) & (v < 0.5)
    return xp.log(a / b) + xp.where(is_usable, paulson, power_law)


@dataclasses.dataclass(frozen=True)
class _TailResidual:
    weight: float

    def __call__(self, p: Array, q: Array, a: Array, b: Array, tail: Array) -> tuple[Array, Array]:
        """The log of the tail over its target, which is concave, with Halley's slope."""
        xp = namespace(p, q)
        probability, _, pmf = beta_tails(a, b, p, q)
        derivative = pmf * a * (b / (a + b))
        if self.weight:
            point = self.weight * pmf * b / ((a + b) * q)
            probability -= point
            derivative -= point * (a * q - (b - 1) * p)
        value, slope = xp.log(probability / tail), derivative / probability
        bend = value * (a * q - b * p - slope) / (2 * slope**2)
        return value, slope * (1 - xp.clip(bend, -0.5, 0.5))


def beta_log_odds(a: Array, b: Array, tail: Array, z: Array, weight: float = 0.0) -> Array:
    """Where I_p(a, b), less `weight` times its first binomial term, equals `tail`."""
    xp = namespace(a, b)
    known = None
    if xp.is_host and not weight:
        known = exactly_even(quantile_from_scipy(a, b, tail))
        if not xp.isnan(known).any():
            return known
    guess = _guess_log_odds(a + weight, b - weight, z, xp.log(tail))
    found = solve_for_log_odds(_TailResidual(weight), guess, a, b, xp.asarray(tail, a.dtype)[()])
    return found if known is None else xp.where(xp.isnan(known), found, known)


def median_log_odds(a: Array, b: Array) -> Array:
    """Tails are slowest at the median. For large shapes, Kerman's (2011) formula is as exact."""
    xp = namespace(a, b)
    is_large = xp.minimum(a, b) > 3e5
    found = beta_log_odds(xp.where(is_large, 1.0, a), xp.where(is_large, 1.0, b), 0.5, 0.0)
    return xp.where(is_large, xp.log((a - 1 / 3) / (b - 1 / 3)), found)


def _signed_root(p: Array, q: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """z - G, where G is the signed root of 2n·D(p̂‖p): almost linear in the log-odds."""
    xp = namespace(p, q)
    excess = x * q - y * p
    root = xp.sign(excess) * xp.sqrt(2 * xp.maximum(binomial_divergence(x, y, p, q), 0))
    slope = xp.where(root == 0, xp.sqrt((x + y) * p * q), excess / root)
    return z - root, slope


def ratio_log_odds(x: Array, y: Array, z: Array) -> Array:
    """Where p^x·q^y has fallen by z²/2 in logarithm; for a count of 0, a harmless number."""
    xp = namespace(x, y)
    a, b = (xp.where(count > 0, count, 1.0) for count in (x, y))
    guess = _guess_log_odds(a + 1 / 3, b + 1 / 3, z, -(z**2) / 2)
    return solve_for_log_odds(_signed_root, guess, a, b, z)


def shortest_log_odds(a: Array, b: Array, alpha: Array, z: Array) -> tuple[Array, Array]:
    """Both ends of the shortest interval that leaves out `alpha` of Beta(a, b), for a, b > 1.

    The density is equal at its ends, so it is a likelihood-ratio interval at some other z.
    """
    xp = namespace(a, b)
    start = Start(z + xp.zeros_like(a + b)[()], 1 / (1 + z), 0.0)
    return _level_ends(solve(_left_out, start, a, b, alpha), a, b)


def _level_ends(z: Array, a: Array, b: Array) -> tuple[Array, Array]:
    lower, upper = namespace(z).each(ratio_log_odds, (a - 1, b - 1, z), (b - 1, a - 1, z))
    return lower, upper


def _left_out(z: Array, a: Array, b: Array, alpha: Array) -> Array:
    xp, ends = namespace(z), _level_ends(z, a, b)

    def tail(a: Array, b: Array, end: Array) -> Array:
        return beta_tails(a, b, *probabilities_of(end)).below

    return xp.log(alpha / sum(xp.each(tail, (a, b, ends[0]), (b, a, ends[1]))))
