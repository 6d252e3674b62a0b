"""Fits to many outcomes of a model, in chunks of one length so that any number share a program."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.families.logs import back_on_the_edges
from jconf.families.reading import Arguments, as_blocks, name_of, stacked, taken_apart
from jconf.likelihood.fitting.chunks import chunk_length, filled, in_chunks, take_chunk
from jconf.likelihood.fitting.problem import Problem, better_of
from jconf.likelihood.objectives.derivatives import Objective, Quantities
from jconf.likelihood.objectives.traced import ALL_DERIVATIVES, Model
from jconf.likelihood.search.ends import Ends
from jconf.likelihood.search.held import Profile, Trail
from jconf.likelihood.search.newton import Box
from jconf.likelihood.search.peak import Peak
from jconf.likelihood.search.ridges import follow
from jconf.likelihood.status import Status
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import QUICK_TO_COMPILE, run_compiled
from jconf.runtime.costs import COMPILED_FIT_BYTE, FIT_BY_DIFFERENCES, HOST_FIT, Program, Work
from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.routes import DEVICE, HOST, choose_route

# A chunk waits for its slowest fit, and most tables are small.
_CHUNK_ON_A_CPU, _CHUNK_ON_AN_ACCELERATOR = 2**9, 2**15
_POINTS_AT_ONCE, _FEW_POINTS = 2**10, 8
# Up to so many difficult outcomes take less time on the host than compiling for them would.
_FEW = 64


class Tops(NamedTuple):
    """What a profile needs of the outcomes' maxima. `value` is NaN where there is none."""

    point: Array
    value: Array
    estimate: Array  # of each quantity
    centre: Array
    widths: Array
    domain: Box

    @classmethod
    def of(cls, peak: Peak) -> "Tops":
        value = np.where(peak.status > Status.SINGULAR, np.nan, peak.value)
        margins = peak.margins
        return cls(peak.point, value, margins.estimate, margins.centre, peak.widths, peak.domain)


def rows_of(tree: Any, rows: Any) -> Any:
    return jax.tree.map(lambda array: array[rows], tree)


def joined(trees: Any) -> Any:
    return jax.tree.map(lambda *each: np.concatenate(each), *trees)


def work_of_a_fit(model: Model) -> Work:
    if model.needs_host:
        return model.size * FIT_BY_DIFFERENCES
    return model.size**2 * 500 * COMPILED_FIT_BYTE


