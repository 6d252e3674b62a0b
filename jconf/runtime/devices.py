"""Spreading work over the local devices, in chunks that suit them. Most calls import JAX."""

import contextlib
import functools
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_ACCELERATOR_SPEED = 64
_CPU_CHUNK_BYTES = 2**20
_ACCELERATOR_CHUNK_BYTES = 2**28


def active_devices() -> list[Any]:
    """All local devices, unless the caller has chosen with `jax.default_device`."""
    import jax

    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def on_cpu() -> bool:
    return active_devices()[0].platform == "cpu"


def has_accelerator() -> bool:
    """The opposite of `on_cpu`, without importing JAX where nothing but a CPU is installed."""
    return ("jax" in sys.modules or _has_plugins()) and not on_cpu()


@functools.cache
def _has_plugins() -> bool:
    return any(map(importlib.util.find_spec, ("jax_plugins", "libtpu")))


def on_the_cpu() -> contextlib.AbstractContextManager[Any]:
    """Unless the caller has chosen a device, or has left JAX no CPU."""
    import jax

    if on_cpu() or jax.config.jax_default_device is not None:  # type: ignore[attr-defined]
        return contextlib.nullcontext()
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:
        return contextlib.nullcontext()


def device_speed(_: object = None) -> float:
    """Against one CPU core. It only has to keep an accelerator's jobs from being tiny."""
    return 1 if on_cpu() else _ACCELERATOR_SPEED * len(active_devices())


@contextlib.contextmanager
def errors_in_words() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        if "Cannot lower jaxpr with verifier errors" in str(error):
            raise ValueError(
                "JAX cannot compile a function in float64 with an array that it has already "
                "captured in float32; pass the array as an argument, or capture a copy of it"
            ) from error
        if not re.search(r"RESOURCE_EXHAUSTED|Out of memory allocating", str(error)):
            raise
        raise MemoryError(
            "the device ran out of memory; use a smaller sample or model, free the card of other "
            "programs, or use the CPU with `--device cpu` or JAX_PLATFORMS=cpu"
        ) from error


def chunk_bytes() -> int:
    """The size of one working array on one device: a CPU's cache, or a share of a GPU's memory."""
    if on_cpu():
        return _CPU_CHUNK_BYTES
    memory = (active_devices()[0].memory_stats() or {}).get("bytes_limit")
    return min(_ACCELERATOR_CHUNK_BYTES, memory // 64) if memory else _ACCELERATOR_CHUNK_BYTES


def across_devices(function: Callable[..., Any], shares: Any, *common: Any, axis: int = 0) -> Any:
    """`function(shares, *common)` with one axis of all `shares` divided among the devices.

    Call it inside `jit`. That axis must be a multiple of the number of active devices, and the
    results are joined along the same one. The devices never talk to each other.
    """
    import jax
    from jax.sharding import Mesh, PartitionSpec

    devices = active_devices()
    if len(devices) == 1:
        return function(shares, *common)

    def on_one_device(shares: Any, *common: Any) -> Any:
        return _moved(function(_moved(shares, 0, axis), *common), axis, 0)

    split, whole = PartitionSpec("device"), PartitionSpec()
    results = jax.shard_map(
        on_one_device,
        mesh=Mesh(np.array(devices), ("device",)),
        in_specs=(split, *[whole] * len(common)),
        out_specs=split,
        check_vma=False,
    )(_moved(shares, axis, 0), *common)
    return _moved(results, 0, axis)


def _moved(arrays: Any, source: int, destination: int) -> Any:
    import jax

    return jax.tree.map(lambda array: jax.numpy.moveaxis(array, source, destination), arrays)
