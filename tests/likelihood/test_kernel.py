import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jconf
from jconf.likelihood import Status, fit
from tests.likelihood.models import HOURS, Z, exponential, log_odds, normal


def test_jit_and_vmap_in_the_callers_float32():
    x = jnp.arange(40)
    result = jax.jit(jax.vmap(lambda x: fit(log_odds, 0, x, 40, method="profile")))(x)
    assert result.upper.dtype == jnp.float32
    assert_allclose(special.expit(result.upper), jconf.binomial_interval(x, 40, "lr").upper, 1e-4)
    assert result.ok.tolist() == [False] + [True] * 39
    assert Status(int(result.lower_status[0])).words == "unbounded"


def test_traced_bounds_and_alpha():
    def uniform(x, alpha):
        def loglik(top):
            return -len(x) * jnp.log(top)

        return fit(loglik, 2 * x.max(), method="profile", alpha=alpha, bounds=(x.max(), None))

    with jax.enable_x64(True):
        result = jax.jit(uniform)(HOURS, 0.05)
    assert_allclose([result.lower, result.upper], [487, 487 * np.exp(Z**2 / 24)], rtol=1e-9)
    assert result.lower_status == Status.AT_LIMIT


def test_the_gradient_of_terrells_end_is_that_of_its_closed_form():
    def closed_form(x, alpha):
        z = -jax.scipy.special.ndtri(alpha / 2)
        return x.mean() * jnp.exp(z / (12**0.5 - z / 6))

    def upper(x, alpha):
        return fit(exponential, 1, x, alpha=alpha, scale="log").upper

    with jax.enable_x64(True):
        found, expected = (jax.jit(jax.grad(f, (0, 1)))(HOURS, 0.05) for f in (upper, closed_form))
    assert_allclose(found[0], expected[0], rtol=1e-8)
    assert float(found[1]) == pytest.approx(float(expected[1]), rel=1e-8)


def test_the_gradient_of_a_profile_end_with_captured_data():
    def upper(x):
        return fit(lambda t: normal(t, x), {"mu": 0, "sigma": 1}, method="profile").upper["mu"]

    with jax.enable_x64(True):
        found = jax.jit(jax.grad(upper))(HOURS)
    standardized = (HOURS - HOURS.mean()) / HOURS.std()
    assert_allclose(found, (1 + standardized * np.sqrt(np.expm1(Z**2 / 12))) / 12, rtol=1e-6)
