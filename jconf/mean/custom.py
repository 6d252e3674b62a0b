"""A user's function in the place of a method's name."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.numbers import Floats
from jconf.runtime.compiling import compiled
from jconf.runtime.tracing import Traced, trace


def check_function(label: str, function: Callable[..., Any], n: int, alpha: float) -> Traced:
    """Make sure that `function(sample, alpha)` gives two numbers for a sample of n."""
    try:
        return _traced(label, function, n)
    except ValueError:
        # JAX has few quantile functions, so a method may well pass alpha to SciPy.
        return _traced(label, _AtAlpha(function, alpha), n)


@dataclasses.dataclass(frozen=True)
class _AtAlpha:
    """A function that needs alpha as a plain number, and is compiled for that one value."""

    function: Callable[..., Any]
    alpha: float

    def __call__(self, sample: Array, _: Array) -> Any:
        return self.function(sample, self.alpha)


def _traced(label: str, function: Callable[..., Any], n: int) -> Traced:
    what = f"the method {label!r}"
    sample, alpha = (jax.ShapeDtypeStruct(shape, jnp.float64) for shape in [(n,), ()])
    fingerprint, result = trace(what, "method(sample, alpha)", function, sample, alpha)
    shapes = [leaf.shape for leaf in jax.tree.leaves(result)]
    if isinstance(result, dict) or shapes not in ([(), ()], [(2,)]):
        raise ValueError(
            f"{what} must return (lower, upper), two single numbers, got shapes {shapes}"
        )
    if any(leaf.dtype.kind == "c" for leaf in jax.tree.leaves(result)):
        raise ValueError(f"{what} must return real bounds, got complex ones")
    return Traced(function, fingerprint)


def apply_function(function: Traced, samples: Array, alpha: Array) -> tuple[Array, Array]:
    """The bounds of each row of `samples`."""

    def bounds(sample: Array) -> tuple[Array, Array]:
        lower, upper = function(sample, alpha)
        return jnp.asarray(lower, jnp.float64), jnp.asarray(upper, jnp.float64)

    return jax.vmap(bounds)(samples)


def custom_bounds(
    label: str, function: Callable[..., Any], values: Floats, sizes: Any, alpha: float
) -> tuple[Floats, Floats]:
    """For samples along the last axis, which hold `sizes` values that are not NaN."""
    rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    bounds = np.empty((2, len(rows)))
    for size in np.unique(sizes).tolist():
        alike = np.ravel(sizes) == size
        samples = rows[alike][~np.isnan(rows[alike])].reshape(-1, size)
        checked = check_function(label, function, size, alpha)
        bounds[:, alike] = compiled(apply_function, 1)(checked, samples, alpha)
    lower, upper = bounds.reshape(2, *values.shape[:-1])
    return lower, upper
