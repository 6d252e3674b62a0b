"""Derivatives of a log-likelihood, each from a single pass over the user's function."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jconf.likelihood.programs.loops import within_turns
from jconf.runtime.arrays import Array, namespace

GAVE_UP = np.inf
"""The value where a loop in the function was cut short. Unlike NaN, it marks no edge of a model."""


class Local(NamedTuple):
    """The quadratic that matches the log-likelihood at a point."""

    point: Array
    value: Array
    gradient: Array
    hessian: Array

    def is_finite(self) -> Array:
        return namespace(self.value).isfinite(self.value + self.gradient.sum() + self.hessian.sum())


class Objective(abc.ABC):
    """A log-likelihood with its data bound, or another function of the flat free parameters."""

    is_exact = True
    """Whether no derivative comes from differences."""
    kinks: Any = None
    """As `search/kinks.py` takes them, if there are any."""

    def __call__(self, point: Array) -> Array:
        return self.along(point, namespace(point).zeros_like(point), 0)[0]

    @abc.abstractmethod
    def with_hessian(self, point: Array) -> tuple[Array, ...]:
        """The value, the gradient and the Hessian."""

    @abc.abstractmethod
    def along(self, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
        """The value and the first `order` derivatives of t ↦ self(point + t·direction) at 0."""

    def along_each(self, points: Array, directions: Array, order: int) -> tuple[Array, ...]:
        """`along` for each row of both."""
        xp = namespace(points, directions)
        return xp.map(lambda row: self.along(row[0], row[1], order), (points, directions))

    def outwards(self, rays: Array) -> Array:
        """The values at points (distance, ray, parameter); a ray may end where it is not finite."""
        points = rays.reshape(-1, rays.shape[-1])
        return self.along_each(points, 0 * points, 0)[0].reshape(rays.shape[:-1])

    def ray_by_ray(self, rays: Array) -> Array:
        """`outwards`, for a solver that would take as long to give up again further out."""
        values = np.full(rays.shape[:-1], np.nan)
        for distance, ray in np.ndindex(values.shape):
            if distance == 0 or np.isfinite(values[distance - 1, ray]):
                values[distance, ray] = self(rays[distance, ray])
        return values

    def expand_each(self, points: Array) -> tuple[Array, ...]:
        """`with_hessian` for each row."""
        return namespace(points).map(self.with_hessian, points)

    def expand(self, point: Array) -> Local:
        if point.size > 1:
            return Local(point, *self.with_hessian(point))
        value, slope, curvature = self.along(point, namespace(point).ones_like(point), 2)
        return Local(point, value, slope[None], curvature[None, None])


@dataclasses.dataclass(frozen=True)
class JaxObjective(Objective):
    function: Callable[[Array], Array]
    has_reverse_mode: bool = True  # a `while_loop` has none
    kinks: Any = None

    def __call__(self, point: Array) -> Array:
        return self.function(point)

    def with_gradient(self, point: Array) -> tuple[Array, ...]:
        if self.has_reverse_mode:
            return jax.value_and_grad(self.function)(point)
        return jax.jacfwd(lambda point: (self.function(point),) * 2, has_aux=True)(point)[::-1]

    def with_hessian(self, point: Array) -> tuple[Array, ...]:
        def gradient_and_rest(point: Array) -> tuple[Array, Any]:
            value, gradient = self.with_gradient(point)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(gradient_and_rest, has_aux=True)(point)
        return value, gradient, (hessian + hessian.T) / 2

    def along(self, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
        if order == 0:
            return (self(point),)
        lower, higher = jax.jvp(
            lambda point: self.along(point, direction, order - 1), (point,), (direction,)
        )
        return (*lower, higher[-1])


@dataclasses.dataclass(frozen=True)
class Limited(Objective):
    """A function with open-ended loops, which get so many turns in each evaluation."""

    plain: JaxObjective
    turns: Any
    kinks: Any = None

    def with_gradient(self, point: Array) -> tuple[Array, ...]:
        return self._within_turns(self.plain.with_gradient, point)

    def with_hessian(self, point: Array) -> tuple[Array, ...]:
        return self._within_turns(self.plain.with_hessian, point)

    def along(self, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
        return self._within_turns(
            functools.partial(self.plain.along, order=order), point, direction
        )

    def _within_turns(self, function: Callable[..., Any], *arguments: Array) -> tuple[Array, ...]:
        (value, *rest), left = within_turns(function, self.turns, *arguments)
        where = jax.numpy.where
        return where(left > 0, value, GAVE_UP), *(where(left > 0, part, np.nan) for part in rest)


class Quantities(NamedTuple):
    """What gets an interval: some of the parameters, or the elements of a function of them."""

    indices: Array
    function: Callable[[Array], Objective] | None = None  # from an index to that element
    score_products: Callable[[Array, Array], Array] | None = None  # for sandwich errors


def select(condition: Array, chosen: Any, other: Any) -> Any:
    """`where` for whole structures, on a single condition."""
    xp = namespace(condition)
    if xp.is_host:
        return chosen if condition else other
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), chosen, other)


def iterate(
    goes_on: Callable[[Any], Array], step: Callable[[Any], Any], state: Any, start: Array
) -> Any:
    """`while_loop`, with all its state made to depend on each data set's own `start`.

    Otherwise `vmap` traces the body again and again to learn which parts differ between the data
    sets, and for nested searches that is most of the time of compiling.
    """
    xp = namespace(start)
    if not xp.is_host:
        either = start.ravel()[0] > 0
        state = jax.tree.map(lambda part: jax.lax.select(either, part, part), state)
    return xp.while_loop(goes_on, step, state)


def pick(values: Array, chosen: Array) -> Array:
    """The one value that a mask marks."""
    return namespace(values, chosen).where(chosen, values, 0).sum()


def epsilon(values: Array) -> float:
    return _spacing_at_one(values.dtype)


@functools.cache
def _spacing_at_one(dtype: Any) -> float:
    return float(np.finfo(dtype).eps)


def rounding_of(value: Array) -> Array:
    """How far rounding alone may move a log-likelihood of this size."""
    return 2 * epsilon(value) * abs(value)
