"""`coverage_kernel` against the plain sum, and under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jconf import binomial, binomial_interval, coverage_kernel
from tests.exact.reference import AWKWARD_P, plain_sum

P = np.array(AWKWARD_P, float)


def hoeffding(x, n, alpha, scale=1.0):
    margin = scale * jnp.sqrt(jnp.log(2 / alpha) / (2 * n))
    return x / n - margin, x / n + margin


@pytest.mark.parametrize("method", ["wald+ac", "bootstrap", binomial.clopper_pearson, hoeffding])
def test_it_equals_the_plain_sum_under_jit_and_vmap(method):
    n = [0, 1, 10, 35, 60]
    with jax.enable_x64():
        at_n = jax.vmap(
            lambda n, alpha: coverage_kernel(method, n, P, alpha, largest_n=60), (0, None)
        )
        found = jax.jit(at_n)(np.array(n), 0.1)
    np.testing.assert_allclose(found, plain_sum(method, n, P, alpha=0.1), rtol=1e-10, atol=1e-15)
    assert found._fields == ("coverage", "miss_lower", "miss_upper", "expected_width")


def test_it_broadcasts_in_the_callers_precision_and_finds_the_largest_n():
    n, alpha = [[10], [40]], jnp.array([0.05, 0.2])
    found = jax.jit(lambda p: coverage_kernel("wilson", np.array(n), p, alpha))(0.3)
    assert (found.coverage.shape, found.coverage.dtype) == ((2, 2), jnp.float32)
    expected = [plain_sum("wilson", [10, 40], [0.3], alpha=each) for each in (0.05, 0.2)]
    np.testing.assert_allclose(found, np.concatenate(expected, axis=-1), atol=2e-6)


def test_what_is_out_of_range_gives_nan_and_spares_its_neighbours():
    n = jnp.array([20, 21, -1, 2.5, 20, 20, 20, jnp.nan])
    p = jnp.array([0.3, 0.3, 0.3, 0.3, 1.5, 0.3, jnp.nan, 0.3])
    alpha = jnp.array([0.05] * 5 + [0, 0.05, 0.05])
    found = np.array(jax.jit(lambda *a: coverage_kernel(hoeffding, *a, largest_n=20))(n, p, alpha))
    assert np.isfinite(found[:, 0]).all() and np.isnan(found[:, 1:]).all()
    undefined = jax.jit(lambda: coverage_kernel(lambda x, n, alpha: (x / x, 1.0), 5, 0.5))()
    assert np.isnan(undefined).all()


def test_the_gradient_in_p_is_that_of_the_covering_counts_also_at_the_ends():
    p, x = np.array([0, 0.13, 0.5, 1]), np.arange(21)[:, None]
    lower, upper = binomial_interval(x, 20, "wilson")
    slopes = 20 * (stats.binom.pmf(x - 1, 19, p) - stats.binom.pmf(x, 19, p))
    with jax.enable_x64():
        found = jax.jit(jax.vmap(jax.grad(lambda p: coverage_kernel("wilson", 20, p).coverage)))(p)
    expected = (slopes * ((lower <= p) & (p <= upper))).sum(axis=0)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-13)


def test_the_gradient_of_the_width_reaches_the_methods_parameter_and_the_level():
    def width(scale, alpha):
        return coverage_kernel(
            lambda *a: hoeffding(*a, scale), 30, 0.2, alpha, largest_n=40
        ).expected_width

    def plain(scale, alpha):
        return plain_sum(lambda *a: hoeffding(*a, scale), [30], [0.2], alpha=alpha)[3].item()

    with jax.enable_x64():
        found = jax.jit(jax.grad(width, (0, 1)))(0.7, 0.05)
    by_scale, by_alpha = (
        plain(0.7001, 0.05) - plain(0.6999, 0.05),
        plain(0.7, 0.05001) - plain(0.7, 0.04999),
    )
    np.testing.assert_allclose(found, [by_scale / 2e-4, by_alpha / 2e-5], rtol=1e-6)


def test_it_stays_on_the_device():
    program = jax.jit(lambda n, p: coverage_kernel("exact", n, p, largest_n=50))
    text = jax.export.export(program, platforms=["cuda"])(20, 0.3).mlir_module()
    assert "callback" not in text and "51xf32" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jax.jit(lambda n: coverage_kernel("wald", n, 0.2))(5), "n is traced, so give"),
        (lambda: jax.jit(lambda m: coverage_kernel("wald", 5, 0.2, largest_n=m))(5), "be traced"),
        (lambda: coverage_kernel("wald", 10**10, 0.2), "largest_n must be a whole number"),
        (lambda: coverage_kernel("wlad", 10, 0.2), "Did you mean 'wald'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
