"""The maximum of a log-likelihood: where it is, its shape, and whether to believe it."""

from typing import NamedTuple

import numpy as np

from jconf.likelihood.derivatives import Objective, epsilon, rounding_of, select
from jconf.likelihood.maximize import maximize, plateau_height
from jconf.likelihood.newton import Box, invert, size_of
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace

# In standard errors, each an eighth more than the last.
_EXPLORED_DISTANCES = np.geomspace(1, 300, 48)


class Peak(NamedTuple):
    point: Array  # strictly within the limits, where the function can be evaluated
    estimate: Array  # the same, but exactly on a limit that it touches
    value: Array
    se: Array
    skew: Array  # Terrell's k = l‴/(6(−l″)^{3/2}) of each parameter's profile
    ridges: Array  # row i: how all parameters move along the profile of parameter i
    on_limit: Array
    domain: Box
    status: Array
    higher_point: Array


def find_peak(objective: Objective, start: Array, box: Box, explore: bool = False) -> Peak:
    """Maximize within `box`. With `explore`, also look for a higher point far from the peak."""
    xp = namespace(start)
    start, eps = step_inside(start, box), epsilon(start)
    domain = _stop_at_poles(objective, start, box)
    # With several parameters l‴ depends on the last Hessian, not only on the last step.
    tolerance = eps ** (2 / 3) if len(start) == 1 else eps
    movable = xp.ones(len(start), bool)
    climb = maximize(
        objective, start, domain, movable, tolerance, xp.bool_(False), is_thorough=True
    )
    point = domain.move(climb.best.point, climb.remaining_step())

    free = ~climb.step.pressed
    inverse = invert(-climb.best.hessian, free, point)
    variance = xp.where(free, xp.diagonal(inverse.matrix), 1.0)
    ridges = xp.where(free[:, None], inverse.matrix / variance[:, None], xp.diag(~free))
    rough_se = xp.where(free, xp.sqrt(variance), 0.0)

    def measure(stride: Array) -> tuple[Array, ...]:
        value, slope, second, third = objective.along(point, stride, 3)
        is_smooth = _bends_as_promised(objective, point, stride, slope, second, domain)
        return value, second, third, is_smooth & (slope**2 < eps**0.4)

    # Strides of one standard error keep l‴ from overflowing, whatever the units.
    values, second, third, is_smooth = xp.map(measure, ridges * rough_se[:, None])
    se, skew = standard_error_and_skew(second, third)
    se = se * rough_se

    nearest = xp.where(point - domain.lower < domain.upper - point, domain.lower, domain.upper)
    is_singular = (inverse.smallest_pivot < 64 * eps) | (free & ~is_smooth).any()
    is_singular |= climb.on_plateau
    is_stationary = climb.is_stationary() & ~climb.step.arriving
    is_near = ~is_singular & (xp.abs(point - nearest) < eps**0.3 * se)
    on_limit = is_stationary & (~free | is_near)
    status = first_of(
        (~xp.isfinite(climb.best.value), Status.NOT_FINITE),
        # With one parameter a kink is known to be a maximum. With more it may be a mere ridge.
        (~is_stationary & climb.at_kink & (len(start) == 1), Status.SINGULAR),
        (~is_stationary, Status.NOT_CONVERGED),
        (is_singular, Status.SINGULAR),
        otherwise=Status.FOUND,
    )
    is_regular = (status == Status.FOUND) & ~on_limit
    # Where the function is flat, the last step is mostly noise and may have led downhill.
    point, value = select(is_singular, (climb.best.point, climb.best.value), (point, values[0]))
    # Profiles start from the near end of a plateau, where there is no noise yet.
    point = xp.where(
        (status == Status.SINGULAR) & ~xp.isnan(climb.plateau_edge), climb.plateau_edge, point
    )
    peak = Peak(
        point=point,
        estimate=xp.where(on_limit, nearest, point),
        value=value,
        se=xp.where(is_regular, se, xp.nan),
        skew=xp.where(is_regular, skew, xp.nan),
        ridges=ridges,
        on_limit=on_limit,
        domain=domain,
        status=status,
        higher_point=point,
    )
    return _look_for_higher(objective, peak) if explore else peak


def standard_error_and_skew(second: Array, third: Array) -> tuple[Array, Array]:
    xp = namespace(second, third)
    se = 1 / xp.sqrt(-second)
    return se, third * se**3 / 6


def without_singular(peak: Peak) -> Peak:
    """The peak, with no search for ends if it is singular: that would hold up a whole batch."""
    is_singular = peak.status == Status.SINGULAR
    return peak._replace(
        status=peak.status + is_singular * (Status.NOT_CONVERGED - Status.SINGULAR)
    )


def is_higher(value: Array, peak: Peak) -> Array:
    return value > peak.value + 1e-3 + 4 * rounding_of(peak.value)


