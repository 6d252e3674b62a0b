"""Miss probabilities from a table of any bounds, by the recurrence with its cuts as data.

Let the cut be the number of counts that do not miss p. If a row of the table is ordered, the
counts that miss are those from the cut upwards. If not, they differ from those by some counts
that are out of place, whose probabilities are added or taken away one by one.
"""

from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.binomial.recurrence import (
    ALLOWED_ERROR,
    BLOCK,
    CARRIED_ERROR,
    add_trial,
    tail_at,
    tails_at,
)
from jconf.exact.families import BINOMIAL
from jconf.exact.sums import pmfs
from jconf.exact.table import Table
from jconf.numerics.ragged import ranges_joined
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import WIDE_VECTORS
from jconf.runtime.routes import Route

# The cuts of discrete methods wobble about a path that the recurrence can follow, by this much.
_WOBBLE = 3
_SMALLEST_TERM = 1e-250
# With more counts out of place for each cell, it is quicker to sum over x.
_MOST_STRAYS = 8


def table_misses(route: Route, table: Table, p: Floats, alpha: float, out: Floats) -> bool:
    """Fill `out` over up to BLOCK consecutive n and increasing p, unless the table is erratic."""
    lower, upper = table.bounds
    # A count misses from below the p before its lower rank, and from above those from its upper.
    ranks = np.searchsorted(p, lower), np.searchsorted(p, np.maximum(lower, upper), "right")
    # Each row is lifted above the one before it, so that one flat array holds them all in order.
    lifts = ((len(p) + 1) * np.arange(len(table.sizes), dtype=np.int32)).repeat(table.lengths)
    for is_upper, rank in enumerate(ranks):
        keys = rank.astype(np.int32) + lifts
        passed = np.bincount(keys, minlength=lifts[-1] + len(p) + 1).reshape(len(table.sizes), -1)
        cuts = passed[:, :-1].cumsum(axis=1, dtype=np.int32) + table.first.astype(np.int32)[:, None]
        strays = _out_of_place(route, table, keys, p)
        if strays is None:
            return False
        if is_upper:
            cuts = (table.sizes.astype(np.int32) + 1)[:, None] - cuts
        chances = (1 - p, p) if is_upper else (p, 1 - p)
        _fill_tails(route, table.sizes, cuts, *chances, alpha, out[is_upper])
        if strays is not _NONE:
            tails = out[is_upper].copy()
            out[is_upper] += -strays if is_upper else strays
            if (_has_cancelled(out[is_upper], tails / 100, alpha)).any():
                return False
    return True


_NONE = np.zeros(())


def _has_cancelled(value: Array, peak: Array, alpha: Array) -> Array:
    floor = namespace(value).maximum(value, alpha / 20)
    return CARRIED_ERROR * peak > ALLOWED_ERROR * floor


def _out_of_place(route: Route, table: Table, keys: Any, p: Floats) -> Floats | None:
    """What the lower miss gains from the counts that sorting would move, or None if many."""
    if (keys[:-1] <= keys[1:]).all():
        return _NONE
    in_order = np.sort(keys)
    (moved,) = np.nonzero(keys != in_order)
    own, sorted_ = keys[moved], in_order[moved]
    lengths = np.abs(own - sorted_).astype(np.int64)
    shape = len(table.sizes), len(p) + 1
    if lengths.sum() > _MOST_STRAYS * shape[0] * shape[1]:
        return None
    cells = ranges_joined(np.minimum(own, sorted_), lengths).astype(np.int64)
    row = own // shape[1]
    x, n = (table.first - table.starts)[row] + moved, table.sizes[row]
    chances = pmfs(route, BINOMIAL, x.repeat(lengths), n.repeat(lengths), p[cells % shape[1]])
    gains = np.bincount(cells, np.sign(own - sorted_).repeat(lengths) * chances, np.prod(shape))
    return gains.reshape(shape)[:, :-1]


def _fill_tails(
    route: Route, n: Floats, cuts: Any, p: Floats, q: Floats, alpha: float, out: Floats
) -> None:
    """P(X ≥ cut) over consecutive n."""
    width = route.lanes(1024, len(p))
    for start in range(0, len(p), width):
        columns = slice(start, start + width)
        lanes = cuts[:, columns], p[columns], q[columns]
        count = len(lanes[1])
        if not route.is_host:
            spare = (0, BLOCK - len(n)), (0, width - count)
            lanes = tuple(np.pad(each, spare[-each.ndim :], "edge") for each in lanes)
        found = route.run(follow_cuts, (), lanes, n[0], np.float64(alpha), options=WIDE_VECTORS)
        out[:, columns] = np.asarray(found)[: len(n), :count]
    row, column = np.divmod(np.flatnonzero(np.isnan(out)), len(p))
    if len(row):
        cut = cuts[row, column].astype(np.float64)
        out[row, column] = tails_at(route, cut, n[row] + 1 - cut, p[column], q[column])[0]


def follow_cuts(lanes: tuple[Array, Array, Array], first_n: Array, alpha: Array) -> Array:
    """P(X ≥ cut) for rows of cuts at first_n, first_n + 1, …, or NaN where that is not sure.

    The recurrence follows the lowest path that stays or rises by one and is never below the cut.
    """
    cuts, p, q = lanes
    xp = namespace(p)

    def ready_for(later: Array, cut: Array) -> tuple[Array, Array]:
        least = xp.maximum(cut, later - 1)
        return least, least

    path, least = xp.scan(ready_for, cuts[-1], cuts, reverse=True)
    path, odds = path.astype(p.dtype), q / p

    def step(state: tuple[Array, ...], row: tuple[Array, ...]) -> tuple[Any, Array]:
        a, tail, term, peak = state
        n, cut, next_least = row
        b = n + 1 - a
        # P(X = a - 1), and then the counts below it as far as the cut.
        point, value = term * a / p, tail
        for below in range(1, _WOBBLE + 1):
            value = value + xp.where(a - below >= cut, point, 0.0)
            point = point * (odds * (a - below) / (b + below))
        is_sure = (a - _WOBBLE <= cut) & (term > _SMALLEST_TERM)
        value = xp.where(is_sure & ~_has_cancelled(value, peak, alpha), value, xp.nan)
        value = xp.where(cut > n, 0.0, xp.where(cut == 0, 1.0, xp.maximum(value, 0.0)))
        stays = next_least <= a
        tail, following = add_trial(stays, a, b, p, q, tail, term)
        term = xp.where(term > _SMALLEST_TERM, following, 0.0)
        return (xp.where(stays, a, a + 1), tail, term, xp.maximum(peak, tail)), value

    tail, term = tail_at((path, first_n + 1 - path, p, q))
    rows = first_n + xp.arange(len(cuts)), cuts, xp.roll(least, -1, axis=0)
    return xp.scan(step, (path, tail, term, tail), rows)[1]
