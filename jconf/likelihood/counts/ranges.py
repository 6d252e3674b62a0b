"""The values of theta that a model of counts allows, as far as straight lines show them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats
from jconf.families.logs import ranges_of, room_for
from jconf.families.reading import as_blocks
from jconf.likelihood.inputs.functions import abstract
from jconf.likelihood.programs.dependence import known_part
from jconf.likelihood.search.newton import Box
from jconf.runtime.arrays import Array
from jconf.runtime.tracing import trace


def straight_lines(
    function: Callable[[Any], Array], layout: Layout, held: Floats
) -> tuple[Floats, Floats]:
    """For each element of a flat result: its slopes, or NaN unless they are proved to be constant;
    and its value where the free parameters are 0. There are none if JAX cannot trace it."""
    is_free = np.isnan(held)

    def of_flat(flat: Array) -> Array:
        parts = zip(*map(layout.split, (is_free, flat, held)), strict=True)
        return function(layout.build(part if free.any() else value for free, part, value in parts))

    try:
        fingerprint = trace("", "", of_flat, abstract(layout))[0]
        return _lines_of(_Program(fingerprint, held.tobytes(), of_flat))
    except Exception:  # the fit will tell what is wrong, if anything is
        return np.empty((0, layout.size)), np.empty(0)


@dataclasses.dataclass(frozen=True)
class _Program:
    fingerprint: bytes
    held: bytes
    function: Callable[[Array], Array] = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=64)
def _lines_of(program: _Program) -> tuple[Floats, Floats]:
    is_free = np.isnan(held := np.frombuffer(program.held))
    with np.errstate(all="ignore"):
        slopes = known_part(jax.make_jaxpr(jax.jacfwd(program.function))(held), held)
        origins = program.function(np.where(is_free, 0.0, held))
    return np.where(is_free, slopes, 0.0), np.asarray(origins)


class Ranges(NamedTuple):
    """The means, probabilities and spare sizes of a model, each of which is from 0 to a top."""

    slopes: Floats
    origins: Floats
    tops: Floats

    @classmethod
    def of(cls, model: Any, layout: Layout, held: Floats, counts: Any) -> "Ranges":
        tops: list[float] = []

        def values_at(theta: Any) -> Array:
            found, tops[:] = [], []
            for k, block in enumerate(as_blocks(model(theta), jnp, 0.5)):
                sizes = [(each, np.inf) for each in room_for(block, counts and counts[k])]
                for values, top in [*ranges_of(block), *sizes]:
                    found.append(jnp.ravel(values))
                    tops.extend([top] * values.size)
            return jnp.concatenate(found)

        slopes, origins = straight_lines(values_at, layout, held)
        return cls(slopes, origins, np.array(tops[: len(origins)]))

    def bounds(self) -> Box:
        """Where one is a straight line in one parameter, its range bounds that."""
        lower, upper = np.full((2, self.slopes.shape[1]), [[-np.inf], [np.inf]])
        for slopes, origin, top in zip(*self, strict=True):
            if np.count_nonzero(slopes) == 1 and np.isfinite(slopes.sum() + origin):
                place = np.flatnonzero(slopes)[0]
                low, high = np.sort((np.array([0.0, top]) - origin) / slopes[place]) + 0.0
                lower[place], upper[place] = max(lower[place], low), min(upper[place], high)
        return Box(lower, upper)

    @np.errstate(invalid="ignore")
    def may_be_left(self, box: Box) -> bool:
        """False only if each is a straight line that the box keeps within its range."""
        ends = np.where(self.slopes == 0, 0.0, self.slopes * np.stack(box)[:, None])
        least, most = (self.origins + pick(ends, axis=0).sum(axis=1) for pick in (np.min, np.max))
        is_kept = (least >= 0) & (most <= self.tops) | (np.count_nonzero(self.slopes, axis=1) < 2)
        return not (is_kept & np.isfinite(self.slopes.sum(axis=1))).all()

    def limits(self, slopes: Floats, origins: Floats, box: Box) -> Box:
        """The least and the greatest values of other straight lines."""
        from scipy.optimize import linprog

        rows = np.vstack([-self.slopes, self.slopes])
        room = np.r_[self.origins, self.tops - self.origins]
        is_known = np.isfinite(rows.sum(axis=1) + room)
        found = np.full((2, len(origins)), [[-np.inf], [np.inf]])
        for k in range(len(origins)):
            for side, sign in enumerate((1, -1)):
                best = linprog(sign * slopes[k], rows[is_known], room[is_known], bounds=np.c_[*box])
                if best.success:
                    found[side, k] = origins[k] + sign * best.fun
        return Box(*found)
