"""From a peak to the two ends of each parameter's interval, with their statuses."""

from typing import Any, NamedTuple

from jconf.arguments.names import choose
from jconf.likelihood.derivatives import Objective
from jconf.likelihood.formulas import FORMULAS, formula_ends
from jconf.likelihood.newton import Box
from jconf.likelihood.peak import Peak
from jconf.likelihood.profile import profile_ends
from jconf.likelihood.scales import Scale
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace

METHODS = (*FORMULAS, "profile")
_ALIASES = {"likelihood_ratio": "profile", "lr": "profile", "minos": "profile", "hesse": "wald"}


class Ends(NamedTuple):
    """Each array starts with an axis for lower and upper, and one for the parameters."""

    ends: Any
    status: Any
    points: Any  # all the parameters at each end of a profile, or where it rose above the peak


def check_method(method: object) -> str:
    return choose("method", method, METHODS, _ALIASES)


def find_ends(
    objective: Objective,
    peak: Peak,
    method: str,
    scales: tuple[Scale, ...],
    box: Box,
    z: Array,
    wanted: Array,
) -> Ends:
    """`wanted` says whether a lower and an upper end are asked for."""
    xp = namespace(z, wanted)
    limits = xp.stack(box)
    if method == "profile":
        ends, status, points = _from_profile(objective, peak, z, wanted)
    else:
        ends, status, points = _from_formula(peak, method, scales, limits, z)
    is_on_limit = peak.on_limit & (xp.stack(peak.domain) == peak.estimate)
    is_open = ~wanted[:, None] & ~is_on_limit
    is_void = status > int(Status.SINGULAR)
    status = first_of(
        (is_open, Status.NOT_REQUESTED),
        (is_on_limit & ~is_void, Status.AT_LIMIT),
        otherwise=status,
    )
    ends = xp.where(is_void, xp.nan, xp.where(is_on_limit, peak.estimate, ends))
    return Ends(xp.where(is_open, limits, ends), status, points)


def _from_formula(
    peak: Peak, method: str, scales: tuple[Scale, ...], limits: Array, z: Array
) -> Ends:
    xp = namespace(limits, z)
    ends = formula_ends(method, peak.estimate, peak.se, peak.skew, z, scales)
    is_regular = peak.status == Status.FOUND
    status = first_of(
        (peak.on_limit.any(), Status.ESTIMATE_AT_LIMIT),
        (xp.isnan(ends), Status.NOT_FINITE),
        (xp.isinf(ends), Status.UNBOUNDED),
        ((ends <= limits[0]) | (ends >= limits[1]), Status.AT_LIMIT),
        otherwise=Status.FOUND,
    )
    # The slope is not zero on a limit, so the formulas have nothing to say about that parameter.
    ends = xp.where(peak.on_limit, limits, xp.clip(ends, limits[0], limits[1]))
    return Ends(xp.where(is_regular, ends, xp.nan), xp.where(is_regular, status, peak.status), None)


def _from_profile(objective: Objective, peak: Peak, z: Array, wanted: Array) -> Ends:
    xp = namespace(z, wanted)
    ends, status, points = profile_ends(objective, peak, z, wanted)
    status = first_of(
        ((status == Status.HIGHER_MAXIMUM).any(), Status.HIGHER_MAXIMUM),
        ((status == Status.FOUND) & (peak.status == Status.SINGULAR), Status.SINGULAR),
        otherwise=status,
    )
    return Ends(ends, xp.where(peak.status > Status.SINGULAR, peak.status, status), points)
