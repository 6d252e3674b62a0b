"""Coverage summarized over a whole range of p, with no grid."""

import functools
import itertools
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.binomial.methods import Method
from jconf.choice.region import check_range, check_sizes, check_weight
from jconf.exact.binomial.averages import Weight, mean_absolute_error, mean_miss_and_width
from jconf.exact.binomial.extremes import worst_misses
from jconf.exact.binomial.pieces import BoundsAtOneSize
from jconf.exact.binomial.study import resolve_methods
from jconf.results.datasets import labelled, study_attrs
from jconf.runtime.jobs import as_one_of, run_jobs
from jconf.runtime.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

VARIABLES = (
    "min_coverage",
    "min_at",
    "mean_coverage",
    "mean_width",
    "mean_abs_error",
    "max_miss_lower",
    "max_miss_upper",
)


def coverage_summary(
    methods: Any,
    n: ArrayLike,
    p_range: tuple[float, float] = (0, 1),
    *,
    weight: str | tuple[float, float] = "uniform",
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """The worst and the mean behaviour of intervals for a proportion, over an open range of p.

    Parameters
    ----------
    methods
        As in `exact_coverage`.
    n
        Fixed sample sizes, up to 1e6.
    p_range
        The ends of the range.
    weight
        How the means weigh p: "uniform", "jeffreys", or the `(a, b)` of a Beta density.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, n): the infimum `min_coverage` and the p `min_at` where it is approached;
        `mean_coverage`, `mean_width` and `mean_abs_error` from the nominal level; and the suprema
        `max_miss_lower` and `max_miss_upper`.

    References
    ----------
    Brown, L. D., Cai, T. T. and DasGupta, A. (2001). Interval estimation for a binomial
    proportion. Statistical Science 16, 101-133.

    Examples
    --------
    >>> import jconf
    >>> summary = jconf.coverage_summary("wilson", n=30)
    >>> print(f"{summary.min_coverage.item():.4f} {summary.mean_coverage.item():.4f}")
    0.8371 0.9524
    """
    confidence = check_confidence(level, alpha, side)
    resolved = resolve_methods(methods, confidence)
    sizes, ends = check_sizes(n), check_range(p_range)
    beta = check_weight(weight, ends)

    values = np.empty((len(VARIABLES), len(resolved), len(sizes)))
    jobs = itertools.product(range(len(resolved)), enumerate(sizes))
    work = as_one_of(len(sizes), functools.partial(_summarize, resolved, ends, beta))
    for (method, (row, _)), summary in run_jobs(
        work, jobs, values[0].size, executor=executor, progress=progress
    ):
        values[:, method, row] = summary
    return labelled(
        dict(zip(VARIABLES, values, strict=True)),
        {"interval": [method.label for method in resolved], "n": sizes.astype(np.int64)},
        study_attrs(confidence, p_low=ends[0], p_high=ends[1], weight_a=beta.a, weight_b=beta.b),
    )


def _summarize(
    methods: tuple[Method, ...], p_range: tuple[float, float], weight: Weight, job: Any
) -> tuple[float, ...]:
    index, (_, n) = job
    table = BoundsAtOneSize.of(methods[index], n, p_range)
    (lower, upper, either), (_, _, worst_at) = worst_misses(table)
    mean_miss, mean_width = mean_miss_and_width(table, weight)
    error = mean_absolute_error(table, weight, methods[index].confidence.alpha)
    return 1 - either, worst_at, 1 - mean_miss, mean_width, error, lower, upper
