"""The checked call for intervals of a mean."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.confidence import check_confidence
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats, real_array, require, whole_number
from jconf.mean.custom import apply_function, check_function, name_of_kernel
from jconf.mean.methods import Method, find_method, too_few
from jconf.mean.moments import LARGEST_VALUE, SMALLEST_SCALE, Moments, sample_moments
from jconf.results.interval import Interval
from jconf.runtime.precision import float64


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
    """
    confidence = check_confidence(level, alpha, side)
    if not isinstance(method, str) and not callable(method):
        raise ValueError(f"method must be one name or one function, got {method!r:.80}")
    (label,) = label_methods(method)
    method = name_of_kernel(method)
    chosen = find_method(method) if isinstance(method, str) else method
    values = _check_sample(sample, axis, choose("nan_policy", nan_policy, ("raise", "omit")))
    sizes = _check_sizes(values, label, chosen.fewest if isinstance(chosen, Method) else 1)
    with float64():
        if isinstance(chosen, Method):
            # In three steps, so that the methods share the slow compilations.
            moments = jax.device_get(_moments(values))
            critical = chosen.critical(moments, np.float64(confidence.kernel_alpha))
            lower, upper = _named_bounds(chosen, moments, critical)
        else:
            lower, upper = _custom_bounds(label, chosen, values, sizes, confidence.kernel_alpha)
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
    with float64():
        return jax.tree.map(float, _moments(sample))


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


@jax.jit
def _moments(values: Array) -> Moments:
    return sample_moments(values, ~jnp.isnan(values))


_named_bounds = jax.jit(Method.bounds, static_argnums=0)
_apply_function = jax.jit(apply_function, static_argnums=0)


def _custom_bounds(
    label: str, function: Callable[..., Any], values: Floats, sizes: Any, alpha: float
) -> tuple[Floats, Floats]:
    rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    bounds = np.empty((2, len(rows)))
    for size in np.unique(sizes).tolist():
        alike = np.ravel(sizes) == size
        samples = rows[alike][~np.isnan(rows[alike])].reshape(-1, size)
        checked = check_function(label, function, size, alpha)
        bounds[:, alike] = _apply_function(checked, samples, alpha)
    lower, upper = bounds.reshape(2, *values.shape[:-1])
    return lower, upper
