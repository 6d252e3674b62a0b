"""Exact coverage of intervals for a proportion, over a grid."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.arguments.numbers import Floats
from jconf.exact.binomial.study import ExactStudy, Tile, plan_exact
from jconf.exact.counts.finite import FiniteStudy
from jconf.exact.limits import check_cells, check_hours
from jconf.results.datasets import labelled
from jconf.runtime.jobs import run_jobs, speed_of
from jconf.runtime.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

_SECONDS_OF_SMALL_WORK = 10


def exact_coverage(
    methods: Any,
    n: ArrayLike,
    p: ArrayLike,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    sample_size: str = "fixed",
    empty: str = "cover",
    population: int | None = None,
    width: bool = False,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for a proportion covers p, computed exactly.

    Parameters
    ----------
    methods
        A name, a function `f(x, n, alpha)`, a list of them, or a {label: method} dictionary.
    n
        Sample sizes up to 1e9, or their means if `sample_size="poisson"`.
    p
        True proportions.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    sample_size
        "fixed", or "poisson" to average over N ~ Poisson(n).
    empty
        What a Poisson N = 0 counts as: "cover" or "miss"; or "exclude" to leave it out.
    population
        The size N of a population that is sampled without replacement. The methods are then those
        that `binomial_interval` has for one, and each p must be a multiple of 1/N.
    width
        Also compute `expected_width`, which takes longer.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, n, p): `coverage`, `miss_lower` = P(lower > p) and `miss_upper` =
        P(upper < p).

    References
    ----------
    Harremoës, P. (2025). Three improvements of confidence intervals.
    doi:10.20944/preprints202501.0330.v1

    Examples
    --------
    >>> import jconf
    >>> study = jconf.exact_coverage(["wald", "wilson"], n=40, p=0.2)
    >>> print(study.coverage.values.ravel().round(4))
    [0.9047 0.9283]
    """
    confidence = check_confidence(level, alpha, side)
    if population is not None:
        finite = FiniteStudy.of(methods, confidence, population, sample_size, width)
        return finite.run(finite.grid(n, p), executor, progress)
    study = plan_exact(methods, confidence, sample_size, empty, width)
    n, p = study.check_grid(n, p)
    values = compute_grid(study, n, p, executor, progress)
    return labelled(
        dict(zip(study.variables, values, strict=True)), study.axes(n, p), study.attrs()
    )


def compute_grid(
    study: ExactStudy,
    n: Floats,
    p: Floats,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Floats:
    """The study's variables over (method, n, p), with the axes in the caller's order."""
    check_cells(len(study.methods) * len(n) * len(p), "methods × n × p")
    order = None if (n[:-1] <= n[1:]).all() else np.argsort(n)
    increasing = n if order is None else n[order]
    hours = sum(study.seconds(method, increasing, p).sum() for method in study.methods) / 3600
    check_hours(hours, executor, "this grid of n and p", "fewer or smaller n")

    values = np.empty((len(study.variables), len(study.methods), len(n), len(p)))
    is_in_place = executor is None and order is None

    def compute_in_place(tile: Tile) -> Floats:
        return study.compute(tile, values[:, tile.method, tile.rows, tile.columns])

    # Only work of several tiles is worth asking about the devices, which takes JAX.
    tiles = study.tiles(
        increasing, p, speed_of(executor) if 3600 * hours > _SECONDS_OF_SMALL_WORK else 1
    )
    work = compute_in_place if is_in_place else study.compute
    for tile, result in run_jobs(work, tiles, len(tiles), executor=executor, progress=progress):
        if not is_in_place:
            rows = tile.rows if order is None else order[tile.rows]
            values[:, tile.method][:, rows, tile.columns] = result
    return values
