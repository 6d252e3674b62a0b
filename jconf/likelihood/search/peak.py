"""The maximum of a log-likelihood: where it is, its shape, and whether to believe it."""

from typing import NamedTuple

from jconf.likelihood.objectives.derivatives import (
    Objective,
    Quantities,
    epsilon,
    rounding_of,
    select,
)
from jconf.likelihood.search.kinks import is_on_kink
from jconf.likelihood.search.margins import Margin, measure
from jconf.likelihood.search.maximize import Climb, maximize
from jconf.likelihood.search.newton import Box, Inverse, invert, least_pivot, size_of
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace


class Peak(NamedTuple):
    point: Array  # strictly within the limits, where the function can be evaluated
    estimate: Array  # the same, but exactly on a limit that it touches
    value: Array
    covariance: Array
    widths: Array  # of each parameter, with the others held
    on_limit: Array
    on_kink: Array
    domain: Box
    sandwich: Array | None  # the covariance that is reported, if it is not the model's
    status: Array  # singular if any direction is
    margins: Margin  # a row for each quantity

    def statuses(self) -> Array:
        """For each quantity: a singular direction marks only those that it involves."""
        is_spared = (self.status == Status.SINGULAR) & ~self.margins.is_singular
        return first_of((is_spared, Status.FOUND), otherwise=self.status)


def find_peak(
    objective: Objective,
    quantities: Quantities,
    start: Array,
    box: Box,
    restart: Array | None = None,
) -> Peak:
    """Maximize within `box`, and measure the profile of each quantity there.

    The climb begins at `restart`, if there is one; `start` still chooses the side of a pole.
    """
    xp = namespace(start)
    start, eps = step_inside(start, box), epsilon(start)
    domain = stop_at_poles(objective, start, box)
    start = start if restart is None else step_inside(restart, box)
    # With several parameters l‴ depends on the last Hessian, not only on the last step.
    tolerance = eps ** (2 / 3) if len(start) == 1 else eps
    movable = xp.ones(len(start), bool)
    climb = maximize(
        objective.expand,
        start,
        domain,
        movable,
        tolerance,
        xp.bool_(False),
        is_thorough=True,
        is_rough=not objective.is_exact,
        kinks=objective.kinks,
    )
    point = domain.move(climb.best.point, climb.remaining_step())
    free = ~climb.step.pressed
    # The variance in a null direction is made huge, but not so huge as to drown the others.
    inverse = invert(-climb.best.hessian, free, point, for_null=eps**0.6)
    value, margins = measure(objective, quantities, point, inverse.matrix, climb, domain)

    is_stationary = climb.is_stationary() & ~climb.step.arriving
    is_involved = _involved(climb, inverse)
    if quantities.function is None:
        is_measured = quantities.indices[:, None] == xp.arange(len(start))
        is_involved |= (is_measured & margins.is_singular[:, None]).any(axis=0)
        margins = margins._replace(is_singular=is_involved[quantities.indices])
    is_singular = is_involved.any() | margins.is_singular.any()
    # With one parameter a kink is known to be a maximum. With more it may be a mere ridge.
    is_kink = ~is_stationary & climb.at_kink & (len(start) == 1)
    status = first_of(
        (~xp.isfinite(climb.best.value), Status.NOT_FINITE),
        (is_kink, Status.SINGULAR),
        (~is_stationary, Status.NOT_CONVERGED),
        (is_singular, Status.SINGULAR),
        otherwise=Status.FOUND,
    )

    nearest = xp.where(point - domain.lower < domain.upper - point, domain.lower, domain.upper)
    is_near = xp.abs(point - nearest) < eps**0.3 * xp.sqrt(xp.diagonal(inverse.matrix))
    on_limit = is_stationary & (~free | (is_near & ~is_singular))
    # Where the function is flat, the last step is mostly noise and may have led downhill.
    point, value = select(is_singular, (climb.best.point, climb.best.value), (point, value))
    # Profiles start from the near end of a plateau, where there is no noise yet.
    is_far_out = (status == Status.SINGULAR) & is_involved & ~xp.isnan(climb.plateau_edge)
    point = xp.where(is_far_out, climb.plateau_edge, point)
    estimate = xp.where(on_limit, nearest, point)

    margins = _placed(margins, quantities, point, estimate, on_limit)
    is_regular = is_stationary & ~margins.is_singular & ~margins.on_limit
    margins = margins._replace(
        se=xp.where(is_regular, margins.se, xp.nan),
        skew=xp.where(is_regular, margins.skew, xp.nan),
        on_limit=margins.on_limit & is_stationary,
        is_singular=margins.is_singular | is_kink,
    )
    on_kink = ~movable if objective.kinks is None else is_on_kink(objective.kinks, point)
    is_known = is_stationary & ~is_involved & ~on_limit & ~on_kink
    covariance = xp.where(is_known & is_known[:, None], inverse.matrix, xp.nan)
    if len(start) == 1 and quantities.function is None:
        covariance = margins.se[None] ** 2  # the climb's last Hessian was a step short of the top
    widths = xp.minimum(xp.abs(xp.diagonal(climb.best.hessian)) ** -0.5, size_of(point))
    sandwich = None
    if quantities.score_products is not None:
        products = xp.where(free & free[:, None], quantities.score_products(point, widths), 0.0)
        sandwich = xp.where(
            xp.isnan(covariance), xp.nan, inverse.matrix @ products @ inverse.matrix
        )
        inflation = margins.se * xp.sqrt((margins.ridge @ products * margins.ridge).sum(axis=1))
        # The scores can vanish, as for a parameter that has a cluster to itself.
        margins = margins._replace(inflation=xp.where(inflation > eps**0.35, inflation, xp.nan))
    shape = covariance, widths, on_limit, on_kink
    return Peak(point, estimate, value, *shape, domain, sandwich, status, margins)


