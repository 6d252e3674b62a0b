"""Exact intervals against brute force, Harremoës's theorems and the discrete quantiles."""

import itertools
import math
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import jconf
from jconf import resample_interval

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = np.random.default_rng(1).lognormal(size=40)
PAIRS = np.column_stack([DATA, DATA + np.random.default_rng(2).lognormal(size=40)])
SCHEMES = ("bootstrap", "split_sample")
BY_NUMPY = {
    "mean": lambda r: r.mean(axis=1),
    "median": lambda r: np.median(r, axis=1),
    "quantile(0.3)": lambda r: np.quantile(r, 0.3, axis=1),
    "quantile(1)": lambda r: r.max(axis=1),
    "variance": lambda r: r.var(axis=1, ddof=1),
    "std": lambda r: r.std(axis=1, ddof=1),
    "trimmed_mean(0.25)": lambda r: scipy.stats.trim_mean(r, 0.25, axis=1),
    "ratio": lambda r: r[..., 0].sum(axis=1) / r[..., 1].sum(axis=1),
}


def every_resample(sample, scheme):
    """All nⁿ sequences, and not multisets, so that the weights are tested too."""
    rows = range(len(sample))
    if scheme == "bootstrap":
        return sample[np.array(list(itertools.product(rows, repeat=len(sample))))]
    return sample[np.array(list(itertools.combinations(rows, len(sample) // 2)))]


def quantiles(values, alpha):
    rank = math.ceil(Fraction(str(alpha)) / 2 * len(values))
    return np.sort(values)[[rank - 1, -rank]]


@pytest.mark.parametrize("name", BY_NUMPY)
@pytest.mark.parametrize(("scheme", "n"), [("bootstrap", 6), ("split_sample", 13)])
def test_named_statistics_match_brute_force(name, scheme, n):
    sample = PAIRS[:n] if name == "ratio" else DATA[:n]
    values = BY_NUMPY[name](every_resample(sample, scheme))
    for alpha in (0.5, 0.05, 0.003):
        result = resample_interval(sample, name, scheme, alpha=alpha)
        assert tuple(result) == pytest.approx(quantiles(values, alpha), rel=1e-12, abs=1e-15)
    assert result.exact and result.lower_mc_se == result.upper_mc_se == 0
    assert result.estimate == pytest.approx(BY_NUMPY[name](sample[None])[0], rel=1e-14)


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.85, 1])
@pytest.mark.parametrize(
    ("scheme", "sizes"), [("bootstrap", range(2, 7)), ("split_sample", range(2, 15))]
)
def test_the_whole_distribution_of_a_quantile_matches_brute_force(share, scheme, sizes):
    for n in sizes:
        result = resample_interval(DATA[:n], f"quantile({share})", scheme)
        values = np.quantile(every_resample(DATA[:n], scheme), share, axis=1)
        cdf = [(values <= value * (1 + 1e-13)).mean() for value in result.values]
        np.testing.assert_allclose(np.cumsum(result.probabilities), cdf, rtol=1e-12)


def test_a_large_samples_median_has_binomial_tails():
    n = 100_001
    lower, upper = resample_interval(np.arange(1, n + 1), "median", alpha=1e-9)
    at_most = scipy.stats.binom.sf(n // 2, n, np.array([lower - 1, lower]) / n)
    assert at_most[0] < 5e-10 <= at_most[1]
    assert lower + upper == n + 1


def test_a_users_function_of_whole_rows_matches_brute_force():
    def slope(rows):
        return jnp.sum(rows[:, 0] * rows[:, 1]) / jnp.sum(rows[:, 0] ** 2)

    rows = every_resample(PAIRS[:10], "split_sample")
    slopes = (rows[..., 0] * rows[..., 1]).sum(axis=1) / (rows[..., 0] ** 2).sum(axis=1)
    result = resample_interval(PAIRS[:10], slope, "split_sample")
    assert tuple(result) == pytest.approx(quantiles(slopes, 0.05), rel=1e-13)
    assert result.statistic == "slope"


def test_resamples_without_a_correlation_are_counted():
    rows = [r for r in every_resample(PAIRS[:4], "bootstrap") if np.ptp(r[:, 0]) > 0]
    with pytest.warns(UserWarning, match=r"NaN for 1\.6% of the resamples"):
        result = resample_interval(PAIRS[:4], "correlation", level=0.5)
    assert result.undefined == 4 / 4**4
    assert tuple(result) == pytest.approx(quantiles([np.corrcoef(r.T)[0, 1] for r in rows], 0.5))


def test_the_variants_match_brute_force():
    sample, z = DATA[:6], scipy.stats.norm.isf(0.05)
    resamples = every_resample(sample, "bootstrap")
    means, mean = resamples.mean(axis=1), sample.mean()
    spread = np.where(np.ptp(resamples, axis=1) > 0, resamples.std(axis=1, ddof=1), 1e-300)
    variances, variance = resamples.var(axis=1, ddof=1), sample.var(ddof=1)
    expected = {
        ("mean", "basic"): 2 * mean - quantiles(means, 0.1)[::-1],
        ("mean", "studentized"): mean
        - sample.std(ddof=1) * quantiles((means - mean) / spread, 0.1)[::-1],
        ("var", "normal"): 2 * variance - variances.mean() + np.array([-z, z]) * variances.std(),
    }
    for (name, method), bounds in expected.items():
        assert tuple(resample_interval(sample, name, method, level=0.9)) == pytest.approx(bounds)


def test_a_tail_that_equals_alpha_over_two_counts():
    # 20 subsamples, so each is exactly 5%, and the bounds are the first and the last.
    assert tuple(resample_interval([1, 2, 4, 8, 16, 32], "mean", "split", level=0.9)) == (
        7 / 3,
        56 / 3,
    )
    assert resample_interval([1, 2, 4, 8, 16, 32], "mean", "split", alpha=0.1001).lower == 11 / 3
    # 4 of the 20 have the median 2.
    assert tuple(resample_interval([1, 2, 4, 8, 16, 32], "median", "split", alpha=0.4)) == (2, 16)


@pytest.mark.optimized
def test_theorem_1_on_all_subsamples_of_24():
    sample = DATA[:24]
    result = resample_interval(sample, "mean", "split_sample")
    deviations = result.values - sample.mean()
    assert result.exact
    assert result.probabilities.min() == 1 / math.comb(24, 12)
    assert result.lower + result.upper == pytest.approx(2 * sample.mean(), rel=1e-14)
    assert result.probabilities @ deviations**2 == pytest.approx(sample.var() / 23, rel=1e-12)
    assert result.probabilities @ deviations**3 == pytest.approx(0, abs=1e-14)


@pytest.mark.optimized
def test_theorem_2_on_all_multisets_of_12():
    sample = DATA[:12]
    result = resample_interval(sample)
    deviations = result.values - sample.mean()
    assert result.exact
    assert result.probabilities[0] == 1 / 12**12
    assert result.probabilities @ deviations == pytest.approx(0, abs=1e-14)
    assert result.probabilities @ deviations**2 == pytest.approx(sample.var() / 12, rel=1e-12)


def test_the_lower_bound_ignores_how_wild_four_points_are_but_not_five():
    def lower(wild, size):
        return resample_interval([*DATA[: 20 - wild], *[size] * wild], "mean", "split").lower

    assert lower(4, 1e3) == lower(4, 1e200) < DATA[:16].max()
    assert lower(5, 1e6) > 1e6 / 10


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("ones", "n"), [(0, 9), (3, 6), (4, 40), (41, 41), (70_001, 10**6 + 1)])
def test_zeros_and_ones_give_the_binomial_interval(scheme, ones, n):
    sample = np.arange(n) < ones
    for side in ("two-sided", "lower", "upper"):
        result = resample_interval(sample, "mean", scheme, side=side)
        assert result.exact
        assert tuple(result) == tuple(jconf.binomial_interval(ones, n, scheme, side=side))
    size = n if scheme == "bootstrap" else n // 2
    counts = np.round(result.values * size)
    binomial, hypergeometric = scipy.stats.binom(n, ones / n), scipy.stats.hypergeom(n, ones, size)
    pmf = (binomial if scheme == "bootstrap" else hypergeometric).pmf(counts[::40])
    np.testing.assert_allclose(result.probabilities[::40], pmf, rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("method", ["bootstrap", "normal", "basic", "bca", "studentized"])
def test_zeros_and_ones_agree_with_enumeration(method):
    sample = np.array([0, 0, 0, 1, 1, 0.0])
    enumerated = np.array(resample_interval(3 * sample, "mean", method, level=0.7)) / 3
    assert tuple(resample_interval(sample, "mean", method, level=0.7)) == pytest.approx(enumerated)
