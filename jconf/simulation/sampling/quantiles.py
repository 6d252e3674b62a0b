"""Fitting a table of cubics to a smooth quantile function: the fast way to sample."""

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.cubics import NODES, WORST_PLACES, fit_cubics
from jconf.numerics.polynomials import polynomial
from jconf.simulation.sampling.laws import Function, Law
from jconf.simulation.sampling.sources import OCTAVES, PIECE_BITS, QuantileTable, Tabulated

_USED_OCTAVES = 52  # the smallest tail that a draw can ask for is 2⁻⁵³
_PER_OCTAVE = 1 << PIECE_BITS
_FAR_TAIL = 1e-9
_ROUNDING_ULPS = 2

# The tail probabilities at the ends of the pieces, rising to a half.
_EDGES = np.append(
    np.outer(2.0 ** np.arange(-_USED_OCTAVES - 1, -1), 1 + np.arange(_PER_OCTAVE) / _PER_OCTAVE),
    0.5,
)
_MASSES = np.diff(_EDGES)


def tabulate_quantiles(law: Law) -> Tabulated | None:
    """The table with its measured error, or None if SciPy cannot give the quantiles."""
    assert law.quantiles is not None
    tails = []
    for quantile, tail, outward in zip(law.quantiles, (law.cdf, law.sf), (-1, 1), strict=True):
        try:
            values = _node_values(quantile, tail, outward)
        except (ArithmeticError, RuntimeError, ValueError):
            return None
        if not np.isfinite(values).all():
            return None
        tails.append(_monotone_cubics(values))
    lower, upper = tails
    unused = (((OCTAVES - _USED_OCTAVES) * _PER_OCTAVE, 0), (0, 0))
    return Tabulated(
        QuantileTable(np.concatenate([np.pad(cubics, unused) for cubics in tails], axis=None)),
        error=float(np.maximum(_error(lower, law.cdf), _error(upper, law.sf))),
        lowest=lower[0, 0],
        highest=upper[0, 0],
        mean=_MASSES @ (lower + upper) @ (1 / np.arange(1, 5)) / (2 * _MASSES.sum()),
    )


def _probabilities(places: Floats) -> Floats:
    return _EDGES[:-1, None] + _MASSES[:, None] * places


def _node_values(quantile: Function, tail: Function, outward: int) -> Floats:
    probabilities = np.append(_probabilities(NODES[:-1]), 0.5)
    values = np.array(quantile(probabilities), np.float64)
    # Far out, some of SciPy's quantiles are infinite or wild. The table stops at the last good one.
    far = np.count_nonzero(probabilities < _FAR_TAIL)
    is_good = np.abs(tail(values[:far]) / probabilities[:far] - 1) < 0.5
    first_good = np.flatnonzero(~is_good).max(initial=-1) + 1
    values[:first_good] = values[first_good]
    values = outward * np.maximum.accumulate(outward * values[::-1])[::-1]
    return np.lib.stride_tricks.sliding_window_view(values, len(NODES))[:: len(NODES) - 1]


def _monotone_cubics(values: Floats) -> Floats:
    """A piece that might turn back, and so leave the support, becomes a straight line."""
    cubics = fit_cubics(values)
    rise = values[:, -1] - values[:, 0]
    _, c1, c2, c3 = cubics.T * np.sign(rise)
    turns = (c1 < 0) | (c1 + c2 < 0) | (c1 + 2 * c2 + 3 * c3 < 0)  # the slope's Bernstein form
    cubics[turns, 1:] = rise[turns, None] * [1, 0, 0]
    return cubics


def _error(cubics: Floats, tail: Function) -> float:
    """How far the probability of a draw is from the nearest that rounding could explain."""
    draws = polynomial(cubics.T[..., None], WORST_PLACES)
    wanted = _probabilities(WORST_PLACES)
    error = np.abs(tail(draws) - wanted)
    suspect = ~(error < 1e-9)
    draws, wanted = draws[suspect], wanted[suspect]
    slack = _ROUNDING_ULPS * np.spacing(np.abs(draws))
    near, far = np.sort([tail(draws - slack), tail(draws + slack)], axis=0)
    error[suspect] = np.maximum(near - wanted, wanted - far)
    return error.max(initial=0)
