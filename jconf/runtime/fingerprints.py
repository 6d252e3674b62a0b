"""A digest of all that a traced function computes with, so that old code is never run for it."""

import contextlib
import hashlib
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jconf.arguments.numbers import refuse_tracers
from jconf.runtime.jaxprs import opened, parameters_in, programs_in, steps_of

_JAX_ITSELF = os.path.dirname(jax.__file__) + os.sep
_TEXTS = weakref.WeakKeyDictionary[Any, str]()


def fingerprint(what: str, program: Any, function: Callable[..., Any], arguments: Any) -> bytes:
    """Of the `program` that tracing `function(*arguments)` gave.

    Where anything cannot be read it is a new one, so that the function is compiled afresh.
    """
    refuse_tracers(f"a value that {what} captures", program.consts)
    digest = hashlib.sha256()
    try:
        programs = [program]
        if any(map(has_own_derivative, steps_of(program))):
            programs += _derivatives(function, arguments)
        for each in programs:
            for part in _parts(each):
                digest.update(part)
    except Exception:
        return os.urandom(digest.digest_size)
    return digest.digest()


def _parts(program: Any) -> Iterator[bytes]:
    """Its text, and what that leaves out: arrays, settings, and functions that it calls back."""
    yield _known_text(program).encode()
    settings = None
    for each in programs_in(program):
        yield from map(_bytes_of, getattr(each, "consts", ()))
        items = [*opened(each).outvars, *(item for step in each.eqns for item in step.invars)]
        yield from (_bytes_of(item.val) for item in items if hasattr(item, "val"))
        for step in each.eqns:
            if step.ctx is not settings:
                yield repr(settings := step.ctx).encode()
            yield from (_bytes_of(v) for v in parameters_in(step) if isinstance(v, np.ndarray))
            if "callback" in step.params:
                import cloudpickle

                yield cloudpickle.dumps(step.params["callback"])


def _known_text(program: Any) -> str:
    return _TEXTS.get(program) or _TEXTS.setdefault(program, _text(program))


def _text(program: Any) -> str:
    """As telling as `str(program)`, which would take a fifth of the time of a small fit."""
    inside = opened(program)
    numbers = {item: n for n, item in enumerate([*inside.constvars, *inside.invars])}

    def names(items: Any) -> list[Any]:
        return [item.aval if hasattr(item, "val") else numbers[item] for item in items]

    lines: list[Any] = [item.aval for item in numbers]
    for step in program.eqns:
        if step.primitive.name == "jit":
            what = _known_text(step.params["jaxpr"])
        elif any(hasattr(value, "eqns") or callable(value) for value in parameters_in(step)):
            what = str(step)
        else:
            what = repr(step.params)
        lines.append((step.primitive.name, what, names(step.invars)))
        numbers.update({item: len(numbers) + n for n, item in enumerate(step.outvars)})
    return repr([*lines, names(inside.outvars)])


def _bytes_of(array: Any) -> bytes:
    is_key = isinstance(array, jax.Array) and jax.dtypes.issubdtype(
        array.dtype, jax.dtypes.prng_key
    )
    return np.asarray(jax.random.key_data(array) if is_key else array).tobytes()


def has_own_derivative(step: Any) -> bool:
    """Such a rule is traced only when it is needed, so a change of it does not show."""
    if not step.primitive.name.startswith(("custom_jvp", "custom_vjp")):
        return False
    return _JAX_ITSELF not in opened(step.params["call_jaxpr"]).debug_info.func_src_info


def _derivatives(function: Callable[..., Any], arguments: Any) -> list[Any]:
    """In its first argument, as a likelihood's are taken. One that is missing cannot be stale."""
    for derivative in (jax.jacrev, jax.jacfwd):
        with contextlib.suppress(Exception):
            return [jax.make_jaxpr(derivative(lambda *a: function(*a)))(*arguments)]
    return []
