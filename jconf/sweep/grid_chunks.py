"""Exact coverage in equal blocks of the grid."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.binomial.coverage import compute_grid
from jconf.exact.binomial.fixed_size import is_ordered
from jconf.exact.binomial.study import ExactStudy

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
    def axes(self) -> dict[str, Any]:
        return self.study.axes(self.n, self.p)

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
        count = len(study.methods) * math.ceil(len(n) / rows) * math.ceil(len(self.p) / columns)
        if count > MOST_CHUNKS:
            raise ValueError(
                f"this study needs {count:,} chunks and the limit is {MOST_CHUNKS:,}; "
                "use a coarser grid, or divide it into several studies"
            )
        return {"chunk_shape": [1, rows, columns]}

    def blocks(self, layout: dict[str, Any]) -> Iterator[Block]:
        _, rows, columns = layout["chunk_shape"]
        for method, (row, n), (column, p) in itertools.product(
            range(len(self.study.methods)), _runs(self.n, rows), _runs(self.p, columns)
        ):
            yield Block((method, row, column), n, p)


def _evenly(length: int, most: int) -> int:
    return math.ceil(length / math.ceil(length / most))


def _runs(values: Floats, length: int) -> Iterator[tuple[int, Floats]]:
    return enumerate(values[start : start + length] for start in range(0, len(values), length))


def _compute(study: ExactStudy, block: Block) -> Floats:
    one_method = dataclasses.replace(study, methods=(study.methods[block.place[0]],))
    return compute_grid(one_method, block.n, block.p)
