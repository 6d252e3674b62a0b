"""Fitting a fine histogram to any CDF: for discrete laws, and for kinks, gaps and spikes."""

import math

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.simulation.sampling.laws import Function, Law
from jconf.simulation.sampling.sources import Histogram, Tabulated

_TOLERANCE = 2e-8
_TAIL_TOLERANCE = 1e-3  # relative to the probability beyond a bin
_NEGLIGIBLE = 1e-13
_MOST_BINS = 2**20
_FEWEST_COLUMNS = 2**10  # small tables are padded to one size, and share their compiled code
_FIRST_BINS = 8
_NARROWEST_BIN = 1e-300
_FURTHEST = 1e300
# Uneven, so that a periodic density cannot pass for a flat one. A bin is split at the middle one.
_CHECKED_PLACES = np.array([0.19, 0.5, 0.83])


def tabulate_histogram(law: Law) -> Tabulated:
    if law.atoms is not None:
        values, masses = law.atoms
        return _tabulated(values.astype(np.float64), np.zeros(len(values)), masses, True, 0.0)
    on_lattice = law.lattice_origin is not None

    def cdf(x: Floats) -> Floats:
        return np.clip(law.cdf(x), 0, 1)

    edges, below, error = _refine(cdf, _first_edges(law, cdf), on_lattice)
    error = float(np.max([error, below[0], 1 - below[-1]]))
    masses = np.diff(np.maximum.accumulate(np.concatenate([[0], below[1:-1], [1]])))
    # On a lattice, the bin (a, b] starts at a + 1.
    left = edges[:-1] if law.lattice_origin is None else edges[:-1] + 1 + law.lattice_origin
    return _tabulated(left, np.diff(edges), masses, on_lattice, error)


def _first_edges(law: Law, cdf: Function) -> Floats:
    """Edges at doubling distances from the median, out to where the tails are negligible."""
    on_lattice = law.lattice_origin is not None
    lowest, highest = law.support[0] - on_lattice, law.support[1]
    points = [law.median]
    for outward, end in ((-1, lowest), (1, highest)):
        step = 1.0 if on_lattice else _typical_distance(law, cdf, outward)
        last_tail = 1.0
        while points[-1] != end and step < _FURTHEST:
            x = float(np.clip(law.median + outward * step, lowest, highest))
            tail = float(cdf(np.array(x)) if outward < 0 else 1 - cdf(np.array(x)))
            # A CDF that is computed by quadrature ends in noise.
            if math.isnan(tail) or (last_tail < _TOLERANCE and tail >= last_tail):
                break
            points.append(x)
            if tail < _NEGLIGIBLE:
                break
            step, last_tail = 2 * step, tail
    ends = np.unique(points)
    edges = np.append(np.linspace(ends[:-1], ends[1:], _FIRST_BINS, endpoint=False), ends[-1])
    return np.unique(np.floor(edges) if on_lattice else edges)


def _typical_distance(law: Law, cdf: Function, outward: int) -> float:
    """A distance from the median within which lies no more than a quarter of the probability."""
    step = abs(law.median) or 1.0
    smallest = max(step * 1e-15, _NARROWEST_BIN) if law.median else _NARROWEST_BIN
    while step > smallest and not abs(cdf(np.array(law.median + outward * step)) - 0.5) < 0.25:
        step /= 16
    return step


def _refine(cdf: Function, edges: Floats, on_lattice: bool) -> tuple[Floats, Floats, float]:
    """Halve bins until the CDF is straight in each. Gives the edges, the CDF there, the error."""
    below = cdf(edges)
    found, error = [np.stack([edges, below])], 0.0
    left, right = found[0][:, :-1], found[0][:, 1:]
    while left.size:
        (a, below_a), (b, below_b) = left[..., None], right[..., None]
        is_finest = (b - a <= np.maximum(2 * np.spacing(np.abs(a)), _NARROWEST_BIN))[:, 0]
        x = a + (b - a) * _CHECKED_PLACES
        x = np.floor(x) if on_lattice else x
        below_x = cdf(x)
        errors = np.abs(below_x - below_a - (below_b - below_a) * ((x - a) / (b - a))).max(axis=1)
        errors[is_finest] = 0
        tail = np.minimum(below_b, 1 - below_a)[:, 0]
        split = errors > np.clip(_TAIL_TOLERANCE * tail, _NEGLIGIBLE, _TOLERANCE)
        split &= (below_b - below_a)[:, 0] > _NEGLIGIBLE
        if sum(points.shape[1] for points in found) + split.sum() > _MOST_BINS:
            split[:] = False
        error = np.max(errors[~split], initial=error)
        middle = np.stack([x[split, 1], below_x[split, 1]])
        found.append(middle)
        left, right = np.hstack([left[:, split], middle]), np.hstack([middle, right[:, split]])
    edges, below = np.hstack(found)
    order = np.argsort(edges)
    return edges[order], below[order], error


def _tabulated(
    left: Floats, width: Floats, masses: Floats, on_lattice: bool, error: float
) -> Tabulated:
    possible = ~(masses <= 0)
    left, width, masses = left[possible], width[possible], masses[possible] / masses.sum()
    reach = np.maximum(width - on_lattice, 0)
    columns = _FEWEST_COLUMNS
    while columns < len(masses):
        columns *= 4
    keep, alias = _alias_table(np.pad(masses, (0, columns - len(masses))))
    bins = np.stack([np.arange(columns), alias], axis=1).ravel().clip(max=len(masses) - 1)
    return Tabulated(
        Histogram(keep, left[bins], width[bins], np.bool_(on_lattice)),
        error,
        lowest=left.min(),
        highest=(left + reach).max(),
        mean=float(masses @ (left + reach / 2)),
    )


def _alias_table(masses: Floats) -> tuple[Floats, list[int]]:
    """Vose's construction: each light column is filled up from a heavy one."""
    heights = (masses * len(masses)).tolist()
    alias = list(range(len(heights)))
    # The lightest go first, so that what rounding leaves over falls on nearly full columns.
    # The order of ties depends on the processor, but a stable sort would change released results.
    order = np.argsort(-masses).tolist()
    light = [column for column in order if heights[column] < 1]
    heavy = [column for column in order if heights[column] >= 1]
    while light and heavy:
        column, donor = light.pop(), heavy[-1]
        alias[column] = donor
        heights[donor] -= 1 - heights[column]
        if heights[donor] < 1:
            light.append(heavy.pop())
    return np.array(heights), alias
