"""A user's log-likelihood and data, checked for the usual mistakes before any work is done."""

import dataclasses
import functools
import math
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np

from jconf.arguments.columns import NamedColumns
from jconf.arguments.labels import axes_of, is_a, pairing
from jconf.arguments.numbers import Floats, real_array, refuse_tracers, with_nan_for_missing
from jconf.arguments.warning import warn
from jconf.likelihood.parameters import Layout
from jconf.likelihood.program import bind
from jconf.likelihood.result import LikelihoodWarning
from jconf.likelihood.scales import SCALES, Scale
from jconf.runtime.tracing import Traced, trace


class Model(NamedTuple):
    """What compiled code depends on, apart from the shapes of the data."""

    loglik: Traced
    layout: Layout
    largest_array: int  # elements, in one evaluation for one data set


@dataclasses.dataclass(frozen=True, eq=False)
class _ByCode:
    """Equal to the same lambda made anew, as on each turn of a loop, so that it compiles once."""

    function: types.FunctionType

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByCode) and self._sources() == other._sources()

    def _sources(self) -> list[int]:
        f = self.function
        defaults = *(f.__defaults__ or ()), *(f.__kwdefaults__ or {}).values()
        return list(map(id, (f.__code__, f.__globals__, *(f.__closure__ or ()), *defaults)))


def as_static(function: Callable[..., Any], fingerprint: bytes) -> Traced:
    return Traced(
        _ByCode(function) if isinstance(function, types.FunctionType) else function, fingerprint
    )


