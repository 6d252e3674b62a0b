"""Tracing the edge of a region: first along rays, and then across its longest chords.

The second step follows an edge round a bend, which the rays from the estimate cannot see.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.regions.plane import Plane
from jconf.likelihood.search.newton import Box
from jconf.likelihood.status import Status
from jconf.results.shapes import directions, square_root

_RAYS, _MOST_STEPS = 16, 70
_FAR = 1e6  # standard errors, which count as no end
# Newton's last step squares this error in the root of the deviance.
_NEAR, _NARROW = 1e-4, 1e-9
_INSET = 1e-7


class Edge(NamedTuple):
    pairs: Any
    status: Any
    points: Any  # all the parameters

    def rows(self, index: Integers) -> "Edge":
        return Edge(*(each[index] for each in self))


@dataclasses.dataclass(frozen=True)
class Tracer:
    plane: Plane
    centre: Floats
    covariance: Floats  # only says how to spread the points
    limits: Box  # of the two quantities
    radius: float
    deflation: Floats | None  # the inverses of the sandwich's covariance and of the model's

    def scaled(self, deviance: Floats, pairs: Floats) -> Floats:
        """For sandwich errors, times the ratio of the variances in that direction."""
        if self.deflation is None:
            return deviance
        ways = pairs - self.centre
        sandwich, model = np.einsum("mi,kij,mj->km", ways, self.deflation, ways)
        return deviance * np.where(model > 0, sandwich / model, 1.0)

    def trace(self, count: int, farthest: Edge) -> Edge:
        """`farthest` are the region's extremes, which the rays may miss."""
        ways = directions(self.covariance, min(count, _RAYS))
        edge = self._along_rays(ways)
        beyond = np.maximum(edge.pairs.min(0) - farthest.pairs, farthest.pairs - edge.pairs.max(0))
        is_missed = (beyond > np.ptp(edge.pairs, axis=0) / 50).any(axis=1)
        farthest = farthest.rows(is_missed | (farthest.status == Status.UNBOUNDED))
        edge = Edge(*map(np.concatenate, zip(edge, farthest, strict=True)))
        root = square_root(self.covariance)
        whiten = np.linalg.inv(root)
        x, y = whiten @ np.concatenate([ways, farthest.pairs - self.centre]).T
        edge = edge.rows(np.argsort(np.arctan2(y, x) % (2 * np.pi), kind="stable")[:count])
        while (missing := count - len(edge.pairs)) > 0:
            chords = (np.roll(edge.pairs, -1, axis=0) - edge.pairs) @ whiten.T
            is_found = edge.status <= Status.AT_LIMIT
            is_closed = is_found & (edge.status != Status.UNBOUNDED)
            is_closed &= np.roll(is_closed, -1)
            lengths = np.hypot(*chords.T)
            lengths = np.minimum(lengths, 3 * np.median(lengths[lengths > 0]))
            # The area that a chord cuts off grows with the angles at its ends.
            headings = chords @ [1, 1j]
            turns = np.abs(np.angle(headings * np.roll(headings, 1).conj()))
            lengths *= np.sqrt(turns + np.roll(turns, -1) + 0.02)
            order = np.argsort(-lengths, kind="stable")
            split = np.sort(order[: min(missing, (lengths >= lengths.max() / 4).sum())])
            normals = chords[split] @ [[0.0, -1.0], [1.0, 0.0]] @ root.T
            new = self._between(edge, split, normals, is_closed[split])
            edge = Edge(*(np.insert(a, split + 1, b, 0) for a, b in zip(edge, new, strict=True)))
        return edge

    def _between(self, edge: Edge, split: Integers, normals: Floats, is_closed: Any) -> Edge:
        before, after = edge.rows(split), edge.rows((split + 1) % len(edge.pairs))
        middles, starts = (before.pairs + after.pairs) / 2, (before.points + after.points) / 2
        new = Edge(middles, np.full(len(split), int(Status.NOT_CONVERGED)), starts)
        if is_closed.any():
            across = self._along(middles[is_closed], normals[is_closed], starts[is_closed], 0.0, -1)
            for whole, part in zip(new, across, strict=True):
                whole[is_closed] = part
        if (is_lost := new.status == Status.NOT_CONVERGED).any():
            ways = sum(self._of_unit_length(each.pairs[is_lost]) for each in (before, after))
            rays = self._along_rays(self._of_unit_length(self.centre + ways))
            for whole, part in zip(new, rays, strict=True):
                whole[is_lost] = part
        return new

    def _of_unit_length(self, pairs: Floats) -> Floats:
        ways = pairs - self.centre
        squares = (ways * np.linalg.solve(self.covariance, ways.T).T).sum(axis=1, keepdims=True)
        return ways / np.sqrt(np.maximum(squares, 1e-300))

    def _along_rays(self, ways: Floats) -> Edge:
        centres, starts = (np.tile(a, (len(ways), 1)) for a in (self.centre, self.plane.peak.point))
        return self._along(centres, ways * self.radius**0.5, starts, 1.0, 0)

    def _along(
        self, origins: Floats, ways: Floats, starts: Floats, first: float, back: int
    ) -> Edge:
        """Where origin + t·way leaves the region, for t ≥ `back`; Newton's method in a bracket.

        With a `back` of 0 the origins are known to be inside.
        """
        count, z = len(origins), self.radius**0.5
        ahead, behind = (self._room(origins, side * ways) for side in (1, -1))
        least, most = -np.minimum(-back, behind), np.minimum(ahead, _FAR)
        inside = np.full(count, -np.inf if back else 0.0)
        outside, beyond = np.full(count, np.inf), np.zeros(count)  # and the deviance there
        t, status, points = np.minimum(first, most), np.full(count, -1), starts.copy()
        for _ in range(_MOST_STEPS):
            if not len(busy := np.flatnonzero(status < 0)):
                break
            here = t[busy]
            pairs = origins[busy] + here[:, None] * ways[busy]
            deviance, slopes, found = self.plane.at(pairs, points[busy])
            nearby = pairs + 1e-7 * ways[busy]
            moved = self.scaled(deviance + 1e-7 * (slopes * ways[busy]).sum(axis=1), nearby)
            deviance = self.scaled(deviance, pairs)
            root = np.sqrt(np.maximum(deviance, 0.0))
            newton = here + (z - root) * 2 * root * 1e-7 / (moved - deviance)
            is_inside = deviance <= self.radius
            inside[busy[is_inside]], outside[busy[~is_inside]] = here[is_inside], here[~is_inside]
            beyond[busy[~is_inside]] = deviance[~is_inside]
            outwards = (slopes * ways[busy]).sum(axis=1)
            is_past = np.isinf(deviance) & (outwards > 0)  # the values that the functions take
            edge = np.maximum(here - 1 / outwards - _INSET, np.maximum(inside, least)[busy])
            most[busy[is_past]], newton = edge[is_past], np.where(is_past, edge, newton)
            is_near = deviance < 4 * self.radius
            points[busy[is_near]] = found[is_near]

            low, high = inside[busy], outside[busy]
            stride = np.maximum(3 * np.abs(here), 0.25)
            blind = np.where(is_inside, here + stride, here - stride)
            is_useful = (low < newton) & (newton < high) & (np.abs(newton - here) < stride)
            halved = np.where(np.isfinite(low + high), (low + high) / 2, blind)
            t[busy] = np.clip(
                np.where(is_useful | is_past, newton, halved), least[busy], most[busy]
            )
            is_root = is_useful & (np.abs(newton - here) < 10 * _NEAR)
            is_root = np.abs(root - z) < np.where(is_root, _NEAR, _NEAR**2)
            is_shut = high - low < _NARROW * (1 + np.abs(here))
            is_last = is_inside & (here >= most[busy])
            outcomes = {
                Status.HIGHER_MAXIMUM: deviance < -2e-3,
                Status.FOUND: is_root | (is_shut & np.isfinite(beyond[busy])),
                Status.UNBOUNDED: is_last & (here >= _FAR),
                Status.AT_LIMIT: is_last | (is_shut & np.isinf(beyond[busy])),
                Status.NOT_CONVERGED: is_shut | (~is_inside & (here <= least[busy])),
            }
            status[busy] = np.select(list(outcomes.values()), list(map(int, outcomes)), -1)
            last = np.where(
                is_root, np.where(is_useful, t[busy], here), np.maximum(low, least[busy])
            )
            t[busy] = np.where(status[busy] < 0, t[busy], last)
        status = np.where(status < 0, Status.NOT_CONVERGED, status)
        return Edge(origins + t[:, None] * ways, status, points)

    def _room(self, origins: Floats, ways: Floats) -> Floats:
        """The greatest t that stays just within the bounds."""
        gaps = np.where(ways > 0, self.limits.upper, self.limits.lower) - origins
        margin = 4 * np.spacing(np.abs(origins + np.where(np.isinf(gaps), 0.0, gaps)))
        room = np.maximum(np.abs(gaps) * (1 - 1e-12) - margin, 0.0) / np.abs(ways)
        return np.where(ways == 0, np.inf, room).min(axis=1)
