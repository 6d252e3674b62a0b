"""What the user says about each parameter: its start, bounds and scale, and whether it is fixed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats, real_array
from jconf.likelihood.inputs.scales import Scale, check_scale, is_one_scale
from jconf.likelihood.search.newton import Box

_BOUNDS_USAGE = (
    "give (lower, upper) with None or inf for no limit, a list of such tuples for an array of "
    "parameters, or a dictionary of them by name"
)


def check_parameters(name: str, theta: Any) -> tuple[Layout, Floats]:
    layout = Layout.of(theta)
    parts = [
        real_array(name if layout.tree is None else f"{name}[{path!r}]", part).ravel()
        for path, part in zip(layout.paths, layout.parts(theta), strict=True)
    ]
    if layout.size == 0:
        raise ValueError(f"{name} is empty; give a value for each parameter")
    flat = np.concatenate(parts)
    for label, value in zip(layout.labels, flat, strict=True):
        if not np.isfinite(value):
            raise ValueError(f"{name} must be finite, got {label} = {value}")
    return layout, flat


def check_fixed(layout: Layout, fixed: Any) -> Floats:
    """The value of each fixed element, and NaN for those that are free."""
    held = np.full(layout.size, np.nan)
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must be a dictionary {{name or index: value}}, got {fixed!r:.80}")
    for key, value in _without_nesting(fixed or {}):
        places, values = layout.find("fixed", key), real_array(f"fixed[{key!r}]", value).ravel()
        if len(values) not in (1, len(places)) or not np.isfinite(values).all():
            raise ValueError(
                f"fixed[{key!r}] must be one finite number, or one for each of its {len(places)} "
                f"elements, got {value!r:.80}"
            )
        held[places] = values
    if not np.isnan(held).any():
        raise ValueError("fixed holds every parameter, so there is nothing to fit")
    return held


def _without_nesting(fixed: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for key, value in fixed.items():
        if isinstance(value, Mapping):
            for name, inner in _without_nesting(value):
                yield f"{key}[{name}]" if isinstance(name, int) else f"{key}.{name}", inner
        else:
            yield key, value


def check_chosen(layout: Layout, parameters: Any, held: Floats) -> list[int]:
    """The places of the parameters that get an interval."""
    if parameters is None:
        return np.flatnonzero(np.isnan(held)).tolist()
    chosen: set[int] = set()
    is_many = isinstance(parameters, Iterable) and not isinstance(parameters, str)
    for key in parameters if is_many else [parameters]:
        free = [place for place in layout.find("parameters", key) if np.isnan(held[place])]
        if not free:
            raise ValueError(f"parameters names {key!r}, which is fixed and so has no interval")
        chosen.update(free)
    if not chosen:
        raise ValueError("parameters is empty; name at least one, or leave it out for all")
    return sorted(chosen)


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

    def is_by_name(option: Any) -> bool:
        return isinstance(option, Mapping) or bool(layout.tree and layout.tree.is_like(option))

    if isinstance(bounds, Box):  # they are flat already
        options: list[Any] = list(zip(*map(layout.split, bounds), strict=True))
    elif _is_pair(bounds) and not is_by_name(bounds) and any(map(is_by_name, bounds)):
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
