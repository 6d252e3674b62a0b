"""The profile log-likelihood on a grid, for drawing it."""

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.likelihood.derivatives import Objective
from jconf.likelihood.peak import Peak
from jconf.likelihood.problem import Problem
from jconf.likelihood.profile import first_trend, predict, profile_at
from jconf.runtime.arrays import Array, namespace

_POINTS_PER_SIDE = 100


def profile_curve(problem: Problem, index: int, left: float, right: float) -> tuple[Floats, Floats]:
    """Values of a parameter on both sides of its estimate, and the profile less its maximum."""
    peak = problem.peak
    centre = float(np.asarray(peak.point)[index])
    grid = np.linspace([centre, centre], [left, right], _POINTS_PER_SIDE, axis=1)
    chosen = np.arange(problem.model.layout.size) == index
    values = np.asarray(problem.run(_walk, (), problem.data, peak, chosen, grid))
    return np.r_[grid[0, ::-1], grid[1]], np.r_[values[0, ::-1], values[1]]


def _walk(objective: Objective, peak: Peak, chosen: Array, grid: Array) -> Array:
    """Along each row of the grid, starting each maximization where the last one ended."""
    xp = namespace(chosen, grid)

    def step(last: tuple[Array, Array], target: Array) -> tuple[tuple[Array, Array], Array]:
        start = predict(*last, chosen, target, peak.domain)
        is_allowed = peak.domain.holds(start).all()
        here = profile_at(objective, start, chosen, peak.domain, ~is_allowed)
        is_good = is_allowed & here.is_maximal
        chord = here.restart - last[0]
        run = xp.where(chosen, chord, 0.0).sum()
        trend = xp.where(is_good & (run != 0), chord / run, last[1])
        point = xp.where(is_good, here.restart, last[0])
        return (point, trend), xp.where(is_good, here.value - peak.value, xp.nan)

    first = peak.point, first_trend(peak, chosen)
    return xp.map(lambda targets: xp.scan(step, first, targets)[1], grid)
