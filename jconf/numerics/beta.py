"""The incomplete beta function, with relative accuracy in both tails for any size of a and b.

JAX's own `betainc` subtracts large log-gammas, and stops without notice after 600 iterations.
"""

from typing import NamedTuple

from jconf.numerics.probabilities import binomial_pmf, quick_log
from jconf.runtime.arrays import HOST, Array, namespace

_LARGEST_FOR_SCIPY = 1e5


class BetaTails(NamedTuple):
    below: Array
    """I_p(a, b). For whole numbers, P(X ≥ a) in a + b - 1 binomial trials."""
    above: Array
    """1 - I_p(a, b)."""
    pmf: Array
    """The binomial probability of a successes and b failures, by which neighbours differ."""


def beta_tails(a: Array, b: Array, p: Array, q: Array) -> BetaTails:
    """Both tails of Beta(a, b) at p, where q = 1 - p. One of a and b may be 0."""
    xp = namespace(a, b, p, q)
    a, b, p, q = xp.broadcast_arrays(a, b, p, q)
    pmf = binomial_pmf(a, b, p, q)
    # The fraction converges on the near side of the mean; the other tail is the mirror image.
    is_below = (b == 0) | ((a > 0) & (p * (b + 1) <= q * (a + 1)))
    a, b, p, q = (xp.where(is_below, u, v) for u, v in ((a, b), (b, a), (p, q), (q, p)))
    near = xp.where(b == 0, 0.0, pmf * (b / (a + b)) / continued_fraction(a, b, p, q))
    return BetaTails(xp.where(is_below, near, 1 - near), xp.where(is_below, 1 - near, near), pmf)


def quantile_from_scipy(a: Array, b: Array, tail: float) -> Array:
    """The log-odds of p with I_p(a, b) = tail, or NaN where SciPy is not known to be exact.

    For a few numbers in NumPy this is twenty times as quick as Newton's method on `beta_tails`.
    """
    is_moderate = a + b <= _LARGEST_FOR_SCIPY
    if not HOST.any(is_moderate):
        return (a + b) * HOST.nan
    from scipy import special

    a, b = HOST.where(is_moderate, a, 1.0), HOST.where(is_moderate, b, 1.0)
    p, q = special.betaincinv(a, b, tail), special.betainccinv(b, a, tail)
    is_exact = (abs(special.betainc(a, b, p) / tail - 1) < 1e-12) & (abs(p + q - 1) < 1e-15)
    return HOST.where(is_moderate & is_exact & (p > 1e-200), HOST.log(p / q), HOST.nan)


def continued_fraction(a: Array, b: Array, p: Array, q: Array) -> Array:
    """DiDonato and Morris's (1992) fraction for p^a·q^b / (a·B(a, b)·I_p(a, b)).

    Summing from the far end needs no test of convergence, and makes each term one fused loop.
    """
    xp = namespace(a, b)
    distance = a * q - b * p + 1
    terms = _terms_needed(*xp.stop_gradient((a, distance, (a + b + 2) * p * q)))
    unit = 1 / (a + 1)
    scaled_p = p * unit

    # Each term is multiplied through by its denominators, which leaves it a single division.
    def term(number: Array) -> tuple[Array, Array, Array]:
        m = number.astype(p.dtype)
        before, after = 1 + (2 * m - 2) * unit, 1 + 2 * m * unit  # (a + 2m ∓ 1)/(a + 1)
        shared = m * (b - m) * scaled_p
        numerator = shared * xp.where(m == 1, 1.0, a + m - 1) * ((a + b + m - 1) * scaled_p)
        pull = (a + m) * unit * (distance + m * (1 + q))
        denominator = before * (after * (m * before + shared) + before * pull)
        # Each element takes its own number of terms, so that its neighbours cannot affect it.
        return (
            xp.where(m <= terms, numerator * after, 0.0),
            xp.where(m <= terms, denominator, 1.0),
            before * before * after,
        )

    def prepend(numerator: Array, denominator: Array, scale: Array, rest: Array) -> Array:
        return numerator / (denominator + scale * rest)

    return distance * unit + xp.nest(terms.max(initial=0), term, prepend, 0 * unit)


def _terms_needed(a: Array, distance: Array, variance: Array) -> Array:
    """An envelope, with a margin, of the terms that reach rounding error for a, b ≤ 1e12."""
    xp = namespace(a, distance)
    in_a_tail = 400 * variance / distance**2
    at_the_mean = 11.5 * xp.exp(quick_log(variance) / 3) + 200 / variance
    in_between = 1 / (0.7 / in_a_tail + 1 / at_the_mean)
    terms = xp.minimum(xp.minimum(14 + in_a_tail, 9 + in_between), 20 + 5 * xp.sqrt(a))
    return xp.floor(xp.where(xp.isfinite(terms), terms, 0.0))
