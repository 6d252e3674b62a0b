"""The general sum: any blocks of counts and any bounds at all, in NumPy or JAX.

One table of bounds serves all cells. Each cell sums over its own window of each block. Along one
block, the *inner* one, the sum is mostly a tail from a cut; the others are the table's rows.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jconf.counts.method import Method
from jconf.exact.cells import (
    Cells,
    in_groups,
    leaves_of,
    over_cells,
    run_whole,
    stays_on_the_device,
    varies,
)
from jconf.exact.chunk import Plan, sums_of_a_chunk
from jconf.exact.table import arranged, bounds_over, disorder
from jconf.families.block import Axis, Count, Extent
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.batches import on_the_device, padded
from jconf.runtime.costs import TERM, VALUE, Program, Work
from jconf.runtime.devices import chunk_bytes, has_accelerator
from jconf.runtime.routes import HOST, Route, choose_route, repeated

MOST_ENTRIES = 2**21
"""Of a table that a CPU holds at once."""

_FEWEST_CELLS_TO_CUT = 8
_MOST_WINDOWS_ON_THE_HOST = 2**15
_TERMS_ON_A_CPU = 2**16
_FEWEST_TO_SHARE_A_TRUTH = 32


def work_of(method: Method, cells: Cells, width: bool) -> Work:
    """If the table turns out to be in order, as most do."""
    extents = cells.thinned().extents(method.confidence.alpha)
    reaches = [extent.reach for extent in extents]
    terms = math.prod(reaches)
    if _may_cut(method, cells) and all(block.is_in_order for block in cells.blocks):
        terms = (8 + width * max(reaches) / 10) * terms / max(reaches)
    entries = math.prod(extent.length for extent in extents)
    per_entry = cells.work_per_bound(method) + 10 * VALUE
    return entries * per_entry + cells.count * (2 * sum(reaches) + terms) * TERM


def fits(method: Method, cells: Cells) -> bool:
    """Whether one slab holds the whole table."""
    return _fits(math.prod(e.length for e in cells.thinned().extents(method.confidence.alpha)))


def _fits(entries: float) -> bool:
    return entries <= MOST_ENTRIES or (entries <= 8 * MOST_ENTRIES and has_accelerator())


def _may_cut(method: Method, cells: Cells) -> bool:
    return cells.count >= _FEWEST_CELLS_TO_CUT and not method.design.parts


def general_sums(method: Method, cells: Cells, width: bool) -> Array:
    """Over (sum, *parts, *cells). A table that is too large is taken in slabs.

    For a design that keeps NaN, three more sums follow: the chance of NaN, that of any outcome at
    all, and that of a miss in any part.
    """
    work = work_of(method, cells, width)
    extents = [_extent(block, method.confidence.alpha, work) for block in cells.blocks]
    axes = [block.axis(extent) for block, extent in zip(cells.blocks, extents, strict=True)]
    steps = [len(axis.outcomes) for axis in axes]
    while not _fits(math.prod(steps) * math.prod(method.design.parts)):
        steps[int(np.argmax(steps))] = -(-max(steps) // 2)
    slabs = list(itertools.product(*map(_runs, axes, steps)))
    reaches = [int(min(extent.reach, step)) for extent, step in zip(extents, steps, strict=True)]
    work /= len(slabs)
    with repeated(len(slabs)):
        first, *others = slabs
        sums = _over_a_slab(method, cells, first, steps, reaches, width, work)
        for slab in others:
            sums = np.asarray(sums) + _over_a_slab(method, cells, slab, steps, reaches, width, work)
    return sums


def _extent(block: Any, alpha: float, work: Work) -> Extent:
    if np.broadcast(0, *block).size * isinstance(block, Count) > _MOST_WINDOWS_ON_THE_HOST:
        found = run_whole(choose_route(work), _extent_of, (), block, np.float64(alpha))
        return Extent(*map(float, found))
    return block.extent(alpha)


def _extent_of(block: Count, alpha: Array) -> Extent:
    return block.extent(alpha)


def _runs(axis: Axis, step: int) -> list[Axis]:
    return [
        axis.changed(lambda a, i=i: a[i : i + step]) for i in range(0, len(axis.outcomes), step)
    ]


def _rounded(route: Route, length: int) -> int:
    """Compiled code gets only a few lengths."""
    if route.is_host or length <= 2:
        return length
    unit = max(8, 1 << max((length - 1).bit_length() - (1 if stays_on_the_device(route) else 3), 0))
    return -(-length // unit) * unit


def _over_a_slab(
    method: Method,
    cells: Cells,
    axes: Sequence[Axis],
    steps: Sequence[int],
    reaches: Sequence[int],
    width: bool,
    work: Work,
) -> Array:
    """Make the slab's table, and sum it for each cell. `steps` are a whole slab's lengths."""
    design, lengths = method.design, [len(axis.outcomes) for axis in axes]
    route = choose_route(work)
    if not route.is_host and not has_accelerator():  # the bounds have a route of their own
        route = choose_route(work + -math.prod(lengths) * cells.work_per_bound(method))
    steps = [_rounded(route, step) for step in (lengths if route.is_host else steps)]
    reaches = [min(_rounded(route, reach), k) for reach, k in zip(reaches, steps, strict=True)]
    axes = [
        a.changed(functools.partial(padded, length=k)) for a, k in zip(axes, steps, strict=True)
    ]
    bounds = bounds_over(route, method, cells.data, [axis.outcomes for axis in axes], lengths)

    limits = tuple(np.asarray(limit, float) for limit in cells.compared)
    inner, direction = int(np.argmax(reaches)), 0
    if _may_cut(method, cells):
        inner, direction = _best_order(route, bounds, limits, reaches) or (inner, direction)
    has_nan = design.keeps_nan and bool(run_whole(route, _has_nan, (), bounds))
    table = run_whole(route, arranged, (design, width, has_nan, inner, direction), bounds, limits)
    if not direction and route is HOST:  # there is more work than was hoped
        route = choose_route(cells.count * math.prod(reaches) * TERM, Program.LARGE)

    kinds = tuple(map(type, cells.blocks))
    plan = Plan(design, kinds, tuple(reaches), inner, direction, has_nan)
    common = axes, np.array(lengths), table, np.float64(method.confidence.alpha)
    return _over_all_cells(route, plan, cells, limits, steps, common)


def _best_order(route: Route, bounds: Array, limits: Any, reaches: Sequence[int]) -> Any:
    """The block along which cuts save the most, and 1 if its bounds rise or -1; or else None."""
    shares = np.asarray(run_whole(route, disorder, (), bounds, limits))
    costs = shares + 4 / np.array(reaches)[:, None]
    inner, is_falling = map(int, np.unravel_index(costs.argmin(), costs.shape))
    return (inner, -1 if is_falling else 1) if costs.min() < 0.5 else None


def _over_all_cells(
    route: Route, plan: Plan, cells: Cells, limits: Any, steps: Sequence[int], common: Any
) -> Array:
    """In chunks that suit the device."""
    # On a CPU a look-up for each cell is dear, so those that have one truth go together.
    shared = [k for k in range(-len(cells.shape), 0) if not any(varies(a, k) for a in limits)]
    group, reaches = math.prod(cells.shape[k] for k in shared), plan.reaches
    is_shared = group >= _FEWEST_TO_SHARE_A_TRUTH and not stays_on_the_device(route)
    if is_shared or cells.count == 1:
        pairs = zip(reaches, steps, strict=True)
        reaches = tuple(k if reach > 1 and k <= 2 * reach else reach for reach, k in pairs)
    most = chunk_bytes() // 32 if stays_on_the_device(route) else _TERMS_ON_A_CPU
    rows, count = math.prod(reaches) // reaches[plan.inner], group if is_shared else cells.count
    lanes = 1 << (max(most // max(rows, *reaches), 1).bit_length() - 1)
    if is_shared or count < lanes:
        lanes = _rounded(route, -(-count // -(-count // lanes)))
    at_once = int(np.clip(most // (rows * lanes), 1, reaches[plan.inner]))
    plan = plan._replace(reaches=reaches, columns_at_once=at_once, has_one_truth=is_shared)
    common = common if route.is_host else on_the_device(common)
    leaves = [*limits, *leaves_of(cells.blocks)]

    def run(shape: tuple[int, ...], leaves: Any) -> Array:
        return over_cells(route, sums_of_a_chunk, plan, shape, leaves, lanes, *common)

    if is_shared:
        return in_groups(run, cells.shape, leaves, shared, lanes)
    return run(cells.shape, leaves)


def _has_nan(bounds: Array) -> Array:
    return namespace(bounds).isnan(bounds).any()
