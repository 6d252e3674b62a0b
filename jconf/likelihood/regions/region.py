"""From a fit and two of its quantities to their region."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jconf.arguments.numbers import Floats
from jconf.arguments.warning import warn
from jconf.likelihood.fitting.one_fit import best_peak
from jconf.likelihood.fitting.problem import Problem
from jconf.likelihood.inputs.functions import as_static, check_of
from jconf.likelihood.inputs.scales import IDENTITY
from jconf.likelihood.objectives.derivatives import Objective, Quantities
from jconf.likelihood.regions.edge import Edge, Tracer
from jconf.likelihood.regions.plane import Plane
from jconf.likelihood.result import LikelihoodWarning
from jconf.likelihood.search.newton import Box, size_of
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.search.profile import profile_ends
from jconf.likelihood.status import WORDS, Status
from jconf.results.region import POINTS, Region, trouble_with
from jconf.results.shapes import Ellipsoid, Extent, Outline, Shape
from jconf.runtime.precision import float64

# A point's deviance is reached from the estimate in strides of so many standard errors, or in
# this many strides.
_STRIDE, _MOST_STRIDES = 2.0, 8
_POINTS_FOR_AN_EXTENT = 1000


def region_of(problem: Problem, first: Any, second: Any, is_wald: bool, alpha: float) -> Region:
    if problem.model.size < 2:
        raise ValueError("a region needs two free parameters, and this fit has one")
    problem, labels = _about_both(problem, first, second)
    peak, radius = best_peak(problem), -2 * math.log(alpha)
    if peak.status > Status.SINGULAR:
        raise ValueError(f"there is no region, since the fit is {Status(peak.status).words!r}")
    for label in np.compress(np.isinf(peak.margins.estimate), labels):
        raise ValueError(
            f"the estimate of {label} is infinite; take a function that is finite there"
        )
    model, sandwich, rough = problem.run(_covariances, (), problem.data, peak)
    if not _is_regular(rough):
        raise ValueError(
            f"{' and '.join(labels)} do not vary apart from each other, so they have no region"
        )
    own = model if sandwich is None else sandwich
    if (is_wald or sandwich is not None) and not _is_regular(own):
        remedy = "" if sandwich is not None else "; use method='profile'"
        raise ValueError(f"this region needs a regular maximum that is off the bounds{remedy}")
    shape: Shape = Ellipsoid(peak.margins.estimate, own, radius)
    if is_wald:
        (lower, upper, *_), limits = shape.extent(), problem.request.limits
        is_beyond = (lower < limits.lower).any() or (upper > limits.upper).any()
        notes = ["the ellipse reaches beyond a bound"] * bool(is_beyond)
    else:
        deflation = None if sandwich is None else np.linalg.inv([sandwich, model])
        spread = own if _is_regular(own) else rough
        shape = _Profiled(problem, peak, spread, deflation, radius)
        notes = trouble_with([*shape.outline((0, 1), POINTS).status, *np.ravel(shape.extent()[2:])])
    if not is_wald and (peak.statuses() == Status.SINGULAR).any():
        notes.append("the information is singular, so the level is doubtful")
    if notes:
        warn(f"For {' and '.join(labels)}, {'; '.join(notes)}.", LikelihoodWarning)
    method = ("wald" if is_wald else "profile") + " with sandwich errors" * (sandwich is not None)
    return Region(labels=labels, method=method, alpha=alpha, notes=tuple(notes), _shape=shape)


class _Profiled(Shape):
    def __init__(
        self, problem: Problem, peak: Peak, spread: Floats, deflation: Any, radius: float
    ) -> None:
        self.problem, self.peak, self.spread, self.deflation = problem, peak, spread, deflation
        self.centre, self.radius, self._edges = peak.margins.estimate, radius, dict[int, Edge]()

    def distortion(self, points: Floats) -> Floats:
        lower, upper = self._limits
        found = np.full(len(points), np.inf)
        if (is_within := ((lower <= points) & (points <= upper)).all(axis=1)).any():
            inward = 1.0 * (points == lower) - (points == upper)
            points = (points + 1e-12 * inward * size_of(points))[is_within]
            found[is_within] = self._run(lambda tracer: _deviance_at(tracer, points))
        if lost := np.isnan(found).sum():
            warn(f"The profile was lost at {lost:,} of the points.", LikelihoodWarning)
        return found

    def outline(self, pair: tuple[int, int], count: int) -> Outline:
        if count not in self._edges:
            self._edges[count] = self._run(
                lambda tracer: tracer.trace(count, self._farthest(tracer))
            )
        pairs, status, _ = self._edges[count]
        for limit in self._limits:
            is_on = (status == Status.AT_LIMIT)[:, None] & (
                np.abs(pairs - limit) < 1e-8 * np.sqrt(np.diag(self.spread))
            )
            pairs = np.where(is_on, limit, pairs)
        return Outline(pairs[:, list(pair)], WORDS[status])

    def extent(self) -> Extent:
        ends, status, _ = self._ends
        if self.deflation is not None:  # which differs by direction, so no single profile gives it
            pairs = self.outline((0, 1), _POINTS_FOR_AN_EXTENT).points
            ends = np.where(status == Status.FOUND, [pairs.min(axis=0), pairs.max(axis=0)], ends)
        return Extent(*np.where(status > Status.SINGULAR, np.nan, ends), *WORDS[status])

    @functools.cached_property
    def _ends(self) -> Any:
        arguments = self.peak, np.sqrt(self.radius), np.True_
        with float64(prefers_cpu=True):
            return self.problem.run(profile_ends, (), self.problem.data, *arguments)

    @property
    def _limits(self) -> Box:
        request = self.problem.request
        if request.of:
            return request.limits
        return Box(*(side[request.setting.indices] for side in self.peak.domain))

    def _farthest(self, tracer: Tracer) -> Edge:
        _, status, points = self._ends
        is_on_it = (status == Status.FOUND) & (self.deflation is None)
        is_on_it |= status == Status.UNBOUNDED
        points = points[is_on_it]
        pairs = tracer.plane.pair(points)[0] if len(points) else np.empty((0, 2))
        return Edge(pairs, status[is_on_it].astype(int), points)

    def _run(self, work: Callable[[Tracer], Any]) -> Any:
        def stage(objective: Objective, quantities: Quantities) -> Any:
            plane, centre = Plane(objective, quantities, self.peak), self.peak.margins.centre
            return work(
                Tracer(plane, centre, self.spread, self._limits, self.radius, self.deflation)
            )

        with float64(prefers_cpu=True):
            return self.problem.run(stage, (), self.problem.data)


def _deviance_at(tracer: Tracer, pairs: Floats) -> Floats:
    ways, starts = pairs - tracer.centre, np.tile(tracer.plane.peak.point, (len(pairs), 1))
    farthest = (ways * np.linalg.solve(tracer.covariance, ways.T).T).sum(axis=1).max() ** 0.5
    for share in np.linspace(1, 0, min(1 + int(farthest / _STRIDE), _MOST_STRIDES) + 1)[1:]:
        deviance, _, starts = tracer.plane.at(pairs - share * ways, starts)
    return tracer.scaled(np.maximum(deviance, 0.0), pairs)


def _covariances(objective: Objective, quantities: Quantities, peak: Peak) -> tuple[Any, ...]:
    """Of the two quantities: the model's, the sandwich's, and a rough one that always exists."""
    (rows,) = Plane(objective, quantities, peak).pair(peak.point[None])[1]
    used = (rows != 0).any(axis=0)

    def of_pair(covariance: Any) -> Any:
        return rows[:, used] @ covariance[np.ix_(used, used)] @ rows[:, used].T

    sandwich = None if peak.sandwich is None else of_pair(peak.sandwich)
    return of_pair(peak.covariance), sandwich, of_pair(np.diag(peak.widths**2))


def _is_regular(covariance: Floats) -> bool:
    (first, both), (_, second) = covariance
    return bool(first > 0 and both**2 < (1 - 1e-13) * first * second)


@dataclasses.dataclass(frozen=True)
class _Both:
    """Each part is a function of theta, with the index that it takes, if any."""

    parts: tuple[tuple[Callable[..., Any], tuple[int, ...]], ...]

    def __call__(self, theta: Any) -> Any:
        return {f"q{n}": part(theta, *index) for n, (part, index) in enumerate(self.parts)}


@dataclasses.dataclass(frozen=True)
class _Parameter:
    layout: Any

    def __call__(self, theta: Any, place: int) -> Any:
        is_traced = any(isinstance(part, jax.Array) for part in self.layout.parts(theta))
        return self.layout.flatten(theta, jax.numpy if is_traced else np)[place]


def _about_both(problem: Problem, *keys: Any) -> tuple[Problem, tuple[str, ...]]:
    request, parts, labels, singles = problem.request, [], [], []
    for key, ordinal in zip(keys, ("first", "second"), strict=True):
        if callable(key):
            name = getattr(key, "__name__", "<")
            labels.append(ordinal if name.startswith("<") or name in labels else name)
            parts.append((as_static(key, b""), tuple[int, ...]()))
            continue
        singles.append(one := request.about(key))
        function: Any = one.of.function if one.of else _Parameter(request.layout)
        labels.append(one.labels[0])
        parts.append((function, (int(one.places[0]),)))
    changes: dict[str, Any] = {"scales": (IDENTITY,) * 2, "of": None}
    if len(singles) == 2 and not any(one.of for one in singles):
        places = np.concatenate([one.places for one in singles])
        limits = Box(*(side[places] for side in request.bounds))
        changes |= {"results": request.layout, "places": places, "limits": limits}
    else:
        whole = request.whole(problem.start)
        of, results = check_of(_Both(tuple(parts)), request.layout, request.fixed, whole)
        if results.size != 2:
            raise ValueError("a function for a region must return one number")
        limits = Box(np.full(2, -np.inf), np.full(2, np.inf))
        changes |= {"of": of, "results": results, "places": np.arange(2), "limits": limits}
    request = dataclasses.replace(request, **changes)
    model = problem.model._replace(of=request.of)
    return dataclasses.replace(problem, request=request, model=model), tuple(labels)
