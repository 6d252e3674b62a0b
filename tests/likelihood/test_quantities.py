"""Functions of the parameters, some of them, fixed ones; and the structures that they come in."""

import dataclasses
import pickle
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jconf import likelihood_interval
from jconf.likelihood import LikelihoodWarning
from tests.likelihood.models import HOURS, Z, ends, exponential, normal, two_means

pytestmark = pytest.mark.filterwarnings("error::jconf.likelihood.LikelihoodWarning")
INIT, MEAN, SD = {"sigma": 1, "mu": 0}, HOURS.mean(), HOURS.std()


def several(theta):
    return {"ratio": theta[0] / theta[1], "more": [theta @ theta, 2 * theta[0]]}


def fieller(a, b):
    return np.sort(np.roots([b**2 - Z**2, -2 * a * b, a**2 - Z**2]))


def test_the_profile_of_a_function_is_its_range_over_the_likelihood_region():
    fit = likelihood_interval(two_means, [1, 1], [3.0, 4], of=several, method="profile")
    assert list(fit.estimate) == ["ratio", "more"]
    assert_allclose([fit.lower["ratio"], fit.upper["ratio"]], fieller(3, 4), rtol=1e-8)
    assert_allclose(fit.upper["more"], [(5 + Z) ** 2, 6 + 2 * Z], rtol=1e-8)
    assert_allclose(fit.covariance, np.eye(2), atol=1e-12)
    assert_allclose(fit.profile("more[0]", [49, 9, 25]).deviance, [4, 4, 0], atol=1e-8)
    assert_allclose(fit.profile("theta[1]", [1]).deviance, 9)


def test_a_function_without_an_end_or_stopped_by_a_bound():
    with pytest.warns(LikelihoodWarning, match=r"Unbounded for ratio \(upper end\). *|At limit"):
        fit = likelihood_interval(
            two_means, [1, 1], [1.5, 1.5], of=several, method="profile", bounds=([0, None], None)
        )
    assert (fit.upper["ratio"], fit.upper_status["ratio"]) == (np.inf, "unbounded")
    assert (fit.lower["more"][1], fit.lower_status["more"][1]) == (0, "at limit")


def test_the_formulas_for_a_function_are_those_of_its_own_profile():
    wald, terrell = (
        likelihood_interval(two_means, [1, 1], [3.0, 4], of=several, method=method)
        for method in ("wald", "terrell")
    )
    assert wald.upper["ratio"] == pytest.approx(0.75 + Z * 5 / 16)
    # The profile of ψ = |θ|² is −(√ψ − 5)²/2, with se = 10 and l‴ = 3/(8·5⁴).
    assert terrell.upper["more"][0] == pytest.approx(25 + 10 * Z / (1 - Z / 10))
    fit = likelihood_interval(exponential, 1, HOURS, 0.0, of=jnp.reciprocal, scale="log")
    z = np.array([Z, -Z])
    assert_allclose(1 / ends(fit), MEAN * np.exp(z / (np.sqrt(12) - z / 6)))


def test_only_some_parameters():
    fit = likelihood_interval(normal, INIT, HOURS, parameters=["mu"], method="profile")
    assert fit.upper == {
        "sigma": np.inf,
        "mu": pytest.approx(MEAN + SD * np.expm1(Z**2 / 12) ** 0.5),
    }
    assert (fit.upper_status["sigma"], bool(fit.ok)) == ("not requested", True)
    assert (fit.estimate["sigma"], fit.se["sigma"]) == pytest.approx((SD, SD / np.sqrt(24)))
    assert_allclose(fit.covariance, np.diag([SD**2 / 24, SD**2 / 12]), atol=1e-6)
    assert "sigma" not in repr(fit)
    sigma, loglik = fit.profile("sigma")
    assert_allclose(loglik, stats.norm.logpdf(HOURS[:, None], MEAN, sigma).sum(axis=0))
    with pytest.warns(LikelihoodWarning, match="NaN at 1 of the values"):
        assert np.isnan(fit.profile("sigma", [-1]).loglik)
    assert pickle.loads(pickle.dumps(fit)).covariance.tolist() == fit.covariance.tolist()


