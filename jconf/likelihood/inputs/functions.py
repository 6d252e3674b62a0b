"""A user's function of the parameters, checked for the usual mistakes before any work is done."""

import dataclasses
import functools
import math
import time
import types
from collections.abc import Callable
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np

from jconf.arguments.data_sets import shapes_of
from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats, refuse_tracers
from jconf.arguments.warning import warn
from jconf.likelihood.inputs.scales import SCALES, Scale
from jconf.likelihood.objectives.traced import ALL_DERIVATIVES, Model, bind
from jconf.likelihood.objectives.watchdog import seconds_allowed
from jconf.likelihood.programs.loops import MOST_TURNS_AT_START, has_open_loops
from jconf.likelihood.result import LikelihoodWarning
from jconf.runtime.jaxprs import opened, steps_of
from jconf.runtime.tracing import Traced, is_jitted, trace
from jconf.runtime.user_functions import Hopeless, HostFunction, first_line

_FLOAT32 = (
    "loglik computes with float32 values, so the results have about 7 digits at best. "
    "It has probably captured float32 data, such as an array made by jax.numpy: pass the "
    "data as arguments, as in likelihood_interval(loglik, init, data), from float64 NumPy "
    "arrays. The mean of booleans is float32 too, so convert those with astype(float)."
)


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


def model_in_jax(
    loglik: Callable[..., Any], layout: Layout, fixed: tuple[int, ...], data: Any, usage: str
) -> Model:
    """`data` is one data set, or its shapes. The derivatives are not yet checked."""
    shapes = shapes_of(data)
    function, theta = on_flat(loglik, layout), abstract(layout)
    if is_jitted(loglik):  # tracing a wrapper would take a fifth of the time of a small fit
        parts = (jax.ShapeDtypeStruct(shape, np.float64) for shape in layout.shapes)
        function, theta = loglik, layout.build(parts)
    fingerprint, result = trace("loglik", usage, function, theta, *shapes)
    _check_result(result)
    model, has_float32 = _inspected(Model(as_static(loglik, fingerprint), layout, fixed), shapes)
    if has_float32:
        warn(_FLOAT32, LikelihoodWarning)
    return model


def model_on_host(
    loglik: Callable[..., Any],
    layout: Layout,
    fixed: tuple[int, ...],
    data: Any,
    usage: str,
    start: Floats,
) -> Model:
    """For a function that JAX cannot trace."""
    started = time.process_time()
    result = _call("loglik", usage, loglik, layout.unflatten(start.copy()), *data)
    seconds = seconds_allowed(time.process_time() - started)
    _check_result(np.asarray(result) if isinstance(result, float | int) else result)
    if getattr(result, "dtype", None) == np.float32:
        raise Hopeless(
            "loglik returns float32, which has too few digits to take differences of; "
            "compute it in float64"
        )
    largest = max((leaf.size for leaf in jax.tree.leaves(data)), default=1)
    return Model(
        as_static(loglik, b""),
        layout,
        fixed,
        largest,
        order=0,
        is_traceable=False,
        most_seconds=seconds,
    )


def usage_of(data: Any) -> str:
    return f"loglik({', '.join(['theta', *(f'data[{place}]' for place in range(len(data)))])})"


def abstract(layout: Layout) -> Any:
    return jax.ShapeDtypeStruct((layout.size,), np.float64)


def on_flat(function: Callable[..., Any], layout: Layout) -> Callable[..., Any]:
    """For tracing, since a module can hold things that JAX takes for no argument."""
    return lambda flat, *rest: function(layout.unflatten(flat), *rest)


