"""The distance of each table from its distribution, measured apart from the code that fits it."""

import jax
import numpy as np
import pytest
from scipy import stats

from jconf.runtime.precision import float64
from jconf.simulation.sampling.distributions import prepare_distributions
from jconf.simulation.sampling.sources import Histogram, Population, QuantileTable

BITS = np.random.default_rng(0).integers(2**64, size=200_000, dtype=np.uint64)
_draw = jax.jit(lambda table, bits: table.draw(bits))


def draw(table, bits=BITS):
    with float64():
        return np.asarray(_draw(table, bits))


def prepare(distribution):
    (prepared,) = prepare_distributions(distribution, 2).values()
    return prepared


def beyond_rounding(probability, cdf, x):
    slack = 2 * np.spacing(np.abs(x)) + 1e-300
    least, most = np.sort([cdf(x - slack), cdf(x + slack)], axis=0)
    return np.maximum(np.maximum(least - probability, probability - most), 0)


class Parabola(stats.rv_continuous):
    def _pdf(self, x):
        return 3 * x * x


@pytest.mark.parametrize(
    ("given", "true"),
    [
        ("chi2(0.5)", stats.chi2(0.5)),
        ("chi2(1)", stats.chi2(1)),
        ("lognormal(0, 2)", stats.lognorm(2)),
        ("normal(1e9, 1)", stats.norm(1e9)),
        ("normal(0, 1e-100)", stats.norm(0, 1e-100)),
        ("gamma(2, 1e100)", stats.gamma(2, scale=1e100)),
        ("t(1.01)", stats.t(1.01)),
        ("pareto(1.5)", stats.pareto(1.5)),
        ("weibull(0.5)", stats.weibull_min(0.5)),
        ("beta(0.5, 0.5)", stats.beta(0.5, 0.5)),
        ("inverse_gaussian(1, 3)", stats.invgauss(1 / 3, scale=3)),
        (Parabola(a=0, b=1), stats.powerlaw(3)),
    ],
)
def test_quantile_tables_are_within_1e_7_and_true_in_the_tails(given, true):
    prepared = prepare(given)
    assert isinstance(prepared.table, QuantileTable)
    # Half of the words are shifted down, to reach every octave of the tails.
    shifts = np.where(np.arange(len(BITS)) % 2, 0, np.arange(len(BITS)) // 2 % 53)
    leading = (BITS >> 12 >> shifts.astype(np.uint64)) | 1
    probability = leading / 2**53
    for upper, tail in enumerate((true.cdf, true.sf)):
        x = draw(prepared.table, leading << 12 | upper << 11)
        error = beyond_rounding(probability, tail, x)
        assert error.max() <= 1.1 * prepared.cdf_error + 1e-12 <= 1e-7
        assert (error / probability)[probability > 1e-8].max() < 1e-4
        assert true.support()[0] <= x.min() <= x.max() <= true.support()[1]
    assert prepared.truth == pytest.approx(true.mean(), rel=1e-9)


def histogram_cdf(table, x):
    masses = np.stack([table.keep, 1 - table.keep], axis=1).clip(0, 1).ravel() / len(table.keep)
    left, first, bins = np.unique(table.left, return_index=True, return_inverse=True)
    masses, width = np.bincount(bins, masses), table.width[first]
    index = (np.searchsorted(left, x, side="right") - 1).clip(0)
    reached = np.floor(x - left[index] + 1) if table.on_lattice else x - left[index]
    share = np.clip(reached, 0, width[index]) / width[index]
    return np.cumsum(masses)[index] - (1 - share) * masses[index]


@pytest.mark.parametrize(
    "true",
    [
        stats.triang(0.3),
        stats.dweibull(2),
        stats.gamma(0.02),
        stats.lognorm(8),
        stats.beta(0.1, 0.1),
        stats.rv_histogram(([1, 0, 1, 0, 1, 0, 5, 0], np.arange(9.0)), density=False),
        stats.poisson(3),
        stats.poisson(1e6),
        stats.geom(1e-9),
        stats.binom(40, 0.2, loc=-7),
        stats.randint(0, 10**9),
    ],
)
def test_histograms_are_within_1e_7_and_are_drawn_from_faithfully(true):
    table = prepare(true).table
    assert isinstance(table, Histogram)
    drawn = draw(table)
    tails = np.geomspace(1e-12, 1e-2, 200)
    x = np.concatenate([drawn[:50_000], true.ppf(tails), true.isf(tails)])
    if table.on_lattice:
        assert (drawn == np.floor(drawn)).all()
        assert np.abs(histogram_cdf(table, x) - true.cdf(x)).max() <= 1e-7
    else:
        assert beyond_rounding(histogram_cdf(table, x), true.cdf, x).max() <= 1e-7
    cuts = np.unique(true.ppf(np.linspace(0.02, 0.9, 30)))
    expected = len(drawn) * np.diff([0, *true.cdf(cuts), 1])
    assert stats.chisquare(np.bincount(np.searchsorted(cuts, drawn)), expected).pvalue > 1e-4
    assert true.support()[0] <= drawn.min() <= drawn.max() <= true.support()[1]


@pytest.mark.parametrize(
    ("given", "values", "probabilities"),
    [
        (stats.rv_discrete(values=([0.5, 2, 7.25], [0.2, 0.3, 0.5])), [0.5, 2, 7.25], [2, 3, 5]),
        (stats.bernoulli(0.3, 0.25), [0.25, 1.25], [7, 3]),
        (stats.betabinom(2, 1, 1), [0, 1, 2], [1, 1, 1]),
        ([4.5, -1.0, 4.5], [-1, 4.5], [1, 2]),
    ],
)
def test_atoms_keep_their_values_and_probabilities(given, values, probabilities):
    prepared, weights = prepare(given), np.divide(probabilities, sum(probabilities))
    found, counts = np.unique(draw(prepared.table), return_counts=True)
    assert found.tolist() == values
    assert stats.chisquare(counts, weights * len(BITS)).pvalue > 1e-4
    assert prepared.truth == pytest.approx(weights @ values)


def test_a_population_is_indexed_exactly():
    bits = np.append(BITS[:-2], np.array([0, 2**64 - 1], np.uint64))
    expected = [word * 1_000_003 >> 64 for word in bits.tolist()]
    assert draw(Population(np.arange(1_000_003.0)), bits).tolist() == expected


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_scipys_new_distributions_give_the_same_draws():
    for new, classic in [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
    ]:
        np.testing.assert_allclose(
            draw(prepare(new).table), draw(prepare(classic).table), rtol=1e-10, atol=1e-12
        )


def test_a_poisson_mean_so_large_that_scipy_has_no_median():
    scores = (draw(prepare("poisson(1e12)").table) - 1e12) / 1e6
    assert stats.kstest(scores, "norm").pvalue > 0.01
