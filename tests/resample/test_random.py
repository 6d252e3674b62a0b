"""Monte Carlo intervals: against SciPy and the exact answers, and their own stated errors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from jconf import resample_interval
from jconf.resample import blocks, draws, rows, sums
from jconf.resample.arguments import EqualUnits, Given
from jconf.resample.compiled import JaxStatistic
from jconf.resample.distribution import ResamplingDistribution, collect
from jconf.resample.names import named_statistic
from jconf.runtime.precision import float64
from jconf.runtime.routes import DEVICE

DATA = np.random.default_rng(1).lognormal(size=40)
PAIRS = np.column_stack([DATA, DATA + np.random.default_rng(2).lognormal(size=40)])
TEN = (draws.Units.of(10),)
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
        drawn = np.asarray(
            jax.jit(rows.random_rows, static_argnums=(0, 2))(
                "split_sample", states, draws.Units.of(7)
            )
        )
    _, counts = np.unique(drawn, axis=0, return_counts=True)
    assert (np.diff(drawn) > 0).all() and len(counts) == 35
    assert scipy.stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("method", ["bootstrap", "normal", "basic", "bca", "studentized"])
def test_the_stated_monte_carlo_error_is_the_spread_over_seeds(method):
    seeds = 300
    results = [
        resample_interval(DATA[:11], "mean", method, resamples=4000, seed=s) for s in range(seeds)
    ]
    stated = np.sqrt(np.mean([errors(result) ** 2 for result in results], axis=0))
    spread = np.std([tuple(result) for result in results], axis=0, ddof=1)
    np.testing.assert_allclose(stated, spread, rtol=4 / (2 * seeds) ** 0.5)


@pytest.mark.parametrize(
    "name", ["mean", "median", "quantile(0.9)", "trimmed_mean", "var", "std", "corr", "ratio"]
)
def test_the_jackknife_shortcuts_match_leaving_each_out(name):
    statistic = named_statistic(name)
    sample = PAIRS if statistic.columns == 2 else np.sort(DATA)
    direct = [statistic.of(np.delete(sample, row, axis=0)) for row in range(len(sample))]
    assert np.ptp(statistic.leave_one_out(sample) - direct) < 1e-12 * np.std(direct) + 4e-15


def test_the_jackknife_of_two_columns_survives_a_wild_row_and_a_nearly_constant_column():
    wild = np.r_[PAIRS, [[1e12, -1e13]]]
    for name, direct in (("corr", np.corrcoef(PAIRS.T)[0, 1]), ("ratio", np.divide(*PAIRS.sum(0)))):
        assert named_statistic(name).leave_one_out(wild)[-1] == pytest.approx(direct, rel=1e-12)
    with pytest.raises(ValueError, match="not finite once some observation is left out"):
        resample_interval(np.column_stack([DATA, 0.1 + (DATA[3] == DATA)]), "correlation", "bca")


def test_many_batches_are_thinned_by_far_less_than_the_monte_carlo_error():
    batches = np.random.default_rng(0).normal(size=(30, 50_000))
    batches[:, :3] = -np.inf, np.inf, np.nan
    whole, thinned = (
        ResamplingDistribution(batches.ravel()),
        *collect(batches[:, None], batches.size),
    )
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


NAMED = ["mean", "trimmed_mean(0.2)", "std", "correlation", "ratio"]


@pytest.mark.parametrize("method", ["bootstrap", "split_sample"])
@pytest.mark.parametrize("name", NAMED)
def test_both_routes_agree_and_a_new_size_compiles_nothing(name, method, on_route, compilations):
    def distributions(*sizes):
        sample = PAIRS if named_statistic(name).columns == 2 else DATA
        results = [
            resample_interval(np.resize(sample, (n, *sample.shape[1:])), name, method, **options)
            for n, options in zip(sizes, [{"alpha": 0.5}, {"resamples": 700}], strict=True)
        ]
        return [[*result, result.probabilities @ result.values] for result in results]

    expected = distributions(7, 37), distributions(8, 1500)
    with on_route("device"):
        found = distributions(7, 37)
        assert compilations
        compilations.clear()
        np.testing.assert_allclose((found, distributions(8, 1500)), expected, rtol=1e-12)
        assert not compilations


@pytest.mark.parametrize("method", ["bootstrap", "split_sample"])
def test_a_name_and_a_function_see_the_same_resamples(method):
    named, own = (
        resample_interval(np.sort(DATA), statistic, method, resamples=3000)
        for statistic in ("std", lambda x: jnp.std(x, ddof=1))
    )
    np.testing.assert_allclose(named.values, own.values, rtol=1e-12)


@pytest.mark.parametrize(
    "task",
    [
        rows.LeaveOneOut(JaxStatistic(jnp.mean), TEN, 0),
        sums.TrimmedBootstrap.of(named_statistic("mean"), 1, 10),
        *(
            task
            for scheme in ("bootstrap", "split_sample")
            for task in (
                rows.Random(JaxStatistic(jnp.mean), TEN, scheme),
                rows.Enumerated(JaxStatistic(jnp.mean), TEN, scheme),
                named_statistic("std").random_task(scheme, 10),
                named_statistic("std").enumerating_task(scheme, 10),
            )
        ),
    ],
)
def test_the_kernels_lower_for_cuda_without_callbacks(task, as_on_a_gpu):
    with float64():
        sample = Given((DATA[:10],), (EqualUnits(None),)) if hasattr(task, "units") else DATA[:10]
        block, operands = task.block(DEVICE, sample), task.operands(DEVICE, sample)
        export = jax.export.export(
            jax.jit(blocks.compute_span, static_argnums=range(3)), platforms=["cuda"]
        )
        text = export(task, 1, block, np.array([[0], [99]]), KEY, operands).mlir_module()
    assert "custom_call" not in text
    assert task.visits_rows_in_turn or (block >= 2**14 and f"{block}x" in text)