def _call(what: str, usage: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        result = HostFunction(function, what, usage, 1, "numbers").call(*arguments)
    refuse_tracers(f"a value that {what} captures", result)
    return result


def _check_result(result: Any) -> None:
    if not hasattr(result, "shape"):
        got = "nothing" if result is None else f"a {type(result).__name__}"
        hint = "; a model of counts is for model_interval, or --observed" * isinstance(
            result, tuple
        )
        raise Hopeless(
            f"loglik must return one number, the log-likelihood, but returned {got}{hint}"
        )
    if result.size != 1:
        raise Hopeless(
            f"loglik must return a scalar, but returned a vector or array of shape {result.shape}; "
            "add the terms up with jnp.sum"
        )
    if not jnp.issubdtype(result.dtype, jnp.floating):
        raise Hopeless(f"loglik must return a real number, but returned {result.dtype}")


@dataclasses.dataclass(frozen=True)
class _Element:
    """The user's `of` in the form of a log-likelihood, whose data are the element's index."""

    function: Traced
    results: Layout
    is_traceable: bool

    def __call__(self, theta: Any, index: Any) -> Any:
        xp = jnp if self.is_traceable else np
        return self.results.flatten(self.function(theta), xp)[index]


def check_of(
    of: Any, layout: Layout, fixed: tuple[int, ...], start: Floats
) -> tuple[Model, Layout]:
    """The model of `of`, and the structure of what it returns."""
    if not callable(of):
        raise ValueError(
            f"of must be a function of(theta), got {of!r:.80}; for some of the parameters "
            "themselves, use parameters="
        )
    seen: list[Layout] = []  # from inside the trace, whose result has lost a dictionary's order

    def flat_result(theta: Any, xp: Any = jnp) -> Any:
        result = of(theta)
        seen.append(Layout.of(result, "of"))
        return None if result is None or not seen[-1].size else seen[-1].flatten(result, xp)

    try:
        fingerprint, flat = trace("of", "of(theta)", on_flat(flat_result, layout), abstract(layout))
        is_traceable = True
    except Hopeless:
        raise
    except ValueError:
        flat = _call("of", "of(theta)", flat_result, layout.unflatten(start.copy()), np)
        fingerprint, is_traceable = b"", False
    if flat is None or flat.dtype.kind != "f":
        raise ValueError(
            "of must return a real number, an array or a dictionary of them, smooth in theta; "
            f"it returned {'nothing' if flat is None else flat.dtype}"
        )
    results = seen[-1]
    element = Traced(_Element(as_static(of, fingerprint), results, is_traceable), fingerprint)
    if not is_traceable:
        return Model(element, layout, fixed, order=0, is_traceable=False), results
    index = (jax.ShapeDtypeStruct((), np.int64),)
    return with_its_derivatives(_inspected(Model(element, layout, fixed), index)[0], index), results


def remembered(function: Callable[..., Any]) -> Callable[[Model, Any], Any]:
    """For `function(model, point, held, data)`, which only traces."""

    @functools.lru_cache(maxsize=64)
    def for_shapes(model: Model, leaves: Any, structure: Any) -> Any:
        point = jax.ShapeDtypeStruct((model.size,), np.float64)
        return function(model, point, abstract(model.layout), structure.unflatten(leaves))

    def call(model: Model, data: Any) -> Any:
        leaves, structure = jax.tree.flatten(shapes_of(data))
        return for_shapes(model, tuple(leaves), structure)

    return call


@remembered
def with_its_derivatives(model: Model, *arguments: Any) -> Model:
    """The model, with what JAX can do for it."""

    obstacles: list[str] = []

    def works(derivative: Callable[[Any, Any], Any], reverse: bool = True) -> bool:
        def differentiate(point: Any, held: Any, data: Any) -> Any:
            return derivative(bind(model._replace(has_reverse_mode=reverse), data, held), point)

        try:
            program = jax.make_jaxpr(differentiate)(*arguments)
        except Exception as error:  # libraries say in their own ways that they lack a derivative
            obstacles.append(f"{first_line(error).partition('. ')[0]:.120}".rstrip("."))
            return False
        # Forward mode through a `custom_vjp` leaves this step, which fails only when it is run.
        return not any(step.primitive.name == "custom_lin" for step in steps_of(program))

    if works(lambda f, point: (f.expand(point), f.along(point, point, ALL_DERIVATIVES))):
        return model
    reverse = works(lambda f, point: f.with_gradient(point))
    has_gradient = reverse or works(lambda f, point: f.with_gradient(point), False)
    has_hessian = has_gradient and works(lambda f, point: f.with_hessian(point), reverse)
    has_third = has_hessian and works(lambda f, point: f.along(point, point, ALL_DERIVATIVES))
    order, obstacle = has_gradient + has_hessian + has_third, "".join(obstacles[:1])
    return model._replace(order=order, has_reverse_mode=reverse, obstacle=obstacle)


@remembered
def _inspected(model: Model, *arguments: Any) -> tuple[Model, bool]:
    """The model with what its program shows, and whether that has float32 in it."""
    program = jax.make_jaxpr(lambda point, held, data: bind(model, data, held)(point))(*arguments)
    steps = list(steps_of(opened(program)))
    variables = [*opened(program).invars, *(variable for step in steps for variable in step.invars)]
    arrays = [variable.aval for variable in variables if hasattr(variable.aval, "dtype")]
    return (
        model._replace(
            largest_array=max(math.prod(array.shape) for array in arrays),
            may_raise=any(step.primitive.name.endswith("_callback") for step in steps),
            most_turns=MOST_TURNS_AT_START * has_open_loops(opened(program)),
        ),
        any(array.dtype in (jnp.float32, jnp.float16, jnp.bfloat16) for array in arrays),
    )


def check_own_scales(scales: tuple[Scale, ...], labels: list[str], start: Any) -> tuple[Scale, ...]:
    """The user's pairs of functions must be traceable, and undo each other at the start."""
    checked = {scale: scale for scale in SCALES.values()}
    for scale, label, value in zip(scales, labels, start, strict=True):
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
