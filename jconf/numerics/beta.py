"""The incomplete beta function, with relative accuracy in both tails for any size of a and b.

JAX's own `betainc` subtracts large log-gammas, and stops without notice after 600 iterations.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.numerics.probabilities import binomial_pmf


class BetaTails(NamedTuple):
    below: Array
    """I_p(a, b). For whole numbers, P(X ≥ a) in a + b - 1 binomial trials."""
    above: Array
    """1 - I_p(a, b)."""
    pmf: Array
    """The binomial probability of a successes and b failures, by which neighbours differ."""


@jax.jit
def beta_tails(a: Array, b: Array, p: Array, q: Array) -> BetaTails:
    """Both tails of Beta(a, b) at p, where q = 1 - p. One of a and b may be 0."""
    a, b, p, q = jnp.broadcast_arrays(a, b, p, q)
    pmf = binomial_pmf(a, b, p, q)
    # The fraction converges on the near side of the mean; the other tail is the mirror image.
    is_below = (b == 0) | ((a > 0) & (p * (b + 1) <= q * (a + 1)))
    a, b, p, q = (jnp.where(is_below, u, v) for u, v in ((a, b), (b, a), (p, q), (q, p)))
    near = jnp.where(b == 0, 0.0, pmf * (b / (a + b)) / _continued_fraction(a, b, p, q))
    return BetaTails(jnp.where(is_below, near, 1 - near), jnp.where(is_below, 1 - near, near), pmf)


def _continued_fraction(a: Array, b: Array, p: Array, q: Array) -> Array:
    """DiDonato and Morris's (1992) fraction for p^a·q^b / (a·B(a, b)·I_p(a, b)).

    Summing from the far end needs no test of convergence, and makes each term one fused loop.
    """
    distance = a * q - b * p + 1
    terms = _terms_needed(*jax.lax.stop_gradient((a, distance, (a + b + 2) * p * q)))
    most = jnp.max(terms, initial=0)

    def prepend_term(done: Array, rest: Array) -> Array:
        m = (most - done).astype(rest.dtype)
        scaled_p = p / (a + 2 * m - 1)
        shared = m * (b - m) * scaled_p
        numerator = shared * jnp.where(m == 1, 1.0, a + m - 1) * ((a + b + m - 1) * scaled_p)
        denominator = m + shared + (a + m) / (a + 2 * m + 1) * (distance + m * (1 + q))
        # Each element takes its own number of terms, so that its neighbours cannot affect it.
        return jnp.where(m <= terms, numerator / (denominator + rest), 0.0)

    return distance / (a + 1) + jax.lax.fori_loop(0, most, prepend_term, jnp.zeros_like(p))


def _terms_needed(a: Array, distance: Array, variance: Array) -> Array:
    """An envelope, with a margin, of the terms that reach rounding error for a, b ≤ 1e12."""
    in_a_tail = 14 + 400 * variance / distance**2
    at_the_mean = 14 + 11 * jnp.exp(jnp.log(variance) / 3) + 120 / variance
    terms = jnp.minimum(jnp.minimum(in_a_tail, at_the_mean), 20 + 5 * jnp.sqrt(a))
    return jnp.where(jnp.isfinite(terms), terms, 0).astype(jnp.int32)
