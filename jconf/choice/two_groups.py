"""The sample sizes for two proportions: for a width, or for the power to clear a margin."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.numbers import Floats, probability_axis, real_number
from jconf.choice.search import Search
from jconf.choice.trial import PowerGoal, Trial, WidthGoal
from jconf.results.frames import Tabular
from jconf.runtime.progress import Progress
from jconf.two_proportions.interval import METHODS

LARGEST_N = 10**7
LARGEST_ENUMERATED_N = 40


@dataclasses.dataclass(frozen=True)
class TwoSampleSizes(Tabular):
    """The answer of `plan_two_proportions`. Each n is that of the first group.

    Every n up to 100, and every n from `checked_from` to `checked_up_to`, was checked. The figures
    are those at `n1` and `n2`.
    """

    n1: int
    """`stable_n`, or `first_n` if there is none."""
    n2: int
    first_n: int
    """The first n that works."""
    stable_n: int | None
    """The n from which all work, as far as was checked; None if failures keep recurring."""
    checked_from: int
    checked_up_to: int
    expected_width: float
    power: float | None
    """The chance that the interval clears the margin, if there is one."""
    coverage: float


def plan_two_proportions(
    method: str | Callable[..., Any] = "miettinen_nurminen",
    *,
    p1: float,
    p2: float,
    width: float | None = None,
    margin: float | None = None,
    power: float | None = None,
    contrast: str = "difference",
    allocation: float = 1,
    check_up_to: int | None = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    executor: Executor | None = None,
    progress: Progress = False,
) -> TwoSampleSizes:
    """How many trials each group needs, for a width or for the power to show non-inferiority.

    Parameters
    ----------
    method, contrast
        As in `two_proportion_interval`.
    p1, p2
        The expected proportions: the first group's is the new treatment's.
    width
        The greatest expected width. For a ratio it is the mean over the bounded intervals.
    margin, power
        Instead of a width: the chance, `power`, that the interval must clear the margin. For a
        difference, the lower bound must be above -|margin|; or with `side="upper"`, where fewer
        successes are better, the upper bound below |margin|. A ratio's lower bound must be above a
        margin of up to 1, or its upper bound below a larger one.
    allocation
        n2/n1. The second size is rounded up.
    check_up_to
        Check every n1 up to this one. By default the check runs over as many around the answer as
        take a few seconds.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate. The lower end of a two-sided
        95% interval is the usual one-sided test at 2.5%.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    TwoSampleSizes
        `n1` and `n2` to use; `first_n`, `stable_n` and the range that was checked, as in
        `plan_sample_size`; and the exact `expected_width`, `power` and `coverage` reached.

    References
    ----------
    Farrington, C. P. and Manning, G. (1990). Test statistics and sample size formulae for
    comparative binomial trials with null hypothesis of non-zero risk difference or non-unity
    relative risk. Statistics in Medicine 9, 1447-1454.

    Examples
    --------
    >>> import jconf
    >>> plan = jconf.plan_two_proportions(p1=0.9, p2=0.9, margin=0.2, power=0.8)
    >>> print(plan.n1, f"{plan.power:.3f}")
    42 0.807
    """
    wishes = p1, p2, width, margin, power, contrast, allocation
    goal = _goal(method, check_confidence(level, alpha, side), *wishes)
    trial, resolved = goal.trial, goal.trial.method
    enumerates = resolved.kernel is not None and resolved.kernel.limits is not None
    if enumerates and check_up_to is None:
        raise ValueError(
            f"{resolved.label} enumerates, which is too slow for a search; plan with "
            f"miettinen_nurminen, or give a check_up_to of at most {LARGEST_ENUMERATED_N}"
        )
    largest = LARGEST_ENUMERATED_N if enumerates else LARGEST_N
    found = Search(goal, largest, executor, progress).answer(check_up_to)
    n = np.array([float(found.stable_n or found.first_n)])
    return TwoSampleSizes(
        int(n[0]),
        int(trial.second_size(n)[0]),
        *found,
        trial.widths(n).item(),
        goal.powers(n).item() if isinstance(goal, PowerGoal) else None,
        1 - trial.misses(resolved, n, trial.truth).sum().item(),
    )


def goal_curve(
    method: Any, n: Any, *, alpha: float, side: str, check_up_to: Any = None, **wishes: Any
) -> Floats:
    """The power or the width that `plan_two_proportions` would judge, at each n."""
    goal, sizes = _goal(method, check_confidence(None, alpha, side), **wishes), np.array(n, float)
    return goal.powers(sizes) if isinstance(goal, PowerGoal) else goal.trial.widths(sizes)


def _goal(
    method: Any,
    confidence: Confidence,
    p1: Any,
    p2: Any,
    width: Any = None,
    margin: Any = None,
    power: Any = None,
    contrast: str = "difference",
    allocation: Any = 1,
) -> PowerGoal | WidthGoal:
    resolved = METHODS.resolve(method, confidence, contrast)
    truths = tuple(
        probability_axis(name, real_number(name, p)).item() for name, p in (("p1", p1), ("p2", p2))
    )
    if not 1e-3 <= (allocation := real_number("allocation", allocation)) <= 1e3:
        raise ValueError(f"allocation is n2/n1, and must be from 0.001 to 1000, got {allocation:g}")
    if (width is None) == (margin is None) or (margin is None) != (power is None):
        raise ValueError("give either a width, or a margin and a power")
    trial = Trial(resolved, truths, allocation)
    if np.isnan(trial.truth) or (resolved.design.is_ratio and trial.truth in (0, np.inf)):
        raise ValueError(f"the true ratio must be above 0 and finite, got {trial.truth:g}")
    return WidthGoal.of(trial, width) if margin is None else PowerGoal.of(trial, margin, power)
