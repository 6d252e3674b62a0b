"""Whole resamples, for a user's function: the rows of each, on either route."""

import abc
import dataclasses
import functools
from typing import Any, ClassVar

from jconf.resample.blocks import Task, evaluate
from jconf.resample.draws import Scheme, drawn_rows, is_taken, resample_size, streams
from jconf.resample.enumeration import combination_table, numbered_rows
from jconf.resample.statistics import Statistic
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.routes import HOST, Route
from jconf.runtime.threads import made_ahead

_LANES_OF_A_SCAN = 128
_DRAWS_IN_CACHE = 2**16


def random_rows(scheme: Scheme, states: Array, n: int) -> Array:
    """The rows of each resample, as (resamples, size). A subsample's rows are in order."""
    xp = namespace(states)
    if scheme == "bootstrap":
        # NumPy makes many temporary arrays here, and large ones cost more to allocate than to fill.
        step = max(1, _DRAWS_IN_CACHE // n) if xp.is_host else len(states)
        parts = (states[start : start + step, None] for start in range(0, len(states), step))
        return xp.concatenate([drawn_rows(part, xp.arange(n), n) for part in parts])

    def visit(taken: Array, row: Array) -> tuple[Array, Array]:
        return taken + is_taken(states, row, taken, n), taken

    rows = xp.arange(n, dtype=xp.int32)
    _, places = xp.scan(visit, xp.zeros(states.shape, xp.int32), rows)
    # Every row asks for the next free place, and the last one to ask is the one that took it.
    width = n // 2 + 1
    places = places + width * xp.arange(states.size, dtype=xp.int32)
    chosen = xp.largest_at(xp.zeros(states.size * width, xp.int32), places, rows[:, None])
    return chosen.reshape(-1, width)[:, :-1]


@dataclasses.dataclass(frozen=True)
class OfWholeResamples(Statistic, abc.ABC):
    """A statistic about which nothing is known. Its sample is whatever its function takes."""

    columns = None
    route: ClassVar[Route]

    @abc.abstractmethod
    def of_each(self, numbers: Array, sample: Any, rows: Any) -> Array:
        """For each of the resamples whose rows `rows()` gives."""

    @abc.abstractmethod
    def operands(self, sample: Any) -> Any: ...

    @abc.abstractmethod
    def block(self, sample: Any, least: int) -> int: ...

    def leave_one_out(self, sample: Any) -> Any:
        return evaluate(LeaveOneOut(self), range(len(sample)), sample)

    def random_task(self, scheme: Scheme, n: int) -> Task:
        return Random(self, scheme)

    def enumerating_task(self, scheme: Scheme, n: int) -> Task:
        return Enumerated(self, scheme)


@dataclasses.dataclass(frozen=True)
class _OfRows(Task):
    statistic: Any

    def route(self, sample: Any, resamples: int) -> Route:
        return self.statistic.route

    def operands(self, route: Route, sample: Any) -> Any:
        return self.statistic.operands(sample)

    def block(self, route: Route, sample: Any) -> int:
        return self.statistic.block(sample, 1)


@dataclasses.dataclass(frozen=True)
class Random(_OfRows):
    scheme: Scheme

    @property
    def visits_rows_in_turn(self) -> bool:
        return self.scheme == "split_sample"

    def __call__(self, numbers: Array, key: Array, sample: Any) -> Array:
        states = streams(key, numbers)
        return self.statistic.of_each(
            numbers, sample, lambda: random_rows(self.scheme, states, len(sample))
        )

    def on_host(self, blocks: list[Array], key: Array, operands: Any) -> list[Array]:
        """Other threads draw the rows. The user's function need not be safe to call from them."""

        def rows_of(numbers: Array) -> Array:
            return random_rows(self.scheme, streams(key, numbers), len(operands))

        drawn = made_ahead(functools.partial(HOST.run, rows_of, ()), blocks)
        return [
            self.statistic.of_each(numbers, operands, lambda rows=rows: rows)
            for numbers, rows in zip(blocks, drawn, strict=True)
        ]

    def block(self, route: Route, sample: Any) -> int:
        return self.statistic.block(sample, 1 if self.scheme == "bootstrap" else _LANES_OF_A_SCAN)


@dataclasses.dataclass(frozen=True)
class Enumerated(_OfRows):
    """Gives a value and a weight for each number."""

    scheme: Scheme

    def __call__(self, numbers: Array, key: Array, sample: Any) -> Array:
        xp, size = namespace(numbers), resample_size(self.scheme, len(sample))
        table = xp.asarray(combination_table(size)[:size])
        rows, weights = numbered_rows(self.scheme, numbers, table, size)
        return xp.stack([self.statistic.of_each(numbers, sample, lambda: rows.T), weights], axis=1)


@dataclasses.dataclass(frozen=True)
class LeaveOneOut(_OfRows):
    def __call__(self, numbers: Array, key: Array, sample: Any) -> Array:
        places = namespace(numbers).arange(len(sample) - 1)
        return self.statistic.of_each(
            numbers, sample, lambda: places + (places >= numbers[:, None])
        )
