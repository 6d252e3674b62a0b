"""Point probabilities and tails against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jconf.numerics.beta import beta_tails
from jconf.numerics.normal import normal_cdf, normal_quantile
from jconf.numerics.probabilities import binomial_divergence, log_ratio
from jconf.numerics.roots import first_true
from jconf.runtime.precision import float64
from tests.binomial import definitions

pytestmark = pytest.mark.optimized

shapes = st.floats(-1, 3).map(lambda power: 10**power) | st.floats(3, 9).map(lambda e: 10**e)


@given(shapes, shapes, st.floats(-8, 8))
def test_beta_tails_and_pmf(a, b, deviations):
    odds = min(a / b * np.exp(deviations * np.sqrt(1 / (a + 3) + 1 / (b + 3))), 1e12)
    if min(a, b) < 3 and a + b > 2000:  # beyond what the reference can integrate
        a, b = a + 3, b + 3
    p = odds / (1 + odds)
    with float64():
        found = np.array(beta_tails(a, b, p, 1 - p))
    with mp.workdps(50):
        a, b, p = mp.mpf(a), mp.mpf(b), mp.mpf(p)
        below, above = definitions.beta_cdf(a, b, p), definitions.beta_cdf(b, a, 1 - p)
        expected = np.array([below, above, mp.binomial(a + b, a) * p**a * (1 - p) ** b], float)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-40)


@given(st.floats(1e-150, 1e150), st.floats(1e-150, 1e150))
def test_log_ratio(k, m):
    with float64(), mp.workdps(40):
        expected = float(mp.log(mp.mpf(k) / m))
        assert log_ratio(k, m, k - m).item() == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(("n", "p"), [(1, 0.5), (40, 0.1), (700, 0.73)])
def test_the_signed_root_lies_between_the_tails(n, p):
    """Harremoës, section 2.2: P(X < x) ≤ Φ(G(x)) ≤ P(X ≤ x)."""
    x = np.arange(n + 1.0)
    with float64():
        root = np.sign(x - n * p) * np.sqrt(2 * binomial_divergence(x, n - x, p, 1 - p))
    between, slack = stats.norm.cdf(root), 1 + 1e-12
    assert (stats.binom.cdf(x - 1, n, p) <= between * slack + 1e-290).all()
    assert (between <= stats.binom.cdf(x, n, p) * slack + 1e-290).all()


def test_the_normal_cdf_and_quantile():
    z, counts = np.linspace(-37, 8, 200), np.geomspace(1e-299, 0.5, 300)
    with float64(), mp.workdps(30):
        np.testing.assert_allclose(normal_cdf(z), [float(mp.ncdf(v)) for v in z], rtol=2e-13)
        found = normal_quantile(counts, 1.0)
    np.testing.assert_allclose(found, stats.norm.ppf(counts), rtol=2e-14, atol=2e-14)


def test_first_true_from_any_guess():
    answers = np.array([0, 0, 5, 5, 999, 1000, 1000, 37.0])
    guesses = np.array([0, 1e9, 5, -7, 0, 3, np.nan, 36])
    with float64():
        np.testing.assert_array_equal(
            first_true(lambda k: [k >= answers], guesses, 1000.0), answers
        )
