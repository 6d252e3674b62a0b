"""The root of `roots.solve_for_log_odds` in JAX, with derivatives that never enter its loop."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jconf.numerics.roots import Residual, newton_in_a_bracket, probabilities_of


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_root(residual: Residual, guess: Array, *parameters: Array) -> Array:
    return newton_in_a_bracket(residual, guess, *parameters)


@differentiable_root.defjvp
def _implicit_derivative(
    residual: Residual, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    root = differentiable_root(residual, *primals)
    point = (root, *primals[1:])

    def value(log_odds: Array, *parameters: Array) -> Array:
        return residual(*probabilities_of(log_odds), *parameters)[0]

    # Forward mode, one argument at a time, since a residual may hold loops of its own.
    def partial_derivative(unit: Array) -> Array:
        directions = tuple(jnp.full_like(x, unit[index]) for index, x in enumerate(point))
        return jax.jvp(value, point, directions)[1]

    slope, *partials = jax.vmap(partial_derivative)(jnp.eye(len(point), dtype=root.dtype))
    ratios = [jnp.where(slope > 0, -partial / slope, 0.0) for partial in partials]
    changes = (ratio * dx for ratio, dx in zip(ratios, tangents[1:], strict=True))
    return root, sum(changes, jnp.zeros_like(root))
