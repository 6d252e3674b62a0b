"""A function gets arrays without a second look only if it cannot mix their elements."""

import numpy as np
import pytest
from scipy import special, stats

import jconf
from jconf.runtime.elementwise import elementwise

X, N = np.array([0.0, 3, 7, 2]), np.array([5.0, 9, 7, 40])


def in_place(x, n):
    before = x
    x += 2
    x %= 5
    return x / n + before


def swallowing(x, n):
    try:
        return x / np.max(n)
    except Exception:
        return x


@pytest.mark.parametrize(
    "function",
    [
        lambda x, n: abs(x - 0.3 * n) ** 2 > stats.norm.isf(0.025) * np.sqrt(n),
        lambda x, n: np.where((x > 0) & (x != n), special.betaincinv(x + 1, n, 0.1), -x),
        lambda x, n: np.clip(np.float64(2) * x // n, 0, np.maximum(x, 1)),
        lambda x, n: (x > 1) + (n > 6),
        in_place,
    ],
)
def test_a_formula_gives_what_it_does_for_single_numbers(function):
    x = X.copy()
    expected = [function(*pair) for pair in zip(X.tolist(), N.tolist(), strict=True)]
    np.testing.assert_array_equal(elementwise(function, [x, N]), expected)
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, n: x / np.max(n),
        lambda x, n: x / n.max(),
        lambda x, n: x / n[0],
        lambda x, n: x / len(n),
        lambda x, n: x + x @ n,
        lambda x, n: np.add.accumulate(x),
        lambda x, n: np.asarray(x) / n,
        lambda x, n: x + np.arange(4),
        lambda x, n: x if n > 6 else n,
        lambda x, n: max(x, n),
        lambda x, n: np.where(x > 1),
        lambda x, n: np.add(x, n, out=x),
        lambda x, n: True,
        lambda x, n: x if isinstance(x, float) else n,
        swallowing,
    ],
)
def test_anything_more_is_declined(function):
    assert elementwise(function, [X, N]) is None


def test_a_formula_is_asked_about_each_outcome_once():
    calls = []

    def wald(x, n, alpha):
        calls.append(x)
        margin = 2 * np.sqrt(x * (n - x) / n**3)
        return x / n - margin, x / n + margin

    found = jconf.binomial_interval(np.arange(1, 9), 40, wald)
    assert sum(type(x).__name__ in ("_Elements", "ndarray") for x in calls) <= 2  # and one trial
    np.testing.assert_allclose(found.upper, wald(np.arange(1, 9), 40, 0.05)[1], rtol=1e-15)
