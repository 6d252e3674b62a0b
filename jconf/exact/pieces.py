"""The miss probabilities at one size as functions of the truth, p: polynomials between bounds."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from jconf.arguments.numbers import Floats, Integers
from jconf.exact.families import BINOMIAL, ExponentialFamily
from jconf.exact.table import HasBounds
from jconf.exact.tails import HOST_SECONDS_PER_TAIL, count_tails
from jconf.numerics.polynomials import polynomial
from jconf.numerics.probabilities import half_width
from jconf.numerics.ragged import ranges_joined, slices_up_to
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.batches import capacity, in_batches, in_one_length
from jconf.runtime.routes import choose_route

# Over a quarter of a standard deviation, nine nodes fix a binomial tail to 1e-13.
NODES = chebyshev.chebpts2(9)
_PIECES_PER_DEVIATION = 4
_TO_COEFFICIENTS: Any = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))

_TO_POWERS: Any = np.linalg.inv(np.vander(NODES, increasing=True))

_PIECES_AT_ONCE = 2**15
_HOST_SECONDS_PER_VALUE = 5e-8
_TERMS_AT_ONCE = 2**16


class Pieces(NamedTuple):
    """Ranges of p within which no bound lies. Inside one, t runs from -1 to 1."""

    left: Floats
    right: Floats
    misses: Floats
    """Over (lower, upper or either side, node, piece); the end nodes hold one-sided limits."""

    def p_at(self, piece: Integers, t: Floats) -> Floats:
        return self.left[piece] * ((1 - t) / 2) + self.right[piece] * ((1 + t) / 2)


@dataclasses.dataclass(frozen=True)
class BoundsAtOneSize:
    """A method's bounds at one n, for the counts that can occur over a range of p."""

    n: float
    p_range: tuple[float, float]
    x: Floats
    lower: Floats
    upper: Floats
    alpha: float
    family: ExponentialFamily

    @classmethod
    def of(
        cls,
        method: HasBounds,
        n: float,
        p_range: tuple[float, float],
        family: ExponentialFamily = BINOMIAL,
    ) -> "BoundsAtOneSize":
        ends, alpha = np.array(p_range), method.confidence.alpha
        reach = half_width(family.variance(n, ends), alpha)
        first, last = np.clip(n * ends + [-1, 1] * reach, 0, family.largest(n))
        x = np.arange(np.floor(first), np.ceil(last) + 1)
        lower, upper = method.bounds(x, np.full_like(x, n))
        return cls(n, p_range, x, lower, np.maximum(lower, upper), alpha, family)

    @property
    def is_monotone(self) -> bool:
        return all((bound[1:] >= bound[:-1]).all() for bound in (self.lower, self.upper))

    def pieces(self, cuts: Floats, nodes: Floats = NODES) -> Iterator[Pieces]:
        """The range of p, divided at every bound and at `cuts`, a run of pieces at a time."""
        edges = np.unique(np.clip(np.r_[self.p_range, self.lower, self.upper, cuts], *self.p_range))
        lower, upper = (np.searchsorted(edges[:-1], b) for b in (self.lower, self.upper))
        # Outside these pieces a count's tail is 0 or 1, whichever side of x/n the variance is on.
        reach = half_width(np.minimum(self.x, self.family.largest(self.n) - self.x), self.alpha)
        reach += 3 * half_width(0, self.alpha)
        near = np.searchsorted(edges, np.array([self.x - reach, self.x + reach]) / self.n)
        near[0] -= 1
        for start in range(0, len(edges) - 1, _PIECES_AT_ONCE):
            run = edges[start : start + _PIECES_AT_ONCE + 1]
            count = len(run) - 1
            pieces = Pieces(run[:-1], run[1:], np.empty((3, len(nodes), count)))
            p = pieces.p_at(np.arange(count), nodes[:, None])
            above, below, close = (np.clip(i - start, 0, count) for i in (lower, upper, near))
            pieces.misses[0] = self._signed_tails(np.r_[0, above], close, p, is_upper=False)
            pieces.misses[1] = self._signed_tails(np.r_[below, count], close, p, is_upper=True)
            pieces.misses[2] = pieces.misses[0] + pieces.misses[1]
            yield pieces

    def _signed_tails(self, steps: Integers, near: Integers, p: Floats, is_upper: bool) -> Floats:
        """The chance of a set of counts, as one tail for each place where it begins or ends.

        The i-th count is such a place in the pieces between `steps[i]` and `steps[i + 1]`. With
        monotone bounds there is one for each piece.
        """
        counts = self.x + is_upper
        signs, spans = np.sign(np.diff(steps)), np.sort([steps[:-1], steps[1:]], axis=0)
        certain = np.minimum(spans, near[0]) if is_upper else np.maximum(spans, near[1])
        begin, end = (np.bincount(edge, signs, minlength=p.shape[1] + 1) for edge in certain)
        total = np.tile(np.cumsum(begin - end)[:-1], (len(p), 1))
        starts, stops = np.clip(spans, near[0], near[1])
        lengths = stops - starts
        route = choose_route(lengths.sum() * len(p) * HOST_SECONDS_PER_TAIL)
        for part in slices_up_to(lengths, _TERMS_AT_ONCE):
            piece = ranges_joined(starts[part], lengths[part]).astype(np.int64)
            count, sign = counts[part].repeat(lengths[part]), signs[part].repeat(lengths[part])
            lanes = np.tile(count, len(p)), self.n, p[:, piece].ravel()
            tails = count_tails(route, self.family, *lanes, is_below=is_upper)
            for row, values in zip(total, tails.reshape(len(p), -1), strict=True):
                row += np.bincount(piece, sign * values, minlength=len(row))
        return total


