"""Tables of cubic pieces, fitted on the host and read on the device."""

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.polynomials import polynomial
from jconf.runtime.arrays import Array, namespace

# Chebyshev's extrema on [0, 1]. They include both ends, so neighbouring pieces meet.
NODES = np.array([0.0, 0.25, 0.75, 1.0])
# Where the error of a piece through those nodes is greatest.
WORST_PLACES = np.array([0.105, 0.5, 0.895])

_TO_COEFFICIENTS = np.linalg.inv(np.vander(NODES, increasing=True))


def fit_cubics(values: Floats) -> Floats:
    """Coefficients, lowest power first, from the values at `NODES`; both along the last axis."""
    start = values[..., :1]  # taken out, so that a far origin costs no digits
    return np.concatenate([start, (values - start) @ _TO_COEFFICIENTS[1:].T], axis=-1)


def read_cubics(table: Array, piece: Array, place: Array) -> Array:
    """The value at `place`, in [0, 1], of a `piece` of a flattened table."""
    xp = namespace(table, piece)
    return polynomial([xp.look_up(table, 4 * piece + power) for power in range(4)], place)
