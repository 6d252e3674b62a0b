"""Log-likelihoods that several test files share, so that each is compiled once."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats

Z = 1.959963984540054

# Hours between failures of an aircraft's air conditioning (Proschan, 1963).
HOURS = np.array([3.0, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487])


def log_odds(theta, x, n):
    return x * theta - n * jnp.log(1 + jnp.exp(theta))


def proportion(p, x, n):
    return x * jnp.log(p) + (n - x) * jnp.log1p(-p)


def exponential(mean, x, constant=0.0):
    return constant - jnp.sum(jnp.log(mean) + x / mean)


def normal(theta, x):
    return stats.norm.logpdf(x, theta["mu"], theta["sigma"]).sum()


def logistic(beta, dose, y):
    eta = beta[0] + beta[1] * dose
    return jnp.sum(y * eta - jnp.logaddexp(0, eta))


def two_means(theta, x):
    """Of unit normals, so that a function's profile is known from geometry."""
    return -jnp.sum((x - theta) ** 2) / 2


def draw_hours(key, mean):
    return mean * jax.random.exponential(key, (4,))


def ends(fit):
    return np.array([fit.lower, fit.upper])
