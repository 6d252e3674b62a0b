"""A small single fit: NumPy drives the search, and only the derivatives are compiled.

Compiling the whole search takes several times as long as compiling these two programs.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.likelihood.derivatives import Objective
from jconf.likelihood.model import Model, check_derivatives
from jconf.likelihood.program import bind
from jconf.runtime.arrays import Array
from jconf.runtime.compiling import QUICK_TO_COMPILE, run_compiled
from jconf.runtime.routes import Route, choose_route, repeated

_POINTS_PER_CALL = 64
_ORDER = 3
# Compiling a whole fit takes seconds, and is of no use for any other model.
_PATIENCE = 10

# For each parameter: the Newton steps towards both its ends, and the points that are explored.
_SECONDS_PER_PARAMETER = 5e-3
_SECONDS_PER_ELEMENT = 1e-5


def choose_route_of_fit(model: Model) -> Route:
    """A model that has been fitted many times is likely to be fitted many more."""
    size = model.layout.size
    each = _SECONDS_PER_PARAMETER * (1 + size / 20) + _SECONDS_PER_ELEMENT * model.largest_array
    with repeated(next(_fits_so_far(model))):
        return choose_route(size * each, _PATIENCE)


@functools.lru_cache(maxsize=64)
def _fits_so_far(model: Model) -> Iterator[int]:
    return itertools.count(1)


@dataclasses.dataclass(frozen=True)
class CompiledObjective(Objective):
    """Takes and gives NumPy arrays."""

    model: Model
    data: Any
    sign: float = 1.0

    def __call__(self, point: Array) -> Array:
        return self.along(point, np.zeros_like(point), 0)[0]

    def with_hessian(self, point: Array) -> tuple[Array, ...]:
        found = self._run(with_hessian, point)
        return found[0, 0], found[1], found[2:]

    def along(self, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
        return tuple(values[0] for values in self.along_each(point[None], direction[None], order))

    def along_each(self, points: Array, directions: Array, order: int) -> tuple[Array, ...]:
        parts = []
        for start in range(0, len(points), _POINTS_PER_CALL):
            rows, count = (
                slice(start, start + _POINTS_PER_CALL),
                min(_POINTS_PER_CALL, len(points) - start),
            )
            lines = np.zeros((_POINTS_PER_CALL, 2, points.shape[1]))
            lines[:count, 0], lines[:count, 1] = points[rows], directions[rows]
            parts.append(self._run(along_lines, lines, np.int32(count))[:count])
        return tuple(np.concatenate(parts).T[: order + 1])

    def _run(self, program: Any, *arguments: Array) -> Array:
        try:
            found = run_compiled(program, QUICK_TO_COMPILE, (self.model,), self.data, *arguments)
        except (NotImplementedError, TypeError, ValueError):
            check_derivatives(self.model, self.data)
            raise
        return self.sign * np.asarray(found)


def with_hessian(model: Model, data: Any, point: Array) -> Array:
    """The value, the gradient and the Hessian as the rows of one array, which is fetched once."""
    value, gradient, hessian = bind(model.loglik, model.layout, data).with_hessian(point)
    return jnp.concatenate([jnp.stack([jnp.full_like(point, value), gradient]), hessian])


def along_lines(model: Model, data: Any, lines: Array, count: Array) -> Array:
    """The value and three derivatives on the first `count` lines, each a point and a direction."""
    objective = bind(model.loglik, model.layout, data)

    def store(row: Array, found: Array) -> Array:
        return found.at[row].set(jnp.stack(objective.along(lines[row, 0], lines[row, 1], _ORDER)))

    return jax.lax.fori_loop(jnp.int32(0), count, store, jnp.zeros((len(lines), _ORDER + 1)))
