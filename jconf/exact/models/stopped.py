"""One proportion or two, where a rule may stop the sampling before its cap."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np

from jconf.arguments.claim import Claim
from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, require
from jconf.arguments.warning import warn
from jconf.binomial.methods import METHODS
from jconf.counts.design import Design
from jconf.counts.method import Method, PlainSource
from jconf.counts.ties import lowered, raised
from jconf.exact.cells import Cells, count_of_sums, width_layers
from jconf.exact.general import general_sums
from jconf.exact.model import Grid, Model, Point
from jconf.exact.models.proportion import Proportion
from jconf.exact.models.two_groups import TwoProportions
from jconf.exact.paths.stopped import add_sums
from jconf.exact.sums import is_for_an_accelerator
from jconf.families.ended import Ended, data_of
from jconf.runtime.arrays import Array
from jconf.runtime.costs import NO_WORK, TERM, VALUE, Work
from jconf.stopping.one_arm import one_arm
from jconf.stopping.outcomes import (
    AT_A_CAP,
    LARGEST_CAP,
    STRICTER,
    Outcomes,
    Range,
    count_likely,
    in_batches,
    joined,
    negligible,
    stations_of,
)
from jconf.stopping.rule import Rule, Stopping, check_rule
from jconf.stopping.two_arms import second_sizes, two_arms

_ADDS_UP = 1e-8
_MOST_OUTCOMES_KEPT = 2**22
_SECONDS_WORTH_A_WARNING = 120


class _Latest:
    """The last recursion of a study, which serves its other methods too. It does not travel."""

    found: tuple[Any, list[Outcomes]] = None, []

    def __reduce__(self) -> Any:
        return _Latest, ()

    def shared(self, key: Any, batches: Iterator[Outcomes]) -> Iterator[Outcomes]:
        if (found := self.found)[0] == key:
            yield from found[1]
            return
        kept, count = list[Outcomes](), 0
        for batch in batches:
            count += len(batch.shares)
            kept = [*kept, batch] if count <= _MOST_OUTCOMES_KEPT else []
            yield batch
        if kept:
            self.found = key, kept


@dataclasses.dataclass(frozen=True)
class _Stopped(Model):
    stopping: Stopping
    _likely: float = 0.0
    """The counts to follow for the whole grid. Every block pays for all, so caps stay together."""
    _reported: Method | None = None
    """The method that the rule watches, where the sums are of a part of it."""
    _latest: _Latest = dataclasses.field(default_factory=_Latest, compare=False)

    sizes_share_work = True

    def __post_init__(self) -> None:
        check_rule(self.stopping)

    @classmethod
    def with_grid(cls, **given: Any) -> tuple[Self, Grid]:
        model, grid = super().with_grid(**given)
        point = model.point(grid)
        for name, caps in zip(cls.sizes, map(np.ravel, point.sizes), strict=True):
            rule = f"be a cap from 1 to {LARGEST_CAP:,} under a stopping rule"
            require(name, caps, (caps >= 1) & (caps <= LARGEST_CAP), rule)
        looks, last = model.stopping.looks, point.sizes[0].max()
        if looks is not None and looks[0] > last:
            warn(f"the rule never applies: its first look is at {looks[0]:,}, beyond the cap")
        likely = count_likely(model._stations(point), _ranges(point), 0.05)
        return dataclasses.replace(model, _likely=likely), grid

    def _stations(self, point: Point) -> list[Any]:
        """Each arm's size at the looks and the caps, for the greatest ratio."""
        caps = point.sizes[0].astype(np.int64)
        first = stations_of(self.stopping.looks_up_to(int(caps.max())), caps)[0]
        return [first, *(second_sizes(first, max(_ratios(point))) for _ in point.sizes[1:])]

    def rule(self, method: Method) -> Rule:
        return self.stopping.applied(self._reported or method, self.catalogue.resolve)

    def check(self, method: Method, point: Point) -> None:
        super().check(method, point)
        if (seconds := self._watching(method, point).seconds) > _SECONDS_WORTH_A_WARNING:
            warn(
                f"watching an interval at so many looks may take {seconds / 60:,.0f} minutes; "
                "take fewer looks, or write the rule as a function with a formula"
            )

    def _watching(self, method: Method, point: Point) -> Work:
        """The counts that go on are a part of the likely ones, and compiled code is quicker."""
        watched = self.rule(method).watched
        return self._likely / 8 * watched.work(*_typical(point)) if watched else NO_WORK

    def settings(self, design: Design) -> dict[str, Any]:
        return {"design": design.room, "contrast": design.contrast, "stopping": repr(self.stopping)}

    def variables(self, design: Design, width: bool) -> tuple[str, ...]:
        return *super().variables(design, width), "expected_n"

    def outcomes(self, method: Method, point: Point) -> Iterator[Outcomes]:
        """For caps that are all in one ratio."""
        rule, caps = self.rule(method), np.unique(point.sizes[0]).astype(np.int64)
        looks, ranges = self.stopping.looks_up_to(int(caps[-1])), _ranges(point)
        (ratio,), alpha = (
            set(_ratios(point)),
            (self._reported or method).confidence.alpha * STRICTER,
        )
        if len(ranges) == 1:
            parts = one_arm(rule.stops, looks, caps, ranges[0], alpha)
        else:
            parts = two_arms(rule.stops, looks, caps, ratio, ranges, alpha)
        key = rule, caps.tobytes(), ratio, ranges, negligible(alpha)
        return self._latest.shared(key, in_batches(parts))

    def cells(self, method: Method, point: Point) -> Cells:
        return self._cells(method, point, joined(self.outcomes(method, point)))

    def _cells(self, method: Method, point: Point, outcomes: Outcomes) -> Cells:
        n = outcomes.data[1]
        family = Ended.among(*outcomes[:2], n, np.where(outcomes.kinds == AT_A_CAP, n, np.inf))
        block = family(point.sizes[0], point.truths[0], point.truths[-1])
        return Cells.of(data_of, super().cells(method, point).truth, block)  # type: ignore[safe-super]

    def work(self, method: Method, point: Point, width: bool) -> Work:
        """A guess: the rule stops along two edges of the likely counts, and the rest go on."""
        sizes, ranges = self._stations(point), _ranges(point)
        per_look = count_likely(sizes, ranges, 0.05) / len(sizes[0])
        edge = per_look ** (1 - 1 / len(sizes))
        outcomes = min(2 * edge, per_look) * len(sizes[0]) + per_look * point.sizes[0].size / 4
        near = math.prod(p.size * min(1, 10 / np.sqrt(sizes[0][-1])) for p in point.truths)
        return outcomes * (method.work(*_typical(point)) + near * TERM / 4)

    def seconds(self, method: Method, point: Point, width: bool) -> float:
        recursion = self._likely * VALUE + self._watching(method, point)
        return float((recursion + self.work(method, point, width)).seconds)

    def sums(
        self, method: Method, point: Point, width: bool, limits: Any = None, out: Any = None
    ) -> Array:
        return self._with_expected_n(method, point, width, limits)[:-1]

    def fill(self, method: Method, grid: Grid, width: bool, out: Floats) -> None:
        point = self.point(grid)
        sums = self._with_expected_n(method, point, width, None)
        self.write(method, point, sums[:-1], out[:-1])
        out[-1] = sums[-1]

    def power(self, method: Method, point: Point, claim: Claim) -> Floats:
        return Model.power(dataclasses.replace(self, _reported=method), method, point, claim)

    @np.errstate(all="ignore")
    def _with_expected_n(self, method: Method, point: Point, width: bool, limits: Any) -> Floats:
        truth = super().cells(method, point).truth  # type: ignore[safe-super]
        shape = np.broadcast_shapes(point.sizes[0].shape, truth.shape)
        found, ratios = np.empty((count_of_sums(method.design, width) + 2, *shape)), _ratios(point)
        limits = [np.broadcast_to(each, (1, *shape[1:])) for each in limits or (truth, truth)]
        limits = [np.where(np.isnan(each), 1.0, each) for each in limits]
        for ratio in set(ratios):
            rows = [each == ratio for each in ratios]
            own = point._replace(sizes=tuple(caps[rows] for caps in point.sizes))
            batches = self.outcomes(method, own)
            if is_for_an_accelerator(self.work(method, own, width)):
                found[:, rows] = sum(self._in_general(method, own, width, limits, batches))
            else:
                found[:, rows] = sums_over(batches, method, own, width, limits)
        if not (error := np.abs(found[-1] - 1).max()) <= _ADDS_UP:
            raise ValueError(
                f"the chances of the outcomes under this stopping rule miss 1 by {error:.2g}"
            )
        found[:-2] = np.where(np.isnan(truth), np.nan, found[:-2])
        return found[:-1]

    def _in_general(
        self, method: Method, point: Point, width: bool, limits: Any, batches: Iterable[Outcomes]
    ) -> Iterator[Floats]:
        size = Method("n", _Size(), method.design, method.confidence._replace(side="two-sided"))
        for batch in batches:
            cells = dataclasses.replace(self._cells(method, point, batch), limits=tuple(limits))
            below_all = dataclasses.replace(cells, truth=np.float64(-1), limits=None)
            mass, _, expected_n = np.asarray(general_sums(size, below_all, True))[:3]
            yield np.array([*np.asarray(general_sums(method, cells, width)), expected_n, mass])


