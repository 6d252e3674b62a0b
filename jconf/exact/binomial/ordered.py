"""The fast path, for methods with ordered bounds: laying a grid out on the recurrence's lanes."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.numbers import Floats, Integers
from jconf.binomial.kernel import Kernel, Order
from jconf.binomial.methods import Method
from jconf.exact.binomial import recurrence
from jconf.exact.binomial.disorder import disorder, early_disorder
from jconf.exact.binomial.recurrence import BLOCK, CARRIED_ERROR, Lanes, State
from jconf.exact.binomial.sums import window_sums
from jconf.runtime.batches import in_batches, lane_count, padded
from jconf.runtime.compiling import WIDE_VECTORS, run_compiled
from jconf.runtime.threads import on_all_cores

Flags = NDArray[np.bool_]

# Rounding errors grow with the steps taken, so a tail is computed afresh at least this often.
_BLOCKS_PER_START = 16
# A miss probability may be off by this much of itself, or by a tenth as much of alpha/2.
_ALLOWED_ERROR = 1e-8


class _Blocks(NamedTuple):
    """Runs of BLOCK consecutive sample sizes that between them hold every n."""

    starts: Floats
    """The n just before each block."""
    block: Integers
    """The block of each n."""
    row: Integers
    """Its row in that block."""


def ordered_misses(method: Method, n: Floats, p: Floats, out: Floats) -> None:
    """Fill `out` with miss_lower and miss_upper over n × p, for increasing n ≥ 1."""
    kernel = method.kernel
    assert kernel is not None
    is_nearly_ordered = kernel.order is Order.AWAY_FROM_ENDS
    if is_nearly_ordered and (few := np.searchsorted(n, early_disorder(method), "right")):
        sums = window_sums(method, n[:few].repeat(len(p)), np.tile(p, few))
        out[:, :few] = sums.reshape(2, few, len(p))
        n, out = n[few:], out[:, few:]
    if not len(n):
        return

    block, row = np.divmod((n - n[0]).astype(np.int64), BLOCK)
    is_new_block = np.r_[True, block[1:] != block[:-1]]
    blocks = _Blocks(n[0] - 1 + BLOCK * block[is_new_block], is_new_block.cumsum() - 1, row)
    ranges = np.empty((2, 2, 0, len(blocks.starts), 1))
    if is_nearly_ordered:
        steps = disorder(method, blocks.starts[:, None] + np.arange(-1, BLOCK + 1))
        ranges = np.stack([steps[0].min(axis=-1), steps[1].max(axis=-1)])[..., None]

    lanes, tasks = lane_count(1024), _rehearsal(method, kernel)
    for is_upper, is_bounded in enumerate(
        [method.confidence.has_lower, method.confidence.has_upper]
    ):
        if not is_bounded:
            out[is_upper] = 0
            continue
        side = _Side(method, kernel, bool(is_upper), lanes, blocks, *ranges[:, is_upper])
        for first in range(0, len(p), lanes):
            columns = slice(first, first + lanes)
            tasks.append(functools.partial(side.fill, n, p[columns], out[is_upper, :, columns]))
    on_all_cores(lambda task: task(), tasks)


_rehearsed: set[tuple[Kernel, int]] = set()


def _rehearsal(method: Method, kernel: Kernel) -> list[Callable[[], Any]]:
    """Compile the fallbacks on first use, so that no later level or p has to."""
    if (kernel, lane_count(1)) in _rehearsed:
        return []
    _rehearsed.add((kernel, lane_count(1)))
    one = np.ones(1)
    if kernel.order is Order.EVERYWHERE:
        return [lambda: method.bounds(one, one)]
    return [lambda: window_sums(method, one, one / 2)]


@dataclasses.dataclass(frozen=True)
class _Side:
    """One bound of one method."""

    method: Method
    kernel: Kernel
    is_upper: bool
    lane_count: int
    blocks: _Blocks
    least_disordered: Floats
    greatest_disordered: Floats

    def fill(self, n: Floats, p: Floats, out: Floats) -> None:
        """Walk the grid, then compute by other means the cells that the walk cannot vouch for."""
        block = self.blocks.block
        disordered: Any = ((self.least_disordered <= p) & (p <= self.greatest_disordered)).any(
            axis=0
        )
        doubtful = self._walk(p, disordered, out)
        if len(doubtful):
            rows, columns = np.nonzero(np.isnan(out[doubtful]) & ~disordered[block[doubtful]])
            out[doubtful[rows], columns] = self._direct(n[doubtful[rows]], p[columns])
        if disordered.any():
            affected = np.flatnonzero(disordered.any(axis=1)[block])
            rows, columns = np.nonzero(disordered[block[affected]])
            sums = window_sums(self.method, n[affected[rows]], p[columns])
            out[affected[rows], columns] = sums[int(self.is_upper)]

    def _walk(self, p: Floats, disordered: Flags, out: Floats) -> Integers:
        """Fill `out`, and return its rows that may hold NaN.

        If p leaves lanes free, the blocks are shared among several chains that advance together.
        """
        count, row = len(self.blocks.starts), self.blocks.row
        rounds = -(-count // (self.lane_count // len(p)))
        chains = -(-count // rounds)
        layout = padded(np.arange(count), chains * rounds).reshape(chains, rounds)
        chain, round_of = np.divmod(self.blocks.block, rounds)
        by_round = np.split(np.argsort(round_of, kind="stable"), np.bincount(round_of).cumsum())

        starts, skipped = self.blocks.starts[layout], disordered[layout]
        is_broken = (np.diff(starts) > BLOCK) | (skipped[:, :-1] & ~skipped[:, 1:]).any(axis=-1)
        restarts = np.r_[True, is_broken.any(axis=0)]
        restarts[::_BLOCKS_PER_START] = True

        lane_p = padded(np.tile(p, chains), self.lane_count)
        lanes = self._lanes(lane_p, lane_p)
        doubtful = [np.arange(0)]
        static, setting = self._arguments[:2], self.method.setting
        for index, wanted in enumerate(by_round[:rounds]):
            lanes = lanes._replace(n=padded(starts[:, index].repeat(len(p)), self.lane_count))
            if restarts[index] or len(doubtful[-1]):
                state = self._start(lanes)
                peak = state.tails[0].copy()
            state, block = run_compiled(
                recurrence.walk, WIDE_VECTORS, static, setting, lanes, state
            )
            rows = self._without_cancelled(np.asarray(block), peak)
            rows = rows[:, : chains * len(p)].reshape(BLOCK, chains, len(p))
            first, last = wanted[0], wanted[-1]
            if chains == 1 and last - first == row[last] - row[first]:
                out[first : last + 1] = rows[row[first] : row[last] + 1, 0]
            else:
                out[wanted] = rows[row[wanted], chain[wanted]]
            doubtful.append(wanted if np.isnan(rows[-1]).any() else wanted[:0])
        return np.concatenate(doubtful)

    def _without_cancelled(self, rows: Floats, peak: Floats) -> Floats:
        """NaN from where a tail has fallen so far below its `peak` that it has lost its digits."""
        floor, amplification = self.method.setting.tail / 10, CARRIED_ERROR / _ALLOWED_ERROR
        if floor >= amplification:
            return rows
        # fmax and fmin pass over the NaN of a later tie, which must not hide an earlier fall.
        np.fmax(peak, np.fmax.reduce(rows), out=peak)
        suspect = np.flatnonzero(amplification * peak > np.maximum(np.fmin.reduce(rows), floor))
        if len(suspect):
            rows = rows.copy()
            is_lost = rows[:, suspect] < amplification * peak[suspect]
            rows[:, suspect] = np.where(np.maximum.accumulate(is_lost), np.nan, rows[:, suspect])
        return rows

    @property
    def _arguments(self) -> tuple[Any, ...]:
        mirror = recurrence.mirrors_formula(self.kernel, self.is_upper)
        return self.kernel, mirror, self.method.setting

    def _lanes(self, n: Floats, p: Floats) -> Lanes:
        return Lanes(n, 1 - p, p) if self.is_upper else Lanes(n, p, 1 - p)

    def _start(self, lanes: Lanes) -> State:
        cut = np.asarray(recurrence.find_cut(*self._arguments, lanes))
        shapes = recurrence.tail_shapes(self.kernel, self.method.setting.gamma, cut, lanes.n + 1)
        rows = [recurrence.tail_at(a, b, lanes.p, lanes.q) for a, b in shapes]
        tails, terms = np.array(rows).swapaxes(0, 1)
        return State(cut, tails, terms, tails[-1])

    def _direct(self, n: Floats, p: Floats) -> Floats:
        """Single cells from scratch, with the last word given to the bounds that users see."""
        lanes = self._lanes(n, p)
        (cut,) = in_batches(
            lambda *batch: [recurrence.find_cut(*self._arguments, Lanes(*batch))],
            lanes,
            self.lane_count,
            outputs=1,
        )
        unsettled = np.arange(len(n))
        while len(unsettled):
            trials, target = np.tile(n[unsettled], 2), np.tile(p[unsettled], 2)
            count = np.r_[cut[unsettled] - 1, cut[unsettled]]
            inside = np.clip(count, 0, trials)
            lower, upper = self.method.bounds(trials - inside if self.is_upper else inside, trials)
            misses = upper < target if self.is_upper else lower > target
            before, at_cut = np.where(inside == count, misses, count > 0).reshape(2, -1)
            cut[unsettled] += np.where(before, -1, ~at_cut)
            unsettled = unsettled[before | ~at_cut]
        shape = cut, n + 1 - cut, lanes.p, lanes.q
        return in_batches(recurrence.tail_at, shape, self.lane_count, outputs=2)[0]
