"""The checked call: intervals for the parameters of any log-likelihood."""

from collections.abc import Callable
from typing import Any

from jconf.arguments.confidence import check_confidence
from jconf.likelihood.ends import check_method
from jconf.likelihood.problem import check_problem
from jconf.likelihood.result import LikelihoodFit
from jconf.runtime.precision import float64


def likelihood_interval(
    loglik: Callable[..., Any],
    init: Any,
    *data: Any,
    method: str = "terrell",
    bounds: Any = None,
    scale: Any = None,
    batched: bool = False,
    explore: bool | None = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
) -> LikelihoodFit:
    """Maximize `loglik(theta, *data)` from `init`, and give an interval for each parameter.

    Parameters
    ----------
    loglik
        A JAX function that returns the log-likelihood (not its negative) as one number.
    init
        Where to start: a number, an array, or a dictionary of them. `theta` has this structure.
    *data
        The further arguments of `loglik`.
    method
        "terrell", "wald" or "profile". The other parameters are profiled out.
    bounds
        `(lower, upper)` with None for no limit; a list of such tuples, one for each element of an
        array; or a dictionary of either by name.
    scale
        Where Wald's and Terrell's intervals are formed: "identity", "log", "logit" or a pair of
        functions `(forward, back)`; or a list or dictionary of those. The results, like `theta`,
        are always on the original scale.
    batched
        Whether the first axis of every data array indexes independent data sets.
    explore
        Whether to look far from the estimate for a higher maximum; by default, for a single fit.
        A batch by default explores a few of its data sets, and warns of what it finds.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".

    Returns
    -------
    LikelihoodFit
        Check its `ok`; `lower_status` and `upper_status` give the reason in words. A single fit
        that is not ok also gives a `LikelihoodWarning`.

    References
    ----------
    Terrell, G. Nearly best Wald intervals.

    Examples
    --------
    >>> import jax.numpy as jnp, jconf
    >>> def loglik(log_odds, x, n):
    ...     return x * log_odds - n * jnp.logaddexp(0, log_odds)
    >>> fit = jconf.likelihood_interval(loglik, 0.0, 4, 40)
    >>> print(f"{fit.lower:.3f} {fit.upper:.3f} {fit.ok}")
    -3.395 -1.289 True
    """
    confidence = check_confidence(level, alpha, side)
    method = check_method(method)
    with float64(prefers_cpu=not batched):
        problem = check_problem(
            loglik, init, data, bounds=bounds, scale=scale, batched=batched, explore=explore
        )
        fit = (problem.fit_many if batched else problem.fit_one)(method, confidence)
        if batched and explore is None:
            problem.explore_a_few()
    fit._data_sets, fit._parameters = problem.labels
    return fit
