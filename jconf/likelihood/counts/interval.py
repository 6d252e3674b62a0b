"""The checked call for an interval from a model of counts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.numbers import Floats
from jconf.likelihood.calibrated.calibration import check_cls
from jconf.likelihood.calibrated.cls import BANDS
from jconf.likelihood.counts.expected import expected_limits
from jconf.likelihood.counts.fits import Fits, Tops, work_of_a_fit
from jconf.likelihood.counts.hull import Precision, outermost
from jconf.likelihood.counts.model import check_counts, problem_of
from jconf.likelihood.counts.summed_test import Test
from jconf.likelihood.fitting.one_fit import OneFit
from jconf.likelihood.fitting.problem import Problem
from jconf.likelihood.fitting.report import spread
from jconf.likelihood.result import LikelihoodFit
from jconf.likelihood.search.ends import CLS, SIMULATED, Ends, check_method
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.status import Status, first_of
from jconf.runtime.precision import float64
from jconf.runtime.user_functions import note_long_work

_HALVINGS = 32
_FITS_OF_AN_INTERVAL = 10**4


def model_interval(
    model: Callable[[Any], Any],
    init: Any,
    *counts: Any,
    method: str = "profile",
    of: Callable[[Any], Any] | None = None,
    parameters: Any = None,
    fixed: Any = None,
    bounds: Any = None,
    scale: Any = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
) -> LikelihoodFit:
    """Fit your own model of counts, and give an interval for each parameter.

    Parameters
    ----------
    model
        A function of theta that returns a block of `jconf.families` or a frozen discrete SciPy
        distribution, or a tuple of independent ones. It is fastest with `jax.numpy`.
    init
        Where to start: a number, an array, or any pytree of them. `theta` has this structure.
    *counts
        What was observed: a count, or an array of them, for each block.
    method
        "profile", "wald" or "terrell"; or "calibrated" or "cls", which sum over the model's
        outcomes where `likelihood_interval` simulates. "cls" needs `side="upper"`.
    of, parameters, fixed, bounds, scale
        As in `likelihood_interval`. A mean or a probability that is a straight line in one
        parameter bounds that parameter by itself.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".

    Returns
    -------
    LikelihoodFit
        As from `likelihood_interval`, with no Monte Carlo error. `loglik` is the logarithm of the
        counts' probability.

    References
    ----------
    Feldman, G. J. and Cousins, R. D. (1998). Unified approach to the classical statistical
    analysis of small signals. Physical Review D 57, 3873.
    Read, A. L. (2002). Presentation of search results: the CLs technique. J. Phys. G 28, 2693.

    Examples
    --------
    >>> import jconf
    >>> from jconf.families import Poisson
    >>> def on_off(theta):
    ...     return Poisson(theta["s"] + theta["b"]), Poisson(theta["b"])
    >>> fit = jconf.model_interval(on_off, {"s": 1, "b": 1}, 10, 3, bounds=(0, None), level=0.9)
    >>> print(f"{fit.lower['s']:.4f} {fit.upper['s']:.4f}")
    1.2675 13.5906
    """
    confidence, method = check_confidence(level, alpha, side), check_method(method)
    options = {"of": of, "parameters": parameters, "fixed": fixed, "bounds": bounds, "scale": scale}
    with float64(prefers_cpu=method not in SIMULATED):
        problem = check_observed(model, init, counts, **options)
        if method == CLS:
            check_cls(problem.request, confidence)
        one = OneFit(problem, True)
        if method in SIMULATED:
            return summed_fit(one, method, confidence)
        return one.fit(method, confidence)


def check_observed(model: Any, init: Any, counts: Sequence[Any], **options: Any) -> Problem:
    counts = check_counts(model, init, counts, options.get("fixed"))
    return problem_of(model, init, counts, False, **options)


def summed_ends(
    fits: Fits,
    counts: Any,
    peaks: Peak,
    method: str,
    confidence: Confidence,
    precision: Precision,
) -> Floats:
    """Over (outcome, lower or upper, quantity). A side that is not wanted is the limit."""
    ends = np.tile(np.stack(fits.problem.request.limits), (len(peaks.value), 1, 1))
    with np.errstate(all="ignore"):
        for side, number in np.ndindex(ends.shape[1:]):
            if (confidence.has_lower, confidence.has_upper)[side]:
                test = Test(fits, number, confidence, method == CLS)
                ends[:, side, number] = outermost(test, counts, peaks, 2.0 * side - 1, precision)
    return ends


def summed_fit(one: OneFit, method: str, confidence: Confidence) -> LikelihoodFit:
    """Call it inside `float64()`."""
    profile, model = one.ends("profile", confidence), one.problem.model
    if model.needs_host and model.size > 1:
        seconds = _FITS_OF_AN_INTERVAL * work_of_a_fit(model).seconds
        note_long_work("each outcome's fit", seconds, "write the model with jax.numpy")
    fits, counts, peaks = _as_a_table(replace(one.problem, start=one.peak.point), one.problem.start)
    ends = summed_ends(fits, counts, peaks, method, confidence, Precision(_HALVINGS))[0]
    status = first_of(
        (profile.status == Status.NOT_REQUESTED, Status.NOT_REQUESTED),
        (np.isnan(ends), Status.NOT_CONVERGED),
        (np.isinf(ends), Status.UNBOUNDED),
        ((profile.status == Status.AT_LIMIT) & (ends == profile.ends), Status.AT_LIMIT),
        (ends == np.stack(one.problem.request.limits), Status.AT_LIMIT),
        (one.peak.statuses() == Status.SINGULAR, Status.SINGULAR),
        otherwise=Status.FOUND,
    )
    fit = one.report(method, confidence, Ends(ends, status))
    p_values = partial(_p_values, method, confidence, one.problem.start)
    fit._source = replace(fit._source, own_p_values=p_values)
    if method == CLS:
        with np.errstate(all="ignore"):
            limits = [
                expected_limits(Test(fits, number, confidence, True), counts, peaks, scale)
                for number, scale in enumerate(_scales(fits, counts, peaks))
            ]
        pairs = zip(BANDS, np.transpose(limits), strict=True)
        fit.expected = {band: spread(one.problem.request, row, np.nan) for band, row in pairs}
    return fit


def _as_a_table(problem: Problem, start: Floats) -> tuple[Fits, Any, Peak]:
    """The observed outcome keeps its maximum. The others climb from `start`, as that can lie on a
    bound at which they are impossible."""
    counts = tuple(np.asarray(each)[None] for each in problem.data)
    peaks = Fits.of(problem, 1).peaks(counts)
    return Fits.of(replace(problem, start=start), _FITS_OF_AN_INTERVAL), counts, peaks


def _scales(fits: Fits, counts: Any, peaks: Peak) -> Floats:
    """Half the length of each quantity's profile interval, where that has one."""
    ends = fits.ends(counts, peaks, "profile", Confidence(0.05, "two-sided")).ends[0]
    return np.nan_to_num((ends[1] - ends[0]) / 2, nan=1.0, posinf=1.0)


def _p_values(
    method: str, confidence: Confidence, start: Floats, problem: Problem, values: Floats
) -> Floats:
    fits, counts, peaks = _as_a_table(problem, start)
    test, (scale,) = Test(fits, 0, confidence, method == CLS), _scales(fits, counts, peaks)
    return np.array([test.p_value(counts, Tops.of(peaks), value, scale) for value in values])
