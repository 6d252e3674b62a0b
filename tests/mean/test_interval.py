import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import jconf
from jconf import mean_interval

SAMPLE = np.random.default_rng(3).lognormal(0, 1.2, 30)
ROWS = np.random.default_rng(4).gamma(0.7, size=(4, 30))
# Two opposite outliers make the effective degrees of freedom small.
HEAVY = np.concatenate([[-40.0, 55.0], SAMPLE[2:]])
NAMES = [*jconf.mean.__all__, "wald+edf", "anne+t", "anne+edf", "kott_liu+t", "johnson+edf"]


def textbook(x, name, alpha):
    """The formulas as they are printed, with SciPy's moments and quantiles."""
    name, _, suffix = name.replace("willink", "hall+t").partition("+")
    n, mean, se = len(x), x.mean(), stats.sem(x)
    k = stats.kstat(x - mean, 3) / (n * x.var(ddof=1))
    z = stats.norm.isf(alpha / 2)
    if suffix == "edf":
        df = 2 * n / (stats.kurtosis(x, fisher=False) - 1 - stats.skew(x) ** 2)
        z = stats.t.isf(alpha / 2, np.clip(df, 1, n - 1))
    elif suffix == "t" or name in ("t", "johnson"):
        z = stats.t.isf(alpha / 2, n - 1)
    sign, edgeworth, a = np.array([-1, 1]), k * (1 / 6 + z**2 / 3), k / (6 * se)
    return {
        "wald": mean + sign * z * se,
        "t": mean + sign * z * se,
        "anne": mean + k * z**2 / 2 + sign * np.hypot(z * se, k * z**2 / 2),
        "kott_liu": mean + edgeworth + sign * np.hypot(z * se, edgeworth),
        "kott_liu_tabulated": mean + edgeworth + sign * z * np.hypot(se, edgeworth),
        "abramovitch_singh": mean + edgeworth + sign * z * se,
        "johnson": mean + k / 6 + sign * z * se,
        "hall": mean - se * (np.cbrt(1 + 6 * a * (-sign * z - a)) - 1) / (2 * a),
    }[name]


@pytest.mark.parametrize("name", NAMES)
def test_each_method_is_its_formula(name):
    for sample in (SAMPLE, -SAMPLE, HEAVY):
        for alpha in (0.05, 1e-6):
            found = mean_interval(sample, name, alpha=alpha)
            np.testing.assert_allclose(found, textbook(sample, name, alpha), rtol=1e-10)


@pytest.mark.parametrize(
    ("side", "alternative"), [("two-sided", "two-sided"), ("lower", "greater"), ("upper", "less")]
)
def test_the_default_is_scipys_t_interval(side, alternative):
    expected = stats.ttest_1samp(SAMPLE, 0, alternative=alternative).confidence_interval(0.9)
    np.testing.assert_allclose(mean_interval(SAMPLE, level=0.9, side=side), expected, rtol=1e-13)


def test_anne_inverts_anderssons_pivot():
    n, mean, variance = len(SAMPLE), SAMPLE.mean(), SAMPLE.var(ddof=1)
    k = stats.kstat(SAMPLE, 3) / (n * variance)

    def excess(mu):
        return (mean - mu) ** 2 - stats.norm.isf(0.025) ** 2 * (variance / n - k * (mean - mu))

    roots = [optimize.brentq(excess, mean, end, xtol=1e-14) for end in (-100, 100)]
    np.testing.assert_allclose(mean_interval(SAMPLE, "anne"), roots, rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_bounds_move_with_the_data(name):
    sample = np.round(HEAVY * 1024) / 1024  # so that adding 1e9 rounds nothing
    bounds = np.array(mean_interval(sample, name))
    shifted = np.array(mean_interval(sample + 1e9, name))
    np.testing.assert_allclose(shifted - 1e9, bounds, rtol=0, atol=2 * np.spacing(1e9))
    for scale in (1e100, 1e-100, 1e250, 1e-250):
        np.testing.assert_allclose(mean_interval(sample * scale, name), bounds * scale, rtol=1e-12)
    np.testing.assert_allclose(mean_interval(-sample, name), -bounds[::-1], rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_constant_sample_gives_a_point(name):
    for value in (0.1, 0.0, -1e200):
        assert mean_interval([value] * 30, name) == (value, value)


@given(st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=3), st.sampled_from(NAMES))
def test_three_observations_give_ordered_finite_bounds_at_any_level(values, name):
    for alpha, side in ((1e-15, "two-sided"), (0.05, "two-sided")):
        lower, upper = mean_interval(values, name, alpha=alpha, side=side)
        assert -np.inf < lower <= upper < np.inf
    assert np.isfinite(mean_interval(values, name, alpha=0.5, side="upper").upper)


def test_without_skewness_the_corrections_vanish():
    sample = np.arange(30.0)
    for name in ("anne", "kott_liu", "kott_liu_tabulated", "abramovitch_singh", "hall"):
        np.testing.assert_allclose(mean_interval(sample, name), mean_interval(sample, "wald"))


def test_the_nearer_bound_keeps_its_digits_when_the_shift_is_huge():
    # As z grows, ANNE's nearer bound tends to where its adjusted variance vanishes.
    sample = np.array([0.0, 0.0, 1.0])
    limit = sample.mean() - sample.var(ddof=1) ** 2 / stats.kstat(sample, 3)
    assert mean_interval(sample, "anne+t", alpha=1e-15).lower == pytest.approx(limit, abs=1e-12)


def test_any_axis():
    expected = np.transpose([mean_interval(row, "anne+edf") for row in ROWS])
    np.testing.assert_allclose(mean_interval(ROWS, "anne+edf"), expected, rtol=1e-13)
    np.testing.assert_allclose(mean_interval(ROWS.T, "anne+edf", axis=0), expected, rtol=1e-13)
    assert mean_interval(SAMPLE.reshape(5, 6), axis=None) == mean_interval(SAMPLE)
    assert mean_interval(np.empty((0, 30))).lower.shape == (0,)


def spread(sample, alpha):
    return sample.min() - alpha, sample.max() + len(sample)


@pytest.mark.parametrize("method", ["anne+edf", spread])
def test_omitting_nan_is_dropping_it_from_each_sample(method):
    rows = ROWS.copy()
    rows[1, :4] = rows[3, 26:] = np.nan
    expected = [mean_interval(row[~np.isnan(row)], method) for row in rows]
    found = mean_interval(rows, method, nan_policy="omit")
    np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-13)


