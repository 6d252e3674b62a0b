"""The checked call for a proportion."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.arguments.labels import aligned
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats, as_counts, require, rounded_to
from jconf.arguments.warning import warn
from jconf.binomial import finite
from jconf.binomial.kernel import Smoothing
from jconf.binomial.methods import Method, WithExactSuffix, resolve
from jconf.counts.interval import checked_interval, common_shape, require_known
from jconf.results.interval import Interval
from jconf.runtime.arrays import HOST

SMALLEST_N, LARGEST_N = 1e-6, 1e12


def binomial_interval(
    x: ArrayLike,
    n: ArrayLike,
    method: str | Callable[..., Any] = "wilson",
    population: ArrayLike | None = None,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    nan_policy: str = "raise",
) -> Interval:
    """The confidence interval for a proportion, from x successes in n trials.

    Parameters
    ----------
    x, n
        Counts with 0 ≤ x ≤ n ≤ 1e12, which broadcast against each other. Those from pandas or
        xarray are paired by label, in the order of x.
    method
        A name from `jconf.binomial`, with smoothing such as "wilson+kt" or the suffix "+exact" if
        wanted, or a function `f(x, n, alpha) -> (lower, upper)`.
    population
        The size of the population, if the n were drawn from it without replacement. The methods
        are then "exact", "wald" and "wilson".
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    nan_policy
        "raise", or "propagate" to give NaN bounds where x or n is missing.

    Returns
    -------
    Interval
        `(lower, upper)` in float64. The open end of a one-sided interval is 0 or 1.

    References
    ----------
    Brown, L. D., Cai, T. T. and DasGupta, A. (2001). Interval estimation for a binomial
    proportion. Statistical Science 16, 101-133.

    Each kernel names its own source, as in `help(jconf.binomial.wilson)`.

    Examples
    --------
    >>> import jconf
    >>> lower, upper = jconf.binomial_interval(4, 40, "terrell")
    >>> print(f"{lower:.4f} {upper:.4f}")
    0.0324 0.2160
    """
    confidence = check_confidence(level, alpha, side)
    if population is not None:
        in_a_population = finite.METHODS.resolve(method, confidence)
        return checked_interval(in_a_population, (x, n, population), nan_policy)
    resolved = resolve(method, confidence)
    propagates = choose("nan_policy", nan_policy, ("raise", "propagate")) == "propagate"
    given = x
    x, n, axes = aligned(("x", "n"), x, n)
    common_shape(("x", "n"), (x, n))
    _warn_of_outcomes(given, x, n)
    if propagates:
        is_missing = np.isnan(x) | np.isnan(n)
        x, n = np.where(is_missing, 0, x), np.where(is_missing, 0, n)
    x, n = _check_counts(x[()], n[()], resolved)
    bounds = resolved.bounds(x.ravel(), n.ravel()).reshape(2, *n.shape)
    if propagates:
        bounds = np.where(is_missing, np.nan, bounds)
    return Interval(*bounds)._about(x / HOST.where(n > 0, n, np.nan), axes)


def make_exact(method: str | Callable[..., Any]) -> Callable[..., Any]:
    """The suffix "+exact" for your own method for a proportion, so that it keeps its level.

    Parameters
    ----------
    method
        A function `f(x, n, alpha) -> (lower, upper)`, or a name.

    Returns
    -------
    function
        A method for `binomial_interval`, `exact_coverage` and the like. It enumerates, for n up
        to 1e5, so it is no kernel.

    References
    ----------
    Wang's (2023) h-function method.

    Examples
    --------
    >>> import jconf
    >>> exact = jconf.make_exact(lambda x, n, alpha: (x / n - n**-0.5, x / n + n**-0.5))
    >>> print(jconf.coverage_summary(exact, 20).min_coverage.item() > 0.95 - 1e-9)
    True
    """
    label_methods([method])
    return WithExactSuffix(method)


def _warn_of_outcomes(given: Any, x: Floats, n: Floats) -> None:
    if x.ndim and n.size == 1 and n.item() == len(x) > 1:
        is_binary = len(x) > 2 and bool(((x == 0) | (x == 1) | np.isnan(x)).all())
        if is_binary or np.asarray(given).dtype == bool:
            warn(
                f"x looks like the outcomes of {len(x):,} trials, but each is taken as a count "
                "and gets an interval of its own; for one interval, pass x.sum() as x"
            )


def _is_whole(counts: Floats) -> bool:
    is_whole = counts == np.rint(counts)
    return is_whole is np.True_ or bool(is_whole.all())


def _check_counts(x: Floats, n: Floats, method: Method) -> tuple[Floats, Floats]:
    if not _is_whole(x) or not _is_whole(n):
        n = as_counts(n)
        x = rounded_to(as_counts(x), n, n)
        x = rounded_to(x, HOST.maximum(x, 0), n)
    require_known("x", x)
    require_known("n", n)
    require("n", n, (n >= 0) & (n <= LARGEST_N), f"be a number of trials from 0 to {LARGEST_N:g}")
    require("n", n, (n == 0) | (n >= SMALLEST_N), f"be 0, or at least {SMALLEST_N:g}")
    require("x", x, x >= 0, "be a number of successes, 0 or more")
    require("x", x, x <= n, "not exceed n, the number of trials")
    if method.whole_counts_for:
        rule = f"be a whole number for {method.whole_counts_for}"
        require("n", n, n == np.floor(n), rule)
        # A formula that smooths x by itself can take any x.
        smooths = method.kernel is not None and method.kernel.smoothing is Smoothing.OWN
        require("x", x, (x == np.floor(x)) | smooths, rule)
    x, n = HOST.broadcast_arrays(x, n)
    return x, n
