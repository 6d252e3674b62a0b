"""Monte Carlo intervals: against SciPy and the exact answers, and their own stated errors."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from jconf import resample_interval
from jconf.resample import blocks, draws
from jconf.resample.distribution import ResamplingDistribution, collect
from jconf.resample.names import named_statistic
from jconf.runtime.precision import float64

DATA = np.random.default_rng(1).lognormal(size=40)
PAIRS = np.column_stack([DATA, DATA + np.random.default_rng(2).lognormal(size=40)])
KEY = np.array([1, 2], np.uint32)
BY_SCIPY = {
    "mean": np.mean,
    "std": lambda x, axis: np.std(x, axis, ddof=1),
    "quantile(0.3)": lambda x, axis: np.quantile(x, 0.3, axis),
    "trimmed_mean(0.2)": lambda x, axis: scipy.stats.trim_mean(x, 0.2, axis),
    "correlation": lambda x, y, axis: scipy.stats.pearsonr(x, y, axis=axis).statistic,
}


def errors(result):
    return np.array([result.lower_mc_se, result.upper_mc_se])


@pytest.mark.parametrize("name", BY_SCIPY)
@pytest.mark.parametrize("method", ["percentile", "basic", "BCa"])
def test_agreement_with_scipy(name, method):
    sample = PAIRS if name == "correlation" else DATA
    ours = resample_interval(sample, name, method, resamples=40_000)
    theirs = scipy.stats.bootstrap(
        np.atleast_2d(sample.T),
        BY_SCIPY[name],
        paired=True,
        n_resamples=40_000,
        method=method,
        rng=np.random.default_rng(0),
    )
    difference = np.abs(np.subtract(ours, theirs.confidence_interval))
    assert not ours.exact
    assert (difference <= 4 * 2**0.5 * errors(ours) + 1e-12).all()


@pytest.mark.parametrize(
    ("name", "method", "n"),
    [
        *((name, "split_sample", 19) for name in ("mean", "std", "trimmed_mean(0.2)", "median")),
        *((name, "bootstrap", 10) for name in ("mean", "trimmed_mean(0.2)")),
    ],
)
def test_random_resamples_have_the_exact_distribution(name, method, n):
    exact = resample_interval(DATA[:n], name, method)
    drawn = resample_interval(DATA[:n], name, method, resamples=200_000)
    grid = np.linspace(exact.lower, exact.upper, 50)[1:-1]
    cdfs = [np.cumsum(r.probabilities)[np.searchsorted(r.values, grid) - 1] for r in (exact, drawn)]
    assert (exact.exact, drawn.exact, drawn.resamples) == (True, False, 200_000)
    assert np.abs(cdfs[0] - cdfs[1]).max() < 4 * 0.5 / 200_000**0.5


def test_subsamples_are_distinct_rows_and_all_equally_likely():
    with float64():
        states = draws.streams(KEY, jnp.arange(35_000))
        rows = np.asarray(
            jax.jit(draws.random_rows, static_argnums=(0, 2))("split_sample", states, 7)
        )
    _, counts = np.unique(rows, axis=0, return_counts=True)
    assert (np.diff(rows) > 0).all() and len(counts) == 35
    assert scipy.stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("method", ["bootstrap", "normal", "basic", "bca", "studentized"])
def test_the_stated_monte_carlo_error_is_the_spread_over_seeds(method):
    seeds = 300
    results = [
        resample_interval(DATA, "mean", method, resamples=4000, seed=s) for s in range(seeds)
    ]
    stated = np.sqrt(np.mean([errors(result) ** 2 for result in results], axis=0))
    spread = np.std([tuple(result) for result in results], axis=0, ddof=1)
    np.testing.assert_allclose(stated, spread, rtol=4 / (2 * seeds) ** 0.5)


@pytest.mark.parametrize("name", ["mean", "median", "quantile(0.9)", "trimmed_mean", "var", "std"])
def test_the_jackknife_shortcuts_match_leaving_each_out(name):
    statistic, sample = named_statistic(name), np.sort(DATA)
    direct = [statistic.of(np.delete(sample, row)) for row in range(len(sample))]
    np.testing.assert_allclose(
        *(scipy.stats.zscore(values) for values in (statistic.leave_one_out(sample), direct)),
        atol=1e-11,
    )


def test_many_batches_are_thinned_by_far_less_than_the_monte_carlo_error():
    batches = np.random.default_rng(0).normal(size=(30, 50_000))
    batches[:, :3] = -np.inf, np.inf, np.nan
    whole, thinned = ResamplingDistribution(batches.ravel()), collect(batches, batches.size)
    assert len(thinned.values) < len(whole.values) / 8
    assert (thinned.total, thinned.undefined) == (whole.total, whole.undefined)
    for tail in (3e-5, 0.025, 0.4):
        ranks = np.searchsorted(whole.values, [thinned.lower(tail), thinned.upper(tail)])
        wanted = np.searchsorted(whole.values, [whole.lower(tail), whole.upper(tail)])
        assert np.abs(ranks - wanted).max() <= 0.2 * (tail * whole.total) ** 0.5


def test_a_seed_repeats_and_new_values_compile_nothing(compilations):
    first = resample_interval(DATA, "mean", "bca", resamples=5000, seed=3)
    compilations.clear()
    assert resample_interval(DATA, "mean", "bca", resamples=5000, seed=3) == first
    assert resample_interval(DATA, "mean", "bca", resamples=5000, seed=4).lower != first.lower
    resample_interval(DATA + 1, "mean", "bca", resamples=70_001, level=0.9, side="upper")
    assert not compilations


def test_three_devices_give_the_same_interval():
    calls = "[tuple(resample_interval(x[:n], 'mean', 'split')) for n in (19, 40)]"
    program = f"from jconf import resample_interval; x = {DATA.tolist()}; print({calls})"
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | flags, capture_output=True, text=True
    )
    here = [tuple(resample_interval(DATA[:n], "mean", "split")) for n in (19, 40)]
    assert printed.stdout.strip() == str(here), printed.stderr


@pytest.mark.parametrize(
    "task",
    [
        blocks.LeaveOneOut(jnp.mean),
        *(
            task
            for scheme in ("bootstrap", "split_sample")
            for task in (
                blocks.Random(jnp.mean, scheme),
                blocks.Enumerated(jnp.mean, scheme),
                blocks.RandomTrimmedSums(1, scheme),
            )
        ),
    ],
)
def test_the_kernels_lower_for_cuda_without_callbacks(task, monkeypatch):
    monkeypatch.setattr(blocks, "on_cpu", lambda: False)
    with float64():
        export = jax.export.export(blocks.compute_spans, platforms=["cuda"])
        text = export(task, (1, 65536), (), np.array([[0, 99]]), DATA[:10], KEY).mlir_module()
    assert "custom_call" not in text
    assert "65536x" in text
