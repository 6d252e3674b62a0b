"""The checked call for the exact coverage under a user's own model of counts."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import label_methods
from jconf.exact.model import Grid
from jconf.exact.models.own import OwnModel
from jconf.exact.study import Study
from jconf.runtime.progress import Progress

if TYPE_CHECKING:
    import xarray as xr


def model_coverage(
    methods: Any,
    model: Callable[[Any], Any],
    theta: Any,
    truth: Any = None,
    *,
    bounds: Any = None,
    fixed: Any = None,
    width: bool = False,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    lower_above: float | None = None,
    upper_below: float | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval covers under your own model of counts, computed exactly.

    Parameters
    ----------
    methods
        A method, a list of them, or a {label: method} dictionary. It is a name from
        `model_interval`: "wald", "terrell", "profile", "calibrated" or "cls". Or it is a function
        `f(*counts, alpha) -> (lower, upper)` for one outcome, with an argument for each block.
    model
        A function of theta that returns a block of `jconf.families` or a frozen discrete SciPy
        distribution, or a tuple of independent ones.
    theta
        The true parameters: a list of numbers, of arrays or of dictionaries; or one dictionary,
        each of whose lists is a dimension of the result.
    truth
        A function `truth(theta)` that gives what the intervals should cover: a number, an array or
        a dictionary. Or a parameter's name, or a number. By default theta itself.
    bounds, fixed
        For the methods by name: limits of the parameters, and those that are known and not
        fitted, as in `model_interval`.
    width
        Also compute `expected_width`.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over `interval` and the dimensions of theta, the variables of `exact_coverage`. A truth
        with several parts adds the dimension `parameter`, and `joint_coverage` of all at once.
        Methods by name add `failed`, the chance of an outcome with no answer, which never covers.

    References
    ----------
    Cousins, R. D., Linnemann, J. T. and Tucker, J. (2008). Evaluation of three methods for
    calculating statistical significance when incorporating a systematic uncertainty into a test of
    the background-only hypothesis for a Poisson process. Nucl. Instrum. Meth. A 595, 480-501.

    Examples
    --------
    >>> import jconf
    >>> from jconf.families import Poisson
    >>> def on_off(theta):
    ...     return Poisson(theta["s"] + theta["b"]), Poisson(theta["b"])
    >>> def wald(on, off, alpha):
    ...     return on - off - 1.96 * (on + off) ** 0.5, on - off + 1.96 * (on + off) ** 0.5
    >>> study = jconf.model_coverage(wald, on_off, {"s": [1, 5], "b": 2}, lambda theta: theta["s"])
    >>> print(study.coverage.values.ravel().round(3))
    [0.926 0.937]
    """
    confidence = check_confidence(level, alpha, side)
    study, grid = model_study(methods, model, theta, truth, bounds, confidence, width, fixed)
    found = study.claiming(lower_above, upper_below).run(grid, executor, progress)
    is_one_point = isinstance(theta, dict) and "theta" in found.dims and "theta" not in theta
    return found.squeeze("theta") if is_one_point else found


def model_study(
    methods: Any,
    model: Any,
    theta: Any,
    truth: Any,
    bounds: Any,
    confidence: Confidence,
    width: Any,
    fixed: Any = None,
) -> tuple[Study, Grid]:
    own, grid = OwnModel.of(model, theta, truth, confidence.alpha)
    methods = label_methods(methods)
    if any(isinstance(method, str) for method in methods.values()):
        from jconf.exact.models.fitted import check_fitted

        fitting = check_fitted(model, own.thetas.points, truth, own.design.likely, bounds, fixed)
        own = dataclasses.replace(own, fitting=fitting)
    return Study(own, own.resolve(methods, confidence), bool(width)), grid
