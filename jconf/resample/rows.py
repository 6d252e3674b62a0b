"""Whole resamples, for a user's function: the rows of each, on either route."""

import abc
import dataclasses
from typing import Any, ClassVar

from jconf.resample.blocks import Task, evaluate
from jconf.resample.draws import Scheme, drawn_rows, is_taken, resample_size, streams
from jconf.resample.enumeration import combination_table, numbered_rows
from jconf.resample.statistics import Statistic
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.routes import Route

_LANES_OF_A_SCAN = 128


def random_rows(scheme: Scheme, states: Array, n: int) -> Array:
    """The rows of each resample, as (resamples, size). A subsample's rows are in order."""
    xp = namespace(states)
    if scheme == "bootstrap":
        return drawn_rows(states[:, None], xp.arange(n), n)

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
