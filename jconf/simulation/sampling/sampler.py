"""A user's own way of drawing samples."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Sampler(NamedTuple):
    """A JAX function that draws a sample, and the true mean that intervals should cover.

    `draw(key, shape)` returns one sample, with `shape == (n,)`, as `jax.random.normal` does.
    The observations need not be independent.
    """

    draw: Callable[..., Any]
    mean: float
