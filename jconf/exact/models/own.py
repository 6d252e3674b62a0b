"""A user's own model of counts. It is evaluated at every theta before any sum is taken."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.layout import Layout
from jconf.arguments.names import label_methods
from jconf.arguments.numbers import Floats
from jconf.counts.custom import UsersFunction, no_bounds_at
from jconf.counts.design import WIDEST, Design, without_residues
from jconf.counts.kernel import Kernel
from jconf.counts.method import Method, Source
from jconf.counts.setting import Bounds, Setting
from jconf.counts.traits import Rule
from jconf.exact import general
from jconf.exact.cells import Cells
from jconf.exact.model import Grid, Model, Point
from jconf.exact.models.thetas import Thetas
from jconf.exact.table import outcomes_at
from jconf.families.listed import MOST_LISTED, Tabulated
from jconf.families.reading import example_of
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.signatures import with_alpha_last

MOST_OUTCOMES = 10**10

_MASS_ADDS_UP = 2e-9


@dataclasses.dataclass(frozen=True)
class OwnDesign(Design):
    """Any counts, and one or several quantities of any range."""

    truth: Layout
    shapes: tuple[tuple[int, ...], ...]
    widest: float
    """Of the intervals that `snapped` may change."""
    likely: tuple[Any, ...] = dataclasses.field(compare=False)

    room = contrast = "model"
    range = -math.inf, math.inf
    keeps_nan = True

    def __post_init__(self) -> None:
        many = len(self.shapes) > 1
        names = tuple(f"x{k + 1}" if many else "x" for k, _ in enumerate(self.shapes))
        vars(self).update(arguments=names, counts=names, outcomes=names, example=self.likely)

    @property
    def parts(self) -> tuple[int, ...]:
        return (self.truth.size,) if self.truth.size > 1 else ()

    def snapped(self, data: Sequence[Array], lower: Array, upper: Array) -> Bounds:
        return without_residues(lower, upper, self.widest)

    def rules(self, *data: Array) -> Iterator[Rule]:
        return iter(())

    def estimate(self, *data: Array) -> Array:
        raise ValueError("a model of counts has no estimate until it is fitted")

    def bounds(self, kernel: Any, data: tuple[Array, ...], setting: Setting) -> Bounds:
        return kernel.formula(*data, setting)

    def taking_all_data(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Bounds may come in a dictionary, like the truth."""
        method = with_alpha_last(function, len(self.shapes))

        def flat(end: Any) -> Any:
            if not isinstance(end, Mapping):
                return end
            if self.truth.tree is None:
                raise ValueError("its bounds are dictionaries, but the truth is not")
            parts, xp = self.truth.parts(end), namespace(*self.truth.parts(end))
            columns = [
                p if s else xp.asarray(p)[..., None]
                for p, s in zip(parts, self.truth.shapes, strict=True)
            ]
            return xp.concatenate(columns, axis=-1) if self.parts else parts[0]

        def with_flat_ends(*arguments: Any) -> Any:
            ends = method(*arguments)
            return [*map(flat, ends)] if isinstance(ends, tuple | list) else ends

        return with_flat_ends


def refuse_foreign(method: Any, blocks: Sequence[Any], arguments: int) -> None:
    """A built-in kernel serves only if its random counts are the model's."""
    kernel = getattr(method, "func", method)
    if isinstance(kernel, Kernel):
        design, fixed = kernel.designs[0], getattr(method, "keywords", {})
        free = tuple(name for name in design.arguments if name not in {*fixed, *design.defaults})
        is_a_rate = design.counts == design.outcomes  # its counts have no sizes
        is_alike = all(
            isinstance(block, Tabulated) or hasattr(block, "n") != is_a_rate for block in blocks
        )
        if free != design.outcomes or free != design.arguments[:arguments] or not is_alike:
            raise ValueError(
                f"{kernel!r} is for another design: wrap it in a function of the model's "
                f"{arguments} count{'s' * (arguments > 1)} and alpha"
            )


