"""Compiling a fit, whose program is many small steps and is built anew for every model."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jconf.numerics.devices import on_cpu

# Together these cut both the compilation and a batch's run time by about a third. They change no
# result, and a version of XLA that lacks one does without it.
_CPU_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
}


@functools.cache
def compiled(function: Callable[..., Any], static_count: int, cpu: bool) -> Any:
    """`jit`, with the first `static_count` arguments static."""
    options = {name: value for name, value in _CPU_OPTIONS.items() if cpu and _is_known(name)}
    return jax.jit(function, static_argnums=range(static_count), compiler_options=options)


def run_compiled(function: Callable[..., Any], static: tuple[Any, ...], *arguments: Any) -> Any:
    return compiled(function, len(static), on_cpu())(*static, *arguments)


@functools.cache
def _is_known(name: str) -> bool:
    try:
        jax.jit(lambda x: x).lower(np.int32(0)).compile({name: _CPU_OPTIONS[name]})
    except (RuntimeError, ValueError):
        return False
    return True
