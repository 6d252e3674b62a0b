"""The profile log-likelihood, and where it has dropped by z²/2.

The root finder is our own because every value is itself a maximization, which needs a start near
the last one and may fail, and because the outcome is as often a diagnosis as a root.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.likelihood.derivatives import Objective, along, epsilon, rounding_of, select
from jconf.likelihood.maximize import maximize
from jconf.likelihood.newton import Box, size_of
from jconf.likelihood.peak import Peak, is_higher
from jconf.likelihood.status import Status, first_of

_MOST_STEPS = 400
_SEARCHING = -1

# A profile that has levelled off this many first steps away is taken never to drop.
_FAR = 1e6


class Profiled(NamedTuple):
    point: Array
    value: Array
    slope: Array
    is_maximal: Array  # if not, the value is only a lower bound of the profile


class End(NamedTuple):
    end: Array
    status: Array
    point: Array  # of all the parameters: at the end, or where a higher maximum was seen


class _Search(NamedTuple):
    inside: Array  # the farthest point known to be above the cut-off
    outside: Array  # the nearest known to be below it, or NaN
    trend: Array  # how the other parameters follow, from `inside` onwards
    trial: Array
    last_step: Array
    reach: Array  # how far from `inside` to try, after landing where the function fails
    count: Array
    result: End


def profile_at(
    objective: Objective, start: Array, chosen: Array, domain: Box, skip: Array
) -> Profiled:
    """Maximize over all the parameters but the one that the mask `chosen` marks."""
    if len(start) == 1:
        value, slope = along(objective, start, jnp.ones_like(start), 1)
        return Profiled(start, value, slope, jnp.isfinite(value) & ~jnp.isnan(slope))
    climb = maximize(objective, start, domain, ~chosen, epsilon(start) ** 0.6, skip)
    best, step = climb.best, climb.remaining_step()
    gradient = best.gradient + (best.hessian * step).sum(axis=1)
    value = best.value + ((best.gradient + gradient) * step).sum() / 2
    point = domain.move(best.point, step)
    return Profiled(point, value, _pick(gradient, chosen), climb.is_stationary())


def predict(point: Array, trend: Array, chosen: Array, target: Array, domain: Box) -> Array:
    """A start for the profile at `target`, from a point on it and its direction there."""
    return jnp.where(chosen, target, domain.move(point, (target - _pick(point, chosen)) * trend))


def first_trend(peak: Peak, chosen: Array) -> Array:
    ridge = jnp.where(chosen[:, None], peak.ridges, 0.0).sum(axis=0)
    return jnp.where(peak.status == Status.FOUND, ridge, 0.0)


def profile_ends(objective: Objective, peak: Peak, z: Array, wanted: Array) -> End:
    """Both ends for every parameter, lower ends first. `wanted` says which sides to look for."""
    size = len(peak.point)

    def find(number: Array) -> End:
        is_upper = number >= size
        outward = jnp.where(is_upper, 1, -1).astype(z.dtype)
        chosen = jnp.arange(size) == number % size
        return _find_end(objective, peak, z, chosen, outward, wanted[number // size])

    # One after another: ends that need few steps do not wait for those that need many.
    ends = jax.lax.map(find, jnp.arange(2 * size))
    return jax.tree.map(lambda values: values.reshape(2, size, *values.shape[1:]), ends)


def is_drowned(value: Array) -> Array:
    """Whether a log-likelihood is so large that rounding hides how far it has dropped."""
    return rounding_of(value) > epsilon(value) ** 0.15


def _pick(values: Array, chosen: Array) -> Array:
    return jnp.where(chosen, values, 0).sum()


def _find_end(
    objective: Objective, peak: Peak, z: Array, chosen: Array, outward: Array, wanted: Array
) -> End:
    """Newton's method on the root of the deviance, which is nearly straight, within a bracket."""
    eps, estimate = epsilon(z), _pick(peak.point, chosen)
    limits = Box(_pick(peak.domain.lower, chosen), _pick(peak.domain.upper, chosen))
    limit = jnp.where(outward > 0, limits.upper, limits.lower)
    terrell = (
        z * _pick(peak.se, chosen) / jnp.maximum(1 - outward * z * _pick(peak.skew, chosen), 0.3)
    )
    first_step = jnp.where(jnp.isfinite(terrell), terrell, 0.1 * size_of(estimate))
    noise = rounding_of(peak.value)

    def advance(search: _Search) -> _Search:
        trial = search.trial
        start = predict(search.inside, search.trend, chosen, trial, peak.domain)
        # Under vmap a finished search still comes this way, and must not keep the others waiting.
        here = profile_at(objective, start, chosen, peak.domain, search.result.status != _SEARCHING)
        drop, descent = peak.value - here.value, -outward * here.slope
        room = z**2 / 2 - drop
        is_inside = (room > 0) & jnp.isfinite(drop)
        is_outside = (room <= 0) & here.is_maximal
        is_lost = ~is_inside & ~is_outside

        inside = jnp.where(is_inside, here.point, search.inside)
        outside = jnp.where(is_outside, here.point, search.outside)
        near, far = _pick(inside, chosen), _pick(outside, chosen)
        is_bracketed, distance = ~jnp.isnan(far), jnp.abs(near - estimate)
        chord = jnp.where(is_bracketed, outside - inside, inside - search.inside)
        trend = jnp.where(_pick(chord, chosen) != 0, chord / _pick(chord, chosen), search.trend)

        root = jnp.sqrt(2 * jnp.maximum(drop, 0.0))
        newton = (z - root) * jnp.maximum(root, z / 10) / descent
        tried = jnp.abs(trial - _pick(search.inside, chosen))
        reach = jnp.where(is_lost, tried / 4, jnp.maximum(search.reach, 2 * tried))
        # From here on, steps are measured outwards from the farthest point inside.
        step = outward * (trial - near) + newton
        width = jnp.abs(far - near)
        is_useful = (step > 0) & (step < width) & (jnp.abs(newton) < search.last_step / 2)
        narrowing = jnp.where(is_useful, step, width / 2)
        widening = jnp.where(descent > 0, jnp.minimum(newton, 4 * distance), distance / 2)
        step = jnp.where(is_lost, reach, jnp.where(is_bracketed, narrowing, widening))
        next_trial = limits.move(near, outward * jnp.minimum(step, reach))
        next_trial = jnp.where(
            is_bracketed & is_useful & (step < reach), trial + outward * newton, next_trial
        )

        is_root = here.is_maximal & (jnp.abs(room) <= z * eps ** (1 / 3) + noise)
        is_stuck = (next_trial == near) | (next_trial == far) | (reach < eps**2 * first_step)
        # Noise in the values, or the spacing of floats, can close the bracket just short of that.
        is_root |= is_stuck & is_bracketed & here.is_maximal & (jnp.abs(room) < 2e-3 * z)
        gap = jnp.abs(limit - near)
        is_level = (
            is_inside & ~is_bracketed & (jnp.abs(descent) * jnp.minimum(gap, distance) < room / 1e3)
        )
        is_over = is_level & ((distance > _FAR * first_step) | (gap < distance / _FAR))
        is_edge = is_stuck & ~is_bracketed
        # Separated data are level until the formula overflows, which is no limit of the model.
        is_over |= is_edge & ((gap < 128 * eps * jnp.abs(near)) | (peak.status == Status.SINGULAR))
        status = first_of(
            (is_higher(here.value, peak) & is_inside, Status.HIGHER_MAXIMUM),
            (is_root, Status.FOUND),
            (is_over & jnp.isinf(limit), Status.UNBOUNDED),
            (is_over | (is_edge & (len(chosen) == 1)), Status.AT_LIMIT),
            (is_stuck | (search.count >= _MOST_STEPS), Status.NOT_CONVERGED),
            otherwise=_SEARCHING,
        )
        polished = trial + jnp.where(
            jnp.abs(newton) < jnp.abs(trial - estimate) / 100, outward * newton, 0.0
        )
        at_edge = jnp.where(is_over, limit, near)
        result = End(jnp.where(is_root, polished, at_edge), status, here.point)
        last_step = jnp.abs(next_trial - trial)
        return _Search(
            inside, outside, trend, next_trial, last_step, reach, search.count + 1, result
        )

    status = first_of(
        (~wanted, Status.NOT_REQUESTED),
        (peak.status > Status.SINGULAR, Status.NOT_CONVERGED),
        (_pick(peak.estimate, chosen) == limit, Status.AT_LIMIT),
        (is_drowned(peak.value), Status.NOT_CONVERGED),
        otherwise=_SEARCHING,
    )
    endless = jnp.full_like(z, jnp.inf)
    search = _Search(
        inside=peak.point,
        outside=jnp.full_like(peak.point, jnp.nan),
        trend=first_trend(peak, chosen),
        trial=limits.move(estimate, outward * first_step),
        last_step=endless,
        reach=endless,
        count=jnp.int32(0),
        result=End(limit, status, peak.point),
    )
    return jax.lax.while_loop(lambda s: s.result.status == _SEARCHING, advance, search).result
