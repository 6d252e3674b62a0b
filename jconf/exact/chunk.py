"""The general sum over one table, for a chunk of cells that lie along the last axis.

Whatever all the cells have in common has the length 1 there, and is looked up only once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jconf.counts.design import Design
from jconf.counts.ties import lowered, raised, sides_missed
from jconf.exact.cells import blocks_of
from jconf.exact.table import Table, cuts_at
from jconf.runtime.arrays import Array, namespace

# A matrix product over a whole table beats look-ups in windows up to so many times smaller.
_PRODUCT_GAIN = 30


class Plan(NamedTuple):
    design: Design
    kinds: tuple[type, ...]
    reaches: tuple[int, ...]
    inner: int
    direction: int
    has_nan: bool
    """Whether the table's last layer marks NaN."""
    columns_at_once: int = 1
    has_one_truth: bool = False
    """Whether all the cells of a chunk have the same."""


def sums_of_a_chunk(
    plan: Plan, leaves: Any, axes: Any, lengths: Array, table: Table, alpha: Array
) -> Array:
    """The leaves are both limits, and then the blocks' parameters."""
    xp, lanes, design = namespace(*leaves), leaves[0].shape[-1], plan.design
    weights, rows, inner = _windows(plan, leaves[2:], axes, lengths, alpha)
    parts, count, columns = table.bounds.shape[1:]
    high, low = (
        a.reshape(-1, 1, 1, lanes)[..., : 1 if plan.has_one_truth else None] for a in leaves[:2]
    )
    high, low = raised(high, design), lowered(low, design)

    def entries(values: Array, at: Array) -> Array:
        """Over (part, column, row, cell)."""
        return xp.stack([xp.look_up(each.ravel(), at[:, None] + rows * columns) for each in values])

    def misses(at: Array) -> list[Array]:
        above, below = sides_missed(
            entries(table.bounds[0], at), entries(table.bounds[1], at), high, low
        )
        return [above, below, *([(above | below).any(axis=0, keepdims=True)] if parts > 1 else [])]

    def total(terms: Callable[[Array], list[Array]], number: int, *listed: Any) -> Array:
        return inner.one_by_one(terms, weights, (number, parts), *listed)

    at_once = -(-plan.columns_at_once // 64) if plan.direction else plan.columns_at_once
    irregular = at_once, table.irregular, table.irregular_before
    above, below, *either = total(misses, 2 + (parts > 1), *irregular)
    if plan.direction:
        limits = enumerate((high[0, 0], low[0, 0]))
        cuts = (cuts_at(table.envelope[side], columns, rows, at, bool(side)) for side, at in limits)
        tails = inner.tails(table.regular, weights, *cuts)
        above, below = above + tails[0], below + tails[1]

    layers: Any = []
    if len(table.layers) and count * columns <= _PRODUCT_GAIN * len(rows) * len(inner.chances):
        by_row = table.layers @ inner.at(xp.arange(columns, dtype=np.int32)[:, None])
        sums = [(weights * _of_each_cell(a, rows)).sum(axis=0) for each in by_row for a in each]
        layers = xp.stack(sums).reshape(-1, parts, lanes)
    elif len(table.layers):
        every = plan.columns_at_once, xp.arange(columns), xp.arange(columns + 1)
        layers = total(lambda at: [entries(a, at) for a in table.layers], len(table.layers), *every)
    found = [above, below, *layers]
    if design.keeps_nan:
        mass = weights.sum(axis=0) * inner.chances.sum(axis=0) + 0 * above
        found += [0 * above] * (not plan.has_nan) + [mass, either[0] if either else above + below]
    return xp.stack(found) if design.parts else xp.stack(found)[:, 0]


def _windows(plan: Plan, leaves: Any, axes: Any, lengths: Array, alpha: Array) -> Any:
    """The chances and the numbers of each cell's rows, over (row, cell); and its columns."""
    xp = namespace(*leaves)
    weights, rows = xp.ones((1, leaves[0].shape[-1])), xp.zeros((1, 1), np.int32)
    for k, block in enumerate(blocks_of(plan.kinds, leaves)):
        length = len(axes[k].outcomes)
        start, found = block.chances(axes[k], plan.reaches[k], alpha)
        start = xp.zeros(1, np.int32) if plan.reaches[k] == length else start.astype(np.int32)
        places = start + xp.arange(len(found), dtype=np.int32)[:, None]
        found = xp.where(places < lengths[k], found, 0.0)
        if k != plan.inner:
            weights = (weights[:, None] * found).reshape(-1, weights.shape[-1])
            rows = rows[:, None] * length + places
            rows = rows.reshape(-1, rows.shape[-1])
        elif plan.direction < 0:
            inner = _Inner(length - 1 - places[-1], found[::-1])
        else:
            inner = _Inner(places[0], found)
    return weights, rows, inner


class _Inner(NamedTuple):
    """Each cell's window of the table's columns."""

    start: Array
    chances: Array

    def at(self, columns: Array) -> Array:
        xp, places = namespace(self.chances), columns - self.start
        found = _of_each_cell(self.chances, xp.clip(places, 0, len(self.chances) - 1))
        return xp.where((places >= 0) & (places < len(self.chances)), found, 0.0)

    def tails(self, regular: Array, weights: Array, above: Array, below: Array) -> list[Array]:
        """The chance of the regular columns from one cut on, and of those before both cuts."""
        xp, reach = namespace(self.chances), len(self.chances)
        places = self.start + xp.arange(reach, dtype=np.int32)[:, None]
        chances, nothing = self.chances * xp.look_up(regular, places), 0 * self.chances[:1]
        after = xp.running("add", xp.concatenate([chances, nothing]), True)
        before = xp.running("add", xp.concatenate([nothing, chances]))
        return [
            (weights * _of_each_cell(sums, xp.clip(cut - self.start, 0, reach))).sum(axis=0)
            for sums, cut in ((after, above), (before, xp.minimum(above, below)))
        ]

    def one_by_one(
        self,
        terms: Callable[[Array], list[Array]],
        weights: Array,
        shape: tuple[int, int],
        at_once: int,
        listed: Array,
        listed_before: Array,
    ) -> Array:
        """The expectations of `terms(columns)` over the listed columns."""
        xp = namespace(self.chances)
        first, stop = (xp.look_up(listed_before, self.start + k) for k in (0, len(self.chances)))

        def add(step: Array, sums: Array) -> Array:
            places = first + step * at_once + xp.arange(at_once)[:, None]
            columns = xp.look_up(listed, xp.minimum(places, len(listed) - 1)).astype(np.int32)
            chances = xp.where(places < stop, self.at(columns), 0.0)[:, None] * weights
            return sums + xp.stack(
                [
                    xp.broadcast_to((a * chances).sum(axis=(1, 2)), sums.shape[1:])
                    for a in terms(columns)
                ]
            )

        steps = -(-(stop - first).max() // at_once)
        return xp.fori_loop(0, steps, add, xp.zeros((*shape, weights.shape[-1])))


def _of_each_cell(values: Array, places: Array) -> Array:
    """`values[places[i, cell], cell]`."""
    xp, lanes = namespace(values), values.shape[-1]
    if places.shape[-1] == 1:
        return xp.look_up(values, places[:, 0])
    return xp.look_up(values.ravel(), places * lanes + xp.arange(lanes, dtype=np.int32))
