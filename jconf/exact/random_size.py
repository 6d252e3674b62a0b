"""A Poisson sample size: averaging any fixed-size quantity over N."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.families import POISSON
from jconf.exact.products import HOST_SECONDS_PER_WEIGHT, add_expectations
from jconf.numerics.ragged import ranges_joined
from jconf.runtime.routes import choose_route

Empty = Literal["cover", "miss", "exclude"]
EMPTY_RULES: tuple[Empty, ...] = ("cover", "miss", "exclude")

_FIXED_CELLS_AT_ONCE = 2**22


def new_sizes(first: Floats, last: Floats) -> Any:
    """How many sizes each window adds to those before it, for increasing means."""
    return np.minimum(last - first + 1, np.diff(last, prepend=-1)).astype(np.int64)


def average_over_sizes(
    fill_fixed: Callable[[Floats, Floats], None], means: Floats, alpha: float, out: Floats
) -> None:
    """Set `out[:, i]` to the sum over N ≥ 1 of P(N; means[i]) times the values at N.

    `fill_fixed(sizes, grid)` puts those values in `grid[:, j]`. The means must increase.
    """
    first, last = POISSON.window(1, means, alpha)
    first = np.maximum(first, 1)
    added = new_sizes(first, last)
    added[0] = last[0] - first[0] + 1
    sizes = ranges_joined(last - added + 1, added)
    at_once = max(1024, _FIXED_CELLS_AT_ONCE // out.shape[2])
    route = choose_route((last - first + 64).sum() * HOST_SECONDS_PER_WEIGHT)

    out[:] = 0
    for start in range(0, len(sizes), at_once):
        piece = sizes[start : start + at_once]
        grid = np.empty((len(out), len(piece), out.shape[2]))
        fill_fixed(piece, grid)
        add_expectations(route, POISSON, 1, means, (first, last), piece, grid, out)
