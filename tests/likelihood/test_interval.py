"""The three intervals against closed forms, published figures and iminuit."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from iminuit import Minuit
from jax.scipy.special import gammaln
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jconf
from jconf import likelihood_interval
from jconf.likelihood import LikelihoodFit
from tests.likelihood.models import (
    HOURS,
    Z,
    ends,
    exponential,
    log_odds,
    logistic,
    normal,
    proportion,
)

pytestmark = pytest.mark.filterwarnings("error::jconf.likelihood.LikelihoodWarning")
METHODS = ("wald", "terrell", "profile")


def test_the_example_in_terrells_paper():
    fit = likelihood_interval(log_odds, 0, 4, 40)
    assert_allclose(special.expit(ends(fit)), [0.0325, 0.216], atol=6e-5)
    assert (fit.lower_status, fit.upper_status, fit.ok) == ("found", "found", True)
    assert fit.se == pytest.approx(3.6**-0.5, rel=1e-12)
    assert fit.loglik == pytest.approx(4 * np.log(0.1) + 36 * np.log(0.9), rel=1e-13)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("x", [1, 4, 20, 39])
@pytest.mark.parametrize(
    ("method", "closed_form"),
    [("terrell", "terrell"), ("wald", "logit"), ("profile", "likelihood_ratio")],
)
def test_the_binomial_closed_forms_on_either_parametrization(x, method, closed_form):
    expected = jconf.binomial_interval(x, 40, closed_form)
    direct = likelihood_interval(log_odds, 0, x, 40, method=method)
    by_scale = likelihood_interval(proportion, 0.5, x, 40, method=method, scale="logit")
    assert_allclose(special.expit(ends(direct)), expected, rtol=1e-9)
    assert_allclose(ends(by_scale), expected, rtol=1e-9)


def test_terrell_is_the_profile_for_an_inverse_gaussian_mean():
    def loglik(mu, t, b):
        return -(b**2) / (2 * t) * (t / mu - 1) ** 2

    exact = 2 / (1 + np.array([Z, -Z]) * np.sqrt(2) / 4)  # the paper's best interval
    for method in ("terrell", "profile"):
        fit = likelihood_interval(loglik, 1, 2.0, 4.0, method=method)
        assert_allclose(ends(fit), exact, rtol=1e-10)
        with pytest.warns(UserWarning, match=r"Unbounded for theta \(upper end\)"):
            fit = likelihood_interval(loglik, 1, 2.0, 2.0, method=method)
        assert (fit.upper, fit.upper_status, fit.ok) == (np.inf, "unbounded", False)
        assert fit.lower == pytest.approx(2 / (1 + Z * np.sqrt(2) / 2), rel=1e-10)


def normal_mean(mu, x):
    return -jnp.sum((x - mu) ** 2) / 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-15])
def test_all_agree_on_a_normal_mean(method, alpha):
    fit = likelihood_interval(normal_mean, 0, HOURS, method=method, alpha=alpha)
    margin = stats.norm.isf(alpha / 2) / np.sqrt(12)
    assert_allclose(ends(fit) - HOURS.mean(), [-margin, margin], rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_is_one_side_of_the_interval_at_twice_alpha(method):
    def fit(**options):
        return likelihood_interval(exponential, 1, HOURS, 0.0, method=method, **options)

    both, lower, upper = fit(level=0.9), fit(side="lower"), fit(side="upper", bounds=(1, None))
    assert_allclose([ends(lower), ends(upper)], [[both.lower, np.inf], [1, both.upper]])
    assert (lower.upper_status, lower.ok, upper.ok) == ("not requested", True, True)
    assert fit(side="lower", level=0.5).lower == pytest.approx(HOURS.mean(), rel=1e-10)


def test_scales_follow_the_formula_on_the_transformed_parameter():
    def fit(scale, **options):
        return likelihood_interval(exponential, 1, HOURS, 0.0, scale=scale, **options)

    mean, root_n, z = HOURS.mean(), np.sqrt(12), np.array([-Z, Z])
    # In the log of the mean l″ = −n and l‴ = n; in the rate λ, l″ = −n/λ² and l‴ = 2n/λ³.
    assert_allclose(ends(fit("log")), mean * np.exp(z / (root_n - z / 6)), rtol=1e-10)
    by_rate = fit((jnp.reciprocal, jnp.reciprocal))
    assert_allclose(ends(by_rate), mean / (1 - z / (root_n + z / 3)), rtol=1e-10)
    assert by_rate.se == pytest.approx(mean / root_n)
    with pytest.warns(UserWarning, match="Unbounded"):  # a negative root must not be squared
        assert fit((jnp.sqrt, jnp.square), method="wald", alpha=1e-15).lower == -np.inf


def test_nuisance_parameters_are_profiled_out_and_a_dictionary_keeps_its_order():
    init, n, sd, z = {"sigma": 1, "mu": 0}, 12, HOURS.std(), np.array([-Z, Z])
    profile = likelihood_interval(normal, init, pd.Series(HOURS), method="profile")
    terrell = likelihood_interval(normal, init, list(HOURS))
    assert list(profile.lower) == ["sigma", "mu"]
    assert profile.ok == {"sigma": True, "mu": True}
    margin = sd * np.sqrt(np.expm1(Z**2 / n))
    assert_allclose([profile.lower["mu"], profile.upper["mu"]], HOURS.mean() + z / Z * margin)
    # The profile of σ is −n·log σ − S/2σ², with l″ = −2n/σ² and l‴ = 10n/σ³.
    expected = sd + sd * z / (np.sqrt(2 * n) - z * 10 / 12)
    assert_allclose([terrell.lower["sigma"], terrell.upper["sigma"]], expected, rtol=1e-8)
    assert repr(terrell).splitlines()[2].split()[:2] == ["mu", "108.0833"]


def test_the_budworm_data():
    # Venables and Ripley's example; the roots were found apart from jconf, and R's `confint`
    # interpolates to within 1e-4 of them.
    dead = [1, 4, 9, 13, 18, 20, 0, 2, 6, 10, 12, 16]

    def loglik(theta, sex, dose, dead):
        eta = theta["a"][sex] + theta["b"] * dose
        return jnp.sum(dead * eta - 20 * jnp.logaddexp(0, eta))

    data = [1] * 6 + [0] * 6, list(range(6)) * 2, dead
    fit = likelihood_interval(loglik, {"a": [0, 0], "b": 0}, *data, method="profile")
    assert_allclose([*fit.lower["a"], fit.lower["b"]], [-4.45807, -3.17284, 0.822855], atol=6e-6)
    assert_allclose([*fit.upper["a"], fit.upper["b"]], [-2.61354, -1.65510, 1.33904], atol=6e-6)


def censored_weibull(theta, time, failed):
    shape, scale = theta
    hazard = jnp.log(shape / scale) + (shape - 1) * jnp.log(time / scale)
    return jnp.sum(failed * hazard - (time / scale) ** shape)


def gamma(theta, x):
    shape, rate = theta
    return jnp.sum(shape * jnp.log(rate) - gammaln(shape) + (shape - 1) * jnp.log(x) - rate * x)


@pytest.mark.parametrize(
    ("loglik", "init", "data"),
    [
        (censored_weibull, [1, 100], (np.minimum(HOURS, 120), HOURS < 120)),
        (gamma, [1, 0.01], (HOURS,)),
        (logistic, [0, 0], (np.arange(8.0), np.array([0, 0, 1, 0, 1, 0, 1, 1]))),
    ],
)
def test_agreement_with_iminuit(loglik, init, data):
    with jax.enable_x64(True):
        cost = jax.jit(lambda theta: -loglik(theta, *data))
        minuit = Minuit(lambda theta: float(cost(theta)), init)
        minuit.errordef, minuit.tol, minuit.strategy = Z**2 / 2, 1e-6, 2
        if loglik is not logistic:
            minuit.limits = (1e-9, None)
        minuit.migrad().minos()
        minos = np.array([(end.lower, end.upper) for end in minuit.merrors.values()]).T
        minuit.limits = (None, None)  # HESSE would report errors bent by its transformation
        errors = np.array(minuit.hesse().errors)
    # From far away too: beyond a shape of zero, gammaln has maxima that mean nothing.
    for start in (init, [50, 50]):
        fit = likelihood_interval(loglik, start, *data, method="profile")
        assert_allclose(fit.estimate, minuit.values, rtol=1e-4)
        assert_allclose(Z * fit.se, errors, rtol=2e-3)
        assert_allclose(ends(fit) - fit.estimate, minos, rtol=2e-3)


def test_terrell_uses_the_third_derivative_of_the_true_profile():
    def profile(shape):
        return stats.gamma.logpdf(HOURS, shape, scale=HOURS.mean() / shape).sum()

    gap = np.log(HOURS.mean()) - np.log(HOURS).mean()
    shape = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 0.1, 9, xtol=1e-15)
    second = 12 * (1 / shape - special.polygamma(1, shape))
    third = 12 * (-1 / shape**2 - special.polygamma(2, shape))
    z = np.array([-Z, Z])
    expected = shape + z / np.sqrt(-second) / (1 - z * third / (6 * (-second) ** 1.5))
    fit = likelihood_interval(gamma, [1, 1], HOURS)
    assert_allclose(ends(fit)[:, 0], expected, rtol=1e-7)
    assert fit.loglik == pytest.approx(profile(shape), rel=1e-12)


def test_a_power_of_zero_and_new_values_of_captured_data(compilations):
    captured = np.array([0.0, 2.0])

    def loglik(power, target):
        return -((jnp.sum(captured**power) - target) ** 2)

    assert likelihood_interval(loglik, 1, 8.0).estimate == pytest.approx(3)
    compilations.clear()
    fit = likelihood_interval(loglik, 2, 16.0, level=0.9, side="upper", bounds=(0, 9))
    assert fit.estimate == pytest.approx(4)
    assert not compilations
    captured[1] = 4.0
    assert likelihood_interval(loglik, 1, 16.0).estimate == pytest.approx(2)


def test_a_lambda_made_anew_is_compiled_once(compilations):
    for factor in (1, 2):
        compilations.clear()
        fit = likelihood_interval(lambda mean, x: exponential(mean, x), 1, HOURS * factor)
        assert fit.estimate == pytest.approx(HOURS.mean() * factor)
    assert not compilations


def test_a_narrow_interval_prints_with_enough_digits():
    fit = LikelihoodFit(1e9, 1e9 - 2, 1e9 + 2, 1.0, "found", "found", True, np.float64(0))
    assert "1000000000  999999998  1000000002" in repr(fit)
