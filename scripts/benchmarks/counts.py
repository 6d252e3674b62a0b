"""Two proportions and a rate, against statsmodels and against what an expert would write."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.proportion import confint_proportions_2indep

import jconf
from benchmarks.timing import Row, agree, measure, race

N = 100
X = np.arange(N + 1)
Z = stats.norm.isf(0.025)


def all_tables() -> Any:
    return jconf.two_proportion_interval(X[:, None], N, X, N)


def statsmodels_tables() -> None:
    with warnings.catch_warnings(action="ignore"):
        for x1, x2 in np.ndindex(N + 1, N + 1):
            with contextlib.suppress(ValueError):
                confint_proportions_2indep(x1, N, x2, N, method="score")


def plain_lower_bound(x1: int, x2: int) -> float:
    """statsmodels' own answers are off by up to 0.04, so ours are checked against this."""

    def excess(delta: float) -> float:
        total, m = 2 * N, x1 + x2
        cubic = total, 3 * N * delta - total - m, (N * delta - total - 2 * x2) * delta + m
        p2 = np.sort(np.roots([*cubic, x2 * delta * (1 - delta)]).real)[1]
        variance = ((p2 + delta) * (1 - p2 - delta) + p2 * (1 - p2)) / N * total / (total - 1)
        return (x1 - x2) / N - delta - Z * math.sqrt(variance)

    return optimize.brentq(excess, -1 + 1e-9, (x1 - x2) / N, xtol=1e-14)


def by_columns(lower: Any, upper: Any, p1: Any, p2: Any) -> Any:
    """For each x2, a search in its column of bounds and a look-up in the CDF of x1."""
    cdf = stats.binom.cdf(np.arange(-1, N + 1), N, p1[:, None])
    pmf, delta = stats.binom.pmf(X[:, None], N, p2), p1[:, None] - p2
    covered, rows = np.zeros_like(delta), np.arange(len(p1))[:, None]
    for x2 in X:
        last, first = (
            np.searchsorted(lower[:, x2], delta, "right"),
            np.searchsorted(upper[:, x2], delta),
        )
        covered += (cdf[rows, last] - cdf[rows, first]) * pmf[x2]
    return covered


def by_diagonals(lower: Any, upper: Any, p: Any) -> Any:
    """Equal, even grids have one difference on each diagonal, and so one masked product."""
    pmf, covered = stats.binom.pmf(X, N, p[:, None]), np.empty((len(p), len(p)))
    for shift in range(1 - len(p), len(p)):
        start, stop = max(shift, 0), len(p) + min(shift, 0)
        delta = p[start] - p[start - shift]
        mask = ((lower <= delta) & (delta <= upper)).astype(float)
        rows = np.arange(start, stop)
        covered[rows, rows - shift] = np.vecdot(
            pmf[start:stop] @ mask, pmf[start - shift : stop - shift]
        )
    return covered


def rate_by_scipy(means: Any) -> Any:
    x = np.arange(1400)
    lower, upper = np.nan_to_num(stats.gamma.ppf(0.025, x)), stats.gamma.isf(0.025, x + 1)
    last, first = np.searchsorted(lower, means, "right") - 1, np.searchsorted(upper, means)
    return stats.poisson.cdf(last, means) - stats.poisson.cdf(first - 1, means)


def _coverage_row(case: str, name: str, ours: Any, theirs: Any) -> Row:
    own, peer = race(ours, theirs)
    difference = np.abs(own.answer.coverage.values.squeeze() - peer.answer).max()
    return Row(case, name, peer.warm, own.warm, own.first, agree(difference, 1e-11))


def run() -> Iterator[Row | str]:
    ours, peer = measure(all_tables, 20), measure(statsmodels_tables, 1)
    lower, upper = ours.answer
    tables = [(x1, x2) for x1 in range(1, N, 7) for x2 in range(1, N, 9)]
    difference = max(abs(lower[table] - plain_lower_bound(*table)) for table in tables)
    case, agreement = "Miettinen-Nurminen, all tables at 100 against 100", agree(difference, 1e-9)
    yield Row(
        case,
        "statsmodels in a loop",
        peer.warm,
        ours.warm,
        ours.first,
        f"{agreement} (from SciPy's root)",
    )

    def coverage(p1: Any, p2: Any) -> Any:
        return jconf.two_proportion_coverage("miettinen_nurminen", N, N, p1, p2)

    p1, p2 = np.sort(np.random.default_rng(0).random((2, 500)))
    yield _coverage_row(
        "its coverage on 500 × 500 uneven p",
        "a search for each x2",
        lambda: coverage(p1, p2),
        lambda: by_columns(lower, upper, p1, p2),
    )
    p = (np.arange(1000) + 0.5) / 1000
    yield _coverage_row(
        "the same on 1000 × 1000 equal, even p",
        "a product for each diagonal",
        lambda: coverage(p, p),
        lambda: by_diagonals(lower, upper, p),
    )
    means = np.linspace(0.001, 1000, 10**6)
    for width in (False, True):
        yield _coverage_row(
            "coverage of Garwood's interval, 1e6 means up to 1000" + ", with widths" * width,
            "`searchsorted` and SciPy's CDF",
            lambda width=width: jconf.rate_coverage("garwood", means, width=width),
            lambda: rate_by_scipy(means),
        )
    for method in ("chan_zhang", "agresti_min"):
        timing = measure(lambda m=method: jconf.two_proportion_interval(40, N, 25, N, m), 3)
        yield f"One `{method}` interval, 40 against 25 of 100, takes {timing.warm:.2g} s."
