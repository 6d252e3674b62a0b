"""Derivatives of a log-likelihood, each from a single pass over the user's function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

# A log-likelihood with its data bound, as a function of a flat vector of parameters.
Objective = Callable[[Array], Array]


class Local(NamedTuple):
    """The quadratic that matches the log-likelihood at a point."""

    point: Array
    value: Array
    gradient: Array
    hessian: Array

    def is_finite(self) -> Array:
        return jnp.isfinite(self.value + self.gradient.sum() + self.hessian.sum())


def expand(objective: Objective, point: Array) -> Local:
    if point.size == 1:
        value, slope, curvature = along(objective, point, jnp.ones_like(point), 2)
        return Local(point, value, slope[None], curvature[None, None])

    def gradient_and_rest(point: Array) -> tuple[Array, Any]:
        value, gradient = jax.value_and_grad(objective)(point)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(gradient_and_rest, has_aux=True)(point)
    return Local(point, value, gradient, (hessian + hessian.T) / 2)


def along(objective: Objective, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
    """The value and the first `order` derivatives of t ↦ objective(point + t·direction) at 0."""
    if order == 0:
        return (objective(point),)
    lower, higher = jax.jvp(
        lambda point: along(objective, point, direction, order - 1), (point,), (direction,)
    )
    return (*lower, higher[-1])


def select(condition: Array, chosen: Any, other: Any) -> Any:
    """`jnp.where` for whole structures."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def epsilon(values: Array) -> float:
    return float(jnp.finfo(values.dtype).eps)


def rounding_of(value: Array) -> Array:
    """How far rounding alone may move a log-likelihood of this size."""
    return 2 * epsilon(value) * jnp.abs(value)
