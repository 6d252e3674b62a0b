"""The grid of true parameters of a user's model, and the model's blocks at each of them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats, as_counts, grid_axis, rounded_to
from jconf.counts.ties import TIE
from jconf.exact.cells import Cells
from jconf.families.reading import as_blocks, name_of, stacked, taken_apart
from jconf.runtime.precision import float64
from jconf.runtime.user_functions import real_numbers, their_errors
from jconf.simulation.truths import Points, check_thetas

# Below so many, calling a model for each theta is quicker than tracing it.
_FEWEST_TO_MAP = 1000
_NUDGE = 1e-13
_TAKEN = """interval parameter coverage miss_lower miss_upper expected_width joint_coverage power
failed"""


@dataclasses.dataclass(frozen=True, eq=False)
class Thetas:
    points: Points
    axes: dict[str, Any]
    more_labels: dict[str, tuple[str, Any]]
    fixed: dict[str, float]
    """The entries of a dictionary that are single numbers, as a result records them."""

    @classmethod
    def of(cls, theta: Any) -> "Thetas":
        points, whole = check_thetas(theta), Layout.of(theta)
        named = (
            dict(zip(whole.paths, whole.parts(theta), strict=True))
            if isinstance(theta, Mapping)
            else {}
        )
        axes = {name: grid_axis(name, values) for name, values in named.items() if np.ndim(values)}
        if taken := set(axes) & set(_TAKEN.split()):
            raise ValueError(f"theta cannot have a list named {taken.pop()!r}, which results use")
        if not axes:
            return cls(points, {"theta": points.names}, points.coordinates(_TAKEN.split()), {})
        fixed = {f"theta_{name}": float(value) for name, value in named.items() if name not in axes}
        return cls(points, axes, {}, fixed)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def describe(self, place: Sequence[Any]) -> str:
        row = self.points.rows[np.ravel_multi_index(tuple(place), self.shape)]
        return ", ".join(
            f"{k}={v:.12g}" for k, v in zip(self.points.layout.labels, row, strict=True)
        )

    def cells(self, model: Any, truth: Any, alpha: float) -> tuple[Cells, Layout, float]:
        """And the layout of the truth, and the size of the terms from which it is computed."""
        if not callable(model):
            raise ValueError(f"model must be a function of theta, got {model!r:.60}")
        with float64(), np.errstate(all="ignore"):
            blocks, arguments = taken_apart(self._blocks(model, alpha))
            values, layout = self._truths(truth)
            terms = self._terms(truth, layout, -1).max() if callable(truth) else 0.0
        blocks = [*map(_rounded, blocks)]
        for block in blocks:
            for name, holds, rule in block.rules():
                if not np.all(holds):
                    cell = int(
                        np.argmin(np.reshape(holds, (-1, len(self.points.rows))).all(axis=0))
                    )
                    got = np.array2string(
                        getattr(block, name)[..., cell],
                        threshold=8,
                        separator=", ",
                        formatter={"all": "{:.12g}".format},
                    )
                    raise ValueError(
                        f"{name} of {name_of(block)} must {rule}, got {got} at "
                        f"{self.describe(np.unravel_index(cell, self.shape))}"
                    )
        flat = Cells(
            tuple(blocks), arguments, values.T if layout.size > 1 else values[:, 0], self.shape
        )
        return flat.changed(self._on_the_grid, self.shape), layout, float(np.nan_to_num(terms))

    def _on_the_grid(self, leaf: Floats) -> Floats:
        """With one place for each axis along which it does not change."""
        leaf = leaf.reshape(*leaf.shape[:-1], *self.shape)
        for axis in range(-len(self.shape), 0):
            if (leaf == (first := leaf.take([0], axis))).all():
                leaf = first
        return np.ascontiguousarray(leaf)

    def _mapped(self, function: Any) -> Any:
        """At every theta, if they are many and JAX can trace it; or else None."""
        if len(self.points.rows) < _FEWEST_TO_MAP:
            return None
        layout = self.points.layout
        try:
            found = jax.vmap(lambda *parts: function(layout.build(parts)))(
                *layout.split(self.points.rows)
            )
        except Exception:  # calling it with numbers will tell what is wrong, if anything is
            return None
        return jax.tree.map(np.asarray, found)

    def _each(self, what: str, function: Any) -> list[Any]:
        layout = self.points.layout
        with their_errors(what, f"{what}(theta)"):
            return [function(layout.unflatten(row)) for row in self.points.rows.copy()]

    def _blocks(self, model: Any, alpha: float) -> list[Any]:
        mapped = self._mapped(lambda theta: as_blocks(model(theta), jnp, alpha))
        return mapped or stacked(
            [as_blocks(each, np, alpha) for each in self._each("model", model)]
        )

    def _truths(self, truth: Any) -> tuple[Floats, Layout]:
        if truth is None:
            return self.points.rows, self.points.layout
        if isinstance(truth, str):
            places = self.points.layout.find("truth", truth)
            return self.points.rows[:, places], Layout.of(np.zeros(len(places)), truth)
        function = truth if callable(truth) else lambda _: truth
        with their_errors("truth", "truth(theta)"):
            layout = Layout.of(
                function(self.points.layout.unflatten(self.points.rows[0].copy())), "truth"
            )
        values = self._mapped(lambda theta: layout.flatten(function(theta), jnp))
        if values is None:
            values = self._each("truth", lambda theta: layout.flatten(function(theta), np))
        if (values := real_numbers(values)) is None or not layout.size:
            raise ValueError("truth must give the same real numbers at every theta")
        if (is_nan := np.isnan(values).any(axis=1)).any():
            where = self.describe(np.unravel_index(is_nan.argmax(), self.shape))
            raise ValueError(f"truth must be a number at every theta, but is NaN at {where}")
        # It is 0 if the last digits of theta decide even its sign, as in 0.1·3 - 0.3.
        sizes = abs(self.points.rows).max(axis=1, keepdims=True)
        for cell in np.flatnonzero(((values != 0) & (abs(values) < TIE * sizes)).any(axis=1)):
            values[cell, abs(values[cell]) < TIE * self._terms(function, layout, cell)] = 0
        return values, layout

    def _terms(self, truth: Any, parts: Layout, cell: Any) -> Floats:
        """For each part of the truth, the most that it changes for a relative change in theta."""
        layout, rows = self.points
        nudged = rows[cell] * (1 - _NUDGE * np.eye(layout.size + 1, layout.size))
        try:
            *others, own = (parts.flatten(truth(layout.unflatten(row)), np) for row in nudged)
        except Exception:  # it may be defined only on the grid
            return np.zeros(parts.size)
        return abs(np.array(others, float) - own).max(axis=0) / _NUDGE


def _rounded(block: Any) -> Any:
    """Without what rounding leaves in a size such as 100·0.07, or in a chance 1 - 0.8 - 0.2."""
    named = block._asdict()
    for name in named.keys() & {"n", "population", "marked"}:
        named[name] = as_counts(named[name])
    if "p" in named:
        named["p"] = rounded_to(named["p"], np.clip(named["p"], 0, 1), 1.0)
    return type(block)(**named)
