"""A checked request for exact coverage under any model, and how it divides into blocks."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jconf.arguments.claim import Claim
from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.arguments.warning import warn
from jconf.counts.method import Method
from jconf.exact.model import Grid, Model, Point
from jconf.results.datasets import labelled, study_attrs
from jconf.runtime.devices import has_accelerator
from jconf.runtime.jobs import as_one_of, run_jobs, speed_of
from jconf.runtime.progress import Progress
from jconf.runtime.threads import core_count, in_threads

if TYPE_CHECKING:
    import xarray as xr

MOST_CELLS = 2 * 10**8
MOST_HOURS = 10
JOINT = "joint_coverage"
"""The one variable that lacks the last axis, that of the parts of the truth."""

_BLOCK_CELLS = 2**22
_BLOCK_SECONDS = 2.0
_WORTH_HALVING = 0.7
_SECONDS_OF_SMALL_WORK = 10
_CELLS_IN_CACHE = 2**15
_WORTH_A_WARNING = 1e-3


class Block(NamedTuple):
    """A job: part of the grid for one method."""

    place: tuple[int, ...]
    """Which block it is along the methods and along each axis."""
    grid: Grid


@dataclasses.dataclass(frozen=True)
class Study:
    """Everything but the grid, so that it is light enough to go with every job."""

    model: Model
    methods: tuple[Method, ...]
    width: bool
    claim: Claim | None = None

    @property
    def confidence(self) -> Confidence:
        return self.methods[0].confidence

    @property
    def variables(self) -> tuple[str, ...]:
        own = self.model.variables(self.methods[0].design, self.width)
        return (*own, "power") if self.claim else own

    def claiming(self, lower_above: Any, upper_below: Any) -> "Study":
        """With the power of that claim as well, if either limit is given."""
        claim = Claim(lower_above, upper_below)
        return dataclasses.replace(
            self, claim=claim.checked(self.confidence, self.methods[0].design.range)
        )

    def check(self, grid: Grid) -> None:
        point = self.model.point(grid)
        for method in self.methods:
            self.model.check(method, point)

    def dataset(self, grid: Grid, variables: dict[str, Floats]) -> "xr.Dataset":
        settings = self.model.settings(self.methods[0].design)
        settings |= self.claim.limits if self.claim else {}
        axes, more_labels = self.model.labels(grid)
        axes = {"interval": [method.label for method in self.methods], **axes}
        found = labelled(variables, axes, study_attrs(self.confidence, **settings), more_labels)
        if JOINT in variables:
            found[JOINT] = found[JOINT].isel(parameter=0, drop=True)
        return found

    def seconds(self, grid: Grid, shape: list[int]) -> float:
        """For the slowest method, on a block of that shape from the middle of the grid."""
        middle = (axis[(len(axis) - k) // 2 :][:k] for axis, k in zip(grid, shape, strict=True))
        point = self.model.point(tuple(middle))
        return max(self._seconds_at(point, method) for method in self.methods)

    def _seconds_at(self, point: Point, method: Method) -> float:
        seconds = self.model.seconds(method, point, self.width)
        if self.claim is None:
            return seconds
        return seconds + len(self.claim.limits) * self.model.seconds(method, point, False)

    def block_shape(
        self, grid: Grid, speed: float = 1, most_cells: int | None = None
    ) -> tuple[list[int], float]:
        """Of a few seconds, unless halves would each need most of the same bounds; and its time."""
        model, shape = self.model, [len(axis) for axis in grid]
        if model.sizes and not (model.has_exposures or model.sizes_share_work):
            shape[0] = 1
        splittable = range(len(shape) - len(self.methods[0].design.parts))

        def halved(axis: int) -> list[int]:
            return [-(-k // 2) if place == axis else k for place, k in enumerate(shape)]

        while math.prod(shape) > (most_cells or _BLOCK_CELLS):
            # A recurrence likes long runs of sizes, but a table likes many true values.
            shape = halved(max(splittable, key=lambda axis: shape[axis] * (1 if axis else 4)))
        seconds = self.seconds(grid, shape)
        while seconds > _BLOCK_SECONDS * speed and (
            axes := [a for a in splittable if shape[a] > 1]
        ):
            options = [(self.seconds(grid, halved(axis)), axis) for axis in axes]
            if min(options)[0] > _WORTH_HALVING * seconds:
                break
            seconds, shape = min(options)[0], halved(min(options)[1])
        return [1, *shape], seconds

    def blocks(self, grid: Grid, shape: list[int]) -> Iterator[Block]:
        runs: list[Any] = [
            list(enumerate(each[start : start + k] for start in range(0, len(each), k)))
            for each, k in zip(grid, shape[1:], strict=True)
        ]
        for method, *parts in itertools.product(range(len(self.methods)), *runs):
            places, values = zip(*parts, strict=True)
            yield Block((method, *places), values)

    def compute(self, block: Block, out: Floats | None = None) -> Floats:
        """The `variables` over (method, *block), written to `out` if that is given."""
        if out is None:
            out = np.empty((len(self.variables), 1, *map(len, block.grid)))
        method, own = self.methods[block.place[0]], out[1 : len(out) - bool(self.claim), 0]
        with np.errstate(all="ignore"):
            self.model.fill(method, block.grid, self.width, own)
            if self.claim:
                power = self.model.power(method, self.model.point(block.grid), self.claim)
                out[-1, 0] = np.minimum(power, 1)
        rows = out[:3, 0] if out.shape[2] > 1 or out.ndim == 3 else out[:3, 0, 0]
        shares = min(core_count(), 1 + out.size // 2**19, rows.shape[1])
        in_threads(_fill_coverage, np.array_split(rows, shares, axis=1))
        if "failed" in self.variables:  # an outcome with no answer neither misses nor covers
            out[0] = np.maximum(out[0] - out[self.variables.index("failed")], 0)
        return out

    def values(self, grid: Grid, executor: Executor | None, progress: Progress) -> Floats:
        """The `variables` over (method, *grid)."""
        if (cells := len(self.methods) * math.prod(map(len, grid))) > MOST_CELLS:
            raise ValueError(
                f"the grid with its methods has {cells:,} cells and the limit is {MOST_CELLS:,}; "
                "use a coarser grid, or `jconf sweep`, which writes to disk"
            )
        self.check(grid)
        shape, seconds = self.block_shape(grid)
        count = math.prod(-(-len(axis) // k) for axis, k in zip(grid, shape[1:], strict=True))
        if count * seconds > _SECONDS_OF_SMALL_WORK:
            self._refuse_endless(grid, shape, count, executor)
        is_long = count * seconds > (_SECONDS_OF_SMALL_WORK if executor else _BLOCK_SECONDS)
        if is_long and (executor or has_accelerator()) and (speed := speed_of(executor)) > 1:
            shape = self.block_shape(grid, speed)[0]
        blocks = list(self.blocks(grid, shape))
        values = np.empty((len(self.variables), len(self.methods), *map(len, grid)))

        def part(block: Block) -> Floats:
            places = zip(block.place, shape, strict=True)
            return values[:, *(slice(i * k, (i + 1) * k) for i, k in places)]

        work = self.compute if executor else lambda block: self.compute(block, part(block))
        steps = as_one_of(len(blocks) / len(self.methods), work)
        for block, found in run_jobs(
            steps, blocks, len(blocks), executor=executor, progress=progress
        ):
            if executor:
                part(block)[...] = found
        return values

    def _refuse_endless(
        self, grid: Grid, shape: list[int], count: int, executor: Executor | None
    ) -> None:
        starts = np.linspace(0, 1, min(count, 5))[:, None] * np.subtract(
            [*map(len, grid)], shape[1:]
        )
        sample = [
            self.model.point(
                tuple(a[i : i + k] for a, i, k in zip(grid, at, shape[1:], strict=True))
            )
            for at in starts.astype(int)
        ]
        each = [[self._seconds_at(point, m) for m in self.methods] for point in sample]
        hours = count * np.mean(each, axis=0).sum() / 3600
        if hours > MOST_HOURS and executor is None:
            raise ValueError(
                f"this grid would take about {hours:,.0f} hours, and the limit without an executor "
                f"is {MOST_HOURS}; {self.model.remedy}"
            )

    def run(self, grid: Grid, executor: Executor | None, progress: Progress) -> "xr.Dataset":
        values = self.values(grid, executor, progress)
        if self.model.undefined and (count := int(np.isnan(values[0, 0]).sum())):
            cells = values[0, 0].size
            warn(f"{count:,} of the {cells:,} cells are NaN, since {self.model.undefined}")
        variables = dict(zip(self.variables, values, strict=True))
        for method, failed in zip(self.methods, variables.get("failed", ()), strict=False):
            if failed.max() > _WORTH_A_WARNING * self.confidence.alpha:
                warn(
                    f"{method.label!r} has no answer with a chance of up to {failed.max():.2g}, "
                    "which is given in `failed` and does not count as covering. Wald's and "
                    "Terrell's formulas have none on a bound; other methods may need `bounds`, "
                    "or `fixed` for a parameter that is known, such as a sample size."
                )
        return self.dataset(grid, variables)


def _fill_coverage(out: Floats) -> None:
    step = max(1, _CELLS_IN_CACHE * out.shape[1] // out[0].size)
    for start in range(0, out.shape[1], step):
        coverage, miss_lower, miss_upper = part = out[:, start : start + step]
        np.add(miss_lower, miss_upper, out=coverage)
        np.subtract(1, coverage, out=coverage)
        if not coverage.min() >= 0:
            np.clip(part, 0, 1, out=part)
