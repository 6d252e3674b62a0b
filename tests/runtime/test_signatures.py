"""A method gets alpha as its alpha, whatever options stand before that."""

import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jconf


def wald(x, n, scale=1.0, alpha=0.5):
    return jconf.binomial.wald(x * scale, n, alpha)


def garwood(x, exposure=1.0, *, alpha=0.5):
    return jconf.rate_interval(x, exposure, alpha=alpha)


def of_a_count(x, alpha, exposure=1.0):
    return jconf.rate_interval(x, exposure, alpha=alpha)


def student(sample, shift=0.0, alpha=0.5):
    return jconf.mean.t(sample + shift, alpha)


@pytest.mark.parametrize(
    ("study", "function", "name"),
    [
        (lambda m: jconf.exact_coverage({"m": m}, 20, [0.1, 0.4]), wald, "wald"),
        (lambda m: jconf.rate_coverage({"m": m}, mean=[1, 4]), garwood, "garwood"),
        (lambda m: jconf.rate_coverage({"m": m}, mean=[1, 4]), of_a_count, "garwood"),
        (lambda m: jconf.rate_coverage({"m": m}, mean=[1, 4]), jconf.rate_interval, "garwood"),
        (
            lambda m: jconf.two_proportion_coverage({"m": m}, n1=5, n2=4, p1=0.3, p2=0.5),
            jconf.two_proportion_interval,
            "miettinen_nurminen",
        ),
        (lambda m: jconf.simulate_coverage({"m": m}, "chi2(1)", 8, reps=500), student, "t"),
    ],
)
def test_a_study_gives_the_named_methods_result(study, function, name):
    xr.testing.assert_allclose(study(function), study(name), rtol=0, atol=1e-12)


def test_intervals_and_the_coverage_kernel():
    np.testing.assert_allclose(
        jconf.binomial_interval(4, 40, wald), jconf.binomial_interval(4, 40, "wald")
    )
    finite = jconf.binomial_interval(4, 40, jconf.binomial_interval, population=90)
    np.testing.assert_allclose(finite, jconf.binomial_interval(4, 40, population=90))
    np.testing.assert_allclose(
        jconf.coverage_kernel(wald, 20, 0.3), jconf.coverage_kernel("wald", 20, 0.3), rtol=1e-5
    )


def test_a_kernels_exposure_is_not_taken_for_alpha():
    study = jconf.procedure_coverage(
        jconf.rate.wald, lambda key, mean: jax.random.poisson(key, mean), theta=4.0, reps=2000
    )
    exact = jconf.rate_coverage("wald", mean=4.0).coverage.item()
    assert abs(study.coverage.item() - exact) < 4 * study.se.item()


@pytest.mark.parametrize(
    "method",
    [
        lambda x, n, error, alpha=0.5: stats.beta.interval(1 - error, x + alpha, n - x + alpha),
        lambda x, n, error=0.1, alpha=0.5, beta=0.5: stats.beta.interval(
            1 - error, x + alpha, n - x + beta
        ),
    ],
)
def test_a_priors_alpha_is_left_alone(method):
    expected = stats.beta.interval(0.95, 4.5, 36.5)
    np.testing.assert_allclose(jconf.binomial_interval(4, 40, method), expected)
