"""The user's log-likelihood with its data bound, traced once for all the places that call it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jconf.likelihood.derivatives import JaxObjective, Objective
from jconf.likelihood.parameters import Layout
from jconf.runtime.powers import with_quick_powers


def trace_program(
    loglik: Callable[..., Any], layout: Layout, data: Any, dtype: Any
) -> tuple[Any, list[Array]]:
    """The function of the flat parameters as a jaxpr, and the arrays that it captures."""

    def objective(point: Array) -> Array:
        return jnp.asarray(loglik(layout.unflatten(point), *data), dtype).reshape(())

    program = jax.make_jaxpr(objective)(jax.ShapeDtypeStruct((layout.size,), dtype))
    return with_quick_powers(program.jaxpr), list(program.consts)


def as_objective(jaxpr: Any, captured: list[Array]) -> Objective:
    return JaxObjective(lambda point: jax.core.eval_jaxpr(jaxpr, captured, point)[0])


def bind(loglik: Callable[..., Any], layout: Layout, data: Any) -> Objective:
    """The objective of a checked call."""
    return as_objective(*trace_program(loglik, layout, data, jnp.float64))
