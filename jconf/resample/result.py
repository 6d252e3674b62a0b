"""What `resample_interval` returns."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from jconf.arguments.confidence import Confidence, Side
from jconf.arguments.labels import Axes, Axis
from jconf.arguments.numbers import Floats
from jconf.results.frames import Tabular
from jconf.results.wording import describe_confidence

SUMMARY = ("estimate", "lower", "upper", "exact", "resamples", "lower_mc_se", "upper_mc_se")


@dataclasses.dataclass(frozen=True, repr=False)
class ResampleInterval(Tabular):
    """Bounds that unpack as `lower, upper`, and how they were found."""

    lower: float
    upper: float
    estimate: float
    exact: bool
    """Whether every resample is accounted for, so that no random number was used."""
    lower_mc_se: float
    upper_mc_se: float
    """The Monte Carlo standard error of each bound; 0 if it is exact."""
    resamples: int | None
    seed: int | None
    """Both are None if the interval is exact."""
    undefined: float
    """The share of resamples that were left out because their statistic is NaN."""
    notes: tuple[str, ...]
    method: str
    statistic: str
    n: int
    alpha: float
    side: Side
    values: Floats = dataclasses.field(compare=False)
    probabilities: Floats = dataclasses.field(compare=False)
    """The resampling distribution: distinct values in order, and the probability of each."""
    _label: Any = dataclasses.field(default=None, compare=False)

    @property
    def level(self) -> float:
        return Confidence(self.alpha, self.side).level

    def _table(self) -> tuple[dict[str, Any], Axes]:
        import pandas as pd

        row = pd.Index([self.statistic if self._label is None else self._label])
        return {name: [getattr(self, name)] for name in SUMMARY}, (Axis(None, row),)

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float:
        return (self.lower, self.upper)[index]

    def __repr__(self) -> str:
        how = "exact"
        if not self.exact:
            errors = f"{self.lower_mc_se:.2g} and {self.upper_mc_se:.2g}"
            how = f"{self.resamples:,} resamples, Monte Carlo standard errors {errors}"
        lines = (
            f"ResampleInterval(lower={self.lower}, upper={self.upper}, estimate={self.estimate})",
            f"{self.statistic} of {self.n:,} observations, {self.method}, "
            f"{describe_confidence(self.alpha, self.side)}; {how}",
            *self.notes,
        )
        return "\n  ".join(lines)
