"""The profile log-likelihood, and where it has dropped by z²/2.

The root finder is our own because every value is itself a maximization, which needs a start near
the last one and may fail, and because the outcome is as often a diagnosis as a root.
"""

from typing import NamedTuple

import jax

from jconf.likelihood.objectives.derivatives import (
    Objective,
    Quantities,
    epsilon,
    iterate,
    pick,
    rounding_of,
    select,
)
from jconf.likelihood.search.held import Profile, Profiled, Trail, margin_at
from jconf.likelihood.search.margins import Margin
from jconf.likelihood.search.maximize import plateau_height
from jconf.likelihood.search.newton import Box, size_of
from jconf.likelihood.search.peak import Peak, is_higher, on_the_bounds
from jconf.likelihood.search.regular import regular_ends
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace

_MOST_STEPS = 400
_SEARCHING = -2
# Climbs that found a height but no maximum. They are the slow ones.
_MOST_UNFINISHED = 30
# Readings at which the function's own loops were cut short, which are slower still.
_MOST_GIVEN_UP = 3

# A profile that has levelled off this many first steps away is taken never to drop.
_FAR = 1e6
# So much of the log-likelihood is given up for each parameter that is moved off a bound.
_OFF_A_BOUND = 1e-4
_NEAR_A_BOUND = 0.02  # widths

# A step lets a fading slope fall by at most this power of e, and so stays clear of the rounding
# noise far out on a plateau.
_MOST_FADING = 3.0


class End(NamedTuple):
    end: Array
    status: Array
    point: Array  # of all the parameters: at the end, or where a higher maximum was seen


class _Side(NamedTuple):
    """What stays the same during the search for one end."""

    peak: Peak
    z: Array
    chosen: Array  # a mask that marks the quantity
    status: Array  # of the peak, for this quantity
    outward: Array  # -1 for the lower end, 1 for the upper
    estimate: Array
    limits: Box
    limit: Array
    first_step: Array
    is_moved: Array  # whether `estimate` is a point a little off the bounds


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
    trail: Trail  # its base is `inside`
    outside: Array  # the nearest value of the quantity known to be below the cut-off, or NaN
    descent: Array  # at `inside`
    trial: Array
    last_step: Array  # outwards, from the reading before
    last_descent: Array
    reach: Array  # how far from `inside` to try, after landing where the function fails
    steps: Array
    unfinished: Array
    given_up: Array
    is_fading_out: Array  # whether at `inside` the drop still to come was far too small
    at_edge: Array  # whether the last failure was for a value that a function does not take
    result: End

    @property
    def inside(self) -> Array:
        """The farthest point known to be above the cut-off."""
        return self.trail.base


def profile_ends(
    objective: Objective, quantities: Quantities, peak: Peak, z: Array, wanted: Array
) -> End:
    """Both ends for every quantity, lower ends first. `wanted` says which to look for."""
    xp, count = namespace(peak.point), len(quantities.indices)
    wanted = xp.broadcast_to(wanted, (2, count)).ravel()

    is_regular = xp.is_host and peak.status == Status.FOUND and not peak.on_limit.any()
    if is_regular := is_regular and quantities.function is None and objective.kinks is None:
        points = regular_ends(objective, quantities.indices, peak, z, wanted)

    def find(number: Array) -> End:
        if is_regular and xp.isfinite(end := points[number, quantities.indices[number % count]]):
            return End(end, xp.int32(Status.FOUND), points[number])
        outward = xp.where(number < count, -1.0, 1.0).astype(z.dtype)
        return profile_end(objective, quantities, peak, number % count, outward, z, wanted[number])

    # One after another: ends that need few steps do not wait for those that need many.
    ends = xp.map(find, xp.arange(2 * count))
    return jax.tree.map(lambda values: values.reshape(2, count, *values.shape[1:]), ends)


