"""From a name or a user's function to a method for a design that is ready to run."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.names import choose, find, label_methods
from jconf.arguments.numbers import Floats, require
from jconf.counts.custom import call_custom
from jconf.counts.design import Design
from jconf.counts.kernel import CONTRAST_ALIASES, Kernel, Shape
from jconf.counts.setting import Bounds, Setting
from jconf.runtime.arrays import Array
from jconf.runtime.batches import in_batches
from jconf.runtime.routes import HOST, Route, choose_route
from jconf.runtime.user_functions import LONG_SECONDS, note_long_work

_USERS_SECONDS = 2e-7
_LANES = 512
# These kernels take some seconds to compile.
_PATIENCE = 10
_CELLS_AT_ONCE = 2**15
_MOST_SECONDS_TO_ENUMERATE = 3600


@dataclasses.dataclass(frozen=True)
class Method:
    """A built-in kernel or a user's function, for one contrast at a given confidence."""

    label: str
    function: Kernel | Callable[..., Any]
    design: Design
    confidence: Confidence

    @property
    def kernel(self) -> Kernel | None:
        return self.function if isinstance(self.function, Kernel) else None

    @property
    def shape(self) -> Shape:
        return self.kernel.shape if self.kernel else Shape.NOT_ASSURED

    def seconds(self, *typical: float) -> float:
        """Roughly what an interval for such data costs in NumPy."""
        seconds = self.kernel.seconds if self.kernel else _USERS_SECONDS
        return seconds(*typical) if callable(seconds) else seconds

    def check(self, *data: Floats) -> None:
        """Refuse valid data that this method cannot take."""
        if self.kernel is None:
            return
        named = dict(zip(self.design.arguments, data, strict=True))
        for name in self.design.counts if self.kernel.whole_counts else ():
            rule = f"be a whole number for {self.kernel.name}"
            require(name, named[name], named[name] == np.floor(named[name]), rule)
        for name, holds, rule in self.kernel.limits(*data) if self.kernel.limits else ():
            require(name, named[name], holds, f"{rule} for {self.kernel.name}, which enumerates")

    def bounds(self, *data: Floats | float, route: Route | None = None) -> Floats:
        """Lower and upper bounds in two rows, for valid data that broadcast to one axis."""
        arrays = np.broadcast_arrays(*data)
        if self.kernel is None:
            bounds = self._from_users_function(arrays)
        elif not len(arrays[0]):
            bounds = np.empty((2, 0))
        else:
            bounds = self._from_kernel(self.kernel, arrays, route)
        for row, is_wanted in enumerate((self.confidence.has_lower, self.confidence.has_upper)):
            if not is_wanted:
                bounds[row] = self.design.range[row]
        return bounds

    def _from_kernel(self, kernel: Kernel, arrays: Any, route: Route | None) -> Floats:
        static, setting, count = (kernel, self.design), Setting.of(self.confidence), len(arrays[0])
        typical = (array.mean() for array in arrays) if callable(kernel.seconds) else ()
        seconds = count * self.seconds(*typical)
        if kernel.limits is not None:
            self._heed(seconds, count)
            return np.array(HOST.run(bounds_of, static, tuple(arrays), setting))
        if self.design.has_strata:
            step = max(1, _CELLS_AT_ONCE // max(arrays[0].shape[1], 1))
            parts = (tuple(a[i : i + step] for a in arrays) for i in range(0, count, step))
            return np.hstack([HOST.run(bounds_of, static, part, setting) for part in parts])
        if count > _LANES and (kernel.by_group or self.design.contrast == "rate"):
            seconds = min(seconds, self._seconds_for_distinct_counts(arrays))
        # A few long sums would each fill a whole row of compiled code.
        is_few = callable(kernel.seconds) and count < _LANES
        route = HOST if is_few else route or choose_route(seconds, _PATIENCE)
        return in_batches(
            route, bounds_of, static, arrays, setting, lanes_on_a_cpu=_LANES, outputs=2
        )

    def _seconds_for_distinct_counts(self, arrays: Any) -> float:
        """NumPy searches once for each count in a batch, if the groups keep their sizes."""
        named, design = dict(zip(self.design.arguments, arrays, strict=True)), self.design
        spans = {name: np.ptp(named[name]) for name in (*design.counts, *design.keywords)}
        distinct = sum(spans.pop(name) + 1 for name in design.outcomes)
        if any(spans.values()):
            return np.inf
        return distinct * self.seconds(*(a[0] for a in arrays)) * max(1, len(arrays[0]) / 1e5)

    def _heed(self, seconds: float, count: int) -> None:
        if seconds > _MOST_SECONDS_TO_ENUMERATE:
            raise ValueError(
                f"{self.label} enumerates, and {count:,} intervals of this size would take about "
                f"{seconds / 3600:,.0f} hours; use smaller samples or another method"
            )
        if seconds > 3 * LONG_SECONDS:
            note_long_work(self.label, seconds, "it enumerates every table for each interval")

    def _from_users_function(self, arrays: Any) -> Floats:
        design = self.design
        named = dict(zip(design.arguments, arrays, strict=True))
        asked = ~np.broadcast_to(design.is_empty(*arrays), len(arrays[0]))
        function = design.taking_all_data(self.function)
        usage = f"f({', '.join(name for name in named if name not in design.keywords)}, alpha)"
        return call_custom(
            function,
            self.label,
            usage,
            named,
            design.outcomes,
            asked,
            design.range,
            self.confidence,
        )


def bounds_of(kernel: Kernel, design: Design, data: tuple[Array, ...], setting: Setting) -> Bounds:
    return kernel.bounds(design, data, setting)


@dataclasses.dataclass(frozen=True)
class Catalogue:
    """The methods of a design, under their names."""

    designs: tuple[Design, ...]
    kernels: tuple[Kernel, ...]
    aliases: Mapping[str, str] = dataclasses.field(default_factory=dict)
    refusals: Mapping[tuple[str, str], str] = dataclasses.field(default_factory=dict)
    """What to say to a (name, contrast) that other packages use in more than one sense."""
    borrowed: Callable[[str, Design, Confidence], Any] = lambda *_: None
    """A function for a name that another design has, or None."""

    def design(self, contrast: Any = None) -> Design:
        designs = {design.contrast: design for design in self.designs}
        if contrast is None:
            return self.designs[0]
        return designs[choose("contrast", contrast, designs, CONTRAST_ALIASES)]

    def resolve(
        self,
        method: Any,
        confidence: Confidence,
        contrast: Any = None,
        label: str | None = None,
        has_strata: bool = False,
    ) -> Method:
        design = self.design(contrast)
        label = label or getattr(method, "__name__", str(method))
        if isinstance(method, str) and not find(
            method, (k.name for k in self.kernels), self.aliases
        ):
            method = self.borrowed(method, design, confidence) or method
        if getattr(method, "__name__", "").endswith("+exact"):
            raise ValueError(f"method {label!r}: suffixes are for one proportion alone")
        if callable(method) and not isinstance(method, Kernel):
            if has_strata:
                raise ValueError("strata_axis needs miettinen_nurminen or scas, not a function")
            return Method(label, method, design, confidence)
        kernel = method if isinstance(method, Kernel) else self._named(method, design)
        if kernel.designs[0].room != design.room:
            raise ValueError(f"{kernel!r} is for another design; choose from: {self._fit(design)}")
        if design not in kernel.designs:
            served = " or ".join(repr(each.contrast) for each in kernel.designs)
            raise ValueError(
                f"{kernel.name} is for the contrast {served}, not {design.contrast!r}; "
                f"for that, choose from: {self._fit(design)}"
            )
        if confidence.side not in kernel.sides:
            raise ValueError(
                f"{kernel.name} has no form for side={confidence.side!r}; "
                f"it takes {' or '.join(map(repr, kernel.sides))}"
            )
        if confidence.side != "two-sided":
            kernel = kernel.one_sided or kernel
        return Method(label, kernel, kernel.design_for(design.contrast, has_strata), confidence)

    def resolve_all(
        self, methods: Any, confidence: Confidence, contrast: Any = None
    ) -> tuple[Method, ...]:
        labelled = label_methods(methods).items()
        return tuple(self.resolve(each, confidence, contrast, label) for label, each in labelled)

    def names(self, design: Design) -> Iterable[str]:
        return (kernel.name for kernel in self.kernels if design in kernel.designs)

    def _fit(self, design: Design) -> str:
        return ", ".join(self.names(design))

    def _named(self, text: Any, design: Design) -> Kernel:
        kernels = {kernel.name: kernel for kernel in self.kernels}
        name = find(text, kernels, self.aliases)
        if (name, design.contrast) in self.refusals:
            raise ValueError(self.refusals[name, design.contrast])
        if name is None and isinstance(text, str) and "+" in text:
            raise ValueError(f"method {text!r}: suffixes are for one proportion alone")
        return kernels[name or choose("method", text, self.names(design))]