def align_data(data: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
    """pandas objects with the same labels in the order of the first; and the labels of its rows."""
    first: list[tuple[str, Any]] = []

    def align(name: str, item: Any) -> Any:
        if isinstance(item, dict):
            return {key: align(f"{name}[{key!r}]", value) for key, value in item.items()}
        axes = axes_of(item)
        if not axes or axes[0].labels is None:
            return item
        first.append((name, axes[0].labels))
        (first_name, rows), own = first[0], axes[0].labels
        # Samples of different lengths, or with no label in common, were not meant as pairs.
        if len(own) != len(rows) or not own.isin(rows).any():
            return item
        order = pairing((first_name, name), rows, own)
        return item if order is None else getattr(item, "iloc", item)[order]

    data = tuple(align(f"data[{place}]", item) for place, item in enumerate(data))
    return data, first[0][1] if first else None


def check_data(data: tuple[Any, ...], by_name: bool = False) -> tuple[Any, ...]:
    """NumPy arrays in place of lists, pandas and JAX arrays; dictionaries of them stay so.

    With `by_name`, a DataFrame keeps its columns apart.
    """
    return tuple(
        NamedColumns.of(item)
        if by_name and is_a(item, "pandas", "DataFrame")
        else _as_arrays(f"data[{place}]", item)
        for place, item in enumerate(data)
    )


def _as_arrays(name: str, item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _as_arrays(f"{name}[{key!r}]", value) for key, value in item.items()}
    if item is None:
        return None
    refuse_tracers(name, item[:1] if isinstance(item, list) else item)
    if isinstance(item, tuple) and any(np.ndim(part) for part in item):
        parts = [_as_arrays(f"{name}[{place}]", part) for place, part in enumerate(item)]
        return item._make(parts) if hasattr(item, "_make") else tuple(parts)
    try:
        array = np.asarray(with_nan_for_missing(item))
        if array.dtype.kind in "biuf":
            return array  # not yet widened, which would copy a large batch
    except (TypeError, ValueError):
        pass
    return real_array(name, item)


def wide_type(dtype: Any) -> Any:
    """Integers stay integers, since they may be indices."""
    return {"f": np.float64, "i": np.int64, "u": np.int64}.get(np.dtype(dtype).kind, dtype)


def check_model(loglik: Callable[..., Any], layout: Layout, data_shapes: Any) -> Model:
    """`data_shapes` describes one data set."""
    if not callable(loglik):
        raise ValueError(f"loglik must be a function loglik(theta, *data), got {loglik!r:.80}")
    arguments = ["theta", *(f"data[{place}]" for place in range(len(data_shapes)))]
    usage = f"loglik({', '.join(arguments)})"
    fingerprint, result = trace("loglik", usage, loglik, layout.abstract(), *data_shapes)
    _check_result(result)
    traced = as_static(loglik, fingerprint)
    leaves, structure = jax.tree.flatten(data_shapes)
    largest_array, has_float32 = _inspect(traced, layout, tuple(leaves), structure)
    if has_float32:
        warn(
            "loglik computes with float32 values, so the results have about 7 digits at best. "
            "It has probably captured float32 data, such as an array made by jax.numpy: pass the "
            "data as arguments, as in likelihood_interval(loglik, init, data), from float64 NumPy "
            "arrays. The mean of booleans is float32 too, so convert those with astype(float).",
            LikelihoodWarning,
        )
    return Model(traced, layout, largest_array)


def _check_result(result: Any) -> None:
    if not hasattr(result, "shape"):
        got = "nothing" if result is None else f"a {type(result).__name__}"
        raise ValueError(f"loglik must return one number, the log-likelihood, but returned {got}")
    if result.size != 1:
        raise ValueError(
            f"loglik must return a scalar, but returned a vector or array of shape {result.shape}; "
            "add the terms up with jnp.sum"
        )
    if not jnp.issubdtype(result.dtype, jnp.floating):
        raise ValueError(f"loglik must return a real number, but returned {result.dtype}")


def check_derivatives(model: Model, data: Any) -> None:
    """`data` is one data set, or its shapes."""
    leaves, structure = jax.tree.flatten(data)
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    _check_derivatives(model, shapes, structure)


@functools.lru_cache(maxsize=64)
def _check_derivatives(model: Model, leaves: Any, structure: Any) -> None:
    def differentiate(point: Any, data: Any) -> Any:
        objective = bind(model.loglik, model.layout, data)
        return objective.expand(point), objective.along(point, point, 3)

    point = jax.ShapeDtypeStruct((model.layout.size,), np.float64)
    try:
        jax.eval_shape(differentiate, point, structure.unflatten(leaves))
    except (NotImplementedError, TypeError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise ValueError(
            f"JAX cannot differentiate loglik three times: {reason}. Rewrite that part with "
            "functions that it can."
        ) from error


@functools.lru_cache(maxsize=64)
def _inspect(loglik: Traced, layout: Layout, leaves: Any, structure: Any) -> tuple[int, bool]:
    def evaluate(point: Any, data: Any) -> Any:
        return bind(loglik, layout, data)(point)

    arguments = jax.ShapeDtypeStruct((layout.size,), np.float64), structure.unflatten(leaves)
    arrays = list(_arrays_in(jax.make_jaxpr(evaluate)(*arguments).jaxpr))
    return (
        max(math.prod(array.shape) for array in arrays),
        any(array.dtype in (jnp.float32, jnp.float16, jnp.bfloat16) for array in arrays),
    )


def _arrays_in(jaxpr: Any) -> Iterator[Any]:
    variables = [*jaxpr.invars, *(variable for step in jaxpr.eqns for variable in step.invars)]
    yield from (variable.aval for variable in variables if hasattr(variable.aval, "dtype"))
    for inner in jax.extend.core.subjaxprs(jaxpr):
        yield from _arrays_in(inner)


def check_own_scales(scales: tuple[Scale, ...], layout: Layout, start: Floats) -> tuple[Scale, ...]:
    """The user's pairs of functions must be traceable, and undo each other at the start."""
    checked = {scale: scale for scale in SCALES.values()}
    for scale, label, value in zip(scales, layout.labels, start, strict=True):
        if scale in SCALES.values():
            continue
        if scale not in checked:
            shape = jax.ShapeDtypeStruct((1,), np.float64)
            forward, back = (as_static(f, trace("scale", "f(x)", f, shape)[0]) for f in scale[:2])
            checked[scale] = Scale(forward, back)
        returned = float(scale.back(scale.forward(jnp.array([value])))[0])
        if not math.isclose(returned, value, rel_tol=1e-6, abs_tol=1e-12):
            raise ValueError(
                f"scale must be (forward, back) with back(forward(x)) = x, but it takes "
                f"{label} = {value:g} to {returned:g}; correct the functions or the start"
            )
    return tuple(checked[scale] for scale in scales)
