"""Exact coverage in equal blocks of the grid."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jconf.arguments.numbers import Floats
from jconf.exact.binomial.coverage import compute_grid
from jconf.exact.binomial.fixed_size import is_ordered
from jconf.exact.binomial.study import ExactStudy
from jconf.exact.counts.study import CountStudy, Grid
from jconf.results.datasets import labelled

MOST_CHUNKS = 10**6

_CHUNK_CELLS = 2**21
_CHUNK_SECONDS = 4.0


class Block(NamedTuple):
    place: tuple[int, ...]
    """Which chunk it is along (interval, n, p)."""
    n: Floats
    p: Floats


@dataclasses.dataclass(frozen=True)
class ExactSweep:
    study: ExactStudy
    n: Floats
    p: Floats

    @property
    def blank(self) -> xr.Dataset:
        """The result's labels and attributes, with its dimensions in order."""
        return labelled({}, self.study.axes(self.n, self.p), self.study.attrs())

    @property
    def work(self) -> Callable[[Block], Floats]:
        return functools.partial(_compute, self.study)

    def layout(self, speed: float) -> dict[str, Any]:
        """Chunks of a few seconds at a worker's speed, and a few tens of megabytes at most."""
        study = self.study
        # The recurrence likes long runs of n; the sums like many p to share their bounds.
        is_fast = not study.width and all(map(is_ordered, study.methods))
        columns = _evenly(len(self.p), 1024 if is_fast and speed == 1 else 8192)
        n, p = np.sort(self.n), self.p[:: -(-len(self.p) // columns)]
        slowest = max(np.quantile(study.seconds(method, n, p), 0.9) for method in study.methods)
        rows = _evenly(
            len(n), max(1, int(min(_CHUNK_CELLS / columns, _CHUNK_SECONDS * speed / slowest)))
        )
        return _checked([1, rows, columns], self.blank)

    def blocks(self, layout: dict[str, Any]) -> Iterator[Block]:
        _, rows, columns = layout["chunk_shape"]
        for method, (row, n), (column, p) in itertools.product(
            range(len(self.study.methods)), _runs(self.n, rows), _runs(self.p, columns)
        ):
            yield Block((method, row, column), n, p)


@dataclasses.dataclass(frozen=True)
class CountSweep:
    """The same for rates, comparisons and finite populations."""

    study: CountStudy
    grid: Grid

    @property
    def blank(self) -> xr.Dataset:
        return self.study.dataset(self.grid, {})

    @property
    def work(self) -> Callable[[Any], Floats]:
        return self.study.compute

    def layout(self, speed: float) -> dict[str, Any]:
        return _checked(self.study.block_shape(self.grid), self.blank)

    def blocks(self, layout: dict[str, Any]) -> Iterator[Any]:
        return self.study.blocks(self.grid, layout["chunk_shape"])


GridSweep = ExactSweep | CountSweep


def _checked(shape: list[int], blank: xr.Dataset) -> dict[str, Any]:
    count = math.prod(
        -(-len(axis) // k) for axis, k in zip(blank.indexes.values(), shape, strict=True)
    )
    if count > MOST_CHUNKS:
        raise ValueError(
            f"this study needs {count:,} chunks and the limit is {MOST_CHUNKS:,}; "
            "use a coarser grid, or divide it into several studies"
        )
    return {"chunk_shape": shape}


def _evenly(length: int, most: int) -> int:
    return math.ceil(length / math.ceil(length / most))


def _runs(values: Floats, length: int) -> Iterator[tuple[int, Floats]]:
    return enumerate(values[start : start + length] for start in range(0, len(values), length))


def _compute(study: ExactStudy, block: Block) -> Floats:
    one_method = dataclasses.replace(study, methods=(study.methods[block.place[0]],))
    return compute_grid(one_method, block.n, block.p)
