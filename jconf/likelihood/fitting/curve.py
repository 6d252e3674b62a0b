"""The profile log-likelihood at given values, as numbers and for drawing it."""

from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.labels import Axes
from jconf.arguments.numbers import Floats, grid_axis
from jconf.arguments.warning import warn
from jconf.likelihood.fitting.chunks import over_data_sets
from jconf.likelihood.fitting.problem import Problem
from jconf.likelihood.objectives.derivatives import Objective, Quantities, epsilon, pick
from jconf.likelihood.result import LikelihoodFit, LikelihoodWarning
from jconf.likelihood.search.held import Profile, margin_at
from jconf.likelihood.search.newton import Box, size_of
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.search.ridges import follow
from jconf.likelihood.status import Status
from jconf.results.frames import Tabular
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.precision import float64

_POINTS_PER_SIDE = 50


class _Curve(NamedTuple):
    values: Floats
    loglik: Floats


class ProfileCurve(_Curve, Tabular):
    """A quantity's values and the profile log-likelihood there, with its `deviance`."""

    deviance: Any = None
    """Twice the drop from the maximum."""

    def _table(self) -> tuple[dict[str, Any], Axes]:
        return {"value": self.values, "loglik": self.loglik, "deviance": self.deviance}, ()


def profile_of_fit(
    problem: Problem, fit: LikelihoodFit, parameter: Any, values: Any
) -> ProfileCurve:
    own = problem.about(parameter)
    grid = None if values is None else grid_axis("values", values)
    # The interval's ends say how far to go, if the fit has them for this quantity.
    ends = np.full((*np.shape(fit.loglik), 2), np.nan)
    if own.request.results is problem.request.results:
        columns, place = fit._columns()[1], own.request.places[0]
        for side, name in enumerate(("lower", "upper")):
            is_open = columns[f"{name}_status"][..., place] == Status.NOT_REQUESTED.words
            ends[..., side] = np.where(is_open, np.nan, columns[name][..., place])
    with float64(prefers_cpu=own.devices is None):
        parts = over_data_sets(own, lambda data, ends: _of_chunk(own, data, grid, ends), ends)
    curve = ProfileCurve(*parts)
    curve.deviance = 2 * (np.asarray(fit.loglik)[..., None] - curve.loglik)
    if values is not None and (missing := np.isnan(curve.loglik).sum()):
        warn(
            f"The profile is NaN at {missing:,} of the values: they are beyond the bounds or where "
            "the log-likelihood is finite, or the other parameters have no maximum there.",
            LikelihoodWarning,
        )
    return curve


def _of_chunk(problem: Problem, data: Any, grid: Any, ends: Floats) -> tuple[Floats, Floats]:
    peak = problem.find_peak(data)
    estimate, se = peak.margins.estimate, peak.margins.se
    if grid is None:
        # An infinite estimate is stood in for by a value some way beyond the one finite end.
        end = np.where(np.isfinite(ends), ends, 0.0).sum(axis=-1, keepdims=True)
        estimate = np.where(
            np.isinf(estimate), end + 3 * np.sign(estimate) * size_of(end), estimate
        )
        reach = np.where(np.isfinite(se), 3 * se, size_of(estimate)) * [-1, 1]
        reach = np.where(np.isfinite(ends) & (ends != estimate), 1.25 * (ends - estimate), reach)
        lowest, highest = problem.request.limits
        if not problem.request.of:
            indices = problem.request.setting.indices
            lowest, highest = (side[..., indices] for side in peak.domain)
        left, right = np.split(np.clip(estimate + reach, lowest, highest) - estimate, 2, axis=-1)
        shares = np.linspace(-1, 1, 2 * _POINTS_PER_SIDE + 1)
        grid = estimate + np.abs(shares) * np.where(shares < 0, left, right)
    heights = heights_at(problem, data, peak, grid)
    return np.broadcast_to(grid, heights.shape).copy(), heights


def heights_at(problem: Problem, data: Any, peak: Peak, grid: Floats) -> Floats:
    """The profile of a problem's only quantity."""
    grid = np.broadcast_to(grid, (*np.shape(peak.value), grid.shape[-1]))
    order = np.argsort(grid, axis=-1)
    found = problem.run(_walk, (), data, peak, np.take_along_axis(grid, order, -1))
    return np.take_along_axis(found, np.argsort(order, axis=-1), -1)


def point_at(
    objective: Objective, quantities: Quantities, peak: Peak, number: int, value: Floats
) -> tuple[Floats, Floats]:
    """On the host: the profile at one value, or NaN, and all the parameters there."""
    profile, margin, first, target, is_allowed = _set_up(objective, quantities, peak, number, value)
    trail = profile.set_out(peak, margin, np.copysign(first, value - margin.centre))
    (trail, _), height = follow(profile, trail, first, target, is_allowed)
    return height, trail.base[: len(peak.point)]


def _set_up(
    objective: Objective, quantities: Quantities, peak: Peak, number: int, grid: Array
) -> tuple[Any, ...]:
    xp, margin = namespace(grid), margin_at(peak, number)
    profile = Profile.of(
        objective, quantities, quantities.indices[number], peak.domain, peak.widths
    )
    limits = Box(*(pick(side, profile.chosen) for side in profile.domain))
    first = xp.where(xp.isfinite(margin.se), margin.se, 0.1 * size_of(margin.centre))
    # A bound itself is stood in for by a point just inside.
    inward = xp.where(grid == limits.lower, 1.0, xp.where(grid == limits.upper, -1.0, 0.0))
    targets = grid + inward * epsilon(grid) ** 0.75 * xp.maximum(first, xp.abs(grid))
    is_allowed = limits.holds(targets) & (peak.status <= Status.SINGULAR)
    return profile, margin, first, targets, is_allowed


def _walk(objective: Objective, quantities: Quantities, peak: Peak, grid: Array) -> Array:
    """Outwards from the estimate along a rising grid, each climb starting from the last."""
    xp = namespace(grid)
    profile, margin, first, targets, is_allowed = _set_up(objective, quantities, peak, 0, grid)

    def one_side(row: tuple[Array, Array, Array]) -> Array:
        outward, targets, is_allowed = row
        is_wanted = is_allowed & (outward * (targets - margin.centre) >= 0)
        state = profile.set_out(peak, margin, outward * first), first
        return xp.scan(
            lambda state, row: follow(profile, *state, *row), state, (targets, is_wanted)
        )[1]

    rows = xp.array([-1.0, 1.0]), *(xp.stack([a[::-1], a]) for a in (targets, is_allowed))
    below, above = xp.map(one_side, rows)
    return xp.where(targets < margin.centre, below[::-1], above)