def profile_end(
    objective: Objective,
    quantities: Quantities,
    peak: Peak,
    number: Array,
    outward: Array,
    z: Array,
    wanted: Array,
    inside: Array | None = None,
) -> End:
    """One end for the quantity in row `number` of the peak's margins.

    The search sets out from the peak, or from `inside`, a point of the profile above the cut-off.
    """
    xp, margin = namespace(peak.point), margin_at(peak, number)
    profile = Profile.of(
        objective, quantities, quantities.indices[number], peak.domain, peak.widths
    )
    is_moved = xp.bool_(False)
    if profile.function is not None and inside is None:
        peak, margin, is_moved = _off_the_bounds(objective, profile.function, peak, margin, z)
    limits, z = (
        Box(*(pick(limit, profile.chosen) for limit in profile.domain)),
        z * margin.inflation,
    )
    # Terrell's end is so near that two or three steps are usually enough.
    # Where that is far or infinite, stay within the range that l‴ describes.
    bend = outward * z * margin.skew
    guess = z * margin.se / xp.where(bend < 0.7, 1 - bend, bend * 0.3 / 0.7)
    first_step = xp.where(xp.isfinite(guess), guess, 0.1 * size_of(margin.centre))
    limit, own = xp.where(outward > 0, limits.upper, limits.lower), peak.statuses()[number]
    side = _Side(
        peak, z, profile.chosen, own, outward, margin.centre, limits, limit, first_step, is_moved
    )
    status = first_of(
        (~wanted, Status.NOT_REQUESTED),
        (peak.status > Status.SINGULAR, Status.NOT_CONVERGED),
        ((margin.estimate == limit) & xp.isinf(limit), Status.UNBOUNDED),
        (margin.estimate == limit, Status.AT_LIMIT),
        (is_lost_in_rounding(peak.value), Status.NOT_CONVERGED),
        otherwise=_SEARCHING,
    )
    if inside is None:
        end = _search(profile, side, profile.set_out(peak, margin, outward * first_step), status)
    else:
        side = side._replace(first_step=1.01 * xp.abs(pick(inside, side.chosen) - side.estimate))
        end = _search(profile, side, Trail(inside, inside, inside), status, steps=1)
    if profile.function is None:
        return end
    return _at_the_bounds(profile.function, peak, outward, end._replace(point=end.point[:-1]))


def _at_the_bounds(function: Objective, peak: Peak, outward: Array, end: End) -> End:
    """Where the parameters' bounds have stopped a function, its end is its value on them.

    One that is infinitely steep there, like the root of a variance, has a profile that levels off
    just short of them, as if it would never drop.
    """
    xp, point, (lower, upper) = namespace(end.point), end.point, peak.domain
    nearest = xp.where(point - lower < upper - point, lower, upper)
    gaps, is_open = xp.abs(nearest - point) / peak.widths, end.status == Status.UNBOUNDED
    touches = gaps < epsilon(point) ** 0.5
    moves = xp.where(is_open, ~touches & (gaps < _NEAR_A_BOUND), touches)
    bounds = xp.where(moves, nearest, point)
    near, there, straight = on_the_bounds(function, point, bounds)
    is_steep = is_open & (outward * (there - near) > 1.3 * xp.abs(straight))
    is_cut_off = ((end.status == Status.AT_LIMIT) | is_steep) & xp.isfinite(there)
    status = first_of(
        (is_cut_off, Status.AT_LIMIT),
        ((end.status == Status.AT_LIMIT) & (outward * there == xp.inf), Status.UNBOUNDED),
        otherwise=end.status,
    )
    found = xp.where(
        is_cut_off, there, xp.where(status == Status.UNBOUNDED, outward * xp.inf, end.end)
    )
    return End(found, status, point)