def step_inside(start: Array, box: Box) -> Array:
    """A start on a limit, moved a little off it."""
    xp = namespace(start)
    margin = 1e-3 * xp.minimum(size_of(start), box.upper - box.lower)
    return start + margin * (start == box.lower) - margin * (start == box.upper)


def _stop_at_poles(objective: Objective, start: Array, box: Box) -> Box:
    """Keep a parameter on its side of zero if the log-likelihood diverges there.

    The formulas for a scale or a shape often go on beyond zero, where log(σ²) and gammaln have
    meaningless maxima that a long step could reach. Two values are compared, because a mere 0/0
    at zero, as in the Box-Cox transform, is no barrier.
    """
    xp = namespace(start)
    size, tiny = len(start), epsilon(start) ** 2
    may_cross = (box.lower < 0) & (box.upper > 0) & (start != 0)
    factors = xp.array([tiny, tiny**2, -1.0], start.dtype)
    # The others leave their round values: log(a + b·x) has a pole at a = 0 only while b is 0.
    nudges = 1e-3 * xp.sqrt(xp.arange(2, size + 2, dtype=start.dtype))
    others = box.move(start, nudges * xp.where(start == 0, 1.0, start))

    def value_at(probe: Array) -> Array:
        is_probed = xp.arange(size) == probe // 3
        return objective(xp.where(is_probed, start * factors[probe % 3], others))

    def diverges() -> Array:
        near, nearer, beyond = xp.map(value_at, xp.arange(3 * size)).reshape(size, 3).T
        # Mere overflow, or the edge of the support, would last beyond zero.
        is_gap = (nearer == -xp.inf) & xp.isfinite(beyond)
        return is_gap | (xp.abs(nearer - near) > 1 + 4 * rounding_of(near))

    is_pole = may_cross & xp.cond(may_cross.any(), diverges, lambda: may_cross)
    return Box(
        xp.where(is_pole & (start > 0), 0.0, box.lower),
        xp.where(is_pole & (start < 0), 0.0, box.upper),
    )


def _bends_as_promised(
    objective: Objective, point: Array, stride: Array, slope: Array, second: Array, box: Box
) -> Array:
    """Whether the slope, a small part of a standard error to either side, is what l″ predicts.

    Separated data, a curved ridge and a kink can all have a vanishing gradient and a negative
    definite Hessian. What gives them away is that the Hessian holds only at the point itself.
    """
    xp = namespace(point, stride)
    eps = epsilon(point)
    resolution = 64 * eps * xp.where(stride != 0, xp.abs(point / stride), xp.inf).min()
    distance = xp.maximum(eps**0.2, resolution)

    def check(offset: Array) -> tuple[Array, Array]:
        probe = point + offset * stride
        ratio = (objective.along(probe, stride, 1)[1] - slope) / (offset * second)
        return xp.abs(ratio - 1) < 0.25, box.holds(probe).all()

    agrees, counts = xp.map(check, xp.stack([-distance, distance]))
    return (second < 0) & counts.any() & (agrees | ~counts).all()


def _sound_values(objective: Objective, points: Array, strides: Array) -> Array:
    """The value at each point, or NaN if its change over a short step is not what the slopes say.

    Far out, terms such as gammaln(y + size) − gammaln(size) cancel to noise, which can be higher
    than the maximum.
    """
    xp = namespace(points, strides)
    further = points + 1e-3 * strides
    both = xp.concatenate([points, further]), xp.tile(further - points, (2, 1))
    values, slopes = (found.reshape(2, -1) for found in objective.along_each(*both, 1))
    allowed = plateau_height(points) + 4 * rounding_of(values[0]) + abs(slopes).mean(axis=0) / 10
    return xp.where(abs(values[1] - values[0] - slopes.mean(axis=0)) > allowed, xp.nan, values[0])


def _look_for_higher(objective: Objective, peak: Peak) -> Peak:
    """Walk out along each parameter's ridge, as far as the function is finite and not noise."""
    xp, size = namespace(peak.point), len(peak.point)
    strides = peak.ridges * peak.se[:, None]
    strides = xp.concatenate([strides, -strides])
    points = peak.point + _EXPLORED_DISTANCES.astype(strides.dtype)[:, None, None] * strides
    pairs = points.reshape(-1, size), xp.broadcast_to(strides, points.shape).reshape(-1, size)
    values = _sound_values(objective, *pairs).reshape(-1, 2 * size)
    is_blocked = ~(xp.isfinite(values) & peak.domain.holds(points).all(axis=-1))
    values = xp.where(xp.cumsum(is_blocked, axis=0) > 0, -xp.inf, values)
    return peak._replace(
        status=first_of(
            (is_higher(values.max(), peak), Status.HIGHER_MAXIMUM), otherwise=peak.status
        ),
        higher_point=points.reshape(-1, size)[xp.argmax(values)],
    )
