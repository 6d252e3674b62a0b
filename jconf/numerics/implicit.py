"""The roots of `roots.py` in JAX, with derivatives that never enter their loops."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Function = Callable[..., Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def differentiable_root(find: Function, value: Function, start: Any, *parameters: Array) -> Array:
    """`find(start, *parameters)`, at which `value(root, *parameters)` rises through zero.

    A parameter may have one more axis than the root, as the counts of strata do.
    """
    return find(start, *parameters)


@differentiable_root.defjvp
def _implicit_derivative(
    find: Function, value: Function, primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    root = differentiable_root(find, value, *primals)
    point = tuple(jnp.asarray(x, root.dtype) for x in (root, *primals[1:]))
    shapes = [x.shape[root.ndim :] for x in point]
    edges = np.cumsum([math.prod(shape) for shape in shapes])

    # Forward mode, one argument at a time, since a residual may hold loops of its own.
    def partial_derivative(unit: Array) -> Array:
        directions = tuple(
            jnp.broadcast_to(part.reshape(shape), x.shape)
            for part, shape, x in zip(jnp.split(unit, edges[:-1]), shapes, point, strict=True)
        )
        return jax.jvp(value, point, directions)[1]

    partials = jax.vmap(partial_derivative, out_axes=-1)(jnp.eye(edges[-1], dtype=root.dtype))
    slope = partials[..., :1]
    ratios = jnp.split(jnp.where(slope > 0, -partials / slope, 0.0), edges[:-1], axis=-1)
    changes = (
        (ratio * (dx if shape else jnp.asarray(dx)[..., None])).sum(axis=-1)
        for ratio, shape, dx in zip(ratios[1:], shapes[1:], tangents[1:], strict=True)
    )
    return root, sum(changes, jnp.zeros_like(root))
