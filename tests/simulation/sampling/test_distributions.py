import math

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jconf
from jconf.runtime.precision import float64
from jconf.simulation.sampling.distributions import prepare_distributions
from jconf.simulation.sampling.families import FAMILIES, parse_distribution

# The textbook mean and variance, which pin down each parametrization.
MOMENTS = {
    "normal(3, 2)": (3, 4),
    "lognormal(1, 0.5)": (math.exp(1.125), math.expm1(0.25) * math.exp(2.25)),
    " Chi2( df = 0.5 ) ": (0.5, 1),
    "gamma(2, 3)": (6, 18),
    "gamma(2, rate=4)": (0.5, 0.125),
    "exponential": (1, 1),
    "exponential(4)": (4, 16),
    "weibull(0.5, 3)": (6, 180),
    "pareto(3, 2)": (3, 3),
    "inverse-gaussian(2, 4)": (2, 2),
    "t(4)": (0, 2),
    "f(2, 6)": (1.5, 6.75),
    "beta(1, 3)": (0.25, 3 / 80),
    "uniform(-2, 4)": (1, 3),
    "laplace(1, 2)": (1, 8),
    "logistic()": (0, math.pi**2 / 3),
    "gumbel(1)": (1 + np.euler_gamma, math.pi**2 / 6),
    "poisson(2.5e1)": (25, 25),
    "bernoulli(.2)": (0.2, 0.16),
    "binomial(10, 0.2)": (2, 1.6),
    "geometric(0.25)": (4, 12),
    "negative binomial(3, 0.25)": (9, 36),
    "cauchy": (math.nan, math.nan),
}


def prepare(distributions):
    with float64():
        return prepare_distributions(distributions, 5)


def test_every_family_has_its_textbook_parameters():
    parsed = [parse_distribution(text) for text in MOMENTS]
    np.testing.assert_allclose([each.stats() for each in parsed], list(MOMENTS.values()))
    assert len({each.dist.name for each in parsed}) == len(FAMILIES)


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ("chi2(1)", ["chi2(1)"]),
        (np.array(["t(3)", "normal"]), ["t(3)", "normal"]),
        ([1, 2.5, 4], ["data"]),
        ((1, 2), ["data"]),
        ([[1, 2], np.arange(3), pd.Series([1, 5], name="hours")], ["data", "data 2", "hours"]),
        ([stats.gamma(2, scale=0.5), stats.norm], ["gamma(2, scale=0.5)", "norm"]),
        ((jax.random.normal, 0), ["normal"]),
        ([jconf.Sampler(jax.random.exponential, 1), "normal"], ["exponential", "normal"]),
        ({"mine": [1, 2], 3: "normal"}, ["mine", "3"]),
    ],
)
def test_one_or_many_and_their_labels(given, labels):
    assert list(prepare(given)) == labels


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("cauchy", "no finite mean"),
        ("t(1)", "no finite mean"),
        ("pareto(1)", "no finite mean"),
        (stats.levy(), "no finite mean"),
        (stats.invweibull(0.7), "no finite mean"),  # SciPy's formula gives a negative number
        ("chi(1)", "Did you mean 'chi2'"),
        ("gamma", r"write gamma\(shape, scale=1\)"),
        ("chi2(1, 2)", r"write chi2\(df\)"),
        ("gamma(2, scale=1, rate=1)", "given twice"),
        ("gamma(scale=1, 2)", "without a name follows"),
        ("chi2(1+1)", "not a finite number"),
        ("chi2(nan)", "not a finite number"),
        ("chi2(abs(1))", "plain numbers"),
        ("chi2(1", "plain numbers"),
        ("chi2(-1)", "out of range"),
        ("lognormal(1000)", "out of range"),
        ("exponential(rate=0)", "out of range"),
        ("normal(0, 1e-300)", "rescale"),
        (stats.norm(0, -1), "out of range"),
        (stats.gamma, "needs its parameters"),
        (stats.norm([0, 1]), "list of distributions"),
        ([], "empty"),
        (["t(3)", "t(3)"], "twice"),
        (None, "a distribution must be"),
        (stats.multivariate_normal([0, 0]), "a distribution must be"),
        ([1.0], "at least two values"),
        (np.ones((3, 3)), "flat array"),
        ([1, np.nan], "missing values"),
        ([1, None, 3], "missing values"),
        (jax.random.normal, "needs its true mean"),
        ((jax.random.normal, np.inf), "true mean of 'normal' must be a finite number"),
        ((lambda key, shape: jax.random.normal(key), 0), r"in the shape \(5,\)"),
        ((lambda key, shape: np.random.normal(size=shape), 0), "does not use its key"),
        ((lambda key: jax.random.normal(key), 0), r"sampler\(key, shape\)"),
    ],
)
def test_bad_distributions_say_what_to_do(given, message):
    with pytest.raises(ValueError, match=message):
        prepare(given)


def test_a_distribution_that_float64_cannot_resolve_is_reported_each_time():
    for _ in range(2):
        with pytest.warns(UserWarning, match="shift it towards 0"):
            prepare("normal(1e16, 1)")
