"""Simulated coverage for a mean, two means and a survey, against NumPy in cache-sized chunks."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

import jconf
from benchmarks.timing import Row, Timing, agree, measure, race
from jconf.runtime.threads import thread_count

METHODS = ["wald", "kott_liu", "anne"]
REPS = 1_000_000
PEER_REPS = 200_000  # its time is proportional, and is scaled up to REPS
CHUNK_VALUES = 50_000

Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]


def numpy_coverage(draw: Draw, truth: float, n: int, reps: int) -> np.ndarray:
    """What an expert would write: the three methods from shared moments."""
    generator, z = np.random.default_rng(0), -special.ndtri(0.025)
    covered, rows = np.zeros(3), max(1, CHUNK_VALUES // n)
    for start in range(0, reps, rows):
        samples = draw(generator, (min(rows, reps - start), n))
        mean = samples.mean(axis=1)
        deviations = samples - mean[:, None]
        squares = deviations * deviations
        variance = squares.sum(axis=1) / (n - 1)
        k = np.einsum("ij,ij->i", squares, deviations) / ((n - 1) * (n - 2) * variance)
        for index, delta in enumerate((0.0, k * (1 / 6 + z * z / 3), k * (z * z / 2))):
            reach = np.sqrt(z * z * variance / n + delta * delta)
            covered[index] += np.count_nonzero(np.abs(mean + delta - truth) <= reach)
    return covered / reps


def compare(case: str, distribution: Any, draw: Draw, truth: float, n: int) -> Row:
    reps, peer_reps = (count * 50 // max(n, 50) for count in (REPS, PEER_REPS))
    ours = measure(functools.partial(jconf.simulate_coverage, METHODS, distribution, n, reps=reps))
    peer = measure(functools.partial(numpy_coverage, draw, truth, n, peer_reps), repeats=3)
    return _row(f"{case}, n = {n}, {reps:,} samples, three methods", ours, peer, reps, peer_reps)


def _row(case: str, ours: Timing, peer: Timing, reps: int, peer_reps: int) -> Row:
    coverage = ours.answer.coverage.values.ravel()
    se = np.sqrt(coverage * (1 - coverage) * (1 / reps + 1 / peer_reps))
    difference = agree(np.max(np.abs(coverage - peer.answer) / se), 4, " se")
    return Row(case, "NumPy", peer.warm * reps / peer_reps, ours.warm, ours.first, difference)


def welch(case: str, in_jax: Callable[..., Any], draw: Draw, mean: float, reps: int = REPS) -> Row:
    """The second sample is twice as large and twice as spread. Both sides also give the width."""
    n1, n2, peer_reps = 20, 40, min(reps, PEER_REPS)

    def simulate(key: jax.Array, scale: jax.Array) -> tuple[jax.Array, jax.Array]:
        first, second = jax.random.split(key)
        return in_jax(first, (n1,)), scale * in_jax(second, (n2,))

    def by_numpy() -> float:
        generator, covered, width, rows = np.random.default_rng(0), 0, 0.0, 1000
        for _ in range(peer_reps // rows):
            a, b = draw(generator, (rows, n1)), 2 * draw(generator, (rows, n2))
            u, v = a.var(axis=1, ddof=1) / n1, b.var(axis=1, ddof=1) / n2
            df = (u + v) ** 2 / (u * u / (n1 - 1) + v * v / (n2 - 1))
            reach = special.stdtrit(df, 0.975) * np.sqrt(u + v)
            covered += np.count_nonzero(np.abs(a.mean(axis=1) - b.mean(axis=1) + mean) <= reach)
            width += 2 * reach.sum()
        return covered / peer_reps

    times = race(lambda: jconf.procedure_coverage("welch", simulate, 2, -mean, reps=reps), by_numpy)
    case = f"Welch's interval, {case} drawn by the user, n = {n1} and {n2}, {reps:,} samples"
    return _row(case, *times, reps, peer_reps)


def survey(n: int = 100, reps: int = 400_000, peer_reps: int = 20_000) -> Row:
    population = np.random.default_rng(2).lognormal(size=5000)

    def by_numpy() -> float:
        generator = np.random.default_rng(0)
        samples = np.array(
            [generator.choice(population, n, False, shuffle=False) for _ in range(peer_reps)]
        )
        se = np.sqrt((1 - n / len(population)) * samples.var(axis=1, ddof=1) / n)
        errors = np.abs(samples.mean(axis=1) - population.mean())
        return float(np.mean(errors <= special.stdtrit(n - 1, 0.975) * se))

    ours = measure(lambda: jconf.survey_coverage("t", population, n, reps=reps), repeats=3)
    case = f"{n} of {len(population):,} without replacement, {reps:,} samples"
    return _row(case, ours, measure(by_numpy, repeats=2), reps, peer_reps)


def large_survey(rows: int = 10**7) -> str:
    generator = np.random.default_rng(3)
    values, weights = generator.lognormal(size=(2, rows))
    labels = generator.integers(0, 200, rows), generator.integers(0, 500, rows)
    seconds = measure(lambda: jconf.survey_interval(values, "anne+t", weights, *labels), 1).warm
    return (
        f"`survey_interval` takes {seconds:.2g} s for {rows:,} weighted rows in 200 × 500 clusters."
    )


def run() -> Iterator[Row | str]:
    def chi2(generator: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return generator.chisquare(1, shape)

    data = np.random.default_rng(1).lognormal(size=1000)
    headline = compare("χ²(1)", "chi2(1)", chi2, 1, 50)
    yield headline
    yield compare("χ²(1)", "chi2(1)", chi2, 1, 10)
    yield compare("χ²(1)", "chi2(1)", chi2, 1, 1000)
    yield compare("SciPy's χ²(1), tabulated in each call", stats.chi2(1), chi2, 1, 50)
    yield compare("exponential", "exponential", lambda g, s: g.standard_exponential(s), 1, 50)
    yield compare("Poisson(3)", "poisson(3)", lambda g, s: g.poisson(3, s), 3, 50)
    yield compare("1000 data values", data, lambda g, s: g.choice(data, s), data.mean(), 50)
    yield welch("exponentials", jax.random.exponential, lambda g, s: g.standard_exponential(s), 1)
    yield welch(
        "lognormals",
        lambda key, shape: jnp.exp(jax.random.normal(key, shape)),
        lambda g, s: g.lognormal(size=s),
        np.exp(0.5),
    )
    yield welch("χ²(1)", lambda key, shape: jax.random.chisquare(key, 1, shape), chi2, 1, 100_000)
    yield survey()
    yield large_survey()
    per_draw = 1e9 / (REPS * 50)
    yield (
        f"χ²(1), n = 50: {headline.seconds * per_draw:.2g} ns a draw on {thread_count()} threads; "
        f"NumPy takes {headline.peer_seconds * per_draw:.2g} ns on one."
    )
    yield "A first call compiles only for new methods or a new kind of table, not for a new n."
