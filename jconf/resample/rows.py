"""Whole resamples, for a statistic that is no sum: the units of each, on either route."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

from jconf.resample.blocks import Task
from jconf.resample.draws import (
    Scheme,
    StrataTable,
    Units,
    drawn_rows,
    is_taken,
    key_of_sample,
    streams,
)
from jconf.resample.enumeration import combination_table, numbered_rows
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.routes import HOST, Route
from jconf.runtime.threads import made_ahead

Drawn = Sequence[Array]
"""For each independent sample, the units of each resample, as (resamples, size)."""

_LANES_OF_A_SCAN = 128
_DRAWS_IN_CACHE = 2**16


def random_rows(
    scheme: Scheme, states: Array, units: Units, strata: StrataTable | None = None
) -> Array:
    """The units of each resample, as (resamples, size). A subsample's are in order."""
    xp, n = namespace(states), units.n
    if scheme == "bootstrap":
        # NumPy makes many temporary arrays here, and large ones cost more to allocate than to fill.
        step = max(1, _DRAWS_IN_CACHE // n) if xp.is_host else len(states)
        parts = (states[start : start + step, None] for start in range(0, len(states), step))
        return xp.concatenate([drawn_rows(part, xp.arange(n), n, strata) for part in parts])

    def visit(taken: Array, row: Array) -> tuple[Array, Array]:
        return taken + is_taken(states, row, taken, n, strata), taken

    rows = xp.arange(n, dtype=xp.int32)
    _, places = xp.scan(visit, xp.zeros(states.shape, xp.int32), rows)
    # Every row asks for the next free place, and the last one to ask is the one that took it.
    width = units.half + 1
    places = places + width * xp.arange(states.size, dtype=xp.int32)
    chosen = xp.largest_at(xp.zeros(states.size * width, xp.int32), places, rows[:, None])
    return chosen.reshape(-1, width)[:, :-1]


def multiplicities(drawn: Array, n: int) -> Array:
    """How often each resample holds each of n units, as (resample, unit)."""
    xp, lanes = namespace(drawn), len(drawn)
    places = drawn + n * xp.arange(lanes)[:, None]
    return xp.add_at(xp.zeros(lanes * n), places, 1.0).reshape(lanes, n)


@dataclasses.dataclass(frozen=True)
class OfWholeResamples(abc.ABC):
    """A statistic of the units that were drawn. Its `sample` is whatever else it needs."""

    @abc.abstractmethod
    def of_each(self, numbers: Array, sample: Any, drawn: Callable[[], Drawn]) -> Array:
        """As (resamples, outputs)."""

    @abc.abstractmethod
    def route(self, sample: Any, resamples: int) -> Route: ...

    @abc.abstractmethod
    def block(self, route: Route, sample: Any, least: int) -> int: ...

    @abc.abstractmethod
    def rows(self, sample: Any) -> int:
        """Roughly how many rows one resample visits."""

    @property
    def outputs(self) -> int:
        return 1

    def operands(self, route: Route, sample: Any) -> Any:
        if route.is_host:
            return sample
        import jax

        return jax.tree.map(jax.numpy.asarray, sample)


@dataclasses.dataclass(frozen=True)
class _OfRows(Task):
    statistic: OfWholeResamples
    units: tuple[Units, ...]

    def _rows(self, numbers: Array, key: Array, tables: Any) -> Drawn:
        """The samples themselves, unless a subclass says otherwise."""
        xp = namespace(numbers)
        return [xp.tile(xp.arange(each.n), (len(numbers), 1)) for each in self.units]

    def __call__(self, numbers: Array, key: Array, operands: Any) -> Array:
        tables, sample = operands
        return self.statistic.of_each(numbers, sample, lambda: self._rows(numbers, key, tables))

    def route(self, sample: Any, resamples: int) -> Route:
        return self.statistic.route(sample, resamples)

    def operands(self, route: Route, sample: Any) -> Any:
        return [each.table for each in self.units], self.statistic.operands(route, sample)

    def block(self, route: Route, sample: Any) -> int:
        return self.statistic.block(route, sample, 1)

    def draws(self, sample: Any) -> int:
        return self.statistic.rows(sample)

    @property
    def outputs(self) -> int:
        return self.statistic.outputs


@dataclasses.dataclass(frozen=True)
class Random(_OfRows):
    scheme: Scheme

    @property
    def visits_rows_in_turn(self) -> bool:
        return self.scheme == "split_sample"

    def _rows(self, numbers: Array, key: Array, tables: Any) -> Drawn:
        return [
            random_rows(self.scheme, streams(key_of_sample(key, place), numbers), units, table)
            for place, (units, table) in enumerate(zip(self.units, tables, strict=True))
        ]

    def on_host(self, blocks: list[Array], key: Array, operands: Any) -> list[Array]:
        """Other threads draw the rows. The user's function need not be safe to call from them."""
        tables, sample = operands
        drawn = made_ahead(lambda numbers: HOST.run(self._rows, (), numbers, key, tables), blocks)
        return [
            self.statistic.of_each(numbers, sample, functools.partial(list, rows))
            for numbers, rows in zip(blocks, drawn, strict=True)
        ]

    def block(self, route: Route, sample: Any) -> int:
        least = 1 if self.scheme == "bootstrap" else _LANES_OF_A_SCAN
        return self.statistic.block(route, sample, least)


@dataclasses.dataclass(frozen=True)
class Enumerated(_OfRows):
    """For one sample without strata. Each number's values are followed by its weight."""

    scheme: Scheme

    def __call__(self, numbers: Array, key: Array, operands: Any) -> Array:
        xp, size = namespace(numbers), self.units[0].size(self.scheme)
        table = xp.asarray(combination_table(size)[:size])
        rows, weights = numbered_rows(self.scheme, numbers, table, size)
        values = self.statistic.of_each(numbers, operands[1], lambda: [rows.T])
        return xp.column_stack([values, weights])


@dataclasses.dataclass(frozen=True)
class LeaveOneOut(_OfRows):
    sample: int
    """The one that loses the unit of each number. The others stay whole."""

    def _rows(self, numbers: Array, key: Array, tables: Any) -> Drawn:
        drawn = list(super()._rows(numbers, key, tables))
        places = drawn[self.sample][:, :-1]
        drawn[self.sample] = places + (places >= numbers[:, None])
        return drawn
