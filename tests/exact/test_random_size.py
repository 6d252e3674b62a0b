"""Any law of the sample size."""

import numpy as np
import pytest
from scipy import stats

import jconf

P = [0, 0.07, 0.5]


@pytest.mark.parametrize("empty", ["cover", "miss", "exclude"])
def test_scipys_poisson_is_the_built_in_one(empty):
    options = {"empty": empty, "width": True, "lower_above": 0.1}
    found, expected = (
        jconf.exact_coverage("wilson", [300, 0.5, 12], P, sample_size=law, **options)
        for law in (stats.poisson, "poisson")
    )
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        lambda n: stats.nbinom(n, 0.5),
        lambda n: stats.randint(100 - 3 * n, 101),
        lambda n: stats.rv_discrete(values=([n, 3 * n], [0.25, 0.75])),
    ],
)
def test_it_is_the_average_of_fixed_sizes(law):
    n, sizes = [4, 30], np.arange(200)
    fixed = jconf.exact_coverage("wald", sizes, P).coverage.values[0]
    found = jconf.exact_coverage("wald", n, P, sample_size=law).coverage.values[0]
    np.testing.assert_allclose(found, [law(k).pmf(sizes) @ fixed for k in n], atol=1e-12)


def test_a_distribution_serves_one_n():
    found, expected = (
        jconf.exact_coverage("wald", 40, P, sample_size=law).coverage
        for law in (stats.binom(40, 0.8), lambda n: stats.binom(n, 0.8))
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.binom(40, 0.8), "serves one n"),
        (3, "function of n"),
        (stats.norm, "discrete"),
        (lambda n: n, "discrete"),
        (lambda n: stats.poisson(n, loc=-2), "starts at -2"),
        (lambda n: stats.poisson(n, loc=0.5), "starts at 0.5"),
        (lambda n: stats.poisson(-n), "impossible"),
        (lambda n: stats.yulesimon(1), "too heavy"),
        (lambda: 0, r"sample_size\(n\)"),
    ],
)
def test_bad_laws(law, message):
    with pytest.raises(ValueError, match=message):
        jconf.exact_coverage("wald", [4, 30], P, sample_size=law)


def test_a_law_from_listed_values_is_not_shifted_by_n():
    law = stats.rv_discrete(values=([10, 20], [0.5, 0.5]))
    found = jconf.exact_coverage("wilson", 10, P, sample_size=law).coverage.squeeze()
    expected = jconf.exact_coverage("wilson", [10, 20], P).coverage.mean("n").squeeze()
    np.testing.assert_allclose(found, expected, atol=1e-12)
