"""Rewriting the powers in a traced function. This is the one place that edits a jaxpr."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Literal


def with_quick_powers(jaxpr: Any) -> Any:
    """Compute `x**parameter` as exp(parameter·log x).

    On a CPU `pow` is not vectorized, and takes most of the time of a Weibull or Box-Cox fit. The
    derivative needs the logarithm anyway, and XLA moves that of the data out of the loops.
    """
    varying, steps = set(jaxpr.invars), []
    for step in jaxpr.eqns:
        varies = [not isinstance(item, Literal) and item in varying for item in step.invars]
        if any(varies):
            varying.update(step.outvars)
        if step.primitive is jax.lax.pow_p and varies[1]:
            base, exponent = (item.aval for item in step.invars)
            if base.dtype == exponent.dtype:
                power = functools.partial(_power, base_varies=varies[0])
                (call,) = jax.make_jaxpr(power)(base, exponent).eqns
                step = step.replace(primitive=call.primitive, params=call.params)
        steps.append(step)
    return jaxpr.replace(eqns=steps)


@functools.partial(jax.jit, static_argnames="base_varies")
def _power(base: Array, exponent: Array, base_varies: bool) -> Array:
    power_of_zero = jnp.where(exponent > 0, 0.0, jnp.where(exponent == 0, 1.0, jnp.inf))
    # A derivative must not pass through log(0). Otherwise the user's own log(x) can be shared.
    logarithm = jnp.log(jnp.where(base == 0, 1.0, base) if base_varies else base)
    logarithm = jnp.where(base == 0, 0.0, logarithm)
    return jnp.where(base == 0, power_of_zero, jnp.exp(exponent * logarithm))