def smooth_cuts(trials: float) -> Floats:
    """Values of p close enough for `NODES` to fix any binomial tail between them."""
    count = int(np.pi * _PIECES_PER_DEVIATION * np.sqrt(trials)) + 2
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def interpolant(values: Floats) -> Floats:
    """Chebyshev coefficients for each piece, from its values at `NODES`."""
    return _TO_COEFFICIENTS @ values


def interpolated(runs: Iterable[Pieces], p: Floats, out: Floats) -> Floats:
    """Write each row of the pieces' values at p to `out`, but for p below the first piece."""
    is_sorted = bool((p[1:] >= p[:-1]).all())
    route = choose_route(out.size * _HOST_SECONDS_PER_VALUE)
    for run in runs:
        # The next run overwrites a p at the right edge, where that run's piece is the one to take.
        if is_sorted:
            starts = np.r_[np.searchsorted(p, run.left), np.searchsorted(p, run.right[-1], "right")]
            inside: Any = slice(starts[0], starts[-1])
            piece = np.arange(len(run.left), dtype=np.int32).repeat(np.diff(starts))
        else:
            inside = np.flatnonzero((p >= run.left[0]) & (p <= run.right[-1]))
            piece = np.searchsorted(run.left[1:], p[inside], "right").astype(np.int32)
        middle = run.misses[:, len(NODES) // 2, None]  # taken out, so that it costs no digits
        powers = _TO_POWERS @ (run.misses - middle)
        powers[:, :1] += middle
        columns = np.r_[[run.left, 2 / (run.right - run.left)], *powers].T.ravel()
        table = in_one_length(route, columns, capacity(len(columns), 2**20))
        out[:, inside] = in_batches(
            route,
            polynomials_at,
            (len(out),),
            (p[inside], piece),
            table,
            lanes_on_a_cpu=2048,
            outputs=len(out),
        )
    return out


def polynomials_at(count: int, lanes: tuple[Array, Array], table: Array) -> list[Array]:
    """For each piece the table has its left edge, its scale, and then `count` polynomials."""
    (p, piece), xp, length = lanes, namespace(*lanes), len(NODES)
    start = piece * (2 + count * length)
    left, scale, *powers = (xp.look_up(table, start + i) for i in range(2 + count * length))
    t = (p - left) * scale - 1
    return [polynomial(powers[i * length : (i + 1) * length], t) for i in range(count)]


def value_at(coefficients: Floats, piece: Integers, t: Floats) -> Floats:
    return np.asarray(chebyshev.chebval(t, coefficients[:, piece], tensor=False), np.float64)


def zeros_between(coefficients: Floats, piece: Integers, low: Floats, high: Floats) -> Floats:
    """The t at which each piece's polynomial changes sign between `low` and `high`."""
    own = coefficients[:, piece]
    starts_positive = chebyshev.chebval(low, own, tensor=False) > 0
    for _ in range(30):  # an error in t enters a maximum or an area only as its square
        middle = (low + high) / 2
        is_before = (chebyshev.chebval(middle, own, tensor=False) > 0) == starts_positive
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return (low + high) / 2


def turning_points(coefficients: Floats) -> tuple[Integers, Floats]:
    """The piece and the t of every local extreme inside a piece."""
    slope: Any = chebyshev.chebder(coefficients)
    at_nodes = chebyshev.chebval(NODES, slope).T
    rises = at_nodes > 0
    is_real = np.abs(at_nodes).max(axis=0) > 1e-12 * np.abs(coefficients[0])  # and not rounding
    node, piece = np.nonzero((rises[:-1] != rises[1:]) & is_real)
    return piece, zeros_between(slope, piece, NODES[node], NODES[node + 1])
