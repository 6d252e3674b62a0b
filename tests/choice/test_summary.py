"""Summaries over p against brute force, and the searches built on them."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from jconf import (
    binomial_interval,
    calibrate_level,
    coverage_summary,
    exact_coverage,
    tune_smoothing,
)


def erratic(x, n, alpha):
    """Bounds that skip counts, so that the worst p lies between them and not at one."""
    is_skipped = (x == 3) | (x == 4) | (x == 9)
    return np.where(is_skipped, 0.98, 0.0), np.where(x == 7, 0.01, 1.0)


def brute_force(method, n, p_range, weight, **confidence):
    """Every variable, by a search and an integral between each pair of adjacent bounds."""
    x = np.arange(n + 1)
    lower, upper = binomial_interval(x, n, method, **confidence)
    edges = np.unique(np.clip(np.r_[lower, upper, p_range], *p_range))
    prior, choices = stats.beta(*weight), stats.binom.pmf(x, n, 0.5) * 2**n
    worst, areas = np.zeros(3), np.zeros(3)
    for left, right in itertools.pairwise(edges):
        sides = np.array([lower >= right, upper <= left, (lower >= right) | (upper <= left)])
        grid = np.linspace(left, right, 2001 if callable(method) else 51)

        def pmf(p):
            p = np.asarray(p)[..., None]
            return choices * p**x * (1 - p) ** (n - x)

        def error(p, missed=sides[2]):
            return pmf(p) @ missed - confidence["alpha"]

        for index, side in enumerate(sides):
            best = (pmf(grid) @ side).argmax()
            fine = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 1001)
            worst[index] = max(worst[index], (pmf(fine) @ side).max())
        changes = np.flatnonzero(np.diff(error(grid) > 0))
        marks = [left, *(optimize.brentq(error, *grid[i : i + 2]) for i in changes), right]
        # With p = sin²θ the weights that are used here have no singularity.
        for low, high in itertools.pairwise(np.arcsin(np.sqrt(marks))):

            def integrand(angle):
                p = np.sin(angle) ** 2
                values = error(p), np.abs(error(p)), pmf(p) @ (upper - lower)
                return np.array(values) * prior.pdf(p) * np.sin(2 * angle)

            areas += integrate.fixed_quad(integrand, low, high, n=40)[0]
    mean_error, mean_abs_error, mean_width = areas / np.diff(prior.cdf(p_range))
    return {
        "min_coverage": 1 - worst[2],
        "mean_coverage": 1 - confidence["alpha"] - mean_error,
        "mean_width": mean_width,
        "mean_abs_error": mean_abs_error,
        "max_miss_lower": worst[0],
        "max_miss_upper": worst[1],
    }


@pytest.mark.parametrize(
    ("method", "n", "p_range", "weight", "confidence"),
    [
        ("wilson", 30, (0, 1), (1, 1), {"alpha": 0.05}),
        ("wald", 1, (0, 1), (1, 1), {"alpha": 0.05}),
        ("wald", 17, (0.1, 0.45), (2, 8), {"alpha": 0.1}),
        ("wilson+kt", 12, (0, 1), (0.5, 0.5), {"alpha": 0.05}),
        ("clopper_pearson", 20, (0.02, 1), (30, 1.5), {"alpha": 0.05, "side": "lower"}),
        ("terrell", 14, (0, 1), (1, 1), {"alpha": 5.7e-7}),
        ("bootstrap", 15, (0.2, 0.8), (1, 1), {"alpha": 0.05}),
        (erratic, 12, (0.02, 0.97), (1, 1), {"alpha": 0.3}),
    ],
)
def test_agrees_with_brute_force(method, n, p_range, weight, confidence):
    summary = coverage_summary(method, n, p_range, weight=weight, **confidence).squeeze()
    for name, expected in brute_force(method, n, p_range, weight, **confidence).items():
        assert summary[name].item() == pytest.approx(expected, abs=1e-9), name
    beside = np.clip(summary.min_at.item() + np.array([-1e-11, 1e-11]), 0, 1)
    approached = exact_coverage(method, n, beside, **confidence).coverage
    assert np.abs(approached - summary.min_coverage).min() < 1e-8


def test_known_figures_for_30_trials():
    summary = coverage_summary(["wilson", "wald"], 30).squeeze()
    np.testing.assert_allclose(summary.min_coverage, [0.8371, 0], atol=5e-5)
    np.testing.assert_allclose(summary.mean_coverage, [0.9524, 0.8749], atol=5e-5)
    assert summary.min_at.values.tolist() == [binomial_interval(1, 30).lower, 0]


@pytest.mark.parametrize("alpha", [0.3, 0.05, 5.7e-7])
def test_exact_methods_have_no_dip_however_narrow(alpha):
    summary = coverage_summary(["blaker", "exact"], [*range(1, 32), 100, 999], alpha=alpha)
    assert summary.min_coverage.min() >= 1 - alpha * (1 + 1e-9) - 1e-15


def test_erratic_bounds_of_a_large_sample():
    def every_other(x, n, alpha):
        lower, upper = binomial_interval(x, n, alpha=alpha)
        return lower * (x % 2), np.maximum(upper, x % 3 == 0)

    summary = coverage_summary(every_other, 500).squeeze()
    bounds = np.ravel(binomial_interval(range(1, 500), 500))
    study = exact_coverage(every_other, 500, np.r_[bounds - 1e-13, bounds + 1e-13])
    assert summary.min_coverage == pytest.approx(study.coverage.values.min(), abs=1e-9)
    assert summary.max_miss_lower == pytest.approx(study.miss_lower.values.max(), abs=1e-9)
    assert summary.max_miss_upper == pytest.approx(study.miss_upper.values.max(), abs=1e-9)


def test_a_large_sample():
    n, p_range = 20_000, (0.2, 0.9)
    whole, part = (coverage_summary("wilson", n, ends).squeeze() for ends in ((0, 1), p_range))
    # Wilson's dip lies just below the lower bound for one success, where only x = 0 covers.
    assert whole.min_coverage == pytest.approx((1 - binomial_interval(1, n).lower) ** n, abs=1e-9)
    p = np.random.default_rng(0).uniform(*p_range, 20_000)
    sampled = exact_coverage("wilson", n, p).coverage.values.ravel()
    assert 0 < sampled.min() - part.min_coverage < 1e-3
    for name, values in (("mean_coverage", sampled), ("mean_abs_error", abs(sampled - 0.95))):
        assert part[name] == pytest.approx(values.mean(), abs=4 * stats.sem(values))


@pytest.mark.parametrize(
    ("method", "criterion"), [("wilson", "min"), ("wilson", "mean"), ("clopper_pearson", "mean")]
)
def test_a_calibrated_level_gives_the_coverage_and_a_lower_one_does_not(method, criterion):
    found = calibrate_level(method, 30, criterion=criterion)

    def coverage(level):
        return coverage_summary(method, 30, level=level)[f"{criterion}_coverage"].item()

    assert coverage(found.level) == pytest.approx(found.coverage, abs=1e-12)
    assert coverage(found.level - 1e-7) < 0.95 <= found.coverage


def test_calibration_says_when_no_level_will_do():
    with pytest.raises(ValueError, match=r"no level gives wald a min coverage.*reaches is 0;"):
        calibrate_level("wald", 30)
    with pytest.raises(ValueError, match="already gives 1"):
        calibrate_level(lambda x, n, alpha: (0.0, 1.0), 30)
    assert calibrate_level("wald", [30, 40], p_range=(0.3, 0.7)).level > 0.95


def test_tuned_smoothing_beats_every_other_on_a_grid():
    n, p = range(20, 151, 10), [0.1, 0.2, 0.35]
    found = tune_smoothing("wald", n, p)
    names = [f"wald+{gamma}" for gamma in (found.gamma, *np.linspace(0, 3, 38))]
    coverage = exact_coverage(names, n, p, sample_size="poisson").coverage
    errors = abs(coverage - 0.95).mean(["n", "p"]).values
    assert (found.error, found.unsmoothed_error) == pytest.approx(errors[:2], abs=1e-12)
    assert errors.argmin() == 0
    assert 0.5 < found.gamma < 1.92, "between the overfit and the underfit of section 3.2"


def test_a_users_method_is_smoothed_like_a_built_in():
    def wald(x, n, alpha):
        return binomial_interval(x, n, "wald", alpha=alpha)

    settings = {"n": 12, "p": [0.21, 0.43], "criterion": "max", "gamma_range": np.array([1, 2])}
    assert tune_smoothing(wald, **settings).gamma == tune_smoothing("wald", **settings).gamma


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coverage_summary("wald", 0), "n must be a whole number from 1"),
        (lambda: coverage_summary("wald", range(1, 10**5)), "add up to"),
        (lambda: coverage_summary("wald", 9, (0.5, 0.2)), "p_range must be"),
        (lambda: coverage_summary("wald", 9, (0.3, 0.3 + 1e-12)), "too narrow"),
        (lambda: coverage_summary("wald", 9, weight=(0, 1)), "weight must be"),
        (lambda: coverage_summary("wald", 9, (0, 0.1), weight=(500, 1)), "no mass"),
        (lambda: calibrate_level("wald", 9, criterion="median"), "unknown criterion"),
        (lambda: tune_smoothing("wald+kt", 9, 0.2), "already smoothed"),
        (lambda: tune_smoothing("blaker", 9, 0.2), "cannot be"),
        (lambda: tune_smoothing("wald", 9, 0.2, gamma_range=(2, 1)), "gamma_range must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
