"""The checked call for intervals of a mean."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats, real_array, require, whole_number
from jconf.mean.kernels import name_of_kernel
from jconf.mean.methods import Method, find_method, too_few
from jconf.mean.moments import LARGEST_VALUE, SMALLEST_SCALE, Moments, sample_moments
from jconf.numerics.student import student_critical_value
from jconf.results.interval import Interval
from jconf.runtime.arrays import Array
from jconf.runtime.batches import in_batches
from jconf.runtime.precision import float64
from jconf.runtime.routes import choose_route

_VALUES_AT_ONCE = 2**15
_HOST_SECONDS_PER_STUDENT = 5e-6


def mean_interval(
    sample: Any,
    method: str | Callable[..., Any] = "t",
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    axis: int | None = -1,
    nan_policy: str = "raise",
) -> Interval:
    """A confidence interval for the mean of the population that `sample` was drawn from.

    Parameters
    ----------
    sample
        Independent observations along `axis`; the other axes hold further samples.
    method
        "t", "wald", "anne", "kott_liu", "kott_liu_tabulated", "abramovitch_singh", "johnson",
        "hall" or "willink", optionally with the suffix "+t" or "+edf"; or a JAX function
        `(sample, alpha) -> (lower, upper)`.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided", "lower" for [L, ∞) or "upper" for (−∞, U].
    axis
        The axis of the observations, or None to take all the values as one sample.
    nan_policy
        "raise", or "omit" to leave out the values that are NaN.

    Returns
    -------
    Interval
        `(lower, upper)` in float64, with the shape of `sample` less its `axis`.

    References
    ----------
    Kott, P. S. and Liu, Y. K. (2009). One-sided coverage intervals for a proportion estimated from
    a stratified simple random sample. International Statistical Review 77, 251-265.

    Each kernel names its own source, as in `help(jconf.mean.anne)`.

    Examples
    --------
    >>> import jconf
    >>> hours = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]
    >>> lower, upper = jconf.mean_interval(hours, "anne")
    >>> print(f"{lower:.1f} {upper:.1f}")
    65.7 248.2
    """
    confidence = check_confidence(level, alpha, side)
    if not isinstance(method, str) and not callable(method):
        raise ValueError(f"method must be one name or one function, got {method!r:.80}")
    (label,) = label_methods(method)
    method = name_of_kernel(method)
    chosen = find_method(method) if isinstance(method, str) else method
    values = _check_sample(sample, axis, choose("nan_policy", nan_policy, ("raise", "omit")))
    sizes = _check_sizes(values, label, chosen.fewest if isinstance(chosen, Method) else 1)
    if isinstance(chosen, Method):
        lower, upper = _named_bounds(chosen, _moments(values), confidence)
    else:
        from jconf.mean.custom import custom_bounds

        with float64():
            lower, upper = custom_bounds(label, chosen, values, sizes, confidence.kernel_alpha)
    lower = np.where(confidence.has_lower, lower, -np.inf)
    upper = np.where(confidence.has_upper, upper, np.inf)
    if failed := np.count_nonzero(~(lower <= upper)):
        warnings.warn(
            f"the method {label!r} gave NaN or reversed bounds: {failed} of {lower.size} samples",
            stacklevel=2,
        )
    return Interval(lower[()], upper[()])


def describe_sample(sample: Floats) -> Moments:
    """The moments of a sample that `mean_interval` has accepted, as plain numbers."""
    return Moments(*map(float, _moments(sample)))


def _check_sample(sample: Any, axis: int | None, nan_policy: str) -> Floats:
    values = np.atleast_1d(real_array("sample", sample))
    if nan_policy == "raise":
        rule = 'hold no NaN (pass nan_policy="omit" to leave missing values out)'
        require("sample", values, ~np.isnan(values), rule)
    rule = f"be finite and at most {LARGEST_VALUE:g} in size"
    require("sample", values, ~(np.abs(values) > LARGEST_VALUE), rule)
    if axis is None:
        values = values.ravel()
    else:
        values = np.moveaxis(values, whole_number("axis", axis, -values.ndim, values.ndim - 1), -1)
    largest = np.fmax.reduce(np.abs(values), axis=-1, initial=0)
    rule = f"reach {SMALLEST_SCALE:g} in size (rescale it)"
    require("sample", largest, (largest == 0) | (largest >= SMALLEST_SCALE), rule)
    return values


def _check_sizes(values: Floats, label: str, fewest: int) -> Any:
    length = values.shape[-1]
    if length < fewest:
        along = f"along the chosen axis (see axis=) of the {values.ndim}-D sample there are"
        raise too_few(label, fewest, length, "got" if values.ndim == 1 else f"but {along}")
    sizes = np.count_nonzero(~np.isnan(values), axis=-1)
    if np.any(sizes < fewest):
        index = ", ".join(map(str, np.unravel_index(np.argmin(sizes), np.shape(sizes))))
        which = f"the sample at index {index}" if index else "the sample"
        raise too_few(label, fewest, np.min(sizes), f"but without its NaN {which} has")
    return sizes


def _moments(values: Floats) -> Moments:
    """In NumPy at any size: a few passes over the data cost less than sending them to a device."""
    rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    moments, step = (
        np.empty((len(Moments._fields), len(rows))),
        _VALUES_AT_ONCE // rows.shape[1] + 1,
    )
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        is_missing = np.isnan(part)
        with np.errstate(all="ignore"):
            found = sample_moments(part, ~is_missing if is_missing.any() else None)
        moments[:, start : start + step] = np.broadcast_arrays(*found)
    return Moments(*moments.reshape(len(moments), *values.shape[:-1]))


def _named_bounds(method: Method, moments: Moments, confidence: Confidence) -> tuple[Any, Any]:
    critical: Any = confidence.z
    if method.quantile != "normal":
        with np.errstate(all="ignore"):
            df, place = np.unique(method.df(moments), return_inverse=True)
        route = choose_route(len(df) * _HOST_SECONDS_PER_STUDENT)
        alpha = np.float64(confidence.kernel_alpha)
        (found,) = in_batches(route, _student, (), [df], alpha, lanes_on_a_cpu=1024, outputs=1)
        critical = found[place].reshape(np.shape(moments.n))
    with np.errstate(all="ignore"):
        return method.bounds(moments, critical)


def _student(df: tuple[Array], alpha: Array) -> tuple[Array]:
    return (student_critical_value(alpha, *df),)
