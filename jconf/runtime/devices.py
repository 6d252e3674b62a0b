"""Spreading work over the local devices, in chunks that suit them. Each call imports JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
