"""The compiled stages of a checked fit, for one data set or for a chunk of many.

Finding the peak is compiled apart from finding the ends, so that the methods share it.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jconf.likelihood.ends import Ends, find_ends
from jconf.likelihood.kernel import summarize
from jconf.likelihood.model import Model, wide_type
from jconf.likelihood.newton import Box
from jconf.likelihood.peak import Peak, find_peak
from jconf.likelihood.program import bind
from jconf.likelihood.scales import Scale
from jconf.numerics.normal import critical_value
from jconf.runtime.devices import across_devices, active_devices, chunk_bytes, on_cpu

# Small batches are padded to this many, so that they share their compiled code.
_SMALLEST_CHUNK = 64


def batch_length(data: Any) -> int:
    lengths = [len(array) for array in jax.tree.leaves(data) if array.ndim]
    if not lengths:
        raise ValueError("batched=True needs a data array whose first axis indexes the data sets")
    if len(set(lengths)) > 1:
        raise ValueError(
            "batched=True needs the same first axis in every data array, but their lengths are "
            f"{', '.join(map(str, lengths))}; let loglik capture what all the data sets share"
        )
    if lengths[0] == 0:
        raise ValueError("batched=True got no data sets: the first axis of the data is empty")
    return lengths[0]


def bytes_per_fit(model: Model) -> int:
    """A guess at the largest array in one fit: a Hessian pass carries a tangent per parameter."""
    size = model.layout.size
    return 8 * size * max(model.largest_array, 2 * size, 16)


def chunk_length(model: Model, length: int) -> int:
    """A power of two for each device, so that few shapes are ever compiled."""
    devices = len(active_devices())
    # A fit is many small steps, whose overhead on a CPU costs more than outgrowing the cache.
    fitting = max(1, (4 if on_cpu() else 1) * chunk_bytes() // bytes_per_fit(model))
    needed = max(_SMALLEST_CHUNK, -(-length // devices))
    return devices * min(1 << (fitting.bit_length() - 1), 1 << (needed - 1).bit_length())


def take_chunk(data: Any, rows: Any, length: int) -> Any:
    """Those data sets in 64 bits, with the last repeated to fill the chunk."""

    def take(array: Any) -> Any:
        part = np.asarray(array[rows] if array.ndim else array[None], wide_type(array.dtype))
        if missing := length - len(part):
            part = np.concatenate([part, part[-1:].repeat(missing, axis=0)])
        # Both stages read the chunk, and one transfer serves them.
        return jax.device_put(part) if len(active_devices()) == 1 else part

    return jax.tree.map(take, data)


def _for_each(one: Callable[..., Any], devices: Any, own: Any, *common: Any) -> Any:
    """`devices` is None for a single data set; otherwise it only keys the compiled code."""
    if devices is None:
        return one(own, *common)
    return across_devices(jax.vmap(one, (0, *[None] * len(common))), own, *common)


def peaks(
    model: Model, devices: Any, explore: bool, data: Any, start: Array, box: Box, sign: Array
) -> Peak:
    """A `sign` of -1 finds a minimum, which shows up a negative log-likelihood."""

    def one(data: Any, start: Array, box: Box, sign: Array) -> Peak:
        objective = bind(model.loglik, model.layout, data)
        return find_peak(lambda point: sign * objective(point), start, box, explore)

    return _for_each(one, devices, data, start, box, sign)


def intervals(
    model: Model,
    devices: Any,
    method: str,
    scales: tuple[Scale, ...],
    data: Any,
    peak: Peak,
    box: Box,
    alpha: Array,
    wanted: Array,
) -> tuple[tuple[Array, ...], Ends]:
    def one(own: Any, box: Box, z: Array, wanted: Array) -> Any:
        data, peak = own
        objective = bind(model.loglik, model.layout, data)
        return summarize(peak), find_ends(objective, peak, method, scales, box, z, wanted)

    return _for_each(one, devices, (data, peak), box, critical_value(alpha), wanted)
