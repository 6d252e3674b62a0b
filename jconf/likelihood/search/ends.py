"""From a peak to the two ends of each quantity's interval, with their statuses."""

from typing import Any, NamedTuple

from jconf.arguments.names import choose
from jconf.likelihood.inputs.scales import Scale
from jconf.likelihood.objectives.derivatives import Objective, Quantities
from jconf.likelihood.search.formulas import FORMULAS, formula_ends
from jconf.likelihood.search.newton import Box
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.search.profile import profile_ends
from jconf.likelihood.status import Status, first_of
from jconf.runtime.arrays import Array, namespace

METHODS = (*FORMULAS, "profile")
CALIBRATED, CLS = SIMULATED = "calibrated", "cls"
_ALIASES = {
    **dict.fromkeys(["likelihood_ratio", "lr", "minos"], "profile"),
    "hesse": "wald",
    "feldman_cousins": CALIBRATED,
}


class Ends(NamedTuple):
    """Each array starts with an axis for lower and upper, and one for the quantities."""

    ends: Any
    status: Any
    points: Any = None  # all the parameters at each end of a profile, or where it rose too high
    bend: Any = None  # Terrell's z·k, on the scale of the formula


def check_method(method: object) -> str:
    return choose("method", method, (*METHODS, *SIMULATED), _ALIASES)


def find_ends(
    objective: Objective,
    quantities: Quantities,
    peak: Peak,
    method: str,
    scales: tuple[Scale, ...],
    box: Box,
    z: Array,
    wanted: Array,
) -> Ends:
    """`box` has the limits of the quantities. `wanted` broadcasts against the ends."""
    xp, margins = namespace(z, wanted), peak.margins
    limits = xp.stack(box)
    has_cut_off = ~xp.isnan(margins.inflation)
    if method == "profile":
        found = _from_profile(objective, quantities, peak, z, wanted & has_cut_off)
        if quantities.function is not None:
            found = _within(found, limits)
    else:
        found = _from_formula(peak, method, scales, limits, z * margins.inflation)
    if peak.sandwich is not None:
        status = first_of(
            (~has_cut_off & (peak.status > Status.SINGULAR), Status.NOT_CONVERGED),
            (~has_cut_off & margins.on_limit, Status.ESTIMATE_AT_LIMIT),
            (~has_cut_off, Status.SINGULAR),
            otherwise=found.status,
        )
        ends = xp.where(has_cut_off, found.ends, xp.where(margins.on_limit, limits, xp.nan))
        found = found._replace(ends=ends, status=status)
    edges = limits if quantities.function else xp.stack(peak.domain)[:, quantities.indices]
    is_on_limit = margins.on_limit & (edges == margins.estimate) & xp.isfinite(edges)
    is_open = ~wanted
    is_void = found.status > int(Status.SINGULAR)
    status = first_of(
        (is_open, Status.NOT_REQUESTED),
        (is_on_limit & ~is_void, Status.AT_LIMIT),
        otherwise=found.status,
    )
    ends = xp.where(is_void, xp.nan, xp.where(is_on_limit, margins.estimate, found.ends))
    return found._replace(ends=xp.where(is_open, limits, ends), status=status)


def voided(found: Ends, is_local: Array) -> Ends:
    """Without the ends that were asked for, if the estimate is only a local maximum."""
    is_void = is_local & (found.status != int(Status.NOT_REQUESTED))
    status = first_of((is_void, Status.HIGHER_MAXIMUM), otherwise=found.status)
    ends = namespace(is_void).where(is_void, float("nan"), found.ends)
    return found._replace(ends=ends, status=status)


def voided_if_higher(found: Ends) -> Ends:
    """For a fit that cannot go and see whether a higher point leads to a maximum."""
    return voided(found, (found.status == int(Status.HIGHER_MAXIMUM)).any())


def _within(found: Ends, limits: Array) -> Ends:
    """A function's search knows no limits, so it may end a little beyond one."""
    xp, (lower, upper) = namespace(found.ends), limits
    ends = xp.clip(found.ends, lower, upper)
    is_beyond = (ends != found.ends) & (found.status <= int(Status.SINGULAR))
    return found._replace(
        ends=ends, status=first_of((is_beyond, Status.AT_LIMIT), otherwise=found.status)
    )


def _from_formula(
    peak: Peak, method: str, scales: tuple[Scale, ...], limits: Array, z: Array
) -> Ends:
    xp, margins, own = namespace(limits, z), peak.margins, peak.statuses()
    ends, bend = formula_ends(method, margins.estimate, margins.se, margins.skew, z, scales)
    # On a kink the curvature is that with a parameter held, which it would not stay.
    own = first_of(((own == Status.FOUND) & peak.on_kink.any(), Status.SINGULAR), otherwise=own)
    is_regular = own == Status.FOUND
    status = first_of(
        (peak.on_limit.any(), Status.ESTIMATE_AT_LIMIT),
        (xp.isnan(ends), Status.NOT_FINITE),
        (xp.isinf(ends), Status.UNBOUNDED),
        ((ends <= limits[0]) | (ends >= limits[1]), Status.AT_LIMIT),
        otherwise=Status.FOUND,
    )
    # The slope is not zero on a limit, so the formulas have nothing to say about that parameter.
    ends = xp.where(margins.on_limit, limits, xp.clip(ends, limits[0], limits[1]))
    ends, status = xp.where(is_regular, ends, xp.nan), xp.where(is_regular, status, own)
    return Ends(ends, status, bend=bend if method == "terrell" else None)


def _from_profile(
    objective: Objective, quantities: Quantities, peak: Peak, z: Array, wanted: Array
) -> Ends:
    xp, own = namespace(z, wanted), peak.statuses()
    ends, status, points = profile_ends(objective, quantities, peak, z, wanted)
    status = first_of(
        ((status == Status.FOUND) & (own == Status.SINGULAR), Status.SINGULAR), otherwise=status
    )
    return Ends(ends, xp.where(own > Status.SINGULAR, own, status), points)
