"""The profile log-likelihood, and where it has dropped by z²/2.

The root finder is our own because every value is itself a maximization, which needs a start near
the last one and may fail, and because the outcome is as often a diagnosis as a root.
"""

from typing import NamedTuple

import jax

from jconf.likelihood.derivatives import Objective, epsilon, rounding_of
from jconf.likelihood.maximize import maximize, plateau_height
from jconf.likelihood.newton import Box, size_of
from jconf.likelihood.peak import Peak, is_higher
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace

_MOST_STEPS = 400
_SEARCHING = -1

# A profile that has levelled off this many first steps away is taken never to drop.
_FAR = 1e6

# A step lets a fading slope fall by at most this power of e, and so stays clear of the rounding
# noise far out on a plateau.
_MOST_FADING = 3.0


class Profiled(NamedTuple):
    point: Array
    value: Array
    slope: Array
    is_maximal: Array  # if not, the value is only a lower bound of the profile
    restart: Array  # the point; or the start, so that the next search goes no further on a plateau


class End(NamedTuple):
    end: Array
    status: Array
    point: Array  # of all the parameters: at the end, or where a higher maximum was seen


class _Side(NamedTuple):
    """What stays the same during the search for one end."""

    peak: Peak
    z: Array
    chosen: Array  # a mask that marks the parameter
    outward: Array  # -1 for the lower end, 1 for the upper
    estimate: Array
    limits: Box
    limit: Array
    first_step: Array


class _Reading(NamedTuple):
    room: Array  # how much further the profile has to drop
    descent: Array  # how fast it drops, going outwards
    newton: Array  # Newton's step, outwards
    fading: Array  # the distance over which the descent has been falling by a factor e, or inf
    is_inside: Array
    is_outside: Array

    @property
    def has_failed(self) -> Array:
        return ~self.is_inside & ~self.is_outside


class _Search(NamedTuple):
    inside: Array  # the farthest point known to be above the cut-off
    outside: Array  # the nearest known to be below it, or NaN
    trend: Array  # how the other parameters follow, from `inside` onwards
    descent: Array  # at `inside`
    trial: Array
    last_step: Array
    reach: Array  # how far from `inside` to try, after landing where the function fails
    steps: Array
    result: End


def profile_at(
    objective: Objective, start: Array, chosen: Array, domain: Box, skip: Array
) -> Profiled:
    """Maximize over all the parameters but the one that the mask `chosen` marks."""
    xp = namespace(start, chosen)
    if len(start) == 1:
        value, slope = objective.along(start, xp.ones_like(start), 1)
        return Profiled(start, value, slope, xp.isfinite(value) & ~xp.isnan(slope), start)
    climb = maximize(
        objective, start, domain, ~chosen, epsilon(start) ** 0.6, skip, is_thorough=False
    )
    best, step = climb.best, climb.remaining_step()
    gradient = best.gradient + (best.hessian * step).sum(axis=1)
    value = best.value + ((best.gradient + gradient) * step).sum() / 2
    point = domain.move(best.point, step)
    restart = xp.where(climb.on_plateau, start, point)
    return Profiled(point, value, _pick(gradient, chosen), climb.is_stationary(), restart)


def predict(point: Array, trend: Array, chosen: Array, target: Array, domain: Box) -> Array:
    """A start for the profile at `target`, from a point on it and its direction there."""
    xp = namespace(point, trend)
    return xp.where(chosen, target, domain.move(point, (target - _pick(point, chosen)) * trend))


def first_trend(peak: Peak, chosen: Array) -> Array:
    xp = namespace(peak.point)
    ridge = xp.where(chosen[:, None], peak.ridges, 0.0).sum(axis=0)
    # A very skewed parameter follows the straight ridge only briefly, and would be thrown far off.
    return xp.where((peak.status == Status.FOUND) & ~(xp.abs(peak.skew) > 1), ridge, 0.0)


