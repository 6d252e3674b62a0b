"""Sample sizes against a check of every n with SciPy."""

import numpy as np
import pytest
from scipy import stats

from jconf import binomial_interval, plan_sample_size


def figures(method, n, p, width):
    """The worst expected width, chance of being narrow and coverage over p."""
    x = np.arange(n + 1)
    lower, upper = binomial_interval(x, n, method)
    if np.ndim(p):
        bounds = np.r_[lower, upper]
        p = np.clip(np.r_[np.linspace(*p, 101), bounds - 1e-12, bounds + 1e-12], *p)
    p = np.unique(p)[:, None]
    pmf = stats.binom.pmf(x, n, p)
    return (
        (pmf @ (upper - lower)).max(),
        (pmf @ (upper - lower <= width)).min(),
        (pmf * ((lower <= p) & (p <= upper))).sum(axis=1).min(),
    )


@pytest.mark.parametrize(
    ("method", "p", "width", "probability", "min_coverage"),
    [
        ("wilson", 0.1, 0.1, None, None),
        ("wald", 0.1, 0.15, None, None),
        ("clopper_pearson", 0.2, 0.2, 0.9, None),
        ("wilson", 0.3, 0.3, None, 0.94),
        ("wilson", (0.1, 0.7), 0.3, None, None),
        ("bootstrap", (0.1, 0.3), 0.31, 0.8, None),
        ("wilson", (0.2, 0.4), 0.35, None, 0.93),
    ],
)
def test_agrees_with_checking_every_n(method, p, width, probability, min_coverage):
    wishes = {"probability": probability, "min_coverage": min_coverage}
    plan = plan_sample_size(method, p=p, width=width, **wishes)
    n = np.arange(1, min(plan.checked_up_to, plan.stable_n + 60) + 1)
    table = np.array([figures(method, size, p, width) for size in n])
    works = table[:, 0] <= width if probability is None else table[:, 1] >= probability
    works &= table[:, 2] >= (min_coverage or 0)
    assert (plan.first_n, plan.stable_n) == (n[works][0], n[~works][-1] + 1)
    assert plan.checked_from == 1
    assert plan.checked_up_to >= 1.4 * plan.stable_n
    found = plan.expected_width, plan.probability, plan.coverage
    assert found == pytest.approx(table[plan.stable_n - 1], abs=1e-4 if np.ndim(p) else 1e-11)


def test_walds_empty_interval_works_first_but_does_not_keep_working():
    plan = plan_sample_size("wald", p=0.1, width=0.15)
    assert plan.first_n == 1
    assert plan.stable_n > 40


def test_failures_far_beyond_an_accidental_success_are_found():
    plan = plan_sample_size("wald", p=1e-4, width=0.0027, probability=0.9)
    before, at = (figures("wald", n, 1e-4, 0.0027)[1] for n in (plan.stable_n - 1, plan.stable_n))
    assert (plan.first_n, before < 0.9 <= at) == (1, True)


def test_a_floor_that_coverage_keeps_crossing_has_no_stable_n():
    plan = plan_sample_size("wilson", p=0.3, width=0.3, min_coverage=0.95, check_up_to=60)
    assert figures("wilson", plan.first_n, 0.3, 0.3)[2] >= 0.95
    assert plan.checked_up_to == 60
    assert plan_sample_size("wilson", p=0.3, width=0.3, min_coverage=0.95).stable_n is None


def test_a_large_answer_is_checked_around_it():
    plan = plan_sample_size("wilson", p=0.5, width=0.001)
    assert plan.checked_from < plan.first_n == plan.stable_n < plan.checked_up_to
    assert figures("wilson", plan.stable_n, 0.5, 0)[0] <= 0.001
    assert figures("wilson", plan.stable_n - 1, 0.5, 0)[0] > 0.001


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": 5}, "for 5% use 0.05"),
        ({"width": 1e-6}, "not reached by n = 100,000,000"),
        ({"width": 1e-200}, "not reached"),
        ({"side": "upper", "p": 0.5}, "one-sided"),
        ({"p": 10}, "p must be a probability"),
        ({"probability": 1}, "probability must be"),
        ({"check_up_to": 20}, "no n from 1 to 20"),
        ({"min_coverage": 0.999, "width": 0.3}, "min_coverage=0.999; lower it"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        plan_sample_size(**{"p": 0.3, "width": 0.1, **changes})
