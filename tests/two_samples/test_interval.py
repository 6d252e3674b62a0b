"""`two_sample_interval` against SciPy, statsmodels and the definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from jconf import mean_interval, resample_interval, two_sample_interval

_rng = np.random.default_rng(3)
A, B = 1 + _rng.lognormal(size=30), _rng.lognormal(size=22)
PAIRED = A / 2 + _rng.exponential(size=30)
RESAMPLES = 20_000


def assert_agrees(result, expected):
    """With bounds from as many other random resamples."""
    errors = 2**0.5 * np.array([result.lower_mc_se, result.upper_mc_se])
    np.testing.assert_array_less(np.abs(np.subtract(result, expected)), 4 * errors + 1e-12)


@pytest.mark.parametrize(
    ("side", "alternative"), [("two-sided", "two-sided"), ("lower", "greater"), ("upper", "less")]
)
def test_welch_and_paired_t_are_scipys(side, alternative):
    welch = stats.ttest_ind(A, B, equal_var=False, alternative=alternative)
    for scale in (1, 1e-200, 1e200):
        result = two_sample_interval(A * scale, B * scale, side=side, level=0.9)
        assert np.divide(result, scale) == pytest.approx(welch.confidence_interval(0.9), rel=1e-11)
    assert result.df == pytest.approx(welch.df)
    paired = stats.ttest_rel(A, PAIRED, alternative=alternative).confidence_interval()
    assert tuple(two_sample_interval(A, PAIRED, paired=True, side=side)) == pytest.approx(paired)


@pytest.mark.parametrize("name", ["anne", "anne+t", "kott_liu", "kott_liu+t"])
def test_the_skew_corrected_differences_follow_their_definition(name):
    v = A.var(ddof=1) / 30 + B.var(ddof=1) / 22
    m3 = stats.kstat(A, 3) / 30**2 - stats.kstat(B, 3) / 22**2
    df = stats.ttest_ind(A, B, equal_var=False).df if "+" in name else np.inf
    z = stats.t.isf(0.025, df)
    delta = z**2 * m3 / (2 * v) + name.startswith("kott") * (1 - z**2) * m3 / (6 * v)
    expected = A.mean() - B.mean() + delta + np.array([-1, 1]) * np.sqrt(z**2 * v + delta**2)
    assert tuple(two_sample_interval(A, B, method=name)) == pytest.approx(expected)
    assert tuple(two_sample_interval(A, B, method=name, weights=(2, np.ones(22)))) == pytest.approx(
        expected
    )
    paired = two_sample_interval(A, PAIRED, method=name, paired=True)
    assert tuple(paired) == pytest.approx(mean_interval(A - PAIRED, name))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("paired", [False, True])
def test_a_ratio_inverts_the_t_test(paired, sign):
    b, ratio = sign * (PAIRED if paired else B), sign * A.mean() / (PAIRED if paired else B).mean()

    def test(rho):
        return (
            stats.ttest_rel(A, rho * b) if paired else stats.ttest_ind(A, rho * b, equal_var=False)
        )

    t = stats.t.isf(0.025, test(ratio).df)
    expected = [
        optimize.brentq(lambda rho: abs(test(rho).statistic) - t, ratio, ratio + step)
        for step in (-9, 9)
    ]
    for design in ({}, {"clusters": np.r_[:30] if paired else (np.r_[:30], np.r_[30:52])}):
        result = two_sample_interval(A, b, contrast="ratio", paired=paired, **design)
        assert tuple(result) == pytest.approx(expected, rel=1e-9)


def test_degenerate_samples():
    with pytest.warns(UserWarning, match="cannot be told from 0"):
        assert tuple(two_sample_interval(A, [-1, 0.5, 1], contrast="ratio")) == (-np.inf, np.inf)
    for contrast, point in (("difference", 4), ("ratio", 3)):
        with pytest.warns(UserWarning, match="single point"):
            assert tuple(two_sample_interval([6, 6], [2, 2, 2], contrast=contrast)) == (point,) * 2
    constant = two_sample_interval(A, [2, 2], contrast="ratio")
    assert tuple(constant) == pytest.approx(mean_interval(A / 2))


def test_tables_labels_and_missing_values():
    a = pd.DataFrame({"u": A, "v": np.r_[np.nan, A[1:]]})
    b = pd.DataFrame({"v": 2 * B, "u": B})
    found = two_sample_interval(a, b, axis=0, nan_policy="omit").to_dataframe()
    assert found.lower["v"] == pytest.approx(two_sample_interval(A[1:], 2 * B).lower)
    unknown = two_sample_interval(a, b, axis=0, nan_policy="propagate")
    assert np.isnan(unknown.upper).tolist() == [False, True]
    for method in ("welch", "basic"):
        options = {"method": method, "paired": True, "nan_policy": "omit"}
        by_label = two_sample_interval(a.v, pd.Series(PAIRED)[::-1], **options)
        assert by_label == two_sample_interval(A[1:], PAIRED[1:], **options)


def test_clusters_that_span_both_groups_give_the_sandwich_error_of_statsmodels():
    site, weights = np.arange(52) % 7, np.linspace(1, 4, 52)
    fit = sm.WLS(np.r_[A, B], sm.add_constant(1.0 * (np.arange(52) < 30)), weights).fit(
        cov_type="cluster", cov_kwds={"groups": site, "use_correction": False}
    )
    design = {"clusters": (site[:30], site[30:]), "weights": (weights[:30], weights[30:])}
    result = two_sample_interval(A, B, **design)
    expected = fit.params[1], fit.bse[1] * (7 / 6) ** 0.5, 6
    assert (result.estimate, result.se, result.df) == pytest.approx(expected)
    named, own = (
        two_sample_interval(A, B, statistic, "bca", **design, resamples=2000)
        for statistic in ("mean", np.average)
    )
    assert tuple(named) == pytest.approx(tuple(own))


def test_clusters_of_one_size_in_one_group_each_are_welch_on_their_means():
    result = two_sample_interval(A, B, clusters=(np.r_[:30] // 3, 100 + np.r_[:22] // 2))
    welch = stats.ttest_ind(A.reshape(-1, 3).mean(1), B.reshape(-1, 2).mean(1), equal_var=False)
    assert tuple(result) == pytest.approx(welch.confidence_interval())


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("name", "function", "contrast"),
    [
        ("mean", np.mean, "difference"),
        ("std", lambda x, axis: np.std(x, axis, ddof=1), "ratio"),
        ("trimmed_mean(0.2)", lambda x, axis: stats.trim_mean(x, 0.2, axis), "ratio"),
    ],
)
def test_bca_agrees_with_scipy(name, function, contrast, paired):
    b, join = PAIRED if paired else B, np.divide if contrast == "ratio" else np.subtract

    def statistic(x, y, axis):
        return join(function(x, axis=axis), function(y, axis=axis))

    options = {"paired": paired, "resamples": RESAMPLES}
    theirs = stats.bootstrap((A, b), statistic, paired=paired, n_resamples=RESAMPLES, rng=0)
    for result in (
        two_sample_interval(A, b, name, "bca", contrast, **options),
        resample_interval((A, b), statistic, "bca", **options),
    ):
        assert result.estimate == pytest.approx(statistic(A, b, 0))
        assert_agrees(result, theirs.confidence_interval)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_the_studentized_bootstrap_against_numpy(contrast):
    def estimate_and_se(a, b):
        (x, u), (y, v) = ((s.mean(-1), s.var(-1, ddof=1) / s.shape[-1]) for s in (a, b))
        return (
            (x - y, np.sqrt(u + v))
            if contrast != "ratio"
            else (x / y, np.sqrt(u + v * (x / y) ** 2) / y)
        )

    rng = np.random.default_rng(0)
    estimate, se = estimate_and_se(A, B)
    drawn, errors = estimate_and_se(*(rng.choice(s, (RESAMPLES, len(s))) for s in (A, B)))
    expected = estimate - se * np.quantile((drawn - estimate) / errors, [0.975, 0.025])
    assert_agrees(
        two_sample_interval(A, B, "mean", "studentized", contrast, resamples=RESAMPLES), expected
    )


def test_small_samples_are_exact_and_random_medians_agree_with_that():
    a, b = A[:8], B[:6]
    halves = ([np.median(half) for half in itertools.combinations(s, len(s) // 2)] for s in (a, b))
    ordered = np.sort(np.subtract.outer(*halves).ravel())
    for statistic in ("median", lambda x: np.median(x)):
        result = two_sample_interval(a, b, statistic, "split_sample", level=0.8)
        assert result.exact
        assert tuple(result) == pytest.approx(ordered[[139, -140]])
    exact = two_sample_interval(A, B, "median", "bootstrap")
    assert_agrees(two_sample_interval(A, B, "median", "bootstrap", resamples=RESAMPLES), exact)


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (B, {"statistic": "median"}, "compares means.*'bca'"),
        (B, {"method": "anne", "contrast": "ratio"}, "for a difference"),
        (B, {"method": "anne+edf"}, r"use \+t"),
        (B, {"method": "welsh"}, "Did you mean 'welch'"),
        (B, {"contrast": "odds"}, "unknown contrast"),
        (B, {"paired": True}, "one shape"),
        (B, {"paired": True, "method": "bca"}, "equally many rows, got 30 and 22"),
        (B, {"statistic": "median", "method": "order_statistics"}, "for one sample"),
        (B, {"clusters": np.r_[:30]}, "pairs of arrays"),
        (B, {"clusters": (np.r_[:30], [99] * 22)}, "b: the sample has only one unit"),
        ([1], {}, "at least 2 observations"),
        ([1], {"method": "bca"}, "b needs at least 2"),
        ([1, np.nan], {}, "b must hold no NaN"),
        ([-1, 1], {"contrast": "ratio"}, "mean of b is 0"),
    ],
)
def test_bad_input(b, options, message):
    with pytest.raises(ValueError, match=message):
        two_sample_interval(A, b, **options)
