import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

from jconf.numerics.student import read_student, student_critical_value, tabulate_student
from jconf.runtime.precision import float64

ALPHAS = np.array([1e-15, 5.7e-7, 0.01, 0.05, 0.5, 0.9])[:, None]
DFS = np.array([1, 1.2, 2, 3.3, 9, 49, 300, 1e4, 1e9])


def test_the_tails_beyond_the_critical_value_hold_alpha():
    with float64():
        values = np.asarray(student_critical_value(ALPHAS, DFS[:-1]))
    with mpmath.workdps(40):
        for (row, column), t in np.ndenumerate(values):
            df = mpmath.mpf(DFS[column])
            tails = mpmath.betainc(df / 2, 0.5, 0, df / (df + mpmath.mpf(t) ** 2), regularized=True)
            assert float(tails) == pytest.approx(ALPHAS[row, 0], rel=2e-13, abs=0)


def test_it_becomes_the_normal_value_and_is_zero_at_the_median():
    z = stats.norm.isf(ALPHAS / 2)
    with float64():
        np.testing.assert_allclose(
            student_critical_value(ALPHAS, 1e9), z + (z**3 + z) / 4e9, rtol=1e-13
        )
        assert student_critical_value(1.0, 7.0) == 0


def test_float32_stays_float32_even_in_the_far_tail():
    values = student_critical_value(jnp.float32(ALPHAS), jnp.float32(DFS))
    assert values.dtype == jnp.float32
    np.testing.assert_allclose(values, stats.t.isf(ALPHAS / 2, DFS), rtol=3e-5)


def test_derivatives_in_both_arguments():
    with float64():
        by_alpha, by_df = jax.grad(student_critical_value, (0, 1))(0.05, 6.5)
    step = 1e-4
    difference = stats.t.isf(0.025, 6.5 + step) - stats.t.isf(0.025, 6.5 - step)
    density = stats.t.pdf(stats.t.isf(0.025, 6.5), 6.5)
    assert float(by_alpha) == pytest.approx(-0.5 / density, rel=1e-9)
    assert float(by_df) == pytest.approx(difference / (2 * step), rel=1e-6)


@pytest.mark.parametrize("alpha", [1e-15, 0.05, 0.9, 1.0])
def test_the_table_matches_at_any_degrees_of_freedom(alpha):
    df = np.geomspace(1, 1e7, 3000)
    with float64():
        read = jax.jit(read_student)(tabulate_student(alpha), df)
        np.testing.assert_allclose(read, student_critical_value(alpha, df), rtol=1e-9, atol=1e-14)
