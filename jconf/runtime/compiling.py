"""`jit` with options for XLA's CPU back end. A version of XLA that lacks one does without it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.runtime.devices import on_cpu

Options = tuple[tuple[str, str | bool | int], ...]

MANY_SMALL_STEPS: Options = (
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_cpu_use_fusion_emitters", False),
)
"""For a program such as a fit, these cut both compilation and run time by about a third."""

QUICK_TO_COMPILE: Options = (*MANY_SMALL_STEPS, ("xla_backend_optimization_level", 1))
"""For a program that runs for less time than it takes to compile."""

ARITHMETIC: Options = (
    ("xla_cpu_prefer_vector_width", 512),
    ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
)
"""For long runs of arithmetic that fit the cache: wide vectors, and no waking of other threads."""


@functools.cache
def compiled(function: Callable[..., Any], static_count: int, options: Options = ()) -> Any:
    """`jit`, with the first `static_count` arguments static."""
    import jax

    known: dict[str, Any] = dict(
        options if _are_known(options) else filter(lambda one: _are_known((one,)), options)
    )
    return jax.jit(function, static_argnums=range(static_count), compiler_options=known)


def run_compiled(
    function: Callable[..., Any], options: Options, static: tuple[Any, ...], *arguments: Any
) -> Any:
    return compiled(function, len(static), options if on_cpu() else ())(*static, *arguments)


@functools.cache
def _are_known(options: Options) -> bool:
    import jax

    try:
        if options:
            jax.jit(lambda x: x).lower(np.int32(0)).compile(dict(options))
    except (RuntimeError, ValueError):
        return False
    return True
