"""The resampling intervals as methods of simulate_coverage."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jconf
from jconf.arguments.confidence import Confidence
from jconf.resample import mean_kernels
from jconf.runtime.precision import float64

DATA = np.sort(np.random.default_rng(1).lognormal(size=40))
kth_smallest = jax.jit(mean_kernels.kth_smallest)


@functools.cache
def compiled(name):
    return jax.jit(mean_kernels.METHODS[name], static_argnums=4)


def bounds(name, sample):
    # The key that resample_interval makes of the seed 0, so that both draw the same resamples.
    key = jax.random.wrap_key_data(np.random.SeedSequence(0).generate_state(2))
    with float64():
        return tuple(
            map(float, compiled(name)(key, np.r_[sample, np.nan, 1e300], len(sample), 0.1, 4001))
        )


@pytest.mark.parametrize("name", mean_kernels.METHODS)
def test_a_kernel_agrees_with_the_checked_call(name):
    for sample in (DATA, np.round(DATA)):
        expected = jconf.resample_interval(sample, "mean", name, resamples=4001, alpha=0.1)
        assert bounds(name, sample) == pytest.approx(tuple(expected), rel=1e-12)
    assert bounds(name, np.full(40, 0.1)) == (0.1, 0.1)


@pytest.mark.parametrize("name", mean_kernels.METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_bounds_follow_the_scale_where_squares_would_not(name, scale):
    scaled = np.array(bounds(name, DATA * scale)) / scale
    assert scaled == pytest.approx(bounds(name, DATA), rel=1e-12)


def test_a_bound_of_whole_numbers_can_equal_a_mean_of_zero():
    # The mean is 0.25, and 0.5 is the 95% quantile of its bootstrap distribution.
    sample = np.repeat([-1.0, 1.0], [15, 25])
    assert bounds("basic", sample)[0] == bounds("bootstrap", sample)[0] == 0


@given(
    st.lists(
        st.floats(allow_nan=False, allow_subnormal=False) | st.sampled_from([0.0, 1.0]),
        min_size=12,
        max_size=12,
    ),
    st.integers(1, 12),
)
def test_selection_agrees_with_sorting(values, rank):
    with float64():
        assert float(kth_smallest(np.array(values), rank)) == sorted(values)[rank - 1]


# One study serves four tests, and its long loops want the optimized code.
STUDY = ["wald", "percentile", "split_sample", "studentized"]
SKEWED = np.random.default_rng(3).exponential(size=500)


@pytest.mark.optimized
def test_simulated_coverage_of_a_proportion_matches_the_exact_sum():
    # At this level no tail is near alpha/2, so that 1999 resamples find the exact quantiles.
    options = {"n": 6, "level": 0.72}
    population = np.arange(len(SKEWED)) % 5 == 0
    study = jconf.simulate_coverage(STUDY, population, reps=8000, resamples=1999, **options)
    simulated = study.isel(interval=[1, 2])
    exact = jconf.exact_coverage(["bootstrap", "split_sample"], p=0.2, **options)
    difference = simulated.coverage.values.ravel() - exact.coverage.values.ravel()
    assert (np.abs(difference) < 4 * simulated.se.values.ravel()).all()


@pytest.mark.optimized
def test_one_call_sets_the_bootstrap_against_the_formulas_on_the_same_samples():
    options = {"n": 20, "reps": 2000, "side": "upper"}
    both = jconf.simulate_coverage(STUDY, SKEWED, resamples=1999, **options)
    alone = jconf.simulate_coverage("wald", SKEWED, **options)
    wald, percentile, _, studentized = both.coverage.values.ravel()
    assert wald == alone.coverage.item()
    assert percentile + 4 * both.se.values.max() < studentized
    assert both.attrs["resamples"] == 1999 and not both.failed.any()
    assert mean_kernels.check_resamples(None, Confidence(0.05, "upper")) == 999


@pytest.mark.optimized
def test_the_percentile_interval_is_about_as_wide_as_walds_with_the_divisor_n():
    study = jconf.simulate_coverage(STUDY, SKEWED, 6, reps=500, resamples=1999)
    wald, percentile = study.expected_width.values.ravel()[:2]
    assert percentile == pytest.approx(wald * (5 / 6) ** 0.5, rel=0.05)


@pytest.mark.optimized
def test_a_new_sample_size_compiles_nothing(compilations):
    jconf.simulate_coverage(STUDY, SKEWED, 20, reps=10, resamples=1999)
    compilations.clear()
    jconf.simulate_coverage(STUDY, SKEWED, [5, 700], reps=10, resamples=1999)
    assert not compilations


def test_too_few_resamples_for_the_level():
    with pytest.warns(UserWarning, match="too few"):
        mean_kernels.check_resamples(None, Confidence(1e-3, "lower"))


@pytest.mark.parametrize("name", ["bca", "split_sample", "studentized"])
def test_the_kernels_lower_for_cuda_without_callbacks(name):
    with float64():
        export = jax.export.export(compiled(name), platforms=["cuda"])
        assert "custom_call" not in export(jax.random.key(0), DATA, 40, 0.1, 999).mlir_module()
