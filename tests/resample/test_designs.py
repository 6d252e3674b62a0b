"""Strata, clusters and weights; several samples; arrays; and the distribution-free quantile."""

from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jconf
from jconf import resample_interval
from jconf.resample.draws import Grouping, Units
from jconf.resample.statistics import Quantile, TrimmedMean
from jconf.resample.weighted import named_with_design
from tests.two_samples.test_interval import RESAMPLES, assert_agrees

_rng = np.random.default_rng(4)
CLUSTER = _rng.permutation(np.repeat(np.arange(24), np.arange(24) % 4 + 1))
STRATUM = np.where(CLUSTER < 10, "north", "south")
Y = _rng.lognormal(size=60) + _rng.normal(size=24)[CLUSTER] + 9 * (CLUSTER < 10)
PAIRS = np.column_stack([Y, 4 + Y / 2 + _rng.normal(size=60)])
WEIGHTS = _rng.uniform(1, 5, 60)
DESIGN = {"strata": STRATUM, "clusters": CLUSTER}
BY_NUMPY = {
    "mean": np.mean,
    "median": np.median,
    "quantile(0.9)": lambda x: np.quantile(x, 0.9),
    "trimmed_mean(0.2)": lambda x: np.sort(x)[len(x) // 5 : len(x) - len(x) // 5].mean(),
    "std": lambda x: np.std(x, ddof=1),
    "ratio": lambda x: x[:, 0].sum() / x[:, 1].sum(),
    "correlation": lambda x: np.corrcoef(x.T)[0, 1],
}


def weighted_mean(x, weights):
    return jnp.sum(x * weights) / jnp.sum(weights)


@pytest.mark.parametrize("method", ["bca", "split_sample"])
@pytest.mark.parametrize("name", BY_NUMPY)
def test_a_name_is_its_function_of_the_clusters_drawn(name, method):
    sample = PAIRS if name in ("ratio", "correlation") else Y
    named, own = (
        resample_interval(sample, statistic, method, **DESIGN, resamples=300, level=0.6)
        for statistic in (name, BY_NUMPY[name])
    )
    summaries = ([*r, r.estimate, r.values @ r.probabilities] for r in (named, own))
    np.testing.assert_allclose(*summaries, rtol=1e-11)
    even = resample_interval(sample, name, method, **DESIGN, weights=0.3, resamples=300, level=0.6)
    assert even == named


def test_the_weighted_stratified_cluster_bootstrap_agrees_with_scipy():
    totals, weights = (np.bincount(CLUSTER, each) for each in (WEIGHTS * Y, WEIGHTS))

    def mean(north, south, axis):
        drawn = np.concatenate([north, south], axis=axis).astype(int)
        return totals[drawn].sum(axis) / weights[drawn].sum(axis)

    theirs = stats.bootstrap((np.r_[:10], np.r_[10:24]), mean, n_resamples=RESAMPLES, rng=0)
    options = DESIGN | {"weights": WEIGHTS, "resamples": RESAMPLES}
    named = resample_interval(Y, "mean", "bca", **options)
    assert_agrees(named, theirs.confidence_interval)
    for function in (np.average, weighted_mean):
        assert tuple(resample_interval(Y, function, "bca", **options)) == pytest.approx(
            tuple(named)
        )


def test_the_studentized_bootstrap_of_equal_clusters_is_that_of_their_means():
    result = resample_interval(
        Y, "mean", "studentized", clusters=np.r_[:60] // 3, resamples=RESAMPLES
    )
    means = Y.reshape(-1, 3).mean(axis=1)
    assert_agrees(result, resample_interval(means, "mean", "studentized", resamples=RESAMPLES))


def test_weights_are_shares_of_the_population():
    counts = np.rint(WEIGHTS).astype(int)
    population = np.repeat(PAIRS, counts, axis=0)
    for name, expected in {
        "correlation": np.corrcoef(population.T)[0, 1],
        "variance": population[:, 0].var() * 60 / 59,
    }.items():
        sample = PAIRS if name == "correlation" else Y
        found = resample_interval(sample, name, weights=counts, resamples=500).estimate
        assert found == pytest.approx(expected)
    # The weights, scaled to a mean of 1, are 0.5, 0.5, 1 and 2, and the median spans 1.5 to 2.5.
    with pytest.warns(UserWarning, match="too small"):
        assert resample_interval([1, 2, 4, 8], "median", weights=[1, 1, 2, 4]).estimate == 6
    scores = resample_interval(np.rint(Y / 9) / 10, "quantile(0.3)", weights=WEIGHTS, resamples=500)
    assert scores.estimate == scores.lower == 0
    for name in ("mean", "median", "trimmed_mean"):
        with pytest.warns(UserWarning, match="single point"):
            constant = resample_interval(
                [0.1] * 60, name, "bca", **DESIGN, weights=WEIGHTS, resamples=500
            )
        assert tuple(constant) == (0.1, 0.1)


@pytest.mark.parametrize("clusters", [None, CLUSTER], ids=["rows", "clusters"])
@pytest.mark.parametrize("name", ["median", "quantile(0.9)", "trimmed_mean(0.2)"])
def test_bca_of_a_weighted_order_is_that_of_repeated_rows(name, clusters):
    counts, wild = np.rint(WEIGHTS), np.where(Y.min() == Y, -1e20, Y)

    def of_repeated_rows(x, weights):
        """Each row fills as many cells as its weight times the size, so every place is whole."""
        held = np.rint(weights / counts)
        size, total = int(held.sum()), int(held @ counts)
        cells = np.sort(np.repeat(x, (10 * size * held * counts).astype(int)))
        if name.startswith("trimmed"):
            start, end = 10 * (size // 5), 10 * (size - size // 5)
        else:
            start = (5 if name == "median" else 9) * (size - 1)
            end = start + 10
        return cells[start * total : end * total].mean()

    options = {"weights": counts, "clusters": clusters, "resamples": 200, "level": 0.6}
    named, own = (resample_interval(wild, f, "bca", **options) for f in (name, of_repeated_rows))
    assert tuple(named) == pytest.approx(tuple(own), rel=1e-12)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.parametrize("statistic", [Quantile(Fraction(9, 10)), TrimmedMean(Fraction(1, 5))])
def test_the_jackknife_of_an_order_is_that_of_leaving_each_cluster_out(statistic, weights):
    def of(rows):
        labels, unit = np.unique(CLUSTER[rows], return_inverse=True)
        grouping = Grouping(Units.of(len(labels)), unit, None if weights is None else weights[rows])
        return named_with_design(statistic, Y[rows], grouping)

    expected = [of(each != CLUSTER).estimate[0] for each in range(24)]
    np.testing.assert_allclose(of(CLUSTER >= 0).jackknife()[0][0], expected, rtol=1e-12)


def test_half_samples_keep_the_share_of_an_odd_stratum_and_have_the_right_variance():
    sample, strata = np.r_[Y[:3] + 100, Y[3:13]], [0] * 3 + [1] * 10
    result = resample_interval(sample, "mean", "split_sample", strata, resamples=RESAMPLES)
    sd = result.probabilities @ (result.values - sample.mean()) ** 2
    assert abs(result.probabilities @ result.values - sample.mean()) < 4 * (sd / RESAMPLES) ** 0.5
    with pytest.warns(UserWarning, match="odd number of units"):
        resample_interval(sample, np.mean, "split_sample", strata)
    twos = np.r_[:60] // 2
    result = resample_interval(Y, "mean", "split_sample", twos, resamples=RESAMPLES)
    variance = result.probabilities @ (result.values - Y.mean()) ** 2
    expected = jconf.survey_interval(Y, strata=twos).se ** 2
    assert variance == pytest.approx(expected, rel=4 * (2 / RESAMPLES) ** 0.5)
    with pytest.warns(UserWarning, match="60 rows in 30 strata.*29% too narrow"):
        resample_interval(Y, strata=twos)


@pytest.mark.parametrize(
    ("name", "method"), [("std", "bootstrap"), ("median", "split"), ("mean", "studentized")]
)
def test_both_routes_agree(name, method, on_route):
    options = DESIGN | {"weights": WEIGHTS, "domain": Y > 0, "resamples": 500}
    expected = resample_interval(Y, name, method, **options)
    with on_route("device"):
        assert tuple(resample_interval(Y, name, method, **options)) == pytest.approx(
            tuple(expected)
        )


def test_a_jax_function_of_equal_and_unequal_clusters():
    for clusters in (np.r_[:8] // 2, [0, 0, 0, 1, 1, 2, 2, 2]):
        with pytest.warns(UserWarning, match="too small"):
            named, own = (
                resample_interval(Y[:8], statistic, clusters=clusters, resamples=500)
                for statistic in ("mean", lambda x: jnp.mean(x))
            )
        assert tuple(own) == pytest.approx(tuple(named))


def test_unequal_resamples_come_in_one_run_of_lengths_so_each_compiles_once():
    lengths, clusters = [], np.repeat(np.arange(20), 1000 + np.arange(20))

    def first(x):
        lengths.append(len(x))
        return x[0]

    resample_interval(np.arange(len(clusters)), first, clusters=clusters, resamples=1000)
    assert lengths[-1000:] == sorted(lengths[-1000:])


@pytest.mark.parametrize("xp", [np, jnp])
def test_an_array_is_its_elements_and_a_tuple_holds_samples(xp):
    def both(x, y):
        return xp.array([[x.mean() - y.mean(), x.std() / y.std()]])

    options = {"method": "bca", "resamples": 1000}
    result = resample_interval((Y, Y[:25]), both, **options)
    assert result.lower.shape == result.upper_mc_se.shape == result.values.shape == (1, 2)
    for place, (name, contrast) in enumerate(
        [(lambda x: x.mean(), "difference"), (np.std, "ratio")]
    ):
        one = jconf.two_sample_interval(Y, Y[:25], name, contrast=contrast, **options)
        assert tuple(result.to_dataframe().iloc[place, :3]) == pytest.approx((one.estimate, *one))
    assert len(jconf.plot.resampling(result).axes) == 2


def test_arrays_are_exact_vectorized_and_labelled_as_single_numbers_are():
    quartiles = resample_interval(
        Y[:7], lambda x, axis: np.quantile(x, [0.25, 0.75], axis), alpha=0.5
    )
    assert quartiles.exact
    for place, name in enumerate(["quantile(0.25)", "quantile(0.75)"]):
        expected = resample_interval(Y[:7], name, alpha=0.5)
        assert np.array(quartiles)[:, place] == pytest.approx(tuple(expected))
    table = pd.DataFrame(PAIRS, columns=["u", "v"])
    means = resample_interval(table, lambda rows: rows[["u", "v"]].mean(), resamples=50, alpha=0.5)
    assert means.to_dataframe().estimate.to_dict() == pytest.approx(table.mean().to_dict())


def test_what_a_tuple_means_follows_from_the_statistic():
    options = {"resamples": 500}
    assert resample_interval((Y,), np.mean, **options) == resample_interval(Y, np.mean, **options)
    assert resample_interval(tuple(PAIRS.T), "correlation") == resample_interval(
        PAIRS, "correlation"
    )
    shared = resample_interval(tuple(PAIRS.T), lambda x, y: x.sum() / y.sum(), **DESIGN, **options)
    assert tuple(shared) == pytest.approx(
        tuple(resample_interval(PAIRS, "ratio", **DESIGN, **options))
    )
    with pytest.warns(UserWarning) as caught:
        assert resample_interval((Y, Y + 2), np.mean).estimate == pytest.approx(Y.mean() + 1)
    assert "2 observations of 60 variables; for a two-sample interval use two" in str(
        caught[0].message
    )


@pytest.mark.parametrize("q", [0.5, 0.1, 0.97])
@pytest.mark.parametrize("n", [1, 5, 6, 60, 20_001])
def test_order_statistics_are_those_of_the_sign_test(n, q, recwarn):
    sample = np.random.default_rng(n).normal(size=n)
    for side, alternative in (("two-sided", "two-sided"), ("lower", "greater"), ("upper", "less")):
        test = stats.quantile_test(sample, p=q, alternative=alternative)
        expected = np.array(test.confidence_interval(0.95))
        result = resample_interval(sample, f"quantile({q})", "order_statistics", side=side)
        assert tuple(result) == tuple(np.where(np.isnan(expected), [-np.inf, np.inf], expected))
        assert len(result.notes) == np.isnan(expected).sum()
        assert result.exact


def test_an_end_that_cannot_be_bounded_says_what_it_needs():
    with pytest.warns(UserWarning, match="upper end is infinite; it needs at least 72"):
        assert resample_interval(Y, "quantile(0.95)", "order_statistics").upper == np.inf
    tie = resample_interval(Y[:5], "median", "order_statistics", alpha=1 / 16)
    assert tuple(tie) == (Y[:5].min(), Y[:5].max())


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((Y, "mean", "order_statistics"), {}, "only for the statistics 'median'"),
        ((Y, "median", "order_statistics"), DESIGN, "needs independent"),
        ((Y, np.median), {"weights": WEIGHTS}, "needs an argument `weights`"),
        ((Y,), {"strata": CLUSTER}, r"the stratum \d+ has only one unit"),
        ((Y,), {"weights": -WEIGHTS}, "must not be negative"),
        ((tuple(PAIRS.T), "ratio"), {}, "add paired=True"),
        (((Y, Y[:9]), lambda x, y: 0), DESIGN, "equally many rows"),
        (
            ((Y, Y), lambda x, y: 0),
            {"strata": (STRATUM,) * 2, "weights": WEIGHTS},
            "weights must be a tuple",
        ),
        (((Y, Y[:9]), np.mean), {}, "differ in length.*two_sample_interval"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        resample_interval(*arguments, **options)
