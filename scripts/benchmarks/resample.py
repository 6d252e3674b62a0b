"""Bootstrap intervals against scipy.stats.bootstrap, and exact ones against itertools."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy.stats

import jconf
from benchmarks.timing import Row, agree, measure, race

PEER = "scipy.stats.bootstrap"
SAMPLE = np.random.default_rng(0).chisquare(1, 1000)


def scipy_interval(
    samples: tuple[Any, ...], statistic: Callable[..., Any], resamples: int, rng: Any, **more: Any
) -> Any:
    return scipy.stats.bootstrap(
        samples, statistic, n_resamples=resamples, batch=1000, method="percentile", rng=rng, **more
    ).confidence_interval


def compared(case: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> Row:
    mine, peer = race(ours, theirs, repeats=3)
    result = mine.answer
    # Both answers are random. A median's bound also moves in steps, which its error may not show.
    errors = np.hypot([result.lower_mc_se, result.upper_mc_se], (result.upper - result.lower) / 1e3)
    difference = np.max(np.abs(np.subtract(tuple(result), peer.answer)) / (math.sqrt(2) * errors))
    case = f"{case}, {result.resamples:,} resamples"
    return Row(case, PEER, peer.warm, mine.warm, mine.first, agree(difference, 4, " se"))


def against_scipy(case: str, ours: Any, theirs: Callable[..., Any], resamples: int) -> Row:
    return compared(
        f"{case}, n = {len(SAMPLE)}",
        lambda: jconf.resample_interval(SAMPLE, ours, resamples=resamples),
        lambda: scipy_interval((SAMPLE,), theirs, resamples, 0),
    )


def two_samples() -> Iterator[Row]:
    a, b = SAMPLE, np.random.default_rng(1).chisquare(2, 700)

    def row(case: str, ours: Callable[..., Any], of_one: Callable[..., Any], resamples: int) -> Row:
        def difference(x: Any, y: Any, axis: int) -> Any:
            return of_one(x, axis=axis) - of_one(y, axis=axis)

        return compared(
            f"{case}, n = {len(a)} and {len(b)}",
            functools.partial(ours, method="bootstrap", resamples=resamples),
            lambda: scipy_interval((a, b), difference, resamples, 0),
        )

    by_name = functools.partial(jconf.two_sample_interval, a, b)
    yield row("difference of two means", by_name, np.mean, 10_000)
    yield row("difference of two means", by_name, np.mean, 50_000)
    yield row("difference of two medians", functools.partial(by_name, "median"), np.median, 10_000)
    own = functools.partial(jconf.resample_interval, (a, b), lambda x, y: jnp.std(x) - jnp.std(y))
    yield row("a user's function of two samples", own, np.std, 30_000)
    on_host = functools.partial(by_name, scipy.stats.skew)
    yield row("`scipy.stats.skew` itself, of two samples", on_host, scipy.stats.skew, 5000)


def clusters(count: int = 500) -> Iterator[Row]:
    """SciPy knows no clusters, so it is given their totals, or else their numbers."""
    rng = np.random.default_rng(2)
    cluster = np.repeat(np.arange(count), rng.integers(1, 16, count))
    values = rng.lognormal(size=len(cluster)) + rng.normal(size=count)[cluster]

    def mean_of_totals() -> Any:
        totals = np.bincount(cluster, values), np.bincount(cluster)
        return scipy_interval(
            totals, lambda y, m, axis: y.sum(axis) / m.sum(axis), 100_000, 0, paired=True
        )

    yield compared(
        f"mean of {len(values):,} rows in {count} unequal clusters",
        lambda: jconf.resample_interval(values, clusters=cluster, resamples=100_000),
        mean_of_totals,
    )
    table = values[: 4 * count].reshape(count, 4)
    options = {"clusters": np.arange(table.size) // 4, "resamples": 30_000}
    for case, ours, theirs in (
        ("median", "median", np.median),
        ("a user's function (std)", lambda rows: jnp.std(rows), np.std),
    ):

        def of_clusters(drawn: Any, axis: int, theirs: Any = theirs) -> Any:
            return theirs(table[drawn.astype(int)].reshape(*drawn.shape[:-1], -1), axis=axis)

        yield compared(
            f"{case} of {count} clusters of 4",
            functools.partial(jconf.resample_interval, table.ravel(), ours, **options),
            functools.partial(scipy_interval, (np.arange(count),), of_clusters, 30_000, 0),
        )


def nested(reps: int = 4000, n: int = 50, resamples: int = 999) -> Row:
    def peer_coverage() -> float:
        rng = np.random.default_rng(0)
        bounds = [
            scipy_interval((rng.chisquare(1, n),), np.mean, resamples, rng) for _ in range(reps)
        ]
        return float(np.mean([lower <= 1 <= upper for lower, upper in bounds]))

    mine = measure(
        lambda: jconf.simulate_coverage("bootstrap", "chi2(1)", n=n, reps=reps, resamples=resamples)
    )
    peer = measure(peer_coverage, repeats=1)
    difference = abs(mine.answer.coverage.item() - peer.answer) / mine.answer.se.item() / 2**0.5
    case = f"coverage of the bootstrap, n = {n}, {reps:,} samples × {resamples} resamples"
    peer_name = f"{PEER} in a loop"
    return Row(case, peer_name, peer.warm, mine.warm, mine.first, agree(difference, 4, " se"))


def enumerated(n: int = 24) -> Row:
    def by_itertools() -> np.ndarray:
        sums = map(sum, itertools.combinations(SAMPLE[:n].tolist(), n // 2))
        means = np.sort(np.fromiter(sums, float)) / (n // 2)
        rank = math.ceil(len(means) / 40)
        return means[[rank - 1, -rank]]

    mine = measure(lambda: jconf.resample_interval(SAMPLE[:n], "mean", "split_sample"))
    peer = measure(by_itertools, repeats=1)
    difference = np.abs(peer.answer - tuple(mine.answer)).max()
    case = f"exact split-sample mean, all {math.comb(n, n // 2):,} subsamples of {n}"
    return Row(case, "itertools", peer.warm, mine.warm, mine.first, agree(difference, 1e-14))


def run() -> Iterator[Row | str]:
    yield against_scipy("bootstrap mean", "mean", np.mean, 100_000)
    yield against_scipy("bootstrap median", "median", np.median, 100_000)
    yield against_scipy(
        "bootstrap 10% trimmed mean",
        "trimmed_mean(0.1)",
        lambda sample, axis: scipy.stats.trim_mean(sample, 0.1, axis),
        30_000,
    )
    yield against_scipy(
        "a user's function (std / mean)",
        lambda sample: jnp.std(sample) / jnp.mean(sample),
        lambda sample, axis: np.std(sample, axis) / np.mean(sample, axis),
        30_000,
    )
    yield against_scipy("`np.median` itself", np.median, np.median, 10_000)
    yield against_scipy("`scipy.stats.skew` itself", scipy.stats.skew, scipy.stats.skew, 10_000)
    yield from two_samples()
    yield from clusters()
    yield nested()
    yield enumerated()
    yield (
        "The median forms no resample: its values are drawn from the exact distribution of two "
        "neighbouring order statistics, which is the default answer when `resamples` is not given."
    )
    pairs = np.random.default_rng(0).lognormal(size=(60_000, 2))
    bca = measure(lambda: jconf.resample_interval(pairs, "ratio", "bca", resamples=1000), repeats=2)
    yield f"BCa for a ratio of 60,000 rows, with 1,000 resamples, takes {bca.warm:.2g} s."
    exact = measure(lambda: jconf.resample_interval(SAMPLE[:12]), repeats=2)
    yield (
        f"The exact bootstrap of 12 observations (1,352,078 multisets) takes {exact.warm:.2g} s, "
        f"and {exact.first:.2g} s the first time."
    )