def _off_the_bounds(
    objective: Objective, function: Objective, peak: Peak, margin: Margin, z: Array
) -> tuple[Peak, Margin, Array]:
    """Where a function's search sets out, if bounds leave its standard error without meaning.

    With a rate of 0, a ratio of rates and its error are both about 1e-20, or both about 1e20.
    """
    xp, (lower, upper) = namespace(peak.point), peak.domain
    slopes = xp.abs(objective.expand(peak.point).gradient)
    inward = xp.where(peak.point - lower < upper - peak.point, 1.0, -1.0) * peak.on_limit
    reach = xp.minimum(xp.minimum(peak.widths, upper - lower), 1 / slopes)
    point = peak.point + _OFF_A_BOUND * xp.minimum(z**2, 1.0) * reach * inward
    centre = function(point)
    is_moved = peak.on_limit.any() & xp.isfinite(centre)
    is_moved &= ~(xp.abs(centre - margin.centre) < margin.se / 100)
    moved = point, centre, margin.se * xp.nan
    point, centre, se = select(is_moved, moved, (peak.point, margin.centre, margin.se))
    return peak._replace(point=point), margin._replace(centre=centre, se=se), is_moved


def is_lost_in_rounding(value: Array) -> Array:
    """Whether a log-likelihood is so large that rounding hides how far it has dropped."""
    return rounding_of(value) > epsilon(value) ** 0.15


def _search(profile: Profile, side: _Side, trail: Trail, status: Array, steps: int = 0) -> End:
    """Newton's method on the root of the deviance, which is nearly straight, within a bracket."""
    xp = namespace(side.z)

    def advance(old: _Search) -> _Search:
        start = old.trail.predict(side.chosen, old.trial, profile.domain)
        # Under vmap a finished search still comes this way, and must not keep the others waiting.
        here = profile.at(start, old.result.status != _SEARCHING)
        reading = _read(side, old, here)
        new = _record(side, old, start, here, reading)
        trial = _next_trial(side, new, reading)
        return new._replace(
            trial=trial,
            last_step=side.outward * (trial - old.trial),
            last_descent=xp.where(here.is_maximal, reading.descent, xp.nan),
            result=_judge(side, new, here, reading, trial),
        )

    endless = xp.full_like(side.z, xp.inf)[()]
    search = _Search(
        trail=trail,
        outside=endless * xp.nan,
        descent=xp.zeros_like(side.z),
        trial=side.limits.move(side.estimate, side.outward * side.first_step),
        last_step=endless,
        last_descent=endless * xp.nan,
        reach=endless,
        steps=xp.int32(steps),
        unfinished=xp.int32(0),
        given_up=xp.int32(0),
        is_fading_out=xp.bool_(False),
        at_edge=xp.bool_(False),
        result=End(side.limit, status, trail.base),
    )
    return iterate(lambda s: s.result.status == _SEARCHING, advance, search, trail.base).result


def _read(side: _Side, search: _Search, here: Profiled) -> _Reading:
    xp = namespace(side.z)
    drop, descent, z = side.peak.value - here.value, -side.outward * here.slope, side.z
    room, root = z**2 / 2 - drop, xp.sqrt(2 * xp.maximum(drop, 0.0))
    newton = (z - root) * xp.maximum(root, z / 10) / descent
    is_inside, is_outside = (room > 0) & xp.isfinite(drop), (room <= 0) & here.is_maximal
    # Any height shows that the profile is above the cut-off, but a lower ridge shows nothing.
    is_outside &= ~here.was_hard
    stride = xp.abs(search.trial - pick(search.inside, side.chosen))
    ratio = xp.where(search.steps == 0, drop / stride, search.descent) / descent
    # Along a level ridge the descent is mere noise, and its ratios mean nothing.
    is_measurable = xp.abs(descent) * stride > epsilon(z) ** 0.55
    is_fading = is_inside & here.is_maximal & is_measurable & (ratio > 1)
    fading = xp.where(is_fading, stride / xp.log(ratio), xp.inf)
    return _Reading(room, descent, newton, fading, is_inside, is_outside)


