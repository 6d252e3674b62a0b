"""A user's JAX function, tried out before the work and made fit to be a static argument."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax

from jconf.runtime.fingerprints import fingerprint
from jconf.runtime.jaxprs import opened
from jconf.runtime.user_functions import Hopeless, first_line, their_error

_JITTED = type(jax.jit(abs))
_NOT_TRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


@dataclasses.dataclass(frozen=True, eq=False)
class Traced:
    """Equal to another only if both compute the same thing.

    `jit` alone would go on using the old value of a global variable that the function reads.
    """

    function: Callable[..., Any]
    fingerprint: bytes

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Traced) or self.fingerprint != other.fingerprint:
            return False
        try:
            return self.function is other.function or bool(self.function == other.function)
        except (TypeError, ValueError):  # objects that compare the arrays they hold
            return False


def is_jitted(function: Any) -> bool:
    return type(function) is _JITTED


def trace(what: str, usage: str, function: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    """A fingerprint of `function(*arguments)` and the shapes of its result, or a ValueError."""
    try:
        if is_jitted(function):  # it remembers its program, and runs that in any case
            traced = function.trace(*arguments)  # type: ignore[attr-defined]
            program, shapes = traced.jaxpr, traced.out_info
        else:  # a new lambda, because JAX remembers what it has traced
            program, shapes = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*arguments)
    except _NOT_TRACEABLE as error:
        raise ValueError(
            f"JAX cannot trace {what}: write it with jax.numpy in place of NumPy, SciPy and math, "
            f"and with jnp.where in place of `if` and masks. ({first_line(error)})"
        ) from error
    except Exception as error:
        raise their_error(what, usage, error) from error
    try:
        return fingerprint(what, program, function, arguments), shapes
    except ValueError as error:
        raise Hopeless(*error.args) from None


def may_be_for_tracing(error: ValueError) -> bool:
    """Whether real data might not raise it. Any other error of `trace` follows from the shapes."""
    return isinstance(error.__cause__, (TypeError, AttributeError, *_NOT_TRACEABLE))


def uses_its_first_argument(function: Callable[..., Any], *arguments: Any) -> bool:
    program = opened(jax.make_jaxpr(lambda *a: function(*a))(*arguments))
    uses = [*program.outvars, *(item for step in program.eqns for item in step.invars)]
    return any(item is program.invars[0] for item in uses)


def abstract_key() -> Any:
    return jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))