def test_kinds_of_input_and_spellings():
    counts = np.arange(30) ** 2
    expected = mean_interval(counts.astype(float), "kott_liu+t")
    assert isinstance(expected.lower, float)
    for given_ in (counts.tolist(), pd.Series(counts), jnp.asarray(counts), counts.astype("f4")):
        assert mean_interval(given_, "Kott-Liu + T") == expected
    assert not jax.config.jax_enable_x64


def test_a_function_gets_the_two_sided_alpha():
    assert mean_interval(SAMPLE, spread, side="lower") == (SAMPLE.min() - 0.1, np.inf)
    assert mean_interval(SAMPLE, jconf.mean.willink) == mean_interval(SAMPLE, "willink")


def test_a_function_may_take_its_quantile_from_scipy():
    def student(sample, alpha):
        reach = stats.t.isf(alpha / 2, 29) * sample.std(ddof=1) / 30**0.5
        return sample.mean() - reach, sample.mean() + reach

    for level in (0.9, 0.99):
        expected = mean_interval(SAMPLE, level=level)
        np.testing.assert_allclose(mean_interval(SAMPLE, student, level=level), expected)
    study = jconf.simulate_coverage(["t", student], "chi2(1)", 30, reps=1e4, side="upper")
    assert study.coverage[0] == study.coverage[1]


def test_a_function_that_gives_nan_is_reported():
    with pytest.warns(UserWarning, match="NaN or reversed bounds: 1 of 1"):
        mean_interval(SAMPLE, lambda sample, alpha: (jnp.nan, 1.0))


def test_a_function_sees_the_present_value_of_what_it_captured():
    margin = np.zeros(30)

    def padded(sample, alpha):
        return (sample - margin).min(), sample.max()

    mean_interval(SAMPLE, padded)
    margin += 1
    assert mean_interval(SAMPLE, padded).lower == SAMPLE.min() - 1


def test_callable_objects_that_hold_arrays():
    @dataclasses.dataclass
    class Weighted:
        weights: np.ndarray

        def __call__(self, sample, alpha):
            return 0.0, sample @ self.weights

    for weight in (1.0, 1.0, 2.0):
        upper = mean_interval(SAMPLE, Weighted(np.full(30, weight))).upper
        assert upper == pytest.approx(weight * SAMPLE.sum())


def test_new_values_and_levels_do_not_compile(compilations):
    for method in ("anne+edf", "wald", spread):
        mean_interval(SAMPLE, method)
        compilations.clear()
        mean_interval(HEAVY, method, level=0.8, side="upper")
        assert not compilations


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([],), {}, "at least 2 observations, got 0"),
        ((3.0,), {}, "at least 2 observations, got 1"),
        (([1, 2], "anne"), {}, "at least 3 observations, got 2; 't' and 'wald' need only 2"),
        ((SAMPLE[:, None],), {}, "see axis="),
        (([1, np.nan, 3],), {}, 'nan_policy="omit".*index 1'),
        (([[1, 2], [1, np.nan]],), {"nan_policy": "omit"}, "sample at index 1 has 1"),
        (([1, np.inf, 3],), {"nan_policy": "omit"}, "be finite"),
        (([1e-310, 3e-310],), {}, "rescale"),
        ((["a", "b"],), {}, "real number"),
        ((SAMPLE,), {"axis": 1}, "axis must be"),
        ((SAMPLE,), {"nan_policy": "drop"}, "unknown nan_policy"),
        ((SAMPLE,), {"level": 95}, "level=0.95"),
        ((SAMPLE, "ane"), {}, "Did you mean 'anne'"),
        ((SAMPLE, "anne+kt"), {}, r"one of \+t and \+edf"),
        ((SAMPLE, "anne+t+edf"), {}, r"one of \+t and \+edf"),
        ((SAMPLE, ["t", "anne"]), {}, "one name or one function"),
        ((SAMPLE, lambda x, alpha: x), {}, "two single real numbers"),
        ((SAMPLE, lambda x, alpha: (x.min() * 1j, x.max())), {}, "real numbers, got .*complex"),
        ((SAMPLE, lambda x, alpha: {}["low"]), {}, "KeyError: 'low'"),
        ((SAMPLE, lambda x: (0, 1)), {}, r"called as method\(sample, alpha\)"),
    ],
)
def test_bad_input_says_what_to_do(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        mean_interval(*arguments, **options)


@pytest.mark.parametrize("method", ["t", "anne+edf"])
def test_both_routes_agree_and_a_new_size_compiles_nothing(method, on_route, compilations):
    samples = np.random.default_rng(0).lognormal(size=(1500, 40))
    samples[::3, :7] = np.nan
    for size in (30, 40):
        expected = mean_interval(samples[:, :size], method, nan_policy="omit")
        compilations.clear()
        with on_route("device"):
            found = mean_interval(samples[:, :size], method, nan_policy="omit")
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert not compilations