def _record(
    side: _Side, search: _Search, start: Array, here: Profiled, reading: _Reading
) -> _Search:
    """Narrow the bracket. A failure is no bracket, since a start from nearer by may succeed."""
    xp = namespace(side.z)
    base, second, _ = search.trail
    tried, width = (xp.abs(search.trial - x) for x in (pick(base, side.chosen), search.outside))
    # Off the ridge the slope is that of the ridge's side, and a fall from it is no levelling off.
    descent = xp.where(here.is_maximal, reading.descent, xp.nan)
    narrowed = search._replace(
        outside=xp.where(reading.is_outside, search.trial, search.outside),
        descent=xp.where(reading.is_inside, descent, search.descent),
        reach=xp.where(reading.has_failed, tried / 4, xp.maximum(search.reach, 2 * tried)),
        steps=search.steps + 1,
        given_up=search.given_up + here.gave_up,
        is_fading_out=xp.where(
            reading.is_inside & here.is_maximal,
            xp.abs(reading.descent) * reading.fading < reading.room / 10,
            search.is_fading_out,
        ),
    )
    if len(base) == 1:  # there is no ridge to follow
        inside = xp.where(reading.is_inside, here.restart, base)
        return narrowed._replace(trail=search.trail._replace(base=inside))
    onward, has_jumped = search.trail.onward(here, start)
    # If the ridge here is far from falling enough within the bracket, its far end was on another.
    is_refuted = reading.is_inside & (reading.room > 0.01) & (len(side.peak.point) > 1)
    is_refuted &= (width < tried * 1.01) & (reading.room > 30 * width * xp.abs(reading.descent))
    is_refuted &= width < xp.abs(search.trial - side.estimate) / 30
    # Within a bracket the trail keeps both its ends, so as to interpolate.
    is_open = xp.isnan(search.outside) | has_jumped
    onward = select(is_open, onward, Trail(here.restart, second, base))
    onward = select(is_refuted, Trail(here.restart, base, base), onward)
    trail = select(reading.is_outside, Trail(base, here.restart, second), search.trail)
    # It may be the prediction that led the other parameters to where a solver gives up.
    trail = select(here.gave_up, Trail(base, base, base), trail)
    reach = xp.where(here.was_hard & reading.is_inside, tried, narrowed.reach)
    return narrowed._replace(
        trail=select(reading.is_inside, onward, trail),
        outside=xp.where(is_refuted, xp.nan, narrowed.outside),
        reach=xp.where(has_jumped, tried / 4, xp.where(is_refuted, 2 * tried, reach)),
        unfinished=search.unfinished + (is_refuted | (here.was_hard & ~here.is_maximal)),
        at_edge=xp.where(reading.has_failed, ~here.is_reachable, search.at_edge),
    )


def _next_trial(side: _Side, search: _Search, reading: _Reading) -> Array:
    xp = namespace(side.z)
    near, far = pick(search.inside, side.chosen), search.outside
    distance, width = xp.abs(near - side.estimate), xp.abs(far - near)
    # Where the profile rises again, go slowly enough to notice a higher maximum.
    widening = xp.where(reading.descent > 0, xp.minimum(reading.newton, 4 * distance), distance / 2)
    longest = _MOST_FADING * reading.fading
    step = xp.where(xp.isnan(far), xp.minimum(widening, longest), width / 2)
    step = xp.where(reading.has_failed, search.reach, xp.minimum(step, search.reach))

    by_newton = search.trial + side.outward * reading.newton
    progress = side.outward * (by_newton - near)
    is_converging = xp.abs(reading.newton) < xp.minimum(xp.abs(search.last_step) / 2, longest)
    is_useful = is_converging & (progress > 0) & (progress < xp.minimum(width, search.reach))
    return xp.where(is_useful, by_newton, side.limits.move(near, side.outward * step))


