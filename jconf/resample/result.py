"""What `resample_interval` returns."""

import dataclasses
from typing import Any

import numpy as np

from jconf.arguments.confidence import Side
from jconf.arguments.labels import Axes, Axis
from jconf.results.estimated import Unpacking
from jconf.results.wording import describe_confidence

SUMMARY = ("estimate", "lower", "upper", "exact", "resamples", "lower_mc_se", "upper_mc_se")
BY_ELEMENT = (*SUMMARY[:3], *SUMMARY[-2:], "undefined", "values", "probabilities")


@dataclasses.dataclass(frozen=True, repr=False)
class ResampleInterval(Unpacking):
    """Bounds that unpack as `lower, upper`, and how they were found.

    For a statistic that returns an array, what differs between its elements has that shape.
    """

    lower: Any
    upper: Any
    estimate: Any
    exact: bool
    """Whether every resample is accounted for, so that no random number was used."""
    lower_mc_se: Any
    upper_mc_se: Any
    """The Monte Carlo standard error of each bound; 0 if it is exact."""
    resamples: int | None
    seed: int | None
    """Both are None if the interval is exact."""
    undefined: Any
    """The share of resamples that were left out because their statistic is NaN."""
    notes: tuple[str, ...]
    method: str
    statistic: str
    n: int
    alpha: float
    side: Side
    values: Any = dataclasses.field(compare=False)
    probabilities: Any = dataclasses.field(compare=False)
    """The resampling distribution: distinct values in order, and the probability of each."""
    _label: Any = dataclasses.field(default=None, compare=False)
    _axes: Axes = dataclasses.field(default=(), compare=False)

    def _table(self) -> tuple[dict[str, Any], Axes]:
        if np.ndim(self.estimate):
            return {name: getattr(self, name) for name in SUMMARY}, self._axes
        import pandas as pd

        row = pd.Index([self.statistic if self._label is None else self._label])
        return {name: [getattr(self, name)] for name in SUMMARY}, (Axis(None, row),)

    def _details(self) -> tuple[str, ...]:
        how = "exact" if self.exact else f"{self.resamples:,} resamples"
        if not self.exact and not np.ndim(self.estimate):
            errors = f"{self.lower_mc_se:.2g} and {self.upper_mc_se:.2g}"
            how += f", Monte Carlo standard errors {errors}"
        return (
            f"{self.statistic} of {self.n:,} observations, {self.method}, "
            f"{describe_confidence(self.alpha, self.side)}; {how}",
            *self.notes,
        )


def elements_of(result: ResampleInterval) -> list[ResampleInterval]:
    """A result for each element of the statistic."""
    if not np.ndim(result.estimate):
        return [result]
    return [
        dataclasses.replace(
            result,
            statistic=f"{result.statistic}[{label}]",
            **{name: getattr(result, name)[index] for name in BY_ELEMENT},
        )
        for index, label in zip(
            np.ndindex(result.estimate.shape), result.to_dataframe().index, strict=True
        )
    ]
