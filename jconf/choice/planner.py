"""The size of a study in any design, for any goal."""

import dataclasses
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.claim import Claim
from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, real_number
from jconf.choice.goal import Goal
from jconf.choice.margin import greatest_type_i_error
from jconf.choice.search import Answer, Search
from jconf.choice.statement import sentence_of
from jconf.choice.trial import ROUNDING, Trial
from jconf.counts.design import EXPOSURES
from jconf.exact.designs import Row, imported
from jconf.families.block import LARGEST_N
from jconf.runtime.progress import Progress
from jconf.runtime.routes import one_off

_DIGITS_OF_AN_EXPOSURE = 3
_SECONDS_FOR_A_CURVE = 1.0
_POINTS_OF_A_CURVE = 30, 400
_MOST_TEETH_IN_SIGHT = 150


class Solution(NamedTuple):
    goal: Goal
    search: Answer
    """In steps of the trial."""

    @property
    def n(self) -> Floats:
        """The number of steps to use, at which the figures are."""
        return np.array([float(self.search.stable_n or self.search.first_n)])

    @property
    def noun(self) -> str:
        return "exposure" if self.goal.trial.model.has_exposures else "n"

    def _plain(self, size: float) -> float:
        return float(f"{size:.12g}") if self.goal.trial.model.has_exposures else int(size)

    @property
    def sizes(self) -> dict[str, float]:
        trial = self.goal.trial
        sizes = (self._plain(size.item()) for size in trial.sizes(self.n))
        return dict(zip(trial.model.sizes, sizes, strict=True))

    @property
    def checked(self) -> dict[str, Any]:
        keys = f"first_{self.noun}", f"stable_{self.noun}", "checked_from", "checked_up_to"
        sizes = (steps and self._plain(steps * self.goal.trial.step) for steps in self.search)
        return dict(zip(keys, sizes, strict=True))

    @one_off()
    def fields(self) -> dict[str, Any]:
        """Those of a `Plan`."""
        goal, trial, claim, n = self.goal, self.goal.trial, self.goal.claim, self.n
        # With two counts that chance needs a whole table, so it has to be asked for.
        has_chance = goal.probability or (goal.width and len(trial.model.truths) == 1)
        error = greatest_type_i_error(trial, n, claim) if claim else (None, None)
        figures = {
            "expected_width": trial.widths(n).item(),
            "probability": goal.chance_narrow(n).item() if has_chance else None,
            "power": claim and goal.judged(n).item(),
            "coverage": trial.coverage(n).item(),
            **(claim or Claim())._asdict(),
            "one_sided_alpha": claim and trial.method.confidence.kernel_alpha / 2,
            **dict(zip(("type_i_error", "type_i_error_at"), error, strict=True)),
        }
        found = {"interval": trial.method.label, **self.sizes, **self.checked, **figures}
        return found | {"claim": sentence_of(goal, self.sizes, figures)}

    def curves(self) -> list[tuple[Floats, Floats]]:
        """The first size and what is judged there, around the answer.

        If that leaves sizes out, a second curve has every one nearby, which shows the saw-tooth.
        """
        n, trial = int(self.n.item()), self.goal.trial
        most = int(np.clip(_SECONDS_FOR_A_CURVE / self.goal.seconds(n), *_POINTS_OF_A_CURVE))
        last = max(n, min(3 * n // 2 + 1, trial.largest))
        runs = [np.union1d(np.arange(max(1, n // 2), last + 1, 1 + n // most), self.n)]
        if n > _MOST_TEETH_IN_SIGHT and not (self.goal.width and self.goal.probability is None):
            reach = min(max(20, 2 * (n - self.search.first_n)), most, n // 8)
            runs.append(np.arange(n - reach, min(n + reach, last) + 1.0))
        return [(steps * trial.step, self.goal.judged(steps)) for steps in runs]


def trial_of(
    row: Row,
    method: Any,
    confidence: Confidence,
    given: Mapping[str, Any],
    label: str | None = None,
) -> Trial:
    """`given` has the true values, and may have the design's options and an allocation.

    With no method, it is the design's usual one.
    """
    kind, names = imported(row.trial), row.planned or row.truths
    truths = tuple(kind.checked_truth(name, given[name]) for name in names)
    # A rate may be any number, since its exposure is yet to be found.
    axes = dict(zip(row.truths, truths if row.sizes else (0,) * len(truths), strict=True))
    options = {key: given[key] for key in row.options if key in given}
    for key in (key for key in options if row.options[key].kind is list):
        options[key] = None if options[key] is None else real_number(key, options[key])
    method = row.planned_method(options.get("contrast")) if method is None else method
    study, grid = row.study(
        {label: method} if label else [method],
        confidence,
        True,
        **dict.fromkeys(row.sizes, 1),
        **axes,
        **options,
    )
    study.check(grid)
    if not 1e-3 <= (allocation := real_number("allocation", given.get("allocation", 1))) <= 1e3:
        ratio = "/".join(study.model.sizes[::-1])
        raise ValueError(
            f"allocation is {ratio}, and must be from 0.001 to 1000, got {allocation:g}"
        )
    trial = kind(study.model, study.methods[0], truths, allocation)
    if np.isnan(trial.truth) or (trial.method.design.is_ratio and trial.truth in (0, np.inf)):
        raise ValueError(f"the true ratio must be above 0 and finite, got {trial.truth:g}")
    return trial


@one_off()
def plan_for(
    goal: Goal, check_up_to: Any, executor: Executor | None, progress: Progress
) -> Solution:
    if goal.trial.enumerates and check_up_to is None:
        raise ValueError(
            f"{goal.trial.method.label} enumerates, which is too slow for a search; plan with "
            f"a score interval, or give a check_up_to of at most {goal.trial.largest}"
        )
    if goal.trial.model.has_exposures:
        goal = _in_steps(goal)
        if check_up_to is not None:
            steps = real_number("check_up_to", check_up_to) / goal.trial.step
            if not 0 < steps <= goal.trial.largest:
                most = goal.trial.largest * goal.trial.step
                raise ValueError(
                    f"check_up_to must be an exposure above 0 and at most {most:g}, "
                    f"got {check_up_to:g}"
                )
            check_up_to = math.ceil(steps * (1 - ROUNDING))
    return Solution(goal, Search(goal, goal.trial.largest, executor, progress).answer(check_up_to))


def _in_steps(goal: Goal) -> Goal:
    """An exposure is found to a few digits."""
    trial, exposure = goal.trial, goal.guess()
    count = exposure * max(trial.expected.values()) * max(trial.allocation, 1)
    if count > LARGEST_N / 10 or not 1e6 * EXPOSURES[0] < exposure < EXPOSURES[1] / 1e9:
        raise ValueError(
            f"that needs an exposure of about {exposure:.2g} and {count:.2g} events, which is "
            f"beyond what is planned exactly, {LARGEST_N / 10:g} events"
        )
    step = 10.0 ** (math.floor(math.log10(exposure)) + 1 - _DIGITS_OF_AN_EXPOSURE)
    return dataclasses.replace(goal, trial=dataclasses.replace(trial, step=step))
