"""A user's own way of drawing samples."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Sampler(NamedTuple):
    """Your own way of drawing samples, for `simulate_coverage`.

    Parameters
    ----------
    draw
        A function `draw(key, shape)` that returns one sample, with `shape == (n,)`, as
        `jax.random.normal` does. One written with NumPy or SciPy gets a `np.random.Generator` in
        place of the key. The observations need not be independent.
    mean
        The true mean, which intervals should cover.

    Examples
    --------
    >>> import jax, jconf
    >>> waits = jconf.Sampler(jax.random.exponential, mean=1)
    >>> print(f"{jconf.simulate_coverage('t', waits, n=10, reps=10_000).coverage.item():.2f}")
    0.90
    """

    draw: Callable[..., Any]
    mean: float
