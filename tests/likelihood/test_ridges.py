"""Narrow and curved ridges, on the way to the maximum and along a profile."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from jconf import likelihood_interval
from tests.likelihood.models import Z

LOW_YEARS = [73.0, 75, 75, 76, 81, 99, 99, 100, 103, 111, 124, 136, 145]
FLOODS = np.array([*LOW_YEARS, 156, 168, 175, 183, 185, 187, 195, 210, 240, 258, 294, 330])


def growth(shape):
    """Of the 1000-year level over the location, in scales."""
    return ((-np.log(0.999)) ** -shape - 1) / shape


def extreme_value(location, scale, shape, x):
    u = 1 + shape * (x - location) / scale
    return -jnp.sum(jnp.log(scale) + (1 + 1 / shape) * jnp.log(u) + u ** (-1 / shape))


def by_level(theta, x):
    level, scale, shape = theta
    return extreme_value(level - scale * growth(shape), scale, shape, x)


def test_a_flood_level_as_a_parameter():
    fit = likelihood_interval(by_level, [800, 50, 0.2], FLOODS, method="profile", parameters=0)
    # SciPy's Nelder-Mead, profiling over the location and the shape, gives 44194.3.
    assert (fit.upper[0], fit.upper_status[0]) == (pytest.approx(44194.3, abs=0.05), "found")
    assert fit.profile(0, [44194.3]).deviance == pytest.approx(Z**2, abs=1e-5)


def test_a_ridge_that_is_regained_has_not_levelled_off():
    floods = stats.genextreme.ppf(np.random.RandomState(24).uniform(size=25), -0.2028, 120, 47.83)
    floods = floods.round()
    fit = likelihood_interval(by_level, [800, 50, 0.2], floods, method="profile", parameters=0)
    assert fit.upper_status[0] == "found"

    def cost(rest):
        location, shape = rest
        scale = (fit.upper[0] - location) / growth(shape)
        return -stats.genextreme.logpdf(floods, -shape, location, scale).sum()

    least = optimize.minimize(cost, [120, 1.2], method="Nelder-Mead", tol=1e-9).fun
    assert 2 * (fit.loglik + least) == pytest.approx(Z**2, abs=1e-6)


def quotient(b, x, y):
    return (
        -len(x)
        / 2
        * jnp.log(jnp.sum((y - b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3])) ** 2))
    )


def test_a_far_start_that_newtons_method_does_not_come_back_from():
    # MGH09 of NIST's Statistical Reference Datasets (Kowalik and Osborne), from its first start.
    x = [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625]
    y = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
    certified = [1.9280693458e-01, 1.9128232873e-01, 1.2305650693e-01, 1.3606233068e-01]
    fit = likelihood_interval(quotient, [25, 39, 41.5, 39], x, y, method="wald", explore=False)
    assert fit.ok.all()
    assert_allclose(fit.estimate, certified, rtol=1e-8)


TIMES = np.linspace(0.25, 8, 16)


def residuals(b, y, xp=jnp):
    return y - b[0] * xp.exp(-b[1] * TIMES) - b[2] * xp.exp(-b[3] * TIMES)


def two_exponentials(b, y):
    return -8 * jnp.log(jnp.sum(residuals(b, y) ** 2))


def deviance_from(start, fit, place, end, y):
    climb = optimize.least_squares(
        lambda rest: residuals(np.insert(rest, place, end), y, np),
        np.delete(start, place),
        method="lm",
    )
    return 2 * fit.loglik + 16 * np.log(2 * climb.cost)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [12, 40])
def test_no_end_is_found_where_a_long_stride_has_lost_the_ridge(seed):
    truth = np.array([3, 1, 2, 0.4])
    y = np.random.default_rng(seed).normal(size=16) / 10 - residuals(truth, 0, np)
    fit = likelihood_interval(two_exponentials, truth, y, method="profile", parameters=2)
    assert {fit.lower_status[2], fit.upper_status[2]} <= {"found", "unbounded"}
    for end in filter(np.isfinite, (fit.lower[2], fit.upper[2])):
        least = min(deviance_from(start, fit, 2, end, y) for start in (fit.estimate, truth))
        assert least > Z**2 - 1e-4


def test_each_end_for_two_exponentials_is_on_the_highest_ridge():
    truth = np.array([3, 1, 2, 0.4])
    y = np.random.default_rng(6).normal(size=(3, 16))[2] / 10 - residuals(truth, 0, np)
    fit = likelihood_interval(two_exponentials, truth, y, method="profile")
    assert fit.ok.all()
    for place, end in [*enumerate(fit.lower), *enumerate(fit.upper)]:
        starts = fit.estimate, truth, fit.estimate[[2, 3, 0, 1]]
        *in_order, swapped = (deviance_from(each, fit, place, end, y) - Z**2 for each in starts)
        assert min(in_order) > -1e-4
        # An end may also lie on the ridge on which the two terms have changed places.
        assert min(abs(min(in_order)), abs(swapped)) < 1e-4


def test_an_ill_conditioned_maximum_without_noise_is_not_singular():
    # Data rounded to 13 digits, as in NIST's Lanczos1, leave the log-likelihood itself noisy.
    truth = np.array([3, 1, 2, 0.4])
    fit = likelihood_interval(two_exponentials, truth * 1.1, -residuals(truth, 0, np).round(12))
    assert fit.ok.all()
    assert (np.abs(fit.estimate - truth) < 5 * fit.se).all() and fit.se.max() < 1e-10
