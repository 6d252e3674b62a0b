"""Parameters as the user has them (a number, an array or a dictionary) and as one flat vector."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jconf.arguments.names import choose
from jconf.arguments.numbers import Floats, real_array
from jconf.likelihood.scales import Scale, check_scale, is_one_scale

_BOUNDS_USAGE = (
    "give (lower, upper) with None for no limit, a list of such tuples for an array of "
    "parameters, or a dictionary of them by name"
)


class Layout(NamedTuple):
    names: tuple[Any, ...] | None  # None unless the parameters are a dictionary
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, theta: Any) -> "Layout":
        names = tuple(theta) if isinstance(theta, Mapping) else None
        return cls(names, tuple(np.shape(part) for part in parts_of(theta)))

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def labels(self) -> list[str]:
        """A name for each element, such as `theta`, `sigma` or `beta[2]`."""
        return [
            f"{name}[{', '.join(map(str, index))}]" if index else str(name)
            for name, shape in zip(self.names or ["theta"], self.shapes, strict=True)
            for index in np.ndindex(shape)
        ]

    def unflatten(self, flat: Any) -> Any:
        """The user's structure from the last axis of a NumPy or JAX array."""
        parts, start = [], 0
        for shape in self.shapes:
            stop = start + math.prod(shape)
            parts.append(flat[..., start:stop].reshape((*flat.shape[:-1], *shape))[()])
            start = stop
        return parts[0] if self.names is None else dict(zip(self.names, parts, strict=True))

    def abstract(self) -> Any:
        """The structure in float64 and without values, for tracing."""
        parts = [jax.ShapeDtypeStruct(shape, np.float64) for shape in self.shapes]
        return parts[0] if self.names is None else dict(zip(self.names, parts, strict=True))

    def by_part(self, what: str, option: Any) -> list[Any]:
        """An option for each part: the same for all, or from a dictionary that may omit some."""
        if not isinstance(option, Mapping):
            return [option] * len(self.shapes)
        if self.names is None:
            raise ValueError(f"{what} is a dictionary but the parameters are not; make both alike")
        for name in option:
            if name not in self.names:
                nearest = choose(f"parameter in {what}:", name, map(str, self.names))
                raise ValueError(f"{what} names {name!r}; did you mean {nearest!r}?")
        return [option.get(name) for name in self.names]


def parts_of(theta: Any) -> list[Any]:
    return list(theta.values()) if isinstance(theta, Mapping) else [theta]


def check_parameters(name: str, theta: Any) -> tuple[Layout, Floats]:
    if isinstance(theta, Mapping):
        theta = {key: real_array(f"{name}[{key!r}]", part) for key, part in theta.items()}
    else:
        theta = real_array(name, theta)
    layout = Layout.of(theta)
    if layout.size == 0:
        raise ValueError(f"{name} is empty; give a value for each parameter")
    flat = np.concatenate([part.ravel() for part in parts_of(theta)])
    for label, value in zip(layout.labels, flat, strict=True):
        if not np.isfinite(value):
            raise ValueError(f"{name} must be finite, got {label} = {value}")
    return layout, flat


def flat_scales(layout: Layout, scale: Any) -> tuple[Scale, ...]:
    scales: list[Scale] = []
    for option, shape in zip(layout.by_part("scale", scale), layout.shapes, strict=True):
        size = math.prod(shape)
        options = [option] * size if is_one_scale(option) else option
        if len(options) != size:
            raise ValueError(
                f"scale has {len(options)} entries for {size} parameters; give one name, one "
                "pair of functions (forward, back), or one of those for each parameter"
            )
        scales += map(check_scale, options)
    return tuple(scales)


def flat_bounds(layout: Layout, bounds: Any, scales: tuple[Scale, ...], xp: Any) -> tuple[Any, Any]:
    """The limits of each element, within the range of its scale. `xp` is NumPy or jax.numpy."""
    if _is_pair(bounds) and any(isinstance(side, Mapping) for side in bounds):
        options = list(zip(*(layout.by_part("bounds", side) for side in bounds), strict=True))
    else:
        options = layout.by_part("bounds", bounds)
    lowers, uppers = [], []
    for option, shape in zip(options, layout.shapes, strict=True):
        lower, upper = _sides(option, shape)
        try:
            lowers.append(xp.broadcast_to(_filled(lower, -math.inf, xp), shape).ravel())
            uppers.append(xp.broadcast_to(_filled(upper, math.inf, xp), shape).ravel())
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds {option!r:.80} do not fit parameters of shape {shape}; {_BOUNDS_USAGE}"
            ) from None
    return (
        xp.maximum(xp.concatenate(lowers), xp.array([scale.lower for scale in scales])),
        xp.minimum(xp.concatenate(uppers), xp.array([scale.upper for scale in scales])),
    )


def check_within(name: str, layout: Layout, flat: Floats, lower: Any, upper: Any) -> None:
    for label, value, low, high in zip(layout.labels, flat, lower, upper, strict=True):
        if not low < high:
            raise ValueError(
                f"bounds must have lower < upper, got ({low:g}, {high:g}) for {label}; "
                f"{_BOUNDS_USAGE}"
            )
        if not low <= value <= high:
            raise ValueError(
                f"{name} has {label} = {value:g}, outside the range ({low:g}, {high:g}) that "
                "bounds and scale allow; choose a value inside it"
            )


def _is_pair(option: Any) -> bool:
    is_array = getattr(option, "ndim", 0) > 0
    return (is_array or isinstance(option, tuple | list)) and len(option) == 2


def _sides(option: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    if option is None:
        return None, None
    if isinstance(option, tuple | list) or (isinstance(option, np.ndarray) and option.ndim):
        could_be_rows = shape == (len(option),) and all(r is None or _is_pair(r) for r in option)
        is_rows = len(option) != 2 or all(r is None or isinstance(r, tuple) for r in option)
        if could_be_rows and is_rows:
            lower, upper = zip(
                *((None, None) if row is None else row for row in option), strict=True
            )
            return lower, upper
        if could_be_rows and not isinstance(option, tuple):
            raise ValueError(
                f"bounds {option!r:.80} can be read by rows or by columns; write "
                "[(lower, upper), (lower, upper)] or ([lower, lower], [upper, upper])"
            )
    if not _is_pair(option):
        raise ValueError(f"bounds must be pairs, got {option!r:.80}; {_BOUNDS_USAGE}")
    return option[0], option[1]


def _filled(side: Any, missing: float, xp: Any) -> Any:
    if isinstance(side, tuple | list):
        return xp.asarray([_filled(item, missing, xp) for item in side])
    return xp.asarray(missing if side is None else side, dtype=float)