class _Size(PlainSource):
    """A `Source` of the bounds (0, n). Their width is the size, and they always miss -1."""

    def work_for(self, *typical: Any) -> Work:
        return VALUE

    def of_arrays(self, design: Design, arrays: Sequence[Floats], *_: Any) -> Floats:
        return np.array([0 * arrays[1], arrays[1]])


def sums_over(
    batches: Iterable[Outcomes], method: Method, point: Point, width: bool, limits: Any
) -> Floats:
    """Those of `cell_sums`, then the expected size and the total chance, on a CPU."""
    caps, of_caps = np.unique(point.sizes[0].ravel(), return_inverse=True)
    orders = [np.argsort(p.ravel()) for p in point.truths]
    axes = [p.ravel()[order] for p, order in zip(point.truths, orders, strict=True)]
    high, low = (limit[0][np.ix_(*orders)].reshape(-1, len(axes[-1])) for limit in limits)
    compared = np.array([raised(high, method.design), lowered(low, method.design)])
    out = np.zeros((2 * len(caps), count_of_sums(method.design, width) + 2, *high.shape))
    for batch in batches:
        n, bounds = batch.data[1], method.bounds(*batch.data)
        values = np.array([n**0, n, *(width_layers(bounds, method.design) if width else ())])
        groups = 2 * np.searchsorted(caps, n) + (batch.kinds == AT_A_CAP)
        alpha = method.confidence.alpha * STRICTER
        add_sums(out, groups, batch, values, bounds, axes, compared, alpha)
    # A stop counts for every cap from there on.
    sums = (np.cumsum(out[::2], axis=0) + out[1::2]).reshape(len(caps), -1, *map(len, axes))
    layers = np.r_[0, 1, 4 : sums.shape[1], 3, 2]
    return sums.swapaxes(0, 1)[np.ix_(layers, of_caps, *map(np.argsort, orders))]


