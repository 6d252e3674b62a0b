import jax
import numpy as np
import pytest
from scipy import stats

from jconf.runtime.arrays import HOST
from jconf.runtime.precision import float64
from jconf.two_samples import difference, welch


@pytest.mark.parametrize(("n1", "n2"), [(2, 2), (2, 5000), (8, 9), (9, 9), (9, 10**6), (400, 30)])
def test_the_interpolated_quantile_is_students(n1, n2):
    fewest, most = min(n1, n2) - 1, n1 + n2 - 2
    df = np.geomspace(fewest, most, 50)
    for alpha in (0.5, 0.05, 1e-6, 1e-15):
        found = difference._welchs_quantile(HOST.float64(alpha), df, fewest, most)
        np.testing.assert_allclose(found, stats.t.isf(alpha / 2, df), rtol=1e-10)


def test_the_kernel_is_scipys_interval_and_has_a_gradient():
    rng = np.random.default_rng(0)
    a, b = rng.lognormal(size=(4, 12)), rng.normal(size=(4, 9))
    expected = stats.ttest_ind(a, b, axis=1, equal_var=False).confidence_interval()
    with float64():
        upper, slopes = jax.jit(jax.vmap(jax.value_and_grad(lambda a, b: welch(a, b, 0.05)[1])))(
            a, b
        )
    np.testing.assert_allclose(upper, expected.high, rtol=1e-10)
    np.testing.assert_allclose(np.sum(np.asarray(slopes), axis=1), 1, rtol=1e-9)  # a shift of a
    with pytest.raises(ValueError, match="at least 2 observations"):
        welch([1.0], b[0], 0.05)
