"""The outermost value that a summed test accepts, for many observed outcomes at once.

The p-value jumps wherever another outcome changes rank with the observed one, so accepted values
can lie beyond rejected ones. The search therefore comes from outside, over short cells whose ends
all the *lanes*, or observed outcomes, share. Within a cell the p-value is at most that of all the
outcomes that are as extreme at either end. Where that is enough to accept, the cell is halved, and
only the outcomes that change rank in it are fitted again.

Values are multiplied by the direction of the end, so that outwards is always upwards.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.counts.fits import Tops, joined, rows_of
from jconf.likelihood.counts.outcomes import FIRST_DEPTH, LAST_DEPTH, Outcomes
from jconf.likelihood.counts.summed_test import MOST_FAILED, Test, just_inside
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.status import Status

# The most that the root of a lane's deviance changes over a cell.
_STRIDE = 0.25
_FARTHEST = 600.0  # of the deviances at which a search starts
_MOST_ENTRIES = 2**21


class Precision(NamedTuple):
    """An end is right to so many halvings of a cell, and on the right side of each mark."""

    halvings: int
    marks: Floats = np.empty(0)


def outermost(
    test: Test,
    counts: Any,
    peaks: Peak,
    outward: float,
    precision: Precision,
    far: float | None = None,
    depth: float = FIRST_DEPTH,
) -> Floats:
    """One end for each outcome, or NaN. The search starts where the deviance is `far`."""
    # By Chernoff's bound the p-value of a natural exponential family is then at most α/2. For any
    # other model it is checked there.
    far = far or 2 * math.log(4 / test.confidence.alpha)
    search = _Search(test, counts, peaks, outward, precision, far, depth)
    ends = outward * search.run()
    for is_again, further, deeper in (
        (search.is_short, 2 * far, depth),
        (search.is_shallow & ~search.is_short, far, depth**4),
    ):
        ends[is_again] = np.nan
        if is_again.any() and further <= _FARTHEST and deeper >= LAST_DEPTH / 2:
            own, theirs = rows_of((counts, peaks), is_again)
            ends[is_again] = outermost(test, own, theirs, outward, precision, further, deeper)
    return ends


class _Terms(NamedTuple):
    """Of the sums at the outer and the inner end of cells."""

    is_in: Any
    chances: Any
    without: Any
    """The chances without a signal, for CLs."""

    def at(self, places: Any) -> "_Terms":
        return rows_of(self, places)


class _Spans(NamedTuple):
    """Parts of cells in which a lane may be accepted, with the outcomes that count in each."""

    lanes: Integers
    outer: Floats
    inner: Floats
    shortest: Floats
    owners: Integers  # the span of each term
    ids: Integers
    terms: _Terms

    def only(self, is_kept: Any) -> "_Spans":
        places = np.flatnonzero(is_kept[self.owners] & (self.terms.is_in[0] | self.terms.is_in[1]))
        owners = (np.cumsum(is_kept) - 1)[self.owners[places]]
        own = (each[is_kept] for each in self[:4])
        return _Spans(*own, owners, self.ids[places], self.terms.at(places))  # type: ignore[call-arg]

    def total(self, chances: Floats, is_in: Any) -> Any:
        return np.bincount(self.owners, chances * is_in, len(self.lanes))


def _joined(parts: list[_Spans]) -> _Spans:
    starts = np.cumsum([0, *(len(part.lanes) for part in parts)])
    moved = [p._replace(owners=p.owners + k) for p, k in zip(parts, starts, strict=False)]
    return joined(moved)


class _Node:
    """The end of a cell, and what has been fitted there."""

    def __init__(self, search: "_Search", place: float) -> None:
        self.search, self.place, self.value = search, place, search.outward * place
        self.deviances = np.full(len(search.best), np.inf)
        self.points = np.empty(search.tops.point.shape)
        self._ranks: Any = None

    def roots(self, lanes: Integers) -> Floats:
        if len(new := lanes[self.deviances[lanes] == np.inf]):
            self.deviances[new], self.points[new] = self.search.held(new, self.value)
        return np.sign(self.deviances[lanes]) * np.sqrt(np.abs(self.deviances[lanes]))

    def ranks(self, ids: Integers) -> Floats:
        outcomes = self.search.outcomes
        if self._ranks is None:
            self._ranks = np.full(outcomes.count, np.inf)
        new = ids[self._ranks[ids] == np.inf]
        self._ranks[new] = self.search.test.ranks(outcomes.deviances(new, self.value))
        return self._ranks[ids]


class _Search:
    def __init__(
        self,
        test: Test,
        counts: Any,
        peaks: Peak,
        outward: float,
        precision: Precision,
        far: float,
        depth: float,
    ) -> None:
        self.test, self.counts, self.tops, self.outward = test, counts, Tops.of(peaks), outward
        self.alpha, self.depth, self.halvings = test.confidence.alpha, depth, precision.halvings
        self.marks = np.unique(outward * precision.marks)
        self.best = np.full(len(peaks.value), -np.inf)
        self.is_short, self.is_shallow, self.has_entered = np.zeros((3, len(self.best)), bool)
        self.spans: list[_Spans] = []
        on_the_way = self._set_out(peaks, far)
        if self.is_pending.any():
            points = np.concatenate([each[self.is_pending] for each in on_the_way])
            self.outcomes = Outcomes(test.fits, test.number, points, self.alpha * depth)

    def held(self, lanes: Any, values: Any) -> tuple[Floats, Floats]:
        return self.test.held(rows_of(self.counts, lanes), rows_of(self.tops, lanes), values)

    def _set_out(self, peaks: Peak, far: float) -> list[Floats]:
        """Find the range of each lane's search, and give the parameters along it."""
        test, outward, order = self.test, self.outward, slice(None, None, -int(self.outward))
        wide = Confidence(math.erfc(math.sqrt(far / 2)), "two-sided")
        found = test.fits.ends(self.counts, peaks, "profile", wide)
        ends, status, points = (each[:, order, test.number].swapaxes(0, 1) for each in found[:3])
        self.edges, is_at_limit = outward * ends, status == Status.AT_LIMIT
        self.is_open = is_at_limit[0] | (status[0] == Status.UNBOUNDED)
        places, request = self.edges.copy(), test.fits.problem.request
        for side, lane in np.argwhere(np.isinf(ends)):  # the farthest that the profile went
            places[side, lane] = (
                outward * request.quantities_at(request.whole(points[side, lane]))[test.number]
            )
        scale = np.min(places[0] - places[1], initial=1e300, where=places[0] > places[1])
        places = np.where(is_at_limit, just_inside(places, np.c_[[-1, 1]], scale), places)
        (self.start, self.stop), on_the_way = places, [*points, self.tops.point]

        is_lost = np.isnan(places).any(axis=0)
        if len(lanes := np.flatnonzero(self.is_open & ~is_lost)):
            # Where the profile has not fallen at all, nothing is less extreme.
            deviances = self.held(lanes, outward * self.start[lanes])[0]
            is_level = (np.abs(deviances) < 1e-7) | np.isnan(deviances) & ~is_at_limit[0, lanes]
            self.best[lanes[is_level]] = self.edges[0, lanes[is_level]]
        if not self.halvings and test.confidence.side == "two-sided":
            estimates = outward * self.tops.estimate[:, test.number]
            self.best = np.where(estimates >= self.marks[-1], self.edges[0], self.best)
        if test.is_cls:
            null = test.within(test.null, scale)
            deviances, self.null_points = self.held(slice(None), null)
            is_lost |= np.isnan(deviances)
            self.stop, self.edges[1] = np.maximum(self.stop, null), test.null
            self.is_short |= (self.start <= null) & ~is_lost
            on_the_way.append(self.null_points)
        self.best[is_lost] = np.nan
        self.is_pending = (self.best == -np.inf) & ~self.is_short
        return on_the_way

    def run(self) -> Floats:
        if self.is_pending.any():
            self._scan()
            self._halve_all()
        return np.where(self.best == -np.inf, self.edges[1], self.best)

    def _scan(self) -> None:
        outer = _Node(self, self.start[self.is_pending].max())
        ahead = [_Node(self, self.stop[self.is_pending].min())]
        while ahead and self.is_pending.any():
            if not self.halvings and self._is_past_the_marks(outer):
                self.best[self.is_pending] = np.maximum(self.best[self.is_pending], outer.place)
                return
            inner, middle = ahead[-1], (outer.place + ahead[-1].place) / 2
            self.is_pending &= self.stop < outer.place
            lanes = np.flatnonzero(self.is_pending & (self.start > inner.place))
            if len(lanes):
                is_long = self._is_long(outer, inner, lanes)
                if is_long.any() and inner.place < middle < outer.place:
                    ahead.append(_Node(self, middle))
                    continue
                self._give_up(lanes[is_long])
                self._cross(outer, inner, lanes[self.is_pending[lanes]])
            outer = ahead.pop()

    def _is_past_the_marks(self, node: _Node) -> bool:
        """A mark on a bound is a little outside the first node, which stands in for it."""
        is_unjudged = self.is_pending & ~self.has_entered & (self.edges[0] >= self.marks[0])
        return node.place < self.marks[0] and not is_unjudged.any()

    def _is_long(self, outer: _Node, inner: _Node, lanes: Integers) -> Any:
        start, stop = self.start[lanes], self.stop[lanes]
        is_long = outer.place - inner.place > 2 * (start - stop)
        if is_long.any() and outer.place - inner.place > 8 * np.spacing(abs(outer.place)):
            return is_long
        roots = [node.roots(lanes) for node in (outer, inner)]
        for node, own in zip((outer, inner), roots, strict=True):
            self._give_up(lanes[np.isnan(own) & (stop <= node.place) & (node.place <= start)])
        return ~(np.abs(roots[0] - roots[1]) <= _STRIDE) & self.is_pending[lanes]

    def _give_up(self, lanes: Integers) -> None:
        self.best[lanes], self.is_pending[lanes] = np.nan, False

    def _cross(self, outer: _Node, inner: _Node, lanes: Integers) -> None:
        if not len(lanes):
            return
        nodes, outcomes = (outer, inner), self.outcomes
        points = [node.points for node in nodes] + ([self.null_points] if self.test.is_cls else [])
        weights = [outcomes.weights(each[lanes]) for each in points]
        ids = outcomes.likely(*weights)
        ranks = [node.ranks(ids) for node in nodes]
        step = max(1, _MOST_ENTRIES // max(len(ids), 1))
        for first in range(0, len(lanes), step):
            part = slice(first, first + step)
            own, chances = lanes[part], [outcomes.chances(each, ids, part) for each in weights]
            observed = (self.test.with_ties(node.deviances[own]) for node in nodes)
            is_in = [a[:, None] >= b for a, b in zip(ranks, observed, strict=True)]
            terms = _Terms(is_in, chances[:2], chances[2] if self.test.is_cls else None)
            may_accept = self._judge(outer, inner, own, terms, np.isnan(ranks[0] + ranks[1]))
            if len(kept := np.flatnonzero(may_accept)):
                rows, owners = np.nonzero((is_in[0] | is_in[1])[:, kept])
                length = (outer.place - inner.place) / 2**self.halvings
                ends = (np.full(len(kept), each) for each in (outer.place, inner.place, length))
                spans = own[kept], *ends, owners, ids[rows], terms.at((rows, kept[owners]))
                self.spans.append(_Spans._make(spans))
            if sum(len(each.ids) for each in self.spans) > _MOST_ENTRIES:
                self._halve_all()

    def _judge(
        self, outer: _Node, inner: _Node, lanes: Integers, terms: _Terms, has_failed: Any
    ) -> Any:
        """Record what the ends of a cell show, and say for which lanes to look inside it."""

        def total(chances: Floats, is_in: Any) -> Floats:
            return np.einsum("ij,ij->j", chances, is_in)

        at_outer, at_inner = (self._accepts(terms, end, total) for end in (0, 1))
        most, without = self._extremes(terms, total)
        every = [*terms.chances, *([] if terms.without is None else [terms.without])]
        is_shallow = without < self.depth
        is_shallow |= np.any([~(np.abs(each.sum(axis=0) - 1) < 1e-6) for each in every], axis=0)
        failed = np.max([each[has_failed].sum(axis=0) for each in every], axis=0)
        at_outer &= ~self.has_entered[lanes] & ~is_shallow
        self.has_entered[lanes] = True
        self.is_shallow[lanes[is_shallow]] = True
        self.is_short[lanes[at_outer & ~self.is_open[lanes]]] = True
        self.best[lanes[at_inner]] = np.maximum(self.best[lanes[at_inner]], inner.place)
        self.best[lanes[at_outer]] = self.edges[0, lanes[at_outer]]
        self.is_pending[lanes[at_outer | at_inner | is_shallow]] = False
        self._give_up(lanes[~is_shallow & (failed > MOST_FAILED * self.alpha * without)])
        return (most > self.alpha * without) & ~is_shallow & (outer.place > self.best[lanes])

    def _accepts(self, terms: _Terms, end: int, total: Callable[..., Floats]) -> Any:
        without = 1.0 if terms.without is None else total(terms.without, terms.is_in[end])
        return total(terms.chances[end], terms.is_in[end]) > self.alpha * (1 + 1e-10) * without

    def _extremes(self, terms: _Terms, total: Callable[..., Floats]) -> tuple[Floats, Floats]:
        """The greatest numerator of the p-value within a cell, and its least denominator."""
        either = terms.is_in[0] | terms.is_in[1]
        most = np.maximum(*(total(each, either) for each in terms.chances))
        if terms.without is None:
            return most, np.ones_like(most)
        return most, total(terms.without, terms.is_in[0] & terms.is_in[1])

    def _halve_all(self) -> None:
        while self.spans:
            spans = _joined([each.only(self._matters(each)) for each in self.spans])
            self.spans = self._halves(spans) if len(spans.lanes) else []

    def _marks_between(self, inner: Floats, outer: Floats) -> tuple[Integers, Integers]:
        return np.searchsorted(self.marks, inner, "right"), np.searchsorted(self.marks, outer)

    def _matters(self, spans: _Spans) -> Any:
        most, without = self._extremes(spans.terms, spans.total)
        best, length = self.best[spans.lanes], spans.outer - spans.inner
        is_long = length > np.maximum(spans.shortest, 4 * np.spacing(np.abs(spans.outer)))
        if not self.halvings:  # an accepted value matters only if it would bring a mark inside
            is_long = length > np.maximum(spans.shortest / 2**30, 4 * np.spacing(abs(spans.outer)))
            is_long &= np.less(*self._marks_between(best, spans.outer))
        has_marks = np.less(*self._marks_between(spans.inner, spans.outer))
        return (most > self.alpha * without) & (spans.outer > best) & (is_long | has_marks)

    def _halves(self, spans: _Spans) -> list[_Spans]:
        first, stop = self._marks_between(spans.inner, spans.outer)
        middle = (spans.inner + spans.outer) / 2
        middle[first < stop] = self.marks[((first + stop) // 2)[first < stop]]
        deviances, points = self.held(spans.lanes, self.outward * middle)
        is_lost, terms = np.isnan(deviances), spans.terms
        points[is_lost] = self.tops.point[spans.lanes[is_lost]]
        changing = np.flatnonzero(terms.is_in[0] != terms.is_in[1])
        owners, is_in = spans.owners[changing], terms.is_in[0].copy()
        found = self.outcomes.deviances(spans.ids[changing], self.outward * middle[owners])
        # A fit that fails might have been extreme, so the interval errs on the wide side.
        is_in[changing] = ~(self.test.ranks(found) < self.test.with_ties(deviances)[owners])
        chances = self.outcomes.chances(self.outcomes.weights(points), spans.ids, spans.owners)
        outside = _Terms([terms.is_in[0], is_in], [terms.chances[0], chances], terms.without)
        inside = _Terms([is_in, terms.is_in[1]], [chances, terms.chances[1]], terms.without)
        is_accepted = self._accepts(outside, 1, spans.total)
        np.maximum.at(self.best, spans.lanes[is_accepted], middle[is_accepted])
        self._give_up(spans.lanes[is_lost])
        return [
            spans._replace(inner=middle, terms=outside),
            spans._replace(outer=middle, terms=inside),
        ]
