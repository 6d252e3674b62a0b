"""Users' own functions as methods."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from jconf import binomial, binomial_interval, exact_coverage


@jax.jit
def in_jax(x, n, alpha):
    return binomial.wilson(x, n, alpha)


def with_jax_updates(x, n, alpha):
    return binomial.wilson(x.at[...].add(0), n, alpha)


def around_statsmodels(x, n, alpha):
    return proportion_confint(x, n, alpha, "wilson")


def for_one_n(x, n, alpha):
    lower, upper = proportion_confint(np.arange(n + 1), n, alpha, "wilson")
    return lower[x.astype(int)], upper[x.astype(int)]


def for_one_count(x, n, alpha):
    return stats.binomtest(x, n).proportion_ci(1 - alpha, "wilson")


def mixing_its_arrays(x, n, alpha):
    return tuple(np.max([0 * x, bound]) for bound in proportion_confint(x, n, alpha, "wilson"))


@pytest.mark.parametrize(
    "method",
    [mixing_its_arrays, in_jax, with_jax_updates, around_statsmodels, for_one_n, for_one_count],
)
def test_any_style_of_function_matches_the_built_in(method):
    grid = {"n": [7, 0, 3, 20], "p": [0.013, 0.4, 0.93], "width": True}
    dataset = exact_coverage([method, "wilson"], **grid).to_dataarray()
    assert dataset.interval[0] == method.__name__
    np.testing.assert_allclose(dataset[:, 0], dataset[:, 1], rtol=0, atol=1e-13)
    assert binomial_interval(4, 40, method) == pytest.approx(binomial_interval(4, 40))


def test_bounds_need_not_be_monotone_or_in_order():
    def erratic(x, n, alpha):
        return np.sin(7 * x) ** 2, np.cos(3 * x + n) ** 2

    x, n, p = np.arange(301), 300, np.array([[0.1], [0.5], [0.97]])
    (lower, upper), pmf = erratic(x, n, 0.05), stats.binom.pmf(x, n, p)
    found = exact_coverage(erratic, n, p.ravel()).squeeze()
    covers = (lower <= p) & (p <= upper)
    np.testing.assert_allclose(found.coverage, (pmf * covers).sum(axis=1), rtol=0, atol=1e-11)
    np.testing.assert_allclose(found.miss_lower, (pmf * (lower > p)).sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda x, n, alpha: (x / x * 0.1, 1.0), "NaN bounds at x=0, n=10"),
        (lambda x, n: (0, 1), "f\\(x, n, alpha\\).*TypeError"),
        (lambda x, n, alpha: None, "it returned None"),
        (lambda x, n, alpha: (math.log(-1), 1), "math domain error|expected a positive"),
        (lambda x, n, alpha: (jnp.float32(x / n), 1.0), "float32"),
    ],
)
def test_faulty_functions_are_reported(method, message):
    with pytest.raises(ValueError, match=message):
        exact_coverage(method, 10, 0.2)
