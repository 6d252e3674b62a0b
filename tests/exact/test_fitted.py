"""Methods by name for a model of counts: against closed forms, plain sums and built-in methods."""

import itertools
from pathlib import Path

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jconf
from jconf import model_coverage, model_interval
from jconf.arguments.confidence import Confidence
from jconf.exact.model_calls import model_study
from jconf.families import (
    BetaBinomial,
    Binomial,
    Categorical,
    Hypergeometric,
    Multinomial,
    NegativeBinomial,
    Poisson,
)
from jconf.families.logs import log_likelihood
from jconf.families.reading import as_blocks

pytestmark = pytest.mark.filterwarnings("ignore:The .* interval is valid")

VARIABLES = "coverage", "miss_lower", "miss_upper", "expected_width"
ON, OFF = np.arange(70.0)[:, None], np.arange(50.0)
CLS = {"method": "cls", "side": "upper"}


def on_off(theta):
    return Poisson(theta["s"] + theta["b"]), Poisson(theta["tau"] * theta["b"])


def fit_on_off(on, off, tau=1, **options):
    options |= {"bounds": (0, None), "parameters": "s", "fixed": {"tau": tau}}
    return model_interval(on_off, {"s": 1, "b": 1, "tau": 1}, on, off, **options)


def study_on_off(methods, s, b, **options):
    options |= {"bounds": {"s": (0, None)}, "fixed": {"tau": 1}}
    return model_coverage(methods, on_off, {"s": s, "b": b, "tau": 1}, lambda t: t["s"], **options)


def best_b(s, on, off):
    half = (on + off) / 4 - s / 2
    return half + np.sqrt(half**2 + off * s / 2)


def signed_deviance(s, on, off):
    def loglik(s):
        b = best_b(s, on, off)
        return special.xlogy(on, s + b) + special.xlogy(off, b) - s - 2 * b

    estimate = np.maximum(on - off, 0)
    return np.sign(s - estimate) * 2 * (loglik(estimate) - loglik(s))


def chances(s, b):
    return stats.poisson.pmf(ON, s + b) * stats.poisson.pmf(OFF, b)


def p_value(s, on, off, turn=np.abs, truth=None):
    is_in = turn(signed_deviance(s, ON, OFF)) >= turn(signed_deviance(s, on, off)) - 1e-9
    truth = s if truth is None else truth
    return chances(truth, best_b(truth, on, off))[is_in].sum()


def cls(s, on, off):
    return p_value(s, on, off, np.positive) / p_value(s, on, off, np.positive, 0)


def assert_is_outermost(p_value, end, outward, alpha):
    assert p_value(end - 1e-7 * outward) > alpha
    beyond = end + outward * np.r_[1e-7, np.arange(1, 60) / 50]
    assert all(p_value(s) <= alpha for s in beyond[beyond >= 0])


def test_the_profile_covers_where_the_deviance_is_small():
    s, b = [0, 1, 2, 5], [0, 1, 3]
    found = study_on_off("profile", s, b, level=0.9).squeeze("interval")
    expected = [
        [chances(t, u)[abs(signed_deviance(t, ON, OFF)) <= stats.chi2.isf(0.1, 1)].sum() for u in b]
        for t in s
    ]
    assert_allclose(found.coverage, expected, atol=1e-11)
    assert_allclose(
        found.coverage.values[[1, 2, 3], [1, 2, 2]], [0.9455662, 0.9226672, 0.9005484], 1e-7
    )
    assert not found.failed.any()


def test_wald_has_no_answer_on_the_edge():
    with pytest.warns(UserWarning, match="'wald' has no answer"):
        found = study_on_off("wald", [2], [3], width=True).squeeze()
    weights, margin = chances(2, 3), stats.norm.isf(0.025) * np.sqrt(ON + OFF)
    weights = weights * ((ON > OFF) & (OFF > 0))
    width = ON - OFF + margin - np.maximum(ON - OFF - margin, 0)
    assert_allclose(found.failed, 1 - weights.sum(), 1e-9)
    assert_allclose(found.coverage, weights[abs(ON - OFF - 2) <= margin].sum(), 1e-9)
    assert_allclose(found.expected_width, (weights * width).sum() / weights.sum(), 1e-7)


@pytest.mark.parametrize(
    ("counts", "profile", "calibrated"),
    [((10, 3, 1), (1.26751559, 13.59063119), (1.922569, 13.728691)),
     ((4, 5, 2), (0, 6.01926333), (0, 6.195598))],
)  # fmt: skip
def test_intervals_that_were_found_by_a_scan(counts, profile, calibrated):
    for method, expected in {"profile": profile, "calibrated": calibrated}.items():
        fit = fit_on_off(*counts, method=method, level=0.9)
        assert fit.valid and fit.lower_mc_se is None
        assert_allclose([fit.lower["s"], fit.upper["s"]], expected, atol=1e-6)


