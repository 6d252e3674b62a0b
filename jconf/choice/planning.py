"""The sample size for a wanted width. Neither width nor coverage is monotone in n."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jconf.arguments.confidence import check_confidence
from jconf.arguments.numbers import probability_axis, real_number, whole_number
from jconf.arguments.warning import warn
from jconf.binomial.methods import resolve
from jconf.choice import region
from jconf.choice.requirement import Requirement
from jconf.numerics.ragged import slices_up_to
from jconf.results.frames import Tabular
from jconf.runtime.jobs import run_jobs
from jconf.runtime.progress import Progress

LARGEST_N_AT_ONE_P = 10**8

# The search is sized by estimated and not by measured time, so that its answer is reproducible.
_SECONDS_FOR_A_RUN = 2.0
_SECONDS_IN_ALL = 30.0
_SHORTEST_RUN = 50
_LONGEST_RUN = 50_000
_ALWAYS_CHECKED = 100


@dataclasses.dataclass(frozen=True)
class SampleSize(Tabular):
    """The answer of `plan_sample_size`.

    Every n up to 100, and every n from `checked_from` to `checked_up_to`, was checked. The last
    three figures are those at `stable_n`, or at `first_n` if there is none, and at the worst p.
    """

    first_n: int
    """The first n that works."""
    stable_n: int | None
    """The n from which all work, as far as was checked; None if failures keep recurring."""
    checked_from: int
    checked_up_to: int
    expected_width: float
    probability: float
    """That the interval is no wider than was asked."""
    coverage: float


def plan_sample_size(
    method: str | Callable[..., Any] = "wilson",
    *,
    p: ArrayLike = (0, 1),
    width: float,
    probability: float | None = None,
    min_coverage: float | None = None,
    check_up_to: int | None = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    executor: Executor | None = None,
    progress: Progress = False,
) -> SampleSize:
    """How many trials give an interval for a proportion of a wanted width.

    Parameters
    ----------
    method
        A name or a function, as in `binomial_interval`.
    p
        The expected proportion, or a `(low, high)` range throughout which the plan must work. A
        longer list is also taken as one range, with a warning.
    width
        The greatest expected width, upper minus lower: twice the margin of error.
    probability
        Require instead that the interval be that narrow with this probability.
    min_coverage
        Also require at least this coverage.
    check_up_to
        Check every n up to this one. By default the check runs to about twice the answer, or over
        as many n around it as take some seconds.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    SampleSize
        `first_n`, the first n that works; `stable_n`, from which all that were checked work; the
        range that was checked; and the `expected_width`, `probability` and `coverage` reached.

    Raises
    ------
    ValueError
        If no n that was checked works.

    References
    ----------
    Brown, L. D., Cai, T. T. and DasGupta, A. (2001). Interval estimation for a binomial
    proportion. Statistical Science 16, 101-133.

    Examples
    --------
    >>> import jconf
    >>> jconf.plan_sample_size("wilson", p=0.1, width=0.1).stable_n
    139
    """
    resolved = resolve(method, check_confidence(level, alpha, side))
    values = probability_axis("p", p)
    if len(values) > 2:
        warn(
            f"p holds {len(values)} values, which give one plan for the whole range from "
            f"{values.min():g} to {values.max():g}; for a plan at each, call once for each p"
        )
    requirement = Requirement(
        resolved,
        (float(values.min()), float(values.max())),
        _fraction("width", width),
        None if probability is None else _fraction("probability", probability),
        None if min_coverage is None else _fraction("min_coverage", min_coverage),
    )
    largest = LARGEST_N_AT_ONE_P if requirement.is_at_one_p else region.LARGEST_N
    search = _Search(requirement, largest, executor, progress)
    if check_up_to is None:
        return search.around_the_answer()
    last = whole_number("check_up_to", check_up_to, 1, largest)
    return search.conclude(1, search.check(1, last), run=1)


def _fraction(name: str, value: Any) -> float:
    number = real_number(name, value)
    if not 0 < number < 1:
        hint = f"; for {number:g}% use {number / 100:g}" if 1 <= number < 100 else ""
        raise ValueError(f"{name} must be above 0 and below 1, got {number:g}{hint}")
    return number


@dataclasses.dataclass(frozen=True)
class _Search:
    requirement: Requirement
    largest: int
    executor: Executor | None
    progress: Progress

    def around_the_answer(self) -> SampleSize:
        centre = self._where_width_is_met()
        affordable = int(_SECONDS_FOR_A_RUN / self.requirement.seconds(centre))
        run = max(_SHORTEST_RUN, min(centre, affordable, _LONGEST_RUN))
        first = self._start_at(centre - 2 * run)
        works = self.check(first, min(max(centre + run, _ALWAYS_CHECKED), self.largest))
        while first > 1 and works[:run].any():
            first, stop = self._start_at(first - run), first - 1
            works = np.r_[self.check(first, stop), works]

        spent = 0.0
        while not works[-run:].all() and spent < _SECONDS_IN_ALL:
            start = first + len(works)
            run = max(
                run, min(start // 2, int(_SECONDS_FOR_A_RUN / self.requirement.seconds(start)))
            )
            if start + run > min(self.largest, max(20 * centre, 20_000)):
                break
            works = np.r_[works, self.check(start, start + run - 1)]
            spent += run * self.requirement.seconds(start + run)
        return self.conclude(first, works, run)

    @staticmethod
    def _start_at(n: int) -> int:
        return n if n > _ALWAYS_CHECKED + 1 else 1

    def _where_width_is_met(self) -> int:
        """An n where the width turns narrow enough, found from the normal approximation."""
        requirement = self.requirement
        p, z = np.clip(0.5, *requirement.p_range), requirement.method.setting.z
        width = max(requirement.width, 1e-20)
        guess = 4 * z**2 * p * (1 - p) / width**2 + (1 + z**2) / width

        def is_narrow(n: int) -> bool:
            return requirement.is_narrow(np.array([float(n)]))[0]

        low, high = 0, min(math.ceil(guess), self.largest)
        while guess > 2 * self.largest or not is_narrow(high):
            if high == self.largest:
                is_one_sided = requirement.method.confidence.side != "two-sided"
                raise ValueError(
                    f"width={requirement.width:g} is not reached by n = {self.largest:,}; "
                    "ask for a wider interval"
                    + (" (a one-sided one reaches all the way to 0 or 1)" if is_one_sided else "")
                )
            low, high = high, min(2 * high, self.largest)
        while high - low > 1:
            middle = max((low + high) // 2, 4 * high // 5)  # small n can be narrow by accident
            low, high = (low, middle) if is_narrow(middle) else (middle, high)
        # Far below the guess it is narrow because x is mostly 0, which larger n can undo.
        return high if high > guess / 2 else min(math.ceil(guess), self.largest)

    def check(self, first: int, last: int) -> NDArray[np.bool_]:
        """Whether each n from `first` to `last` works."""
        n = np.arange(first, last + 1.0)
        seconds = np.full(len(n), self.requirement.seconds(last))
        jobs = [n[part] for part in slices_up_to(seconds, 0.5)]
        works = np.empty(len(n), bool)
        for sizes, is_met in run_jobs(
            self.requirement.is_met, jobs, len(jobs), executor=self.executor, progress=self.progress
        ):
            works[sizes.astype(int) - first] = is_met
        return works

    def conclude(self, first: int, works: NDArray[np.bool_], run: int) -> SampleSize:
        """`run` is how many successes at the end it takes to call the answer stable."""
        last = first + len(works) - 1
        working = first + np.flatnonzero(works)
        if first > 1:
            working = np.r_[1 + np.flatnonzero(self.check(1, _ALWAYS_CHECKED)), working]
        if not len(working):
            raise ValueError(
                f"no n from {first:,} to {last:,} gives {self.requirement.method.label} that width"
                + (
                    "; raise check_up_to"
                    if self.requirement.min_coverage is None
                    else f" with min_coverage={self.requirement.min_coverage:g}; lower it, or use "
                    "an exact method such as clopper_pearson"
                )
            )
        stable = None
        if works[-run:].all():
            stable = first + int(np.flatnonzero(~works).max(initial=-1)) + 1
        n = np.array([float(stable or working[0])])
        return SampleSize(
            int(working[0]),
            stable,
            first,
            last,
            self.requirement.expected_width(n).item(),
            self.requirement.chance_of_narrow(n).item(),
            self.requirement.coverage(n).item(),
        )