def _typical(point: Point) -> list[float]:
    return [share * caps.max() for caps in point.sizes for share in (0.5, 1)]


def _ranges(point: Point) -> tuple[Range, ...]:
    return tuple((float(p.min()), float(p.max())) for p in point.truths)


def _ratios(point: Point) -> list[Fraction]:
    first, second = (point.sizes[k].ravel() for k in (0, -1))
    return [Fraction(int(n2), int(n1)) for n1, n2 in zip(first, second, strict=True)]


@dataclasses.dataclass(frozen=True)
class StoppedProportion(_Stopped, Proportion):
    def resolve(
        self, methods: Any, confidence: Confidence, contrast: Any = None
    ) -> tuple[Method, ...]:
        return METHODS.under(self.stopping).resolve_all(methods, confidence)

    def settings(self, design: Design) -> dict[str, Any]:
        return {"stopping": repr(self.stopping)}


@dataclasses.dataclass(frozen=True)
class StoppedTwoProportions(_Stopped, TwoProportions):
    def can_be_unbounded(self, method: Method, point: Point) -> Any:
        """A count of 0 or n is possible wherever the sampling ends."""
        rows = (point._replace(sizes=caps) for caps in zip(*point.sizes, strict=True))
        return np.array([TwoProportions.can_be_unbounded(self, method, row) for row in rows])