def _judge(
    side: _Side, search: _Search, here: Profiled, reading: _Reading, next_trial: Array
) -> End:
    xp = namespace(side.z)
    peak, z, eps = side.peak, side.z, epsilon(side.z)
    near, far = pick(search.inside, side.chosen), search.outside
    distance, gap, is_open = (
        xp.abs(near - side.estimate),
        xp.abs(side.limit - near),
        xp.isnan(far),
    )
    is_stuck = (
        (next_trial == near) | (next_trial == far) | (search.reach < eps**2 * side.first_step)
    )
    is_stuck |= search.at_edge & (search.reach < eps**0.7 * side.first_step)

    # Noise in the values, or the spacing of floats, can close a bracket short of full accuracy.
    tolerance = xp.where(is_stuck & ~is_open, 2e-3, eps ** (1 / 3)) * z + eps ** (2 / 3)
    is_root = here.is_maximal & (xp.abs(reading.room) <= tolerance + rounding_of(peak.value))
    is_small = xp.abs(reading.newton) < xp.abs(search.trial - side.estimate) / 100
    root = search.trial + xp.where(is_small, side.outward * reading.newton, 0.0)
    # Two readings that are close give the curvature too, which spares a third.
    straight, change = reading.room / reading.descent, 1 - search.last_descent / reading.descent
    is_close = (xp.abs(change) < 0.05) & (xp.abs(straight) < xp.abs(search.last_step) / 30)
    is_close &= here.is_maximal & is_small & (xp.abs(reading.room) < eps**0.24 * z)
    curved = straight * (1 - straight * change / search.last_step / 2)
    root = xp.where(is_close, search.trial + side.outward * curved, root)
    is_root = (is_root | is_close) & ~here.was_hard

    is_level = xp.abs(reading.descent) * xp.minimum(gap, distance) < reading.room / 1e3
    is_far = (distance > _FAR * side.first_step) | (gap < distance / _FAR)
    # Terms that cancel along a wholly level ridge turn to noise before it is that far.
    is_flat = here.is_maximal & (xp.abs(reading.descent) * distance < 1e-9 * reading.room)
    is_far |= is_flat & (distance > _FAR**0.5 * side.first_step)
    # Separated data are level until the formula overflows, which is no limit of the model.
    is_spent = is_stuck & ((gap < 128 * eps * xp.abs(near)) | (side.status == Status.SINGULAR))
    to_come = xp.abs(reading.descent) * reading.fading
    # The first reading rests on the peak's value, which is rough if that is itself on a plateau.
    # Such a peak is far out, too, and the way back from it is level before it falls.
    is_on_way_back = (side.outward * side.estimate < 0) & (distance < 2 * xp.abs(side.estimate))
    is_sure = ((search.steps > 1) & ~is_on_way_back) | (
        (side.status == Status.FOUND) & ~side.is_moved
    )
    has_faded = is_sure & (to_come < xp.minimum(plateau_height(z), reading.room / 100))
    never_drops = is_open & (is_spent | has_faded | (reading.is_inside & is_level & is_far))
    # A solver may give up before a profile that is levelling off has quite done so.
    is_cut_short = search.given_up >= _MOST_GIVEN_UP
    never_drops |= is_open & is_cut_short & search.is_fading_out
    # With other parameters, what looks like an edge may be a failure to maximize over them.
    is_edge = (
        is_open & is_stuck & (search.at_edge | (len(peak.point) == 1)) & (search.given_up == 0)
    )
    is_lost = (search.steps >= _MOST_STEPS) | (search.unfinished >= _MOST_UNFINISHED)

    status = first_of(
        (is_higher(here.value, peak) & reading.is_inside, Status.HIGHER_MAXIMUM),
        (is_root, Status.FOUND),
        (never_drops & xp.isinf(side.limit), Status.UNBOUNDED),
        (never_drops | is_edge, Status.AT_LIMIT),
        (is_stuck | is_lost | is_cut_short, Status.NOT_CONVERGED),
        otherwise=_SEARCHING,
    )
    end = xp.where(is_root, root, xp.where(never_drops, side.limit, near))
    return End(end, status, xp.where(is_root | reading.is_inside, here.point, search.inside))