@pytest.mark.parametrize("counts", [(0, 0), (0, 4), (7, 0)])
def test_calibrated_ends_on_the_edge_are_the_outermost(counts):
    fit = fit_on_off(*counts, method="calibrated")
    for end, outward in ((fit.lower["s"], -1), (fit.upper["s"], 1)):
        assert_is_outermost(lambda s: p_value(s, *counts), end, outward, 0.05)
    assert_allclose(fit.p_value("s", [0, 2.5]), [p_value(s, *counts) for s in (0, 2.5)], 1e-8)


def test_a_discovery_keeps_its_digits():
    fit = fit_on_off(36, 0, method="calibrated", side="lower")
    assert_allclose(fit.p_value("s"), p_value(0, 36, 0, np.negative), 1e-6)
    assert fit.p_value("s") < 1e-11


def test_cls_with_a_measured_background():
    assert_allclose(fit_on_off(0, 4, **CLS).upper["s"], -np.log(0.05), 1e-8)
    fit = fit_on_off(5, 4, **CLS)
    assert_is_outermost(lambda s: cls(s, 5, 4), fit.upper["s"], 1, 0.05)
    assert_allclose(fit.p_value("s", 3), cls(3, 5, 4), 1e-8)


def test_expected_limits_are_quantiles_over_the_outcomes_without_a_signal():
    limits = [each["s"] for each in fit_on_off(3, 0, **CLS).expected.values()]
    # By brute force at b = 1.5. No count at all gives -log(0.05), whatever the background.
    assert_allclose(limits, [2.99, 2.99, 4.64, 6.40, 8.59], atol=0.01)


def test_cls_is_near_pyhfs_for_large_counts():
    fit = fit_on_off(60, 50, **CLS)
    # From pyhf 0.7.6's asymptotic formulas, whose error is of the order of 1/√110 at most.
    found = fit.upper["s"], *(limit["s"] for limit in fit.expected.values())
    assert_allclose(found, [28.427, 11.059, 14.876, 20.733, 29.073, 39.452], 0.04)


def test_calibrated_coverage_is_that_of_a_scan():
    found = study_on_off("calibrated", [1.5], [0.2], level=0.9).squeeze()
    weights, missed = chances(1.5, 0.2), 0.0
    for on, off in np.argwhere(weights > 1e-7):
        outward = np.sign(1.5 - max(on - off, 0))
        beyond = 1.5 + outward * np.arange(31) / 20
        missed += weights[on, off] * all(p_value(s, on, off) <= 0.1 for s in beyond)
    assert_allclose(found.coverage, 1 - missed, atol=1e-6)


def share(p):
    return Binomial(17, p)


@pytest.mark.parametrize("width", [False, True])
def test_one_binomial_gives_the_methods_for_a_proportion(width):
    p = np.linspace(0, 1, 101)
    found = model_coverage(["profile", "calibrated"], share, p, width=width, level=0.9)
    own = jconf.exact_coverage(
        ["likelihood_ratio", "feldman_cousins"], 17, p, width=True, level=0.9
    )
    for name in VARIABLES[: 3 + width]:
        tolerance = 1e-7 if name == "expected_width" else 1e-12
        assert_allclose(found[name], own[name].squeeze("n"), atol=tolerance, rtol=0)


def test_terrell_the_power_and_five_sigma():
    options = {"alpha": 5.7e-7, "side": "lower", "lower_above": 0.05}
    found = model_coverage("profile", share, [0.1, 0.6], **options)
    own = jconf.exact_coverage("likelihood_ratio", 17, [0.1, 0.6], **options)
    for name in ("miss_lower", "power"):
        assert_allclose(found[name], own[name].squeeze("n"), 1e-9)
    # Terrell's formula from the derivatives of 4·log p + 13·log(1 − p).
    p, z = 4 / 17, stats.norm.isf(0.025)
    se = np.sqrt(p * (1 - p) / 17)
    k = (8 / p**3 - 26 / (1 - p) ** 3) * se**3 / 6
    assert_allclose(model_interval(share, 0.5, 4, method="terrell").upper, p + z * se / (1 - z * k))


def counting(theta):
    return Poisson(theta["s"] + theta["b"])


