"""Whether the sizes of two groups give a wanted width, or power."""

import dataclasses
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.confidence import Side
from jconf.arguments.numbers import Floats, real_number
from jconf.choice.search import fraction
from jconf.counts.kernel import Shape
from jconf.counts.methods import Method
from jconf.exact.counts.nested import Cells, misses_by_cuts, smooth_widths
from jconf.exact.counts.table import Margin
from jconf.exact.counts.two_groups import (
    as_they_are,
    host_seconds,
    independent_sums,
    true_contrast,
)
from jconf.exact.families import BINOMIAL

# A width or a power that equals its limit up to rounding meets it.
_ROUNDING = 1e-12


@dataclasses.dataclass(frozen=True)
class Trial:
    """Exact figures for many sizes n of the first group."""

    method: Method
    truths: tuple[float, ...]
    allocation: float

    @property
    def truth(self) -> float:
        return float(true_contrast(self.method, *np.array(self.truths)))

    def second_size(self, n: Floats) -> Floats:
        return np.ceil(n * self.allocation * (1 - _ROUNDING))

    def variance(self) -> float:
        """n times that of the estimated difference, or of the logarithm of a ratio."""
        contrast, p = self.method.design.contrast, np.array(self.truths)
        each = (
            p
            * (1 - p)
            / {"difference": 1, "ratio": p * p, "odds_ratio": (p * (1 - p)) ** 2}[contrast]
        )
        return float(each[0] + each[1] / self.allocation)

    def _margins(self, n: float) -> tuple[Margin, Margin]:
        sizes = n, self.second_size(np.array(n)).item()
        first, second = (
            Margin(BINOMIAL, size, np.array([p]))
            for size, p in zip(sizes, self.truths, strict=True)
        )
        return first, second

    def _cells(self, n: Floats, compared: float) -> Cells:
        p1, p2, value = (np.full(len(n), each) for each in (*self.truths, compared))
        return Cells(BINOMIAL, (n, self.second_size(n)), (p1, p2), value, as_they_are)

    def _sums(self, method: Method, n: float, compared: float, width: bool) -> Floats:
        with np.errstate(all="ignore"):
            return independent_sums(method, *self._margins(n), np.array([[compared]]), width)[
                :, 0, 0
            ]

    def seconds(self, n: float, width: bool) -> float:
        return host_seconds(self.method, *self._margins(n), width)

    def misses(self, method: Method, n: Floats, compared: float) -> Floats:
        """The chances of a lower bound above `compared`, and of an upper one below it."""
        cells, misses = self._cells(n, compared), np.empty((2, len(n)))
        is_cut = (cells.is_large(method) & (method.shape is Shape.SMOOTH)) | (
            method.shape is Shape.ORDERED
        )
        if is_cut.any():
            misses[:, is_cut] = misses_by_cuts(method, cells.at(is_cut))
        for place in np.flatnonzero(~is_cut):
            misses[:, place] = self._sums(method, n[place], compared, False)
        return misses

    def widths(self, n: Floats) -> Floats:
        cells, widths = self._cells(n, self.truth), np.empty(len(n))
        if (
            is_smooth := cells.is_large(self.method) & (self.method.shape is not Shape.NOT_ASSURED)
        ).any():
            widths[is_smooth] = smooth_widths(self.method, cells.at(is_smooth))
        for place in np.flatnonzero(~is_smooth):
            finite, _, bounded = self._sums(self.method, n[place], self.truth, True)[2:]
            # A few bounded intervals that happen to be narrow are no plan.
            widths[place] = finite / bounded if bounded > 0.5 else np.inf
        return widths


@dataclasses.dataclass(frozen=True)
class WidthGoal:
    trial: Trial
    width: float

    @classmethod
    def of(cls, trial: Trial, width: Any) -> "WidthGoal":
        if trial.method.confidence.side != "two-sided":
            raise ValueError("a width needs a two-sided interval; for one side, give a margin")
        if not trial.method.design.is_ratio:
            return cls(trial, fraction("width", width))
        if (width := real_number("width", width)) <= 0:
            raise ValueError(f"width must be above 0, got {width:g}")
        return cls(trial, width)

    def guess(self) -> float:
        trial, z = self.trial, self.trial.method.confidence.z
        half = max(self.width, 1e-20) / 2
        if trial.method.design.is_ratio:
            half = math.asinh(half / trial.truth)
        return z**2 * trial.variance() / half**2 + (1 + z**2) / (2 * half)

    def is_reached(self, n: Floats) -> NDArray[np.bool_]:
        return self.trial.widths(n) <= self.width * (1 + _ROUNDING)

    is_met = is_reached

    def seconds(self, n: float) -> float:
        return 20 * self.trial.seconds(n, True)  # a width falls steadily, so a short run will do

    def unreached(self, largest: int) -> str:
        return f"width={self.width:g} is not reached by n1 = {largest:,}; ask for a wider interval"

    def unmet(self, first: int, last: int) -> str:
        return f"no n1 from {first:,} to {last:,} gives that width; raise check_up_to"


@dataclasses.dataclass(frozen=True)
class PowerGoal:
    trial: Trial
    limit: float
    """What the bound must clear."""
    side: Side
    power: float

    @classmethod
    def of(cls, trial: Trial, margin: Any, power: Any) -> "PowerGoal":
        limit, side = real_number("margin", margin), trial.method.confidence.side
        if not trial.method.design.is_ratio:
            if abs(limit) >= 1:
                fraction("margin", abs(limit))
            side = "upper" if side == "upper" else "lower"
            limit = abs(limit) if side == "upper" else 0.0 - abs(limit)
        elif limit <= 0:
            raise ValueError(
                f"a ratio's margin must be above 0, such as 0.8 or 1.25, got {limit:g}"
            )
        elif side == "two-sided":
            side = "lower" if limit <= 1 else "upper"
        if not (trial.truth - limit) * (1 if side == "lower" else -1) > _ROUNDING:
            raise ValueError(
                f"the {side} bound must clear {limit:g}, but the true value "
                f"is {trial.truth:.6g}, so no sample size gives that power"
            )
        return cls(trial, limit, side, fraction("power", power))

    def powers(self, n: Floats) -> Floats:
        method = self.trial.method
        if method.confidence.side == "two-sided" and method.shape is not Shape.NOT_ASSURED:
            # The same bound, without the work for the other.
            one_side = method.confidence._replace(alpha=method.confidence.alpha / 2, side=self.side)
            method = dataclasses.replace(method, confidence=one_side)
        return self.trial.misses(method, n, self.limit)[int(self.side == "upper")]

    def guess(self) -> float:
        truth, z = self.trial.truth, self.trial.method.confidence.z
        is_ratio = self.trial.method.design.is_ratio
        distance = abs(math.log(truth / self.limit) if is_ratio else truth - self.limit)
        reach = max(z + NormalDist().inv_cdf(self.power), 0)
        return reach**2 * self.trial.variance() / distance**2 + 1 / distance

    def is_reached(self, n: Floats) -> NDArray[np.bool_]:
        return self.powers(n) >= self.power - _ROUNDING

    is_met = is_reached

    def seconds(self, n: float) -> float:
        return self.trial.seconds(n, False)

    def unreached(self, largest: int) -> str:
        return f"power={self.power:g} is not reached by n1 = {largest:,}; widen the margin"

    def unmet(self, first: int, last: int) -> str:
        return f"no n1 from {first:,} to {last:,} gives that power; raise check_up_to"