@dataclasses.dataclass(frozen=True)
class Fits:
    """Use it inside `float64()`. `counts` has an array for each block, with a row an outcome."""

    problem: Problem

    @classmethod
    def of(cls, problem: Problem, outcomes: float) -> "Fits":
        """For work that amounts to fitting so many."""
        model = problem.model
        is_quick = model.order == ALL_DERIVATIVES
        work = outcomes * model.size * (HOST_FIT if is_quick else FIT_BY_DIFFERENCES)
        route = HOST if model.needs_host else choose_route(work, Program.LARGE)
        return cls(dataclasses.replace(problem, route=route, devices=tuple(active_devices())))

    @property
    def accuracy(self) -> float:
        """Equal deviances come out this near, although they were fitted from different starts."""
        return 1e-5 if _loglik(self.problem.model).passes_edges else 1e-9

    def peaks(self, counts: Any) -> Peak:
        peaks = self._each(counts, self.problem.find_peak)
        lost = np.flatnonzero(peaks.status == Status.NOT_CONVERGED)
        if len(lost) and self.problem.model.size > 1:
            second, own = self._on_host() if len(lost) <= _FEW else self, rows_of(counts, lost)
            starts = second._each(own, second.problem.approach)
            better = better_of(
                rows_of(peaks, lost), self._each(own, self.problem.find_peak, starts)
            )
            for whole, part in zip(*map(jax.tree.leaves, (peaks, better)), strict=True):
                whole[lost] = part
        return peaks

    def ends(self, counts: Any, peaks: Peak, method: str, confidence: Confidence) -> Ends:
        own = self._on_host() if len(peaks.value) == 1 else self
        find = functools.partial(own.problem.find_ends, method=method, confidence=confidence)
        # Estimates on a bound take more steps, so they share their chunks.
        order = np.lexsort(peaks.on_limit.T)
        found = own._each(rows_of(counts, order), find, rows_of(peaks, order))
        return rows_of(found, np.argsort(order))

    def held(self, counts: Any, tops: Tops, number: int, values: Any) -> tuple[Floats, Floats]:
        """Each deviance at a value of one quantity, with the sign of the value less the estimate;
        and the free parameters there. It is NaN where a fit fails."""
        values = np.broadcast_to(np.asarray(values, float), tops.value.shape)
        heights, points = self._each(
            counts,
            lambda *own: self.problem.run(_held, (), *own, common=(np.int64(number),)),
            tops,
            values,
        )
        deviances = 2 * (tops.value - heights)
        is_sound = deviances > -1e-6  # or else the maximum was only a local one
        signs = np.sign(values - tops.estimate[:, number])
        return np.where(is_sound, signs * np.abs(deviances), np.nan), points

    def blocks(self, points: Floats, alpha: float) -> tuple[list[Any], Arguments]:
        """The model's single blocks, with the points on their last axis."""
        model, whole = self.problem.model, self.problem.request.whole(points)
        if model.is_traceable and len(points) > _FEW_POINTS and self.problem.route is DEVICE:
            parts = [
                run_compiled(_blocks, QUICK_TO_COMPILE, (model,), filled(rows, _POINTS_AT_ONCE))
                for rows in in_chunks(whole, _POINTS_AT_ONCE)
            ]
            found = rows_of(joined(parts), slice(len(points)))
        else:
            each = (_loglik(model).model(model.layout.unflatten(row)) for row in whole)
            found = stacked([as_blocks(result, np, alpha) for result in each])
        blocks, arguments = taken_apart(found)
        return [*map(back_on_the_edges, blocks)], arguments

    def check_summable(self, points: Floats) -> None:
        for block in self.blocks(points, 0.5)[0]:
            for name, holds, rule in block.rules():
                if not np.all(holds):
                    raise ValueError(
                        f"{name} of {name_of(block)} must {rule} at every value that a fit tries, "
                        "or there are no probabilities to sum; give bounds, or use 'profile'"
                    )

    def _on_host(self) -> "Fits":
        return Fits(dataclasses.replace(self.problem, route=HOST))

    def _each(self, counts: Any, step: Callable[..., Any], *own: Any) -> Any:
        """`step(chunk, *own)`, with the rows of `own` that go with the chunk."""
        problem = dataclasses.replace(self.problem, data=tuple(counts))
        most = _CHUNK_ON_A_CPU if problem.route.is_host or on_cpu() else _CHUNK_ON_AN_ACCELERATOR
        length = chunk_length(problem, most)

        def run(rows: range) -> Any:
            needed = len(rows) if problem.route.is_host else length
            given = jax.tree.map(lambda array: filled(array[rows.start : rows.stop], needed), own)
            return rows_of(step(take_chunk(problem, rows, length), *given), slice(len(rows)))

        first, *rest = in_chunks(range(len(counts[0])), length)
        return joined([run(first), *problem.route.map(run, rest)])  # compile once, and here


def _loglik(model: Model) -> Any:
    return model.function.function


def _blocks(model: Model, rows: Array) -> Any:
    return jax.vmap(
        lambda row: as_blocks(_loglik(model).model(model.layout.unflatten(row)), jax.numpy, 0.5)
    )(rows)


def _held(
    objective: Objective, quantities: Quantities, top: Tops, value: Array, number: Array
) -> tuple[Array, Array]:
    """In one stride if it can, which is most of the time."""
    xp, centre = namespace(top.point, value), top.centre[number]
    profile = Profile.of(objective, quantities, quantities.indices[number], top.domain, top.widths)
    base = top.point if profile.function is None else xp.append(top.point, centre)
    stride, is_wanted = 2 * xp.abs(value - centre) + 1e-300, xp.isfinite(top.value)
    (trail, _), height = follow(profile, Trail(base, base, base), stride, value, is_wanted)
    return height, trail.base[: len(top.point)]