@dataclasses.dataclass(frozen=True, eq=False)
class OwnModel(Model):
    """The axes of its grid are places in those of `thetas`, and then in the parts of the truth."""

    thetas: Thetas
    everywhere: Cells
    design: OwnDesign
    fitting: tuple[Any, Any] | None = None
    """What the methods by name share, if there are any."""

    sizes, truths = (), {}
    remedy = "use a coarser grid or smaller counts, or simulate it with procedure_coverage"

    @classmethod
    def of(cls, model: Any, theta: Any, truth: Any, alpha: float) -> tuple["OwnModel", Grid]:
        thetas = Thetas.of(theta)
        cells, layout, terms = thetas.cells(model, truth, alpha)
        likely = [each[0] for each in cells.data(*map(example_of, cells.blocks))]
        # What is moved to 0 must be far below every other true value.
        least = np.abs(cells.truth[cells.truth != 0]).min(initial=1e200)
        widest = 2 ** float(np.floor(np.log2(min(WIDEST * max(terms, 1), 1e14 * least))))
        design = OwnDesign(layout, tuple(map(np.shape, likely)), widest, tuple(likely))
        return cls(thetas, cells, design), tuple(map(np.arange, (*cells.shape, *design.parts)))

    def point(self, grid: Grid) -> Point:
        return Point((), grid[: len(self.everywhere.shape)])

    def cells(self, method: Method, point: Point) -> Cells:
        cells = self.everywhere
        for axis, places in enumerate(point.truths, -len(cells.shape)):
            cells = cells.along(axis, slice(places[0], places[-1] + 1))
        return cells

    def labels(self, grid: Grid) -> tuple[dict[str, Any], dict[str, tuple[str, Any]]]:
        parts = {"parameter": self.design.truth.labels} if self.design.parts else {}
        return self.thetas.axes | parts, self.thetas.more_labels

    def settings(self, design: Design) -> dict[str, Any]:
        return {"design": "model", **self.thetas.fixed}

    def resolve(
        self, methods: Any, confidence: Confidence, contrast: Any = None
    ) -> tuple[Method, ...]:
        resolved = []
        for label, method in label_methods(methods).items():
            if isinstance(method, str):
                source = self._fitted(method, confidence)
            else:
                refuse_foreign(method, self.everywhere.blocks, len(self.design.arguments))
                source = UsersFunction(method, label, confidence)
            resolved.append(Method(label, source, self.design, confidence))
        return tuple(resolved)

    def _fitted(self, name: str, confidence: Confidence) -> Source:
        from jconf.exact.models.fitted import Fitted

        assert self.fitting is not None
        extents = self.everywhere.thinned().extents(confidence.alpha)
        likely = math.prod(extent.reach for extent in extents)
        return Fitted.of(*self.fitting, name, confidence, likely)

    def check(self, method: Method, point: Point) -> None:
        cells, alpha = self.cells(method, point), method.confidence.alpha
        spreads = (getattr(block, "variance", getattr(block, "n", 0)) + 1 for block in cells.blocks)
        widest = np.unravel_index(np.argmax(math.prod(spreads) * np.ones(cells.shape)), cells.shape)
        for axis, place in enumerate(widest, -len(widest)):
            cells = cells.along(axis, [place])
        reaches = [extent.reach for extent in cells.extents(alpha)]
        if math.prod(reaches) > MOST_OUTCOMES or max(reaches) > MOST_LISTED:
            raise ValueError(
                f"this model has {math.prod(reaches):.2g} likely outcomes at one theta, too many "
                f"to hold in memory or to sum in some hours; {self.remedy}"
            )

    def variables(self, design: Design, width: bool) -> tuple[str, ...]:
        more = ["joint_coverage"] * bool(design.parts) + ["failed"] * bool(self.fitting)
        return *super().variables(design, width), *more

    def sums(
        self, method: Method, point: Point, width: bool, limits: Any = None, out: Any = None
    ) -> Array:
        """With the parts last. The joint coverage and the chance of no answer follow the usual."""
        source: Any = method.source
        if is_fitted := not isinstance(source, UsersFunction):
            source = source.deciding(limits or [self.cells(method, point).truth], width)
            method = dataclasses.replace(method, source=source)
        found = np.asarray(super().sums(method, point, width, limits))
        *usual, failed, mass, joint_miss = np.moveaxis(found, 1, -1) if self.design.parts else found
        if not abs(mass - 1).max() <= _MASS_ADDS_UP:
            place = np.unravel_index(np.argmax(~(abs(mass - 1) <= _MASS_ADDS_UP)), mass.shape)
            raise ValueError(
                f"the probabilities of the outcomes add up to {mass[place]:.12g}, and not to 1, "
                f"at {self._describe(point, place)}"
            )
        if not is_fitted and failed.max() > min(1e-12, 1e-10 * method.confidence.alpha):
            raise self._where_it_failed(
                method, point, np.unravel_index(failed.argmax(), mass.shape)
            )
        return np.array([*usual, np.clip(1 - joint_miss - failed, 0, 1), np.minimum(failed, 1)])

    def fill(self, method: Method, grid: Grid, width: bool, out: Floats) -> None:
        sums = self.sums(method, self.point(grid), width)
        out[:2] = sums[:2]
        if width:
            out[2] = np.where(sums[3] > 0, np.inf, sums[2] / (1 - sums[-1]))
        if self.design.parts:
            out[2 + width] = sums[-2]
        if self.fitting:
            out[-1] = sums[-1]

    def _describe(self, point: Point, place: Any) -> str:
        return self.thetas.describe([axis[i] for axis, i in zip(point.truths, place, strict=False)])

    def _where_it_failed(self, method: Method, point: Point, place: Any) -> ValueError:
        one = Point((), tuple(a[i : i + 1] for a, i in zip(point.truths, place, strict=False)))
        cells, alpha = self.cells(method, one), method.confidence.alpha
        outcomes = [block.axis(block.extent(alpha)).outcomes for block in cells.blocks]
        count = math.prod(map(len, outcomes))
        for start in range(0, count, general.MOST_ENTRIES):
            flat = np.arange(start, min(start + general.MOST_ENTRIES, count))
            data = cells.data(*outcomes_at(outcomes, flat))
            if (is_nan := np.isnan(method.bounds(*data)).reshape(-1, len(flat)).any(axis=0)).any():
                break
        return no_bounds_at(method.label, self.design, [each[is_nan.argmax()] for each in data])
