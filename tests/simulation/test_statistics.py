"""`simulate_coverage` for statistics other than the mean."""

import jax
import numpy as np
import pytest
from scipy import stats

import jconf
from jconf import simulate_coverage
from jconf.resample.statistic_kernels import StatisticKernel
from jconf.runtime.precision import float64
from jconf.simulation.sampling.distributions import prepare_distributions
from tests.simulation.test_mean_coverage import assert_rate

DATA = np.sort(np.random.default_rng(1).lognormal(size=14))
PAIRS = np.column_stack([DATA, DATA + np.random.default_rng(2).lognormal(size=14)])


@pytest.mark.parametrize(
    ("statistic", "method"),
    [
        ("quantile(0.3)", "bca"),
        ("trimmed_mean(0.2)", "bca"),
        ("std", "split_sample"),
        ("correlation", "bca"),
    ],
)
def test_a_kernel_agrees_with_the_checked_call(statistic, method):
    sample = PAIRS if statistic == "correlation" else DATA[::-1]
    resamples = None if statistic.startswith("quantile") else 500
    expected = jconf.resample_interval(sample, statistic, method, resamples=resamples, alpha=0.3)
    key = jax.random.wrap_key_data(np.random.SeedSequence(0).generate_state(2))
    with float64():
        kernel = jax.jit(StatisticKernel(statistic, method, 0.15), static_argnums=4)
        assert np.array(kernel(key, sample, 14, 0.3, 500)) == pytest.approx(tuple(expected))


def test_order_statistics_cover_as_the_sign_test_says_even_without_a_mean():
    ds = simulate_coverage(["order_statistics", "bootstrap"], "cauchy(3)", 11, "median", reps=5000)
    assert (ds.truth.item(), ds.statistic) == (3, "median")
    # They are the 2nd and the 3rd value from each end.
    assert_rate(ds.miss_lower.values, stats.binom.cdf([1, 2], 11, 0.5), 5000)


@pytest.mark.parametrize(
    ("distribution", "statistic", "truth"),
    [
        ("exponential(2)", "quantile(0.9)", 2 * np.log(10)),
        ("exponential(2)", "variance", 4),
        ("exponential(2)", "std", 2),
        ("exponential", "trimmed_mean(0.25)", 1 + 2 * (0.25 * np.log(0.25) - 0.75 * np.log(0.75))),
        (stats.Normal(mu=3, sigma=2), "variance", 4),
        (stats.poisson(1.5, loc=0.5), "median", 1.5),
        ("bernoulli(0.5)", "median", 0.5),
        ("bernoulli(0.3)", "trimmed_mean(0.1)", 0.25),
        (DATA, "median", np.median(DATA)),
        (DATA, "quantile(0.9)", DATA[12]),
        (DATA, "variance", DATA.var()),
        (DATA, "trimmed_mean(0.1)", stats.trim_mean(np.repeat(DATA, 10), 0.1)),
        (PAIRS, "correlation", np.corrcoef(PAIRS.T)[0, 1]),
    ],
)
def test_the_true_value_comes_from_the_distribution(distribution, statistic, truth):
    (prepared,) = prepare_distributions(distribution, 10, statistic).values()
    assert prepared.truth == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize(
    ("method", "distribution", "statistic", "message"),
    [
        ("t", "normal", "median", "unknown method for the median"),
        ("studentized", "normal", "std", "only for statistic='mean'"),
        ("order_statistics", "normal", "mean", "only for the statistics 'median'"),
        ("bca", "t(2)", "variance", "no finite variance"),
        ("bca", "normal", "ratio", "needs pairs"),
        ("bca", (jax.random.normal, 0), "median", "use procedure_coverage"),
        ("bca", "normal", np.median, "must be a name"),
    ],
)
def test_bad_input(method, distribution, statistic, message):
    with pytest.raises(ValueError, match=message):
        simulate_coverage(method, distribution, 10, statistic)
