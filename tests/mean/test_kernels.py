import functools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jconf
from jconf.runtime.precision import float64

ROWS = np.random.default_rng(4).gamma(0.7, size=(4, 30))
KERNELS = [getattr(jconf.mean, name) for name in jconf.mean.__all__]


@pytest.mark.parametrize("kernel", KERNELS)
def test_float32_is_kept_over_its_whole_range(kernel):
    rows = (ROWS * np.array([1, 1e30, 1e-30, 1])[:, None] + [[0], [0], [0], [1e4]]).astype("f4")
    with float64():
        bounds = kernel(rows, np.float64(0.05))
    assert bounds[0].dtype == bounds[1].dtype == jnp.float32
    np.testing.assert_allclose(bounds, jconf.mean_interval(rows, kernel.__name__), rtol=5e-6)
    assert pickle.loads(pickle.dumps(kernel)) is kernel


def test_jit_vmap_axis_and_quantile():
    kernel = functools.partial(jconf.mean.anne, quantile="edf")
    expected = jconf.mean_interval(ROWS, "anne+edf", alpha=0.1)
    with float64():
        mapped = jax.jit(jax.vmap(kernel, (0, None)))(ROWS, 0.1)
        np.testing.assert_allclose(mapped, expected, rtol=1e-13)
        np.testing.assert_allclose(kernel(ROWS.T, 0.1, axis=0), expected, rtol=1e-13)


@pytest.mark.parametrize("name", ["anne+edf", "kott_liu", "hall"])
def test_gradients_match_differences_even_without_skewness(name):
    stem, _, suffix = name.partition("+")
    kernel = functools.partial(getattr(jconf.mean, stem), quantile=suffix or "normal")
    gradient = jax.jit(jax.jacrev(lambda sample: jnp.stack(kernel(sample, 0.05))))
    step = 1e-6 * np.eye(30)
    for sample in (np.append(ROWS[0, 2:], [-20, 25]), np.arange(30.0)):
        above, below = (np.array(jconf.mean_interval(sample + s, name)) for s in (step, -step))
        with float64():
            np.testing.assert_allclose(gradient(sample), (above - below) / 2e-6, atol=1e-7)
    with float64():
        assert np.isfinite(gradient(np.ones(30))).all()


def test_nan_spreads_and_too_few_observations_are_refused():
    assert np.isnan(jconf.mean.wald([1.0, np.nan, 3.0], 0.05)).all()
    with pytest.raises(ValueError, match="at least 3 observations"):
        jconf.mean.anne([1, 2], 0.05)
