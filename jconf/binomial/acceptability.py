"""Blaker's (2000) interval, by one root search for each bound.

Blaker keeps p if P(X ≥ x), plus the largest opposite tail P(X ≤ k) not above it, exceeds alpha.
That fails at Clopper-Pearson's lower bound. From there k stays fixed up to the p where the next
opposite tail matches P(X ≥ x), and there the sum is twice a tail above alpha/2. In between, the
sum first falls and then rises, so it crosses alpha upwards at most once: the bound is that
crossing or the jump, whichever comes first.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jconf.binomial.inverted import CLOPPER_PEARSON, clopper_pearson, from_mirrored, tail_log_odds
from jconf.binomial.kernel import Bounds, Order, Setting, Smoothing, kernel, mirrored
from jconf.numerics.beta import beta_tails
from jconf.numerics.quantiles import binomial_quantile
from jconf.numerics.roots import probabilities_of, solve_for_log_odds


def _acceptance(
    p: Array, q: Array, x: Array, n: Array, jump: Array, alpha: Array
) -> tuple[Array, Array]:
    """Positive once p is accepted; `jump` is the next count to join the opposite tail."""
    counts = jnp.stack([x, jump])
    below, above, pmf = beta_tails(counts, n + 1 - counts, p, q)
    point = pmf * (n + 1 - counts) / ((n + 1) * q)
    own, own_slope = below[0], point[0] * x * q
    opposite, opposite_slope = above[1], -point[1] * jump * q
    joined, joined_slope = opposite + point[1], -point[1] * (n - jump) * p

    at_jump = jnp.log(own / joined), own_slope / own - joined_slope / joined
    at_sum = jnp.log((own + opposite) / alpha), (own_slope + opposite_slope) / (own + opposite)
    # Follow whichever condition Newton's method expects to be met first.
    sum_is_first = (at_sum[1] > 0) & (at_sum[0] * at_jump[1] > at_jump[0] * at_sum[1])
    return jnp.where(sum_is_first, at_sum[0], at_jump[0]), jnp.where(
        sum_is_first, at_sum[1], at_jump[1]
    )


@kernel(
    Order.NOT_ASSURED,
    smoothing=Smoothing.REFUSED,
    whole_counts=True,
    iterative=True,
    one_sided=clopper_pearson,
)
def blaker(x: Array, n: Array, setting: Setting) -> Bounds:
    """The hull of the p that Blaker's exact test accepts; inside Clopper-Pearson's interval."""
    successes, failures = mirrored(x, n)
    successes = jnp.where(successes > 0, successes, 1.0)
    trials = successes + failures
    start = jax.lax.stop_gradient(tail_log_odds(CLOPPER_PEARSON, successes, failures, setting))
    jump = binomial_quantile(trials, *probabilities_of(start), setting.tail, setting.z)
    alpha = jnp.asarray(2 * setting.tail, start.dtype)
    log_odds = solve_for_log_odds(_acceptance, start, successes, trials, jump, alpha)
    # A jump is often one count's lower bound and another's upper bound. Rounding must not open
    # a gap between them, where coverage would dip below the level.
    margin = jnp.where(log_odds == 0, 0.0, 3e-14)
    lower, upper = from_mirrored(log_odds - jnp.clip(log_odds - start, 0, margin))
    return jnp.where(x > 0, lower, 0.0), jnp.where(x < n, upper, 1.0)
