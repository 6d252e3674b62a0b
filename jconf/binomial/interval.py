"""The checked call for a proportion."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.arguments.numbers import Floats, real_array, require
from jconf.binomial.kernel import Kernel, Smoothing
from jconf.binomial.methods import resolve
from jconf.results.interval import Interval
from jconf.runtime.arrays import HOST

SMALLEST_N, LARGEST_N = 1e-6, 1e12
MOST_INTERVALS = 2 * 10**8


def binomial_interval(
    x: ArrayLike,
    n: ArrayLike,
    method: str | Callable[..., Any] = "wilson",
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
) -> Interval:
    """The confidence interval for a proportion, from x successes in n trials.

    Parameters
    ----------
    x, n
        Counts with 0 ≤ x ≤ n ≤ 1e12, which broadcast against each other.
    method
        A name from `jconf.binomial`, with smoothing such as "wilson+kt" if wanted, or a function
        `f(x, n, alpha) -> (lower, upper)`.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".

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
    resolved = resolve(method, check_confidence(level, alpha, side))
    successes, trials = _check_counts(
        real_array("x", x)[()], real_array("n", n)[()], resolved.kernel
    )
    lower, upper = resolved.bounds(successes.ravel(), trials.ravel())
    return Interval(lower.reshape(trials.shape)[()], upper.reshape(trials.shape)[()])


def _check_counts(x: Floats, n: Floats, kernel: Kernel | None) -> tuple[Floats, Floats]:
    try:
        cells = np.broadcast(x, n).size
    except ValueError:
        raise ValueError(
            f"x and n must broadcast against each other, got shapes {x.shape} and {n.shape}"
        ) from None
    if cells > MOST_INTERVALS:
        raise ValueError(f"x and n make {cells:,} intervals; the limit is {MOST_INTERVALS:,}")
    require("n", n, (n >= 0) & (n <= LARGEST_N), f"be a number of trials from 0 to {LARGEST_N:g}")
    require("n", n, (n == 0) | (n >= SMALLEST_N), f"be 0, or at least {SMALLEST_N:g}")
    require("x", x, x >= 0, "be a number of successes, 0 or more")
    require("x", x, x <= n, "not exceed n, the number of trials")
    if kernel is not None and kernel.whole_counts:
        rule = f"be a whole number for {kernel.formula.__name__}"
        require("n", n, n == np.floor(n), rule)
        # A formula that smooths x by itself can take any x.
        require("x", x, (x == np.floor(x)) | (kernel.smoothing is Smoothing.OWN), rule)
    x, n = HOST.broadcast_arrays(x, n)
    return x, n
