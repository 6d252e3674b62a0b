"""One quantity's profile: the log-likelihood with that quantity held, maximized over the rest.

A point on the profile of a function has the function's value after the parameters, so that it can
be followed like a parameter's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from jconf.likelihood.objectives.derivatives import (
    GAVE_UP,
    Local,
    Objective,
    Quantities,
    epsilon,
    iterate,
    pick,
    select,
)
from jconf.likelihood.search.margins import Margin
from jconf.likelihood.search.maximize import maximize
from jconf.likelihood.search.newton import Box, size_of
from jconf.likelihood.search.peak import Peak
from jconf.runtime.arrays import Array, namespace

# A climb that takes longer has started too far from the ridge; a shorter stride will be quicker.
_MOST_STEPS = 50
# A climb of more steps than this, which also gains more than this, may have left the ridge.
_EASY_STEPS, _EASY_GAIN = 6, 1.0
_MOST_SOLVING_STEPS = 25
_MOST_PIVOTS = 4
_OFF_A_POLE = 1e-4  # widths


class Profiled(NamedTuple):
    point: Array
    value: Array
    slope: Array
    is_maximal: Array  # if not, the value is only a lower bound of the profile
    restart: Array  # the point; or the start, so that the next search goes no further on a plateau
    is_reachable: Array  # whether a function takes this value anywhere near
    was_hard: Array  # if so, it may have ended on another ridge than it started from
    gave_up: Array  # whether the function's own loops kept it from a maximum


class Trail(NamedTuple):
    """Three points on a profile, from which the next is predicted."""

    base: Array
    second: Array
    third: Array

    def onward(self, here: Profiled, start: Array) -> tuple["Trail", Array]:
        """With a new base; and whether that is on another ridge, which the old points miss."""
        xp = namespace(start)
        size = xp.maximum(xp.abs(start), xp.abs(self.base))
        has_jumped = here.was_hard & (xp.abs(here.restart - start) > size / 2).any()
        behind = select(has_jumped, (here.restart,) * 2, self[:2])
        return Trail(here.restart, *behind), has_jumped

    def predict(self, chosen: Array, target: Array, domain: Box) -> Array:
        """Each parameter follows a hyperbola, which unlike a parabola suits a long stride."""
        xp = namespace(self.base, target)
        if len(self.base) == 1:
            return xp.reshape(target, 1)
        here, second, third = (pick(point, chosen) for point in self)
        chord, other = ((p - self.base) / (pick(p, chosen) - here) for p in self[1:])
        # The reciprocal of a hyperbola's chord from a fixed point is linear in the other end.
        slowing = 1 + (chord / other - 1) * (target - second) / (third - second)
        # Near a parameter's turning point no hyperbola fits.
        fits = (chord / other > 1 / 4) & (chord / other < 4) & xp.isfinite(slowing)
        trend = chord / xp.where(fits, xp.maximum(slowing, 0.25), 1.0)
        step = xp.where(xp.isfinite(trend), (target - here) * trend, 0.0)
        return xp.where(chosen, target, domain.move(self.base, step))


class Profile(NamedTuple):
    objective: Objective
    function: Objective | None
    chosen: Array  # a mask that marks the quantity in a point
    domain: Box
    widths: Array

    @classmethod
    def of(
        cls, objective: Objective, quantities: Quantities, index: Array, domain: Box, widths: Array
    ) -> "Profile":
        xp, size = namespace(widths, index), len(widths)
        if quantities.function is None:
            return cls(objective, None, xp.arange(size) == index, domain, widths)
        domain = Box(xp.append(domain.lower, -xp.inf), xp.append(domain.upper, xp.inf))
        chosen = xp.arange(size + 1) == size
        return cls(objective, quantities.function(index), chosen, domain, widths)

    def set_out(self, peak: Peak, margin: Margin, stride: Array) -> Trail:
        """From the peak along its ridge. `stride` is a typical change in the quantity."""
        xp, point = namespace(peak.point), peak.point
        ridge = xp.where(xp.isfinite(margin.se), margin.ridge, 0.0)
        if self.function is not None:
            point, ridge = xp.append(point, margin.centre), xp.append(ridge, 1.0)
        behind = point - xp.where(self.chosen, 1.0, ridge) * stride / 1e3
        return Trail(point, behind, behind)

    def off_a_pole(self, trail: Trail) -> Trail:
        """From a little inside the bounds, if the function is all but infinite on them."""
        assert self.function is not None
        xp, point, value = namespace(trail.base), trail.base[:-1], trail.base[-1]
        below, above = point - self.domain.lower[:-1], self.domain.upper[:-1] - point
        step = _OFF_A_POLE * xp.minimum(self.widths, below + above)
        point = point + step * (1.0 * (below < step / 1e3) - (above < step / 1e3))
        base = xp.append(point, self.function(point))
        return select(xp.abs(base[-1]) < xp.abs(value) / 100, Trail(base, base, base), trail)

    def at(self, start: Array, skip: Array, most_steps: int = _MOST_STEPS) -> Profiled:
        """The profile where the quantity is as in `start`."""
        xp = namespace(start)
        if self.function is not None:
            return self._of_function(self.function, start, skip, most_steps)
        if len(start) > 1:
            return self._climb(
                self.objective.expand, start, self.chosen, self.domain, skip, most_steps
            )
        value, slope = self.objective.along(start, xp.ones_like(start), 1)
        is_finite = xp.isfinite(value) & ~xp.isnan(slope)
        yes, gave_up = xp.bool_(True), value == GAVE_UP
        return Profiled(start, value, slope, is_finite, start, yes, ~yes, gave_up)

    def _of_function(
        self, function: Objective, start: Array, skip: Array, most_steps: int
    ) -> Profiled:
        """The function takes the place of the parameter that moves it most, the pivot.

        A pivot cannot rest on a bound. So if one that has bounds fails, the next is tried.
        """
        xp, guess = namespace(start), start[:-1]
        domain = Box(*(side[:-1] for side in self.domain))
        room = xp.minimum(self.widths, xp.minimum(guess - domain.lower, domain.upper - guess))
        is_bounded = xp.isfinite(domain.lower) | xp.isfinite(domain.upper)

        def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
            old, pulls, tries, _ = state
            pivot = xp.arange(len(guess)) == xp.argmax(pulls)
            new = self._with_pivot(function, start, pivot, room, skip, most_steps)
            is_better = (tries == 0) | new.is_maximal | (new.value > old.value)
            pulls = xp.where(pivot, 0.0, pulls)
            goes_on = (pivot & is_bounded).any() & (pulls > 0).any() & (tries + 1 < _MOST_PIVOTS)
            done = skip | new.is_maximal | new.gave_up | ~goes_on
            return select(is_better, new, old), pulls, tries + 1, done

        no, zero = xp.bool_(False), xp.zeros((), start.dtype)[()]
        pulls = xp.abs(function.expand(guess).gradient) * room
        state = Profiled(start, zero, zero, no, start, no, no, no), pulls, xp.int32(0), no
        return iterate(lambda state: ~state[-1], attempt, state, start)[0]

    def _with_pivot(
        self,
        function: Objective,
        start: Array,
        pivot: Array,
        room: Array,
        skip: Array,
        most_steps: int,
    ) -> Profiled:
        xp, guess, target = namespace(start), start[:-1], start[-1]
        domain = Box(*(side[:-1] for side in self.domain))

        def solved(point: Array) -> Array:
            return _solve(function, xp.where(pivot, guess, point), pivot, target, domain, room)

        def expand(point: Array) -> Local:
            at = solved(point)
            own, held = self.objective.expand(at), function.expand(at)
            rate = pick(held.gradient, pivot)
            row = xp.where(pivot, 1.0, -held.gradient) / rate
            jacobian = xp.where(pivot[:, None], row, xp.eye(len(at), dtype=at.dtype))
            bent = own.hessian - pick(own.gradient, pivot) / rate * held.hessian
            return Local(point, own.value, own.gradient @ jacobian, jacobian.T @ bent @ jacobian)

        box = Box(xp.where(pivot, -xp.inf, domain.lower), xp.where(pivot, xp.inf, domain.upper))
        here = self._climb(expand, xp.where(pivot, target, guess), pivot, box, skip, most_steps)
        point, restart = xp.map(solved, xp.stack([here.point, here.restart]))
        is_reachable = xp.isfinite(point.sum())
        return here._replace(
            point=xp.append(point, target),
            value=xp.where(is_reachable, here.value, -xp.inf),
            is_maximal=here.is_maximal & is_reachable,
            restart=xp.append(restart, target),
            is_reachable=is_reachable,
        )

    def _climb(
        self,
        expand: Callable[[Array], Local],
        start: Array,
        chosen: Array,
        box: Box,
        skip: Array,
        most: int,
    ) -> Profiled:
        xp, tolerance, kinks = namespace(start), epsilon(start) ** 0.5, self.objective.kinks
        climb = maximize(
            expand,
            start,
            box,
            ~chosen,
            tolerance,
            skip,
            is_thorough=False,
            most_steps=most,
            kinks=kinks,
        )
        best, step = climb.best, climb.remaining_step()
        gradient = best.gradient + (best.hessian * step).sum(axis=1)
        value = best.value + ((best.gradient + gradient) * step).sum() / 2
        point = box.move(best.point, step)
        slope, is_maximal = pick(gradient, chosen), climb.is_stationary()
        easy_steps = _EASY_STEPS + (0 if kinks is None else len(start))
        was_hard = (climb.steps > easy_steps) & (
            (value > climb.first_value + _EASY_GAIN) | ~is_maximal
        )
        restart = xp.where(climb.on_plateau & ~was_hard, start, point)
        gave_up = (climb.given_up > 0) & ~is_maximal
        return Profiled(point, value, slope, is_maximal, restart, xp.bool_(True), was_hard, gave_up)


def margin_at(peak: Peak, number: Array) -> Margin:
    return Margin(*(rows[number] for rows in peak.margins))


def _solve(
    function: Objective, point: Array, pivot: Array, target: Array, domain: Box, widths: Array
) -> Array:
    """The point with its pivot moved until the function is `target`; NaN if that fails.

    It is Newton's method, whose step is cut until the function comes nearer.
    """
    xp, eps = namespace(point), epsilon(point)
    direction, width = pivot.astype(point.dtype), pick(widths, pivot)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        best, miss, step, is_near, count, _ = state
        trial = domain.move(best, step * direction)
        value, slope = function.along(trial, direction, 1)
        is_better = xp.abs(value - target) < miss
        is_hopeless = is_better & (xp.abs(value - target) > 0.999 * miss)
        miss = xp.where(is_better, xp.abs(value - target), miss)
        step = xp.where(is_better, xp.where(miss == 0, 0.0, (target - value) / slope), step / 4)
        best = xp.where(is_better, trial, best)
        size = xp.abs(pick(best, pivot))
        step = xp.clip(step, -10 * size_of(size), 10 * size_of(size))
        # Beside a pole on a bound, every step is short.
        gap = pick(xp.minimum(best - domain.lower, domain.upper - best), pivot)
        length = xp.where(xp.abs(step) > gap / 100 + 4 * eps * size, xp.inf, xp.abs(step))
        # So short a step may be taken on trust, since it squares the error.
        is_exact = is_better & (length <= eps**0.5 * xp.minimum(size, width) + 4 * eps * size)
        was_near = is_near & ~is_better  # rounding allows no better
        is_near = xp.where(is_better, length <= eps**0.5 * (size + width), is_near)
        done = (
            is_exact
            | was_near
            | is_hopeless
            | ~xp.isfinite(step + miss)
            | (count >= _MOST_SOLVING_STEPS)
        )
        return best, miss, step, is_near, count + 1, done

    zero, no = xp.zeros((), point.dtype)[()], xp.bool_(False)
    state = point, zero + xp.inf, zero, no, xp.int32(0), no
    best, _, step, is_near, _, _ = iterate(lambda state: ~state[-1], advance, state, point)
    last = best + step * direction
    return xp.where(is_near & domain.holds(last).all(), last, xp.nan)
