"""The normal distribution's critical value."""

from jax import Array
from jax.scipy.special import ndtri


def critical_value(alpha: Array) -> Array:
    """z with alpha/2 above it, taken from the tail so that alpha = 1e-15 keeps its digits."""
    return 0.0 - ndtri(alpha / 2)
