"""The checked call: its result, its warnings and its errors."""

import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jconf import resample_interval

DATA = np.random.default_rng(1).lognormal(size=40)
PAIRS = np.column_stack([DATA, DATA + np.random.default_rng(2).lognormal(size=40)])
METHODS = ("bootstrap", "split_sample", "normal", "basic", "bca", "studentized")


def test_the_result_unpacks_and_prints():
    with warnings.catch_warnings(action="error"):
        result = resample_interval(pd.Series(DATA), "Standard Deviation", "BCa")
    lower, upper = result
    assert (lower, upper) == (result.lower, result.upper) == (result[0], result[-1])
    assert lower < result.estimate < upper
    assert (result.level, result.seed, result.method) == (0.95, 0, "bca")
    assert "95% two-sided; 100,000 resamples" in repr(result)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("resamples", [None, 100])
def test_constant_data(method, resamples):
    for name in ("mean", "median", "trimmed_mean")[: 1 if method == "studentized" else 3]:
        with pytest.warns(UserWarning, match="values of the sample are equal"):
            result = resample_interval([0.1] * 31, name, method, resamples=resamples)
        assert (*result, result.estimate) == (0.1, 0.1, 0.1)
        assert "constant" in result.notes[0]
    if method != "studentized":
        with pytest.warns(UserWarning, match="single point"):
            assert tuple(resample_interval([0.1] * 31, "std", method)) == (0, 0)


@pytest.mark.parametrize("method", METHODS)
def test_one_side_is_that_side_at_twice_alpha(method):
    lower, upper = resample_interval(DATA, "mean", method, level=0.9)
    assert tuple(resample_interval(DATA, "mean", method, side="lower")) == (lower, math.inf)
    assert tuple(resample_interval(DATA, "mean", method, side="upper")) == (-math.inf, upper)


def test_an_open_end_is_the_end_of_the_statistics_range():
    assert resample_interval(DATA, "variance", side="upper").lower == 0
    assert resample_interval(PAIRS, "correlation", side="lower").upper == 1


@pytest.mark.parametrize("method", METHODS)
def test_bounds_move_with_the_data(method):
    def bounds(sample, name="mean"):
        return np.array(resample_interval(sample, name, method, resamples=10_000))

    np.testing.assert_allclose(bounds(DATA + 1e9) - 1e9, bounds(DATA), atol=1e-6)
    for scale in (1e-200, 1e200):
        np.testing.assert_allclose(bounds(DATA * scale) / scale, bounds(DATA), rtol=1e-12)
        if method != "studentized":
            np.testing.assert_allclose(bounds(DATA * scale, "std") / scale, bounds(DATA, "std"))


def test_a_users_function_sees_float64_and_its_current_globals():
    power = [1.0]

    def moment(sample):
        assert sample.dtype == jnp.float64
        return jnp.mean(sample ** power[0])

    for power[0] in (1.0, 2.0):
        named = resample_interval(DATA ** power[0], "mean", "bca", resamples=10_000)
        own = resample_interval(np.sort(DATA), moment, "bca", resamples=10_000)
        assert tuple(own) == pytest.approx(tuple(named), rel=1e-12)


def test_nan_can_be_omitted():
    holed = np.vstack([PAIRS, [1, np.nan]])
    omitted = resample_interval(holed, "correlation", nan_policy="omit")
    assert omitted == resample_interval(PAIRS, "correlation")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((DATA[:5], "median"), {}, "sample of 5 is too small.*at least 6"),
        ((DATA[:12], "median"), {"alpha": 5.7e-7}, "at least 22"),
        ((DATA[:7], "median", "split_sample"), {}, "too small, or has too many ties"),
        ((DATA, "quantile(0.99)"), {}, "at least 368"),  # log(0.025) / log(0.99) = 367.04
        ((DATA,), {"resamples": 100}, "100 resamples are too few.*at least 400"),
        ((DATA, "mean", "bca"), {"resamples": 500}, "500 resamples are too few"),
        ((DATA, "mean", "normal"), {"resamples": 10}, "10 resamples are too few"),
        ((DATA,), {"alpha": 1e-9}, "too few.*lower the level"),
    ],
)
def test_too_little_for_the_level(arguments, options, message):
    with pytest.warns(UserWarning, match=message) as caught:
        result = resample_interval(*arguments, **options)
    assert result.notes == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__


def distinct(sample):
    return jnp.sum(jnp.diff(jnp.sort(sample)) > 0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([],), {}, "at least 2 observations"),
        (([1, 2, 3], "std", "split_sample"), {}, "at least 4 observations"),
        ((3.0,), {}, "shape"),
        (([1, np.nan, 2],), {}, "nan_policy is 'omit'.*index 1"),
        (([1, np.inf, 2],), {}, "finite"),
        ((["a", "b"],), {}, "real number"),
        ((DATA, "medain"), {}, "Did you mean 'median'"),
        ((DATA, "bca"), {}, "'bca' is a method"),
        ((DATA, "quantile"), {}, r"quantile\(0.9\)"),
        ((DATA, "quantile(90)"), {}, "from 0 to 1"),
        ((DATA, "trimmed_mean(0.5)"), {}, "below 0.5"),
        ((DATA, "mean(2)"), {}, "takes no number"),
        ((DATA, 0.5), {}, "name or a function"),
        ((DATA, "mean", "jackknife"), {}, "unknown method"),
        ((DATA, "median", "studentized"), {}, "only for statistic='mean'"),
        ((PAIRS, "mean"), {}, "one column"),
        ((DATA, "correlation"), {}, "two columns"),
        (([[1, 1], [2, 1], [3, 1]], "correlation"), {}, "constant column"),
        ((DATA, lambda x: x[x > 1]), {}, "as many for any resample"),
        ((DATA, distinct, "bca"), {"resamples": 100}, "beyond the statistic of every resample"),
        ((DATA,), {"resamples": 1}, "resamples must"),
        ((DATA,), {"resamples": 1e10}, "resamples must"),
        ((DATA,), {"seed": -1}, "seed must"),
        ((DATA,), {"level": 95}, "level=0.95"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        resample_interval(*arguments, **options)


def test_a_correlation_does_not_depend_on_the_units():
    plain = resample_interval(PAIRS, "correlation", "bca", resamples=2000)
    scaled = resample_interval(PAIRS * [1e-170, 1e160], "correlation", "bca", resamples=2000)
    assert scaled.estimate == pytest.approx(np.corrcoef(PAIRS.T)[0, 1], rel=1e-12)
    assert tuple(scaled) == pytest.approx(tuple(plain), rel=1e-12)