@pytest.mark.parametrize(("x", "b"), [(0, 3), (6, 3), (2, 60)])
def test_cls_with_a_known_background_is_that_of_a_rate(x, b):
    def exact(x):
        return jconf.rate_interval(x, background=b, **CLS).upper

    fit = model_interval(counting, {"s": 1, "b": b}, x, fixed={"b": b}, bounds=(0, None), **CLS)
    assert_allclose(fit.upper["s"], exact(x), 1e-7)
    for band, limit in fit.expected.items():
        assert_allclose(limit["s"], exact(stats.poisson.ppf(stats.norm.cdf(band), b)), 1e-7)


def test_the_coverage_of_cls_is_that_of_a_rate():
    s, options = [0, 2.9, 3.1, 6], {"side": "upper", "fixed": {"b": 3}, "bounds": (0, None)}
    found = model_coverage("cls", counting, {"s": s, "b": 3}, "s", **options)
    x = np.arange(50)[:, None]
    is_covered = jconf.rate_interval(x, background=3, **CLS).upper >= s
    expected = (stats.poisson.pmf(x, np.add(s, 3)) * is_covered).sum(axis=0)
    assert_allclose(found.coverage[0], expected, 1e-11)


def two_shares(p):
    return Binomial(np.array([6, 4]), p)


def gap(p):
    return p[0] - p[1]


def ratio(p):
    return p[0] / p[1]


def two_shares_deviance(x, y, of, value):
    def cost(p):
        first = min(p + value if of is gap else p * value, 1)
        return -special.xlogy([x, 6 - x, y, 4 - y], [first, 1 - first, p, 1 - p]).sum()

    edges = (max(0, -value), min(1, 1 - value)) if of is gap else (0, min(1, 1 / value))
    inner = optimize.minimize_scalar(cost, bounds=edges, options={"xatol": 1e-10}).fun
    top = special.xlogy([x, 6 - x, y, 4 - y], [x / 6, 1 - x / 6, y / 4, 1 - y / 4]).sum()
    return 2 * (min(inner, *map(cost, edges)) + top)


@pytest.mark.parametrize("of", [gap, ratio])
def test_the_ends_for_a_function_on_every_edge(of):
    for x, y in list(itertools.product([0, 2, 6], [0, 1, 4]))[of is ratio :]:
        fit = model_interval(two_shares, [0.5, 0.5], [x, y], of=of)
        limits = (-1, 1) if of is gap else (0, np.inf)
        at_limits = ((x, y) == (0, 4), (x, y) == (6, 0)) if of is gap else (x == 0, y == 0)
        for end, limit, is_at_limit in zip(fit[1:3], limits, at_limits, strict=True):
            if is_at_limit:
                assert_allclose(end, limit, 1e-13)
            else:
                assert_allclose(two_shares_deviance(x, y, of, end), stats.chi2.isf(0.05, 1), 1e-6)


def test_the_coverage_of_a_function():
    x, y, points = np.arange(7)[:, None], np.arange(5), [[0.9, 0.1], [0.3, 0.25], [0.05, 0.6]]
    found = model_coverage("profile", two_shares, points, gap)
    for (p, q), coverage in zip(points, found.coverage[0], strict=True):
        covers = np.vectorize(two_shares_deviance)(x, y, gap, p - q) <= stats.chi2.isf(0.05, 1)
        weights = stats.binom.pmf(x, 6, p) * stats.binom.pmf(y, 4, q)
        assert_allclose(coverage, weights[covers].sum())
    assert not found.failed.any()


def test_several_parameters_beside_a_function_and_through_pickling():
    def everything(x, alpha):
        return np.zeros(2), np.ones(2)

    given = two_shares, [[0.2, 0.7]], None, None, Confidence(0.05, "two-sided"), False
    study, grid = model_study("profile", *given)
    found = cloudpickle.loads(cloudpickle.dumps(study)).run(grid, None, False).squeeze()
    each = [
        jconf.exact_coverage("likelihood_ratio", *n_p).coverage.item()
        for n_p in ((6, 0.2), (4, 0.7))
    ]
    assert_allclose([*found.coverage, found.joint_coverage], [*each, np.prod(each)])
    with pytest.warns(UserWarning, match="'wald' has no answer"):
        both = model_coverage([everything, "wald"], *given[:2])
    failed = 1 - (1 - 0.2**6 - 0.8**6) * (1 - 0.3**4 - 0.7**4)
    assert_allclose(both.failed[:, 0, 0], [0, failed])
    assert both.joint_coverage[1, 0] <= 1 - failed + 1e-12


