"""Simulated coverage of intervals for a mean, against NumPy in cache-sized chunks."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import jconf
from benchmarks.timing import Row, agree, measure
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
    coverage = ours.answer.coverage.values.ravel()
    se = np.sqrt(coverage * (1 - coverage) * (1 / reps + 1 / peer_reps))
    return Row(
        f"{case}, n = {n}, {reps:,} samples, three methods",
        "NumPy",
        peer.warm * reps / peer_reps,
        ours.warm,
        ours.first,
        agree(np.max(np.abs(coverage - peer.answer) / se), 4, " se"),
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
    per_draw = 1e9 / (REPS * 50)
    yield (
        f"χ²(1), n = 50: {headline.seconds * per_draw:.2g} ns a draw on {thread_count()} threads; "
        f"NumPy takes {headline.peer_seconds * per_draw:.2g} ns on one."
    )
    yield "A first call compiles only for new methods or a new kind of table, not for a new n."
