"""A user's function with its data bound, traced once for all the places that call it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.layout import Layout
from jconf.likelihood.objectives.derivatives import JaxObjective, Limited, Objective
from jconf.likelihood.objectives.differences import Differenced
from jconf.likelihood.programs.rewrites import rewritten
from jconf.likelihood.search.newton import Box
from jconf.runtime.compiling import Options
from jconf.runtime.jaxprs import opened
from jconf.runtime.tracing import Traced

ALL_DERIVATIVES = 3
_LONGEST_PLAIN_SUM = 1024


class Model(NamedTuple):
    """A function of the parameters: all that compiled code depends on, but the data's shapes."""

    function: Traced
    layout: Layout
    fixed: tuple[int, ...] = ()
    largest_array: int = 0  # elements, in one evaluation for one data set
    order: int = ALL_DERIVATIVES  # of the highest derivative that JAX has
    has_reverse_mode: bool = True
    is_traceable: bool = True
    may_raise: bool = False  # as a solver does, which would end the fits of a whole chunk
    of: "Model | None" = None  # called as function(theta, index)
    most_turns: int = 0  # of its open-ended loops in one evaluation, if it has any
    most_seconds: float = np.inf  # of one evaluation, if JAX cannot trace it
    kinks: tuple[tuple[int, float], ...] = ()  # a free parameter's place, and a value of it
    has_terms: bool = False  # the function is a `Summed`, and the errors are the sandwich's
    obstacle: str = ""  # JAX's reason for lacking a derivative

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return self.layout.size - len(self.fixed)

    @property
    def needs_host(self) -> bool:
        return self.may_raise or not self.is_traceable or bool(self.of and self.of.needs_host)

    @property
    def is_slow_to_fail(self) -> bool:
        return self.needs_host or self.most_turns > 0

    @property
    def options_for_sums(self) -> Options:
        """A sum in one loop is quicker than a tree of sums, but a long one would lose digits."""
        is_short = self.largest_array <= _LONGEST_PLAIN_SUM
        return (("xla_disable_hlo_passes", "tree_reduction_rewriter"),) * is_short

    @property
    def table_of_kinks(self) -> Any:
        if not self.kinks:
            return None
        rows = [[value for i, value in self.kinks if i == place] for place in range(self.size)]
        return np.array([row + [np.inf] * (max(map(len, rows)) - len(row)) for row in rows])

    def theta(self, point: Any, held: Any, xp: Any) -> Any:
        """The user's structure. `held` has the values of the fixed parameters in their places."""
        if not self.fixed:
            return self.layout.unflatten(point)
        is_free = ~np.isin(np.arange(self.layout.size), self.fixed)
        whole = xp.where(is_free, point[np.maximum(np.cumsum(is_free) - 1, 0)], held)
        # A part that is wholly fixed is kept apart, so that JAX needs no derivative for it.
        parts = zip(*map(self.layout.split, (is_free, whole, held)), strict=True)
        return self.layout.build(part if free.any() else value for free, part, value in parts)


def trace_program(
    function: Callable[[Array], Any], size: int, dtype: Any
) -> tuple[Any, list[Array]]:
    """The function of the flat parameters as a jaxpr, and the arrays that it captures."""

    def objective(point: Array) -> Array:
        return jnp.asarray(function(point), dtype).reshape(())

    program = jax.make_jaxpr(objective)(jax.ShapeDtypeStruct((size,), dtype))
    return rewritten(opened(program)), list(program.consts)


def as_function(jaxpr: Any, captured: list[Array]) -> Callable[[Array], Array]:
    return lambda point: jax.core.eval_jaxpr(jaxpr, captured, point)[0]


def bind(model: Model, data: Any, held: Any, sign: Any = 1.0) -> JaxObjective | Limited:
    """The function of a checked call, with whatever derivatives JAX has."""

    def function(point: Array) -> Array:
        return sign * model.function(model.theta(point, held, jnp), *data)

    traced = as_function(*trace_program(function, model.size, jnp.float64))
    plain = JaxObjective(traced, model.has_reverse_mode, model.table_of_kinks)
    return Limited(plain, model.most_turns, plain.kinks) if model.most_turns else plain


def up_to(objective: JaxObjective | Limited, order: int, point: Array) -> tuple[Array, ...]:
    """The value, and as far as `order` goes the gradient and the Hessian."""
    if order == 0:
        return (objective(point),)
    return objective.with_gradient(point) if order == 1 else objective.with_hessian(point)


def objective_in_jax(model: Model, data: Any, held: Any, box: Box, sign: Any = 1.0) -> Objective:
    objective = bind(model, data, held, sign)
    if model.order == ALL_DERIVATIVES:
        return objective
    traced_once = jax.jit(functools.partial(up_to, objective), static_argnums=0)
    return Differenced(
        lambda point, order: traced_once(order, point), model.order, box, kinks=objective.kinks
    )