def test_fixed_parameters_whose_new_values_compile_nothing(compilations):
    for sigma in (2, 3):
        compilations.clear()
        fit = likelihood_interval(normal, INIT, HOURS, fixed={"sigma": sigma})
        assert fit.upper == {"sigma": sigma, "mu": pytest.approx(MEAN + Z * sigma / np.sqrt(12))}
        assert (fit.lower_status["sigma"], fit.se["sigma"], bool(fit.ok)) == ("fixed", 0, True)
        assert_allclose(fit.covariance, [[sigma**2 / 12]])
    assert not compilations


def test_a_function_that_the_fixed_parameters_settle_is_fixed():
    def of(theta):
        return {"variance": theta["sigma"] ** 2, "top": jnp.maximum(theta["mu"], theta["sigma"])}

    options = {"fixed": {"sigma": 3}, "method": "wald"}
    fit = likelihood_interval(normal, INIT, HOURS, of=of, **options)
    assert fit.lower == {"variance": 9, "top": pytest.approx(MEAN - Z * 3 / np.sqrt(12))}
    assert (fit.upper["variance"], fit.upper_status["variance"], bool(fit.ok)) == (9, "fixed", True)
    with pytest.raises(ValueError, match="depends only on fixed"):
        likelihood_interval(normal, INIT, HOURS, of=lambda theta: theta["sigma"], **options)


def overlapping(theta, curved):
    joint = jnp.where(curved, theta[0] * theta[1], theta[0] + theta[1])
    return -((joint - 3) ** 2 + (theta[2] - joint) ** 2) / 2


@pytest.mark.parametrize("method", ["terrell", "profile"])
@pytest.mark.parametrize("curved", [False, True])
def test_a_singular_direction_marks_only_the_parameters_that_it_involves(method, curved):
    with pytest.warns(LikelihoodWarning, match=r"for theta\[0\], theta\[1\]:"):
        fit = likelihood_interval(overlapping, [1, 2.5, 0], curved, method=method)
    assert list(fit.ok) == [False, False, True]
    assert fit.upper[2] == pytest.approx(3 + Z * np.sqrt(2))
    assert_allclose(np.diagonal(fit.covariance), [np.nan, np.nan, 2], rtol=1e-6)


class Pair(NamedTuple):
    sigma: float
    mu: float


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Module:
    """Like an Equinox module, it holds a function among its leaves."""

    inner: dict
    link: Callable


@pytest.mark.parametrize(
    ("init", "read", "bounds", "label"),
    [
        (Pair(1, 0), Pair._asdict, Pair((0, 150), None), "sigma"),
        (
            Module({"a": INIT}, jnp.positive),
            lambda m: m.inner["a"],
            {"inner.a.sigma": (0, 150)},
            "inner.a.sigma",
        ),
    ],
)
def test_parameters_as_a_pytree(init, read, bounds, label):
    with pytest.warns(LikelihoodWarning, match=rf"At limit for {label} \(upper end\)"):
        fit = likelihood_interval(lambda t, x: normal(read(t), x), init, HOURS, bounds=bounds)
    assert type(fit.upper) is type(init)
    assert read(fit.upper) == {"sigma": 150, "mu": pytest.approx(MEAN + Z * SD / np.sqrt(12))}
    assert not fit.ok
    assert fit.to_dataframe().ok[label] == (not fit.to_dataframe().ok.iloc[1])


def test_data_as_groups_of_different_lengths_or_as_a_table_with_text():
    groups = [HOURS[:5], HOURS[5:]]
    table = pd.DataFrame({"x": HOURS, "site": ["a"] * 5 + ["b"] * 7})
    for loglik, data in [
        (lambda t, groups: sum(map(two_means, t, groups)), groups),
        (lambda t, rows: two_means(t[(rows.site == "b").to_numpy(int)], rows.x.values), table),
    ]:
        fit = likelihood_interval(loglik, [0, 0], data)
        assert_allclose(fit.upper, [x.mean() + Z / np.sqrt(len(x)) for x in groups])
