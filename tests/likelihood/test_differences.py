"""Log-likelihoods for which JAX lacks a derivative, or which it cannot trace at all."""

import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jconf import likelihood_interval
from jconf.likelihood import LikelihoodWarning
from tests.likelihood.models import HOURS, Z, ends, exponential, normal

TIMES = np.array([1.2, 2.5, 3.1, 3.3, 4.0, 4.8, 5.5, 6.1, 7.4])


def by_differences(reason, *arguments, **options):
    """The fit, and the accuracy that it claims."""
    with pytest.warns(LikelihoodWarning, match=f"{reason}.*finite differences") as caught:
        fit = likelihood_interval(*arguments, **options)
    claim = re.search(r"about (\S+) standard errors", str(caught[0].message))
    return fit, claim and float(claim[1])


def censored_gamma(theta, x):
    survival = jax.scipy.special.gammaincc(theta[0], 8 / theta[1])
    return jax.scipy.stats.gamma.logpdf(x, theta[0], scale=theta[1]).sum() + 3 * jnp.log(survival)


def test_a_censored_gamma_from_its_gradient():
    fit, _ = by_differences("only the first derivative", censored_gamma, [1, 1], TIMES, scale="log")
    shape, _, scale = stats.gamma.fit(stats.CensoredData(TIMES, right=[8] * 3), floc=0)
    assert_allclose(fit.estimate, [shape, scale], rtol=1e-4)
    assert_allclose(fit.estimate, [2.732, 2.168], atol=5e-4)


@pytest.mark.parametrize("method", ["wald", "terrell", "profile"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_scipy_gives_the_exact_ends_as_accurately_as_is_claimed(method, unit):
    def loglik(theta, x):
        return stats.norm.logpdf(x, theta["mu"], theta["sigma"]).sum()

    arguments = {"sigma": 50 * unit, "mu": 0}, HOURS * unit
    fit, claim = by_differences("cannot trace", loglik, *arguments, method=method, explore=False)
    exact = likelihood_interval(normal, *arguments, method=method)
    for name, se in exact.se.items():
        assert abs(fit.upper[name] - exact.upper[name]) / se < claim <= 1e-5


@jax.custom_vjp
def solved(x):
    """Like an ODE solver, it has a reverse-mode derivative only."""
    return jnp.log(x)


solved.defvjp(lambda x: (solved(x), x), lambda x, cotangent: (cotangent / x,))


def test_reverse_mode_only_on_both_routes(on_route):
    def loglik(mean, x):
        return -jnp.sum(solved(mean) + x / mean)

    expected = ends(likelihood_interval(exponential, 1, HOURS, 0.0))
    assert_allclose(ends(by_differences("first", loglik, 1, HOURS)[0]), expected, rtol=1e-7)
    with on_route("device"):
        fit, _ = by_differences("first", loglik, 1, [HOURS], batched=True, explore=False)
    assert_allclose(ends(fit)[:, 0], expected, rtol=1e-7)


def test_a_function_that_raises_beyond_its_range_or_on_its_bound():
    seen = []

    def loglik(mean, x):
        seen.append(float(mean))
        if mean > 20:
            raise RuntimeError("the solver is out of steps")
        return -((x - mean) ** 2) / 2 + 0 * math.log(mean)

    fit, _ = by_differences("cannot trace", loglik, 1, 5.0, method="profile")
    assert_allclose(ends(fit), [5 - Z, 5 + Z], rtol=1e-8)
    assert max(seen) > 20 and min(seen) < 0
    seen.clear()
    with pytest.warns(LikelihoodWarning):
        fit = likelihood_interval(loglik, 1, -1.0, method="profile", bounds=(0, None))
    assert_allclose([fit.estimate, fit.upper], [0, np.sqrt(1 + Z**2) - 1], rtol=1e-8)
    assert min(seen) > 0
    with pytest.raises(ValueError, match="out of steps"):
        likelihood_interval(loglik, 30, 5.0)
