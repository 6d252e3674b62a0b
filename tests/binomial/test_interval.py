"""Names, sides, inputs and errors of the checked call."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jconf import binomial_interval


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("wald", ["normal", "Asymptotic", "Z", "wald+0"]),
        ("wilson", ["score", " WILSON "]),
        ("agresti_coull", ["ac", "Agresti-Coull", "agresti coull", "wald+ac"]),
        ("likelihood_ratio", ["lr", "lrt", "lik"]),
        ("clopper_pearson", ["beta", "exact"]),
        ("mid_p", ["midp", "mid-p"]),
        ("wald_cc", ["waldcc"]),
        ("wilson_cc", ["wilsoncc"]),
        ("cai", ["soc"]),
        ("wilson+0.5", ["score+KT", "wilson + kt", "wilson+5e-1"]),
    ],
)
def test_spellings(name, spellings):
    for spelling in spellings:
        assert binomial_interval(3, 17, spelling) == pytest.approx(
            binomial_interval(3, 17, name), rel=1e-15
        )


@pytest.mark.parametrize("name", ["wald", "wilson", "lr", "exact", "terrell"])
@pytest.mark.parametrize(
    ("suffix", "gamma"),
    [("kt", 0.5), ("laplace", 1), ("0.8", 0.8), ("ac", stats.norm.isf(0.025) ** 2 / 2)],
)
def test_smoothing_adds_pseudo_counts(name, suffix, gamma):
    x = np.array([0, 4, 40])
    expected = binomial_interval(x + gamma, 40 + 2 * gamma, name)
    np.testing.assert_allclose(binomial_interval(x, 40, f"{name}+{suffix}"), expected, rtol=1e-13)


def test_a_one_sided_bound_is_that_side_at_twice_alpha():
    lower, upper = binomial_interval(4, 40, "lr", level=0.9)
    assert binomial_interval(4, 40, "lr", side="lower") == (lower, 1)
    assert binomial_interval(4, 40, "lr", side="upper") == (0, upper)
    assert binomial_interval(4, 40, "blaker", side="upper") == binomial_interval(
        4, 40, "clopper_pearson", side="upper"
    )


@pytest.mark.parametrize(
    "name",
    ["wald", "wilson", "lr", "logit", "probit", "cloglog", "arcsine", "terrell", "cube_root"],
)
def test_a_one_sided_bound_at_level_one_half_is_the_estimate(name):
    x = np.arange(1, 35)
    for side in ("lower", "upper"):
        bounds = binomial_interval(x, 35, name, level=0.5, side=side)
        np.testing.assert_array_equal(getattr(bounds, side), x / 35)


def test_inputs_of_any_kind_broadcast_to_float64():
    expected = binomial_interval([[1], [2]], [10, 20, 30])
    for x in (jnp.array([[1], [2]]), pd.DataFrame([1, 2]), np.float32([[1], [2]])):
        lower, _ = binomial_interval(x, pd.Series([10, 20, 30]))
        assert type(lower) is np.ndarray
        assert lower.dtype == np.float64
        np.testing.assert_array_equal(lower, expected.lower)
    assert binomial_interval([], 5).lower.shape == (0,)
    assert not jax.config.jax_enable_x64


def test_many_intervals_span_batches():
    x = np.arange(50_001)
    np.testing.assert_allclose(
        binomial_interval(x, 50_000, "wald").upper,
        np.minimum(x / 5e4 + stats.norm.isf(0.025) * np.sqrt(x * (5e4 - x) / 5e4**3), 1),
        rtol=1e-14,
    )


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((41, 40), {}, "x must not exceed n.*41"),
        (([1, -1], 40), {}, "x must be.*-1 at index 1"),
        ((np.nan, 40), {}, "x must be.*nan"),
        ((pd.Series([1, None], dtype="Int64"), 40), {}, "x must be.*nan"),
        ((1, np.inf), {}, "n must be"),
        ((1, 1e13), {}, "n must be.*1e\\+12"),
        ((0, 1e-200), {}, "n must be 0, or at least"),
        (("4", 40), {}, "x must be a real number"),
        (([1, 2], [3, 4, 5]), {}, "broadcast"),
        ((np.zeros((10**5, 1)), np.ones(10**5)), {}, "limit"),
        ((4, 40), {"level": 95}, "use level=0.95"),
        ((4, 40), {"level": 0.05}, "did you mean alpha=0.05"),
        ((4, 40), {"alpha": 0}, "alpha must be between"),
        ((4, 40), {"level": 0.9, "alpha": 0.1}, "only one"),
        ((4, 40), {"side": "left"}, "unknown side"),
        ((4, 40, "wilsen"), {}, "Did you mean 'wilson'"),
        ((4, 40, None), {}, "unknown method"),
        ((4, 40, "wald+-1"), {}, "smoothing must be"),
        ((4, 40, "wald+nan"), {}, "smoothing must be"),
        ((4, 40, "split_sample+kt"), {}, "cannot be smoothed"),
        ((4, 40, "blaker+kt"), {}, "cannot be smoothed"),
        ((4.5, 40, "blaker"), {}, "x must be a whole number"),
        ((4, 40.5, "bootstrap"), {}, "n must be a whole number"),
    ],
)
def test_bad_input(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        binomial_interval(*arguments, **keywords)