@pytest.mark.parametrize(
    ("block", "law", "x"),
    [
        (Poisson([2.5, 0, 3]), stats.poisson([2.5, 0, 3]), [4, 0, 0]),
        (Binomial(9, [0.3, 0, 1]), stats.binom(9, [0.3, 0, 1]), [4, 0, 9]),
        (Multinomial(9, [0.3, 0, 0.7]), stats.multinomial(9, [0.3, 0, 0.7]), [4, 0, 5]),
        (Hypergeometric(30, 12, 9), stats.hypergeom(30, 12, 9), 4),
        (NegativeBinomial(2.5, [0.3, 1]), stats.nbinom(2.5, [0.3, 1]), [4, 0]),
        (BetaBinomial(9, 0.4, 2), stats.betabinom(9, 0.4, 2), 4),
        (Categorical([0.2, 0.8]), stats.bernoulli(0.8), 1),
    ],
)
def test_the_log_likelihood_of_each_family(block, law, x):
    found = log_likelihood(as_blocks(block, np, 0.05)[0], np.array(x, float), True)
    assert_allclose(found, np.sum(law.logpmf(x)), 1e-12)


@pytest.mark.filterwarnings("ignore::jconf.likelihood.LikelihoodWarning")
def test_a_model_from_scipy():
    fit = model_interval(lambda p: stats.binom(17, p), 0.5, 3, bounds=(0, 1))
    assert_allclose(
        [fit.lower, fit.upper], jconf.binomial_interval(3, 17, "likelihood_ratio"), 1e-5
    )
    assert_allclose(fit.loglik, stats.binom.logpmf(3, 17, 3 / 17))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model_interval(share, 0.5, 18), "at most Binomial's n of 17"),
        (lambda: model_interval(share, 0.5, -1), "0 or more"),
        (lambda: model_interval(share, 0.5, 1.5), "whole number"),
        (lambda: model_interval(share, 0.5, 1, 2), "has 1 block,"),
        (lambda: model_interval(share, 1.5, 1), "probability from 0 to 1, got 1.5 at init"),
        (lambda: model_interval(two_shares, [0.5, 0.5], 1), r"shape \(2,\)"),
        (lambda: model_interval(lambda p: Multinomial(5, [p, 1 - p]), 0.5, [1, 1]), "add up to"),
        (lambda: model_interval(lambda p: Multinomial(5, p), [0.4, 0.6], [2, 3]), "every value"),
        (lambda: model_interval(share, 0.5, 1, bounds=(2, 3)), "keeps from 0 to 1"),
        (lambda: model_interval(share, 0.5, 1).region(), "two free parameters"),
        (lambda: model_interval(share, 0.5, 1, method="cls"), "side='upper'"),
        (lambda: model_coverage("cls", share, 0.5), "side='upper'"),
        (lambda: model_coverage("wilson", share, 0.5), "profile"),
        (lambda: model_coverage("profile", share, [0.1, 0.5], bounds=(0.2, 1)), "outside"),
        (lambda: model_coverage("profile", two_shares, [[0.1, 0.5]], 0.4), "what its interval is"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


MODEL_FILE = """
from jconf.families import Poisson

def counting(theta):
    return Poisson(theta["a"] * theta["s"] + 3)
"""


def test_on_the_command_line_and_in_a_study_file(cli):
    Path("m.py").write_text(MODEL_FILE)
    shared = "--bounds s=0: --fixed a=1 --side upper --format json"
    command = f"likelihood m.py:counting --init s=1,a=1 {shared} --observed"
    profile, limit = cli(*f"{command} 0 -m profile -m cls".split()).records()
    assert_allclose([profile["upper"], limit["upper"]], [stats.chi2.isf(0.1, 1) / 2, np.log(20)])
    assert "has 1 count, but got 2" in cli(*f"{command} 10,3".split()).err
    # At s = 2 the upper limit falls short for 0 and 1 events.
    grid, expected = "--theta s=2 --theta a=1 --truth s", stats.poisson.sf(1, 5)
    (row,) = cli(*f"coverage --model m.py:counting {grid} {shared}".split()).records()
    assert_allclose([row["coverage"], row["failed"]], [expected, 0])
    Path("study.toml").write_text(
        'model = "m.py:counting"\nmethods = ["profile"]\ntheta = {s = [2], a = 1}\n'
        'truth = "s"\nbounds = {s = [0, inf]}\nfixed = {a = 1}\nside = "upper"'
    )
    assert cli("sweep", "study.toml", "--output", "out").status == 0
    assert_allclose(xr.load_dataset("out", engine="zarr").coverage, expected)


def over_three(s):
    return Poisson(s + 3)


def three_shares(theta):
    return Multinomial(6, jnp.append(theta, 1 - theta.sum()))


@pytest.mark.parametrize(("method", "truth"), [("calibrated", None), ("profile", jnp.sqrt)])
def test_a_truth_on_its_bound_is_covered(method, truth):
    found = model_coverage(method, over_three, [0.0], truth, bounds=(0, None))
    # Both methods reach 0 up to a count of 6: the deviance of 7 is 3.86.
    assert_allclose(found.coverage, stats.poisson.cdf(6, 3), 1e-11)


def test_a_function_takes_its_value_on_the_bounds():
    options = {"of": lambda t: t["s"] / (t["s"] + t["b"]), "fixed": {"tau": 1}, "bounds": (0, None)}
    fit = model_interval(on_off, {"s": 1, "b": 1, "tau": 1}, 12, 10, **options)
    assert (fit.lower, fit.lower_status) == (0, "at limit")
    fit = model_interval(two_shares, [0.5, 0.5], [2, 0], of=ratio)
    assert (fit.estimate, fit.upper, fit.upper_status) == (np.inf, np.inf, "unbounded")
    with pytest.raises(ValueError, match="is infinite"):
        fit.region(lambda p: p[0], ratio)


@pytest.mark.parametrize(
    ("x", "of", "p"), [(0, lambda p: 1 / p, 0.05), (17, lambda p: 1 / (1 - p), 0.95)]
)
def test_a_profile_leaves_a_pole_on_either_bound(x, of, p):
    found = model_interval(share, 0.5, x, of=of).p_value("of", of(p))
    assert_allclose(found, stats.chi2.sf(-2 * 17 * np.log(0.95), 1), 1e-7)


@pytest.mark.filterwarnings("ignore::jconf.likelihood.LikelihoodWarning")
def test_a_function_with_a_pole_on_an_edge_gets_no_ends_from_beyond_it():
    fit = model_interval(three_shares, [0.3, 0.3], [2, 4, 0], of=lambda t: t[0] / (1 - t.sum()))
    assert fit.upper_status == "not converged"


def test_the_null_may_be_the_edge_of_a_function():
    options = {"of": lambda s: s / 2, "bounds": (0, None)}
    limit = model_interval(over_three, 1.0, 5, **options, **CLS).upper
    assert_allclose(2 * limit, jconf.rate_interval(5, background=3, **CLS).upper, 1e-7)
    found = model_interval(over_three, 1.0, 9, side="lower", **options).p_value(value=0)
    assert_allclose(found, stats.norm.sf(np.sqrt(2 * (9 * np.log(3) - 6))), 1e-7)


def test_shares_follow_the_edge_where_the_last_is_zero():
    points = np.array([[0.5, 0.2], [0.9, 0.05], [0.03, 0.93], [0.5, 0.5]])
    shares = np.c_[points, 1 - points.sum(axis=1)]
    found = model_coverage(
        "profile", three_shares, list(points), lambda t: jnp.append(t, 1 - t.sum()), width=True
    )
    expected = jconf.exact_coverage("likelihood_ratio", 6, shares.ravel(), width=True)
    for name, tolerance in ("coverage", 1e-12), ("expected_width", 1e-7):
        assert_allclose(found[name].values.ravel(), expected[name].values.ravel(), atol=tolerance)


def test_outcomes_on_such_an_edge_tie_with_the_others():
    fit = model_interval(three_shares, [0.3, 0.3], [3, 2, 1], method="calibrated", parameters=0)
    expected = jconf.binomial_interval(3, 6, "feldman_cousins")
    assert_allclose([fit.lower[0], fit.upper[0]], expected[:2], 1e-5)


def test_a_fitted_size_is_at_least_its_count():
    fit = model_interval(lambda n: Binomial(n, 0.9), 30.0, 5)
    assert (fit.estimate, fit.lower) == (5, 5)
    fit = model_interval(lambda marked: Hypergeometric(100, marked, 20), 30.0, 0)
    chance = special.comb(100 - fit.upper, 20) / special.comb(100, 20)
    assert (fit.estimate, fit.lower) == (0, 0)
    assert_allclose(-2 * np.log(chance), stats.chi2.isf(0.05, 1))


def test_more_parameters_than_counts_are_pointed_out():
    theta = {"s": 2, "b": 3, "tau": 1}
    with pytest.warns(UserWarning, match="2 counts cannot tell s, b, tau apart"):
        model_study("profile", on_off, theta, "s", None, Confidence(0.05, "two-sided"), False)