def _involved(climb: Climb, inverse: Inverse) -> Array:
    """The parameters that move along a null direction of the Hessian, or along a plateau."""
    xp, variance = namespace(inverse.matrix), inverse.matrix.diagonal()
    curvature = xp.abs(xp.diagonal(climb.best.hessian))
    is_inflated = (variance * curvature > epsilon(variance) ** -0.3) | (curvature == 0)
    drifts = climb.step.direction**2 >= variance * climb.step.decrement / 100
    is_null = inverse.smallest_pivot < least_pivot(variance)
    is_saddle = inverse.smallest_pivot < -(epsilon(variance) ** 0.3)
    return ~climb.step.pressed & ((is_null & is_inflated) | is_saddle | (climb.on_plateau & drifts))


def _placed(
    margins: Margin, quantities: Quantities, point: Array, estimate: Array, on_limit: Array
) -> Margin:
    """The margins, with each quantity's value at the point and at the estimate."""
    indices, function, _ = quantities
    if function is None:
        return margins._replace(
            centre=point[indices], estimate=estimate[indices], on_limit=on_limit[indices]
        )
    centre, there, _ = namespace(point).map(
        lambda index: on_the_bounds(function(index), point, estimate), indices
    )
    return margins._replace(centre=centre, estimate=select(on_limit.any(), there, centre))


def on_the_bounds(function: Objective, point: Array, bounds: Array) -> tuple[Array, ...]:
    """A function at a point and on the bounds beside it, to which its slope leads if it is 0/0.

    Last comes the change that the slope alone would give.
    """
    xp, way = namespace(point), bounds - point
    (near, exact), (rest, _) = function.along_each(
        xp.stack([point, bounds]), xp.stack([way, way]), 1
    )
    led = xp.where(xp.abs(near + rest) < epsilon(point) ** 0.4 * xp.abs(near), 0.0, near + rest)
    return near, xp.where(xp.isnan(exact), led, exact), rest


def summarize(peak: Peak) -> tuple[Array, Array, Array]:
    """Each quantity's estimate and standard error, and the maximum, as they are reported."""
    xp, is_void = namespace(peak.value), peak.status == Status.NOT_FINITE
    estimate = xp.where(is_void[..., None], xp.nan, peak.margins.estimate)
    return estimate, peak.margins.se * peak.margins.inflation, xp.where(is_void, xp.nan, peak.value)


def is_higher(value: Array, peak: Peak) -> Array:
    return value > peak.value + 1e-3 + 4 * rounding_of(peak.value)


def step_inside(start: Array, box: Box) -> Array:
    """A start on a limit, moved a little off it."""
    xp = namespace(start)
    margin = 1e-3 * xp.minimum(size_of(start), box.upper - box.lower)
    return start + margin * (start == box.lower) - margin * (start == box.upper)


def nudged(start: Array, box: Box) -> Array:
    """Off the round values, at which terms may vanish by chance."""
    xp = namespace(start)
    nudges = 1e-3 * xp.sqrt(xp.arange(2, len(start) + 2, dtype=start.dtype))
    return box.move(start, nudges * xp.where(start == 0, 1.0, start))


def stop_at_poles(objective: Objective, start: Array, box: Box) -> Box:
    """Keep a parameter on its side of zero if the log-likelihood diverges there.

    The formulas for a scale or a shape often go on beyond zero, where log(σ²) and gammaln have
    meaningless maxima that a long step could reach. Two values are compared, because a mere 0/0
    at zero, as in the Box-Cox transform, is no barrier.
    """
    xp = namespace(start)
    size, tiny = len(start), epsilon(start) ** 2
    may_cross = (box.lower < 0) & (box.upper > 0) & (start != 0)
    factors = xp.array([tiny**0.125, tiny**0.22, tiny, tiny**2, -1.0], start.dtype)
    # The others leave their round values: log(a + b·x) has a pole at a = 0 only while b is 0.
    others = nudged(start, box)

    def diverges() -> Array:
        probed = xp.eye(size, dtype=bool) & may_cross
        probes = xp.where(probed, start * factors[:, None, None], others).reshape(-1, size)
        values = objective.along_each(probes, 0 * probes, 0)[0].reshape(len(factors), size)
        small, smaller, near, nearer, beyond = values
        # So near zero a 0/0 can round to anything, but on the way there it levels off.
        is_removable = xp.abs(smaller - small) < 1
        # Mere overflow, or the edge of the support, would last beyond zero.
        is_gap = (nearer == -xp.inf) & xp.isfinite(beyond)
        return (is_gap | (xp.abs(nearer - near) > 1 + 4 * rounding_of(near))) & ~is_removable

    is_pole = may_cross & xp.cond(may_cross.any(), diverges, lambda: may_cross)
    return Box(
        xp.where(is_pole & (start > 0), 0.0, box.lower),
        xp.where(is_pole & (start < 0), 0.0, box.upper),
    )
