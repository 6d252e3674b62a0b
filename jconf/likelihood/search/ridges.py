"""Following a ridge in short strides, and a second look at ends whose search may have lost it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.likelihood.objectives.derivatives import (
    Objective,
    Quantities,
    iterate,
    pick,
    rounding_of,
    select,
)
from jconf.likelihood.search.ends import Ends
from jconf.likelihood.search.held import Profile, Trail
from jconf.likelihood.search.peak import Peak, is_higher
from jconf.likelihood.search.profile import profile_end
from jconf.likelihood.search.regular import is_nearly_quadratic
from jconf.likelihood.status import Status
from jconf.runtime.arrays import Array, namespace

_MOST_STRIDES, _MOST_FAILURES = 400, 40
_STRIDES_BACK = 16
_LEAST_GAIN = 1e-3
_SHORT = 1e-12


def follow(
    profile: Profile, trail: Trail, stride: Array, target: Array, is_wanted: Array
) -> tuple[tuple[Trail, Array], Array]:
    """The profile at `target`, reached in strides that are short enough not to lose the ridge."""
    xp = namespace(target)
    if profile.function is not None:  # the target may be the very edge of the values that it takes
        trail = profile.off_a_pole(trail)
        back, size = pick(trail.base, profile.chosen) - target, xp.abs(target)
        target = target + _SHORT * xp.sign(back) * (xp.minimum(xp.abs(back), 1 + size) + size / 1e3)

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        trail, stride, _, strides, failures, done = state
        origin = pick(trail.base, profile.chosen)
        trial = xp.clip(target, origin - stride, origin + stride)
        start = trail.predict(profile.chosen, trial, profile.domain)
        here, tried = profile.at(start, done), xp.abs(trial - origin)
        onward, has_jumped = trail.onward(here, start)
        is_good = here.is_maximal & ~has_jumped
        longer = xp.where(here.was_hard, stride, xp.maximum(stride, 2 * tried))
        has_arrived, failures = is_good & (trial == target), failures + ~is_good
        failures += here.gave_up * xp.int32(_MOST_FAILURES // 3)
        return (
            select(is_good & (tried > 0), onward, trail),
            xp.where(is_good, longer, xp.where(tried > 0, tried / 4, stride)),
            xp.where(has_arrived, here.value, xp.nan),
            strides + 1,
            failures,
            has_arrived | (strides >= _MOST_STRIDES) | (failures >= _MOST_FAILURES),
        )

    state = trail, stride, target * xp.nan, xp.int32(0), xp.int32(0), ~is_wanted | (stride == 0)
    trail, stride, value, *_ = iterate(lambda state: ~state[-1], advance, state, target)
    # Beyond a value that could not be reached, the others would only fail as slowly.
    return (trail, xp.where(is_wanted & xp.isnan(value), 0.0, stride)), value


def second_look(
    objective: Objective, quantities: Quantities, peak: Peak, found: Ends, start: Floats, z: Floats
) -> Ends:
    """On the host. A long stride can land on a lower ridge, where the interval ends too soon."""
    ends, status, points = map(np.array, found[:3])
    radii = z * peak.margins.inflation
    is_straight = is_nearly_quadratic(
        peak, points.reshape(ends.size, -1), np.tile(radii, 2)
    ).reshape(ends.shape)
    for side, number in np.argwhere(status == Status.FOUND):
        place, index = (side, number), quantities.indices[number]
        if is_straight[place]:
            continue
        profile = Profile.of(objective, quantities, index, peak.domain, peak.widths)
        estimate, starts = peak.margins.centre[number], (peak.point, start)
        inside = _above_the_cut_off(profile, peak, estimate, ends[place], starts, radii[number])
        if inside is not None:
            outward = np.float64(2 * side - 1)
            end = profile_end(objective, quantities, peak, number, outward, z, np.True_, inside)
            ends[place], status[place], points[place] = end
    return Ends(np.where(status > Status.SINGULAR, np.nan, ends), status, points)


def _above_the_cut_off(
    profile: Profile, peak: Peak, estimate: float, end: float, starts: Sequence[Floats], z: Floats
) -> Floats | None:
    """A point with the quantity at `end` that is too high for an end, and on the peak's ridge.

    A level ridge counts too, as where two components have merged. Others do not, such as the one
    on which they have changed places.
    """
    margin = _LEAST_GAIN + 4 * rounding_of(peak.value)
    for start in starts:
        point = np.where(profile.chosen, end, np.resize(start, len(profile.chosen)))
        here = profile.at(point, np.False_)
        is_too_high = here.is_maximal and here.value > peak.value - z**2 / 2 + margin
        if not is_too_high or is_higher(here.value, peak):
            continue
        trail, stride = Trail(*[here.restart] * 3), np.abs(end - estimate) / _STRIDES_BACK
        for target in np.linspace(end, estimate, _STRIDES_BACK + 1)[1:]:
            (trail, stride), height = follow(profile, trail, stride, target, np.True_)
        if min(abs(height - peak.value), abs(height - here.value)) < margin:
            return here.restart
    return None
