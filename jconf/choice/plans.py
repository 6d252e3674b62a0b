"""The size of a study of rates, pairs or two proportions, by the name of its design."""

import dataclasses
import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, probability_axis, real_number
from jconf.choice.goals import PowerGoal, WidthGoal
from jconf.choice.search import Answer, Search
from jconf.choice.trial import ROUNDING, OneRate, Pairs, Trial, TwoBinomials, TwoPoissons
from jconf.counts.design import EXPOSURES
from jconf.exact.counts.paired import PairedStudy
from jconf.exact.limits import LARGEST_N as LARGEST_COUNT
from jconf.rate.interval import METHODS as FOR_A_RATE
from jconf.runtime.progress import Progress
from jconf.two_proportions.interval import METHODS as FOR_PROPORTIONS
from jconf.two_rates.interval import METHODS as FOR_RATES

LARGEST_N = 10**7
LARGEST_ENUMERATED_N = 40
TRUTHS = {
    "rate": ("rate",),
    "proportions": ("p1", "p2"),
    "paired": ("p_first_only", "p_second_only", "p_both"),
    "rates": ("rate1", "rate2"),
}

_KINDS = {
    "rate": (OneRate, FOR_A_RATE),
    "proportions": (TwoBinomials, FOR_PROPORTIONS),
    "rates": (TwoPoissons, FOR_RATES),
}
_DIGITS_OF_AN_EXPOSURE = 3

Goal = PowerGoal | WidthGoal


class Plan(NamedTuple):
    sizes: dict[str, float]
    search: Answer
    """In steps of the trial."""
    expected_width: float
    power: float | None
    coverage: float


def trial_of(
    design: str,
    method: Any,
    confidence: Confidence,
    truths: tuple[Any, ...],
    contrast: str | None = None,
    allocation: Any = 1,
) -> Trial:
    """`truths` are the values that `TRUTHS` names."""
    if design == "paired":
        study, grid = PairedStudy.with_grid([method], confidence, True, 1, *truths)
        study.check(grid)
        return Pairs(study.methods[0], (grid[1].item(), grid[2].item(), study.p_both or 0.0))
    kind, catalogue = _KINDS[design]
    resolved = catalogue.resolve(method, confidence, contrast)
    values = tuple(map(real_number, TRUTHS[design], truths))
    for name, value in zip(TRUTHS[design], values, strict=True):
        if design == "proportions":
            probability_axis(name, value)
        elif value < 0:
            raise ValueError(f"{name} must be 0 or more, got {value:g}")
    if not 1e-3 <= (allocation := real_number("allocation", allocation)) <= 1e3:
        ratio = "/".join(kind.size_names[::-1])
        raise ValueError(
            f"allocation is {ratio}, and must be from 0.001 to 1000, got {allocation:g}"
        )
    trial = kind(resolved, values, allocation)
    if np.isnan(trial.truth) or (resolved.design.is_ratio and trial.truth in (0, np.inf)):
        raise ValueError(f"the true ratio must be above 0 and finite, got {trial.truth:g}")
    return trial


def goal_of(trial: Trial, width: Any, margin: Any, power: Any) -> Goal:
    if (width is None) == (margin is None) or (margin is None) != (power is None):
        raise ValueError("give either a width, or a margin and a power")
    goal = WidthGoal.of(trial, width) if margin is None else PowerGoal.of(trial, margin, power)
    if not isinstance(trial, OneRate | TwoPoissons):
        return goal
    exposure = goal.guess()
    count = exposure * max(trial.truths) * max(trial.allocation, 1)
    if count > LARGEST_COUNT / 10 or not 1e6 * EXPOSURES[0] < exposure < EXPOSURES[1] / 1e9:
        raise ValueError(
            f"that needs an exposure of about {exposure:.2g} and {count:.2g} events, which is "
            f"beyond what is planned exactly, {LARGEST_COUNT / 10:g} events"
        )
    step = 10.0 ** (math.floor(math.log10(exposure)) + 1 - _DIGITS_OF_AN_EXPOSURE)
    return dataclasses.replace(goal, trial=dataclasses.replace(trial, step=step))


def plan_trial(goal: Goal, check_up_to: Any, executor: Executor | None, progress: Progress) -> Plan:
    trial, method = goal.trial, goal.trial.method
    enumerates = method.kernel is not None and method.kernel.limits is not None
    if enumerates and check_up_to is None:
        raise ValueError(
            f"{method.label} enumerates, which is too slow for a search; plan with "
            f"miettinen_nurminen, or give a check_up_to of at most {LARGEST_ENUMERATED_N}"
        )
    if check_up_to is not None and isinstance(trial, OneRate | TwoPoissons):
        check_up_to = math.ceil(
            real_number("check_up_to", check_up_to) / trial.step * (1 - ROUNDING)
        )
    largest = LARGEST_ENUMERATED_N if enumerates else LARGEST_N
    found = Search(goal, largest, executor, progress).answer(check_up_to)
    n = np.array([float(found.stable_n or found.first_n)])
    return Plan(
        {name: size.item() for name, size in zip(trial.size_names, trial.sizes(n), strict=True)},
        found,
        trial.widths(n).item(),
        goal.powers(n).item() if isinstance(goal, PowerGoal) else None,
        1 - trial.misses(method, n, trial.truth).sum().item(),
    )


def goal_curve(goal: Goal, n: Floats) -> Floats:
    """The power or the width that is judged at each number of steps."""
    return goal.powers(n) if isinstance(goal, PowerGoal) else goal.trial.widths(n)