def profile_ends(objective: Objective, peak: Peak, z: Array, wanted: Array) -> End:
    """Both ends for every parameter, lower ends first. `wanted` says which sides to look for."""
    xp, size = namespace(peak.point), len(peak.point)

    def find(number: Array) -> End:
        outward = xp.where(number < size, -1.0, 1.0).astype(z.dtype)
        chosen = xp.arange(size) == number % size
        estimate, se, skew, lower, upper = (
            _pick(values, chosen) for values in (peak.point, peak.se, peak.skew, *peak.domain)
        )
        # Terrell's end is so near that two or three steps are usually enough.
        # Where that is far or infinite, stay within the range that l‴ describes.
        bend = outward * z * skew
        guess = z * se / xp.where(bend < 0.7, 1 - bend, bend * 0.3 / 0.7)
        first_step = xp.where(xp.isfinite(guess), guess, 0.1 * size_of(estimate))
        limit = xp.where(outward > 0, upper, lower)
        side = _Side(peak, z, chosen, outward, estimate, Box(lower, upper), limit, first_step)
        return _find_end(objective, side, wanted[number // size])

    # One after another: ends that need few steps do not wait for those that need many.
    ends = xp.map(find, xp.arange(2 * size))
    return jax.tree.map(lambda values: values.reshape(2, size, *values.shape[1:]), ends)


def is_lost_in_rounding(value: Array) -> Array:
    """Whether a log-likelihood is so large that rounding hides how far it has dropped."""
    return rounding_of(value) > epsilon(value) ** 0.15


def _pick(values: Array, chosen: Array) -> Array:
    xp = namespace(values, chosen)
    return xp.where(chosen, values, 0).sum()


def _find_end(objective: Objective, side: _Side, wanted: Array) -> End:
    """Newton's method on the root of the deviance, which is nearly straight, within a bracket."""
    xp = namespace(side.z)
    peak, chosen = side.peak, side.chosen

    def advance(old: _Search) -> _Search:
        start = predict(old.inside, old.trend, chosen, old.trial, peak.domain)
        # Under vmap a finished search still comes this way, and must not keep the others waiting.
        here = profile_at(objective, start, chosen, peak.domain, old.result.status != _SEARCHING)
        reading = _read(side, old, here)
        new = _record(side, old, here, reading)
        trial = _next_trial(side, new, reading)
        return new._replace(
            trial=trial,
            last_step=xp.abs(trial - old.trial),
            result=_judge(side, new, here, reading, trial),
        )

    status = first_of(
        (~wanted, Status.NOT_REQUESTED),
        (peak.status > Status.SINGULAR, Status.NOT_CONVERGED),
        (_pick(peak.estimate, chosen) == side.limit, Status.AT_LIMIT),
        (is_lost_in_rounding(peak.value), Status.NOT_CONVERGED),
        otherwise=_SEARCHING,
    )
    endless = xp.full_like(side.z, xp.inf)[()]
    search = _Search(
        inside=peak.point,
        outside=xp.full_like(peak.point, xp.nan),
        trend=first_trend(peak, chosen),
        descent=xp.zeros_like(side.z),
        trial=side.limits.move(side.estimate, side.outward * side.first_step),
        last_step=endless,
        reach=endless,
        steps=xp.int32(0),
        result=End(side.limit, status, peak.point),
    )
    return xp.while_loop(lambda s: s.result.status == _SEARCHING, advance, search).result


def _read(side: _Side, search: _Search, here: Profiled) -> _Reading:
    xp = namespace(side.z)
    drop, descent, z = side.peak.value - here.value, -side.outward * here.slope, side.z
    room, root = z**2 / 2 - drop, xp.sqrt(2 * xp.maximum(drop, 0.0))
    newton = (z - root) * xp.maximum(root, z / 10) / descent
    is_inside, is_outside = (room > 0) & xp.isfinite(drop), (room <= 0) & here.is_maximal
    stride = xp.abs(search.trial - _pick(search.inside, side.chosen))
    ratio = xp.where(search.steps == 0, drop / stride, search.descent) / descent
    # Along a level ridge the descent is mere noise, and its ratios mean nothing.
    is_measurable = xp.abs(descent) * stride > epsilon(z) ** 0.55
    is_fading = is_inside & here.is_maximal & is_measurable & (ratio > 1)
    fading = xp.where(is_fading, stride / xp.log(ratio), xp.inf)
    return _Reading(room, descent, newton, fading, is_inside, is_outside)


def _record(side: _Side, search: _Search, here: Profiled, reading: _Reading) -> _Search:
    """Narrow the bracket. A failure is no bracket, since a start from nearer by may succeed."""
    xp = namespace(side.z)
    inside = xp.where(reading.is_inside, here.restart, search.inside)
    outside = xp.where(reading.is_outside, here.restart, search.outside)
    chord = xp.where(xp.isnan(outside), inside - search.inside, outside - inside)
    run = _pick(chord, side.chosen)
    tried = xp.abs(search.trial - _pick(search.inside, side.chosen))
    return search._replace(
        inside=inside,
        outside=outside,
        trend=xp.where(run != 0, chord / run, search.trend),
        descent=xp.where(reading.is_inside, reading.descent, search.descent),
        reach=xp.where(reading.has_failed, tried / 4, xp.maximum(search.reach, 2 * tried)),
        steps=search.steps + 1,
    )


def _next_trial(side: _Side, search: _Search, reading: _Reading) -> Array:
    xp = namespace(side.z)
    near, far = _pick(search.inside, side.chosen), _pick(search.outside, side.chosen)
    distance, width = xp.abs(near - side.estimate), xp.abs(far - near)
    # Where the profile rises again, go slowly enough to notice a higher maximum.
    widening = xp.where(reading.descent > 0, xp.minimum(reading.newton, 4 * distance), distance / 2)
    longest = _MOST_FADING * reading.fading
    step = xp.where(xp.isnan(far), xp.minimum(widening, longest), width / 2)
    step = xp.where(reading.has_failed, search.reach, xp.minimum(step, search.reach))

    by_newton = search.trial + side.outward * reading.newton
    progress = side.outward * (by_newton - near)
    is_converging = xp.abs(reading.newton) < xp.minimum(search.last_step / 2, longest)
    is_useful = is_converging & (progress > 0) & (progress < xp.minimum(width, search.reach))
    return xp.where(is_useful, by_newton, side.limits.move(near, side.outward * step))


def _judge(
    side: _Side, search: _Search, here: Profiled, reading: _Reading, next_trial: Array
) -> End:
    xp = namespace(side.z)
    peak, z, eps = side.peak, side.z, epsilon(side.z)
    near, far = _pick(search.inside, side.chosen), _pick(search.outside, side.chosen)
    distance, gap, is_open = (
        xp.abs(near - side.estimate),
        xp.abs(side.limit - near),
        xp.isnan(far),
    )
    is_stuck = (
        (next_trial == near) | (next_trial == far) | (search.reach < eps**2 * side.first_step)
    )

    # Noise in the values, or the spacing of floats, can close a bracket short of full accuracy.
    tolerance = xp.where(is_stuck & ~is_open, 2e-3, eps ** (1 / 3)) * z + eps ** (2 / 3)
    is_root = here.is_maximal & (xp.abs(reading.room) <= tolerance + rounding_of(peak.value))
    is_small = xp.abs(reading.newton) < xp.abs(search.trial - side.estimate) / 100
    root = search.trial + xp.where(is_small, side.outward * reading.newton, 0.0)

    is_level = xp.abs(reading.descent) * xp.minimum(gap, distance) < reading.room / 1e3
    is_far = (distance > _FAR * side.first_step) | (gap < distance / _FAR)
    # Separated data are level until the formula overflows, which is no limit of the model.
    is_spent = is_stuck & ((gap < 128 * eps * xp.abs(near)) | (peak.status == Status.SINGULAR))
    to_come = xp.abs(reading.descent) * reading.fading
    # The first reading rests on the peak's value, which is rough if that is itself on a plateau.
    is_sure = (search.steps > 1) | (peak.status == Status.FOUND)
    has_faded = is_sure & (to_come < xp.minimum(plateau_height(z), reading.room / 100))
    never_drops = is_open & (is_spent | has_faded | (reading.is_inside & is_level & is_far))
    # With other parameters, what looks like an edge may be a failure to maximize over them.
    is_edge = is_open & is_stuck & (len(side.chosen) == 1)

    status = first_of(
        (is_higher(here.value, peak) & reading.is_inside, Status.HIGHER_MAXIMUM),
        (is_root, Status.FOUND),
        (never_drops & xp.isinf(side.limit), Status.UNBOUNDED),
        (never_drops | is_edge, Status.AT_LIMIT),
        (is_stuck | (search.steps >= _MOST_STEPS), Status.NOT_CONVERGED),
        otherwise=_SEARCHING,
    )
    end = xp.where(is_root, root, xp.where(never_drops, side.limit, near))
    return End(end, status, here.point)
