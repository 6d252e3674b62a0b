"""A single fit: NumPy drives the search, and only the derivatives are compiled.

Compiling the whole search takes several times as long as compiling these two programs.
"""

import contextlib
import functools
import logging
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.likelihood.objectives.derivatives import GAVE_UP, Objective
from jconf.likelihood.objectives.differences import Differenced
from jconf.likelihood.objectives.lengths import for_any_length
from jconf.likelihood.objectives.traced import ALL_DERIVATIVES, Model, bind, up_to
from jconf.likelihood.objectives.watchdog import Overrun, call_within
from jconf.likelihood.search.newton import Box
from jconf.runtime.arrays import Array
from jconf.runtime.compiling import QUICK_TO_COMPILE, run_compiled
from jconf.runtime.threads import on_all_cores

_LINES_PER_CALL, _HESSIANS_PER_CALL, _NUMBERS_PER_CALL = 512, 16, 2**12


def objective_on_host(model: Model, data: Any, held: Any, box: Box, sign: float = 1.0) -> Objective:
    objective = CompiledObjective(model, data, held, box, sign)
    if model.order == ALL_DERIVATIVES:
        return objective
    return Differenced(objective.exact, model.order, box, kinks=objective.kinks)


class CompiledObjective(Objective):
    """Takes and gives NumPy arrays. Where the function raises an error, it is NaN."""

    def __init__(self, model: Model, data: Any, held: Any, box: Box, sign: float = 1.0) -> None:
        self.model, self.data, self.held, self.box, self.sign = model, data, held, box, sign
        self.kinks, self.seconds = model.table_of_kinks, model.most_seconds

    def with_hessian(self, point: Array) -> tuple[Array, ...]:
        return self.exact(point, 2)

    def exact(self, point: Array, order: int) -> tuple[Array, ...]:
        """The value, and as far as `order` goes the gradient and the Hessian."""
        return tuple(rows[0] for rows in self.expand_each(point[None], order))

    def expand_each(self, points: Array, order: int = 2) -> tuple[Array, ...]:
        count, size = points.shape
        if size == 1 and self.model.order == ALL_DERIVATIVES:  # one program serves
            value, slope, curvature = self.along_each(points, np.ones_like(points), 2)
            return (value, slope[:, None], curvature[:, None, None])[: order + 1]
        found = np.full((count, (1, 1 + size, 1 + size + size**2)[order]), np.nan)
        for rows in self._in_calls(points, self._hessians_per_call):
            with self._guard():
                found[rows] = self._derivatives(points[rows], order)
        hessians = found[:, 1 + size :].reshape(count, -1, size)
        return (found[:, 0], found[:, 1 : 1 + size], hessians)[: order + 1]

    def unguarded(self, point: Array) -> Array:
        """The value, or the function's own error."""
        return self._derivatives(point[None], 0)[0, 0]

    def along(self, point: Array, direction: Array, order: int) -> tuple[Array, ...]:
        return tuple(values[0] for values in self.along_each(point[None], direction[None], order))

    def along_each(self, points: Array, directions: Array, order: int) -> tuple[Array, ...]:
        found = np.full((len(points), ALL_DERIVATIVES + 1), np.nan)
        at_once = min(max(16, _NUMBERS_PER_CALL // points.shape[1]), _LINES_PER_CALL)
        for rows in self._in_calls(points, at_once):
            lines = np.zeros((at_once, 2, points.shape[1]))
            lines[: len(rows), 0], lines[: len(rows), 1] = points[rows], directions[rows]
            with self._guard():
                found[rows] = self._run(along_lines, (), lines, len(rows), order)
        return tuple(found.T[: order + 1])

    def has_all_derivatives(self, point: Array) -> bool:
        """Most models have, and running the programs that a fit needs is the quickest test."""
        if self.model.is_slow_to_fail:
            return False
        if not (verdict := _verdict_on(self._operands[0])):
            tries = [lambda: self.along(point, point, ALL_DERIVATIVES), lambda: self.expand(point)]
            try:  # they compile side by side
                on_all_cores(lambda one: one(), tries[: len(point)])
                verdict.append(True)
            except (NotImplementedError, TypeError, ValueError):
                verdict.append(False)
        return verdict[0]

    def outwards(self, rays: Array) -> Array:
        return self.ray_by_ray(rays) if self.model.is_slow_to_fail else super().outwards(rays)

    @property
    def _hessians_per_call(self) -> int:
        return min(max(1, _NUMBERS_PER_CALL // self.model.size**2), _HESSIANS_PER_CALL)

    def _in_calls(self, points: Array, at_once: int) -> list[Array]:
        """The rows within the bounds. Ctrl-C is heard only between calls."""
        allowed = self.box.holds(points).all(axis=1).nonzero()[0]
        at_once = 1 if self.model.is_slow_to_fail else at_once
        return [allowed[first : first + at_once] for first in range(0, len(allowed), at_once)]

    def _guard(self) -> Any:
        """Outside its own range a model may raise anything, as `math.log` or a solver does."""
        return contextlib.suppress(*(Exception,) * self.model.needs_host)

    def _derivatives(self, points: Array, order: int) -> Array:
        model = self.model
        if model.is_traceable:
            filled = points.take(np.arange(self._hessians_per_call), axis=0, mode="clip")
            return self._run(derivatives, (order,), filled, len(points))
        theta = model.theta(points[0].copy(), self.held, np)
        try:
            value = call_within(self.seconds, model.function, theta, *self.data)
        except Overrun:
            self.seconds = model.most_seconds / 5  # now that it is known not to end everywhere
            return np.full((1, 1), GAVE_UP)
        return self.sign * np.asarray(value, float).reshape(1, 1)

    @functools.cached_property
    def _operands(self) -> tuple[Model, Any, Any]:
        return for_any_length(self.model._replace(of=None, kinks=()), self.data, self.held)

    def _run(self, program: Any, static: tuple[int, ...], rows: Array, *counts: int) -> Array:
        model, data, held = self._operands
        numbers = np.array([self.sign, *counts])
        with _without_callback_log() if model.may_raise else contextlib.nullcontext():
            plan, options = (model, *static), QUICK_TO_COMPILE + self.model.options_for_sums
            found = run_compiled(program, options, plan, data, held, rows, numbers)
            return np.asarray(found)[: counts[0]]


@functools.lru_cache(maxsize=64)
def _verdict_on(model: Model) -> list[bool]:
    """Empty until it has been tried."""
    return []


@contextlib.contextmanager
def _without_callback_log() -> Iterator[None]:
    """JAX logs a long traceback for each error in a callback, besides raising it."""
    logger = logging.getLogger("jax._src.callback")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def derivatives(
    model: Model, order: int, data: Any, held: Any, points: Array, numbers: Array
) -> Array:
    """For each of the first points, the value and its derivatives in one row."""
    sign, count = numbers
    objective, size = bind(model, data, held, sign), points.shape[1]

    def row_at(point: Array) -> Array:
        return jnp.concatenate([*map(jnp.ravel, up_to(objective, order, point))])

    return _first_rows(row_at, points, count, sum(size**k for k in range(order + 1)))


def along_lines(model: Model, data: Any, held: Any, lines: Array, numbers: Array) -> Array:
    """The value and three derivatives on the first lines, each a point and a direction."""
    sign, count, order = numbers
    objective, width = bind(model, data, held, sign), ALL_DERIVATIVES + 1

    def row_at(line: Array) -> Array:
        return jax.lax.cond(
            order > 0,
            lambda: jnp.stack(objective.along(line[0], line[1], ALL_DERIVATIVES)),
            lambda: jnp.full(width, objective(line[0])),
        )

    return _first_rows(row_at, lines, count, width)


def _first_rows(function: Any, inputs: Array, count: Array, width: int) -> Array:
    if len(inputs) == 1:
        return function(inputs[0])[None]

    def store(row: Array, found: Array) -> Array:
        return found.at[row].set(function(inputs[row]))

    return jax.lax.fori_loop(0, count.astype(int), store, jnp.zeros((len(inputs), width)))
