"""Spreading work over the local devices, in chunks that suit them."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

_CPU_CHUNK_BYTES = 2**20
_ACCELERATOR_CHUNK_BYTES = 2**28


def active_devices() -> list[jax.Device]:
    """All local devices, unless the caller has chosen with `jax.default_device`."""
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


def across_devices(
    function: Callable[..., Any], shares: Any, *common: Any, out_axes: Any = 0
) -> Any:
    """`function(shares, *common)` with the first axis of `shares` divided among the devices.

    Call it inside `jit`. That axis must be a multiple of the number of active devices, and the
    results are joined along `out_axes`. The devices never talk to each other.
    """
    devices = active_devices()
    if len(devices) == 1:
        return function(shares, *common)
    split, whole = PartitionSpec("device"), PartitionSpec()
    return jax.shard_map(
        function,
        mesh=Mesh(np.array(devices), ("device",)),
        in_specs=(split, *[whole] * len(common)),
        out_specs=jax.tree.map(lambda axis: PartitionSpec(*[None] * axis, "device"), out_axes),
        check_vma=False,
    )(shares, *common)
