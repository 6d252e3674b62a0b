"""The checked call for two Poisson rates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jconf import two_rates
from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import find
from jconf.arguments.numbers import Floats
from jconf.binomial.methods import ALIASES, KERNELS, resolve
from jconf.counts.design import Design
from jconf.counts.interval import checked_interval
from jconf.counts.methods import Catalogue
from jconf.results.interval import Interval
from jconf.two_rates.design import RATE_DIFFERENCE, RATE_RATIO


def _through_the_share(name: str, design: Design, confidence: Confidence) -> Any:
    """Any method for a proportion gives a ratio, from the first group's share of all events."""
    if not design.is_ratio or not find(name.partition("+")[0], KERNELS, ALIASES):
        return None
    of_a_share = resolve(name, confidence)
    mirrored = {"lower": "upper", "upper": "lower"}.get(confidence.side, confidence.side)
    of_the_rest = resolve(name, check_confidence(None, confidence.alpha, mirrored))

    def ratios(
        x1: Floats, exposure1: Floats, x2: Floats, exposure2: Floats, alpha: float
    ) -> Floats:
        if of_a_share.whole_counts_for and np.any((x1 % 1 > 0) | (x2 % 1 > 0)):
            raise ValueError(f"the counts must be whole numbers for {of_a_share.whole_counts_for}")
        x1, x2 = np.array(np.atleast_1d(x1, x2), np.float64)
        share, rest = of_a_share.bounds(x1, x1 + x2), of_the_rest.bounds(x2, x1 + x2)[::-1]
        # Next to 1, a method that is its own mirror image has more digits in the other share.
        rest = np.where(abs(share + rest - 1) < 1e-12, rest, 1 - share)
        return share / rest * exposure2 / exposure1

    return ratios


METHODS = Catalogue(
    (RATE_RATIO, RATE_DIFFERENCE),
    tuple(getattr(two_rates, name) for name in two_rates.__all__),
    {
        "clopper_pearson": "exact",
        "wilson": "score",
        "mover_j": "mover_jeffreys",
        "lr": "likelihood_ratio",
    },
    borrowed=_through_the_share,
)


def two_rate_interval(
    x1: ArrayLike,
    exposure1: ArrayLike,
    x2: ArrayLike,
    exposure2: ArrayLike,
    method: str | Callable[..., Any] = "score",
    contrast: str = "ratio",
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    nan_policy: str = "raise",
) -> Interval:
    """The confidence interval that compares two Poisson rates, the first to the second.

    Parameters
    ----------
    x1, exposure1, x2, exposure2
        Each group's count of events, up to 1e12, and its exposure. They broadcast, and are paired
        by label if they have any.
    method
        A name from `jconf.two_rates`; for a ratio, also that of a method for a proportion; or a
        function `f(x1, exposure1, x2, exposure2, alpha) -> (lower, upper)`.
    contrast
        "ratio" for the first rate over the second, or "difference" for the first minus the second.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    nan_policy
        "raise", or "propagate" to give NaN bounds where data are missing.

    Returns
    -------
    Interval
        `(lower, upper)` in float64. An open end is that of the contrast's range.

    References
    ----------
    Laud, P. J. (2017). Equal-tailed confidence intervals for comparison of rates. Pharmaceutical
    Statistics 16, 334-348.

    Examples
    --------
    >>> import jconf
    >>> print("{:.3f} {:.3f}".format(*jconf.two_rate_interval(15, 19.017, 41, 28.01)))
    0.301 0.965
    """
    resolved = METHODS.resolve(method, check_confidence(level, alpha, side), contrast)
    return checked_interval(resolved, (x1, exposure1, x2, exposure2), nan_policy)
