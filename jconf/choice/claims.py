"""The claim of a plan: from its limits, from a margin, or that there is an effect."""

import math
from collections.abc import Callable
from typing import Any

from jconf.arguments.claim import Claim
from jconf.arguments.numbers import real_number
from jconf.arguments.warning import warn
from jconf.choice.trial import ROUNDING, Trial
from jconf.results.wording import describe_claim

Spelling = Callable[[str, float], str]
"""How the caller writes an argument with its value."""


def as_a_keyword(name: str, value: float) -> str:
    return f"{name}={value:g}"


def claim_of(trial: Trial, given: Claim, margin: Any, spelled: Spelling) -> Claim:
    """One that the expected values bear out, so that a large study has any power."""
    if margin is not None and given.limits:
        raise ValueError("give either a margin, or lower_above and upper_below, which say more")
    if margin is not None:
        given = _of_a_margin(trial, real_number("margin", margin), spelled)
    elif not given.limits:
        given = _of_an_effect(trial, spelled)
    claim = given.checked(trial.method.confidence, trial.method.design.range)
    assert claim is not None
    if trial.method.design.is_ratio and claim.lower_above == 0:
        raise ValueError("every ratio is above 0; for no effect, the limit is 1")
    for name, limit in claim.limits.items():
        if not _holds(trial, name, limit):
            raise ValueError(_why_not(trial, name, limit, len(claim.limits) == 1, spelled))
    return claim


def distance_to(trial: Trial, claim: Claim) -> float:
    """From the true value to the nearest limit, in the logarithm for a ratio."""
    scale = math.log if trial.method.design.is_ratio else float
    limits = claim.limits.values()
    return min(abs(scale(end) - scale(limit)) for end in trial.truth_range for limit in limits)


def _holds(trial: Trial, name: str, limit: float) -> bool:
    low, high = trial.truth_range
    is_a_difference = trial.method.design.meets_zero
    room = low - limit if name == "lower_above" else limit - high
    return room > ROUNDING * (max(trial.truths) if is_a_difference else abs(limit))


def _why_not(trial: Trial, name: str, limit: float, is_alone: bool, spelled: Spelling) -> str:
    low, high = trial.truth_range
    expected = f"is expected to be {low:.6g}"
    if low < high:
        expected = f"may be anything from {low:g} to {high:g}"
    reason = (
        f"the claim is that {describe_claim(Claim(**{name: limit}))}, but {trial.quantity} "
        f"{expected}, so no sample size gives that power"
    )
    (other,) = set(Claim._fields) - {name}
    if is_alone and _holds(trial, other, limit):
        side = " and take the other side" * (trial.method.confidence.side != "two-sided")
        return f"{reason}; for the other direction, write {spelled(other, limit)}{side}"
    return reason + "; give the value that you expect" * (low < high)


def _beside(trial: Trial, limit: float, is_above: bool) -> Claim:
    """On the side that the interval has, if it has only one."""
    side = trial.method.confidence.side
    is_above = is_above if side == "two-sided" else side == "lower"
    return Claim(limit, None) if is_above else Claim(None, limit)


def _of_an_effect(trial: Trial, spelled: Spelling) -> Claim:
    if (nothing := trial.no_effect) is None:
        raise ValueError(
            f"no value of {trial.quantity} means no effect, so a power needs a claim, such as "
            f"{spelled('lower_above', 0.5)} or {spelled('upper_below', 0.5)}"
        )
    return _beside(trial, nothing, trial.truth >= nothing)


def _of_a_margin(trial: Trial, margin: float, spelled: Spelling) -> Claim:
    design = trial.method.design
    if design.range == (0, 1):
        raise ValueError(
            f"for one proportion, write {spelled('lower_above', margin)} or "
            f"{spelled('upper_below', margin)}; or for a margin of error, "
            f"{spelled('width', 2 * margin)}"
        )
    if margin == trial.no_effect:
        return _of_an_effect(trial, spelled)
    if design.meets_zero:
        return _of_a_difference(trial, margin, spelled)
    if margin <= 0:
        example = ", such as 0.8 or 1.25" * design.is_ratio
        raise ValueError(f"the margin must be above 0{example}, got {margin:g}")
    return _beside(trial, margin, margin <= (1 if design.is_ratio else trial.truth))


def _of_a_difference(trial: Trial, margin: float, spelled: Spelling) -> Claim:
    """Not worse by that much. It is the only margin that leaves both its sign and its side open."""
    size, side = abs(margin), trial.method.confidence.side
    if size >= trial.method.design.range[1]:
        raise ValueError(f"margin must be below 1, got {size:g}; for {size:g}% use {size / 100:g}")
    name, opposite, sign = (*Claim._fields[::-1], 1) if side == "upper" else (*Claim._fields, -1)
    limit, others = sign * size, {}
    if _holds(trial, name, -limit):
        others["better by that much"] = name, -limit
    elif _holds(trial, name, 0) and _holds(trial, opposite, -limit) and side == "two-sided":
        others["not worse where less is better"] = opposite, -limit
    for meaning, other in others.items() if margin != limit or sign > 0 else ():
        warn(
            f"{spelled('margin', margin)} is read as {spelled(name, limit)}, which is easy to "
            f"show since {trial.quantity} is expected to be {trial.truth:.6g}. If the claim is to "
            f"be {meaning}, write {spelled(*other)}; to keep this one, {spelled(name, limit)}"
        )
    return Claim(**{name: limit})
