"""The compiled stages of a checked fit, for one data set or for a chunk of many.

Finding the peak is compiled apart from finding the ends, so that the methods share it.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jconf.likelihood.derivatives import JaxObjective, Objective
from jconf.likelihood.ends import Ends, find_ends
from jconf.likelihood.kernel import summarize
from jconf.likelihood.model import Model, wide_type
from jconf.likelihood.newton import Box
from jconf.likelihood.peak import Peak, find_peak
from jconf.likelihood.program import bind
from jconf.likelihood.scales import Scale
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


def peak_of(objective: Objective, explore: bool, start: Array, box: Box) -> Peak:
    return find_peak(objective, start, box, explore)


def ends_of(
    objective: Objective,
    method: str,
    scales: tuple[Scale, ...],
    peak: Peak,
    box: Box,
    z: Array,
    wanted: Array,
) -> tuple[tuple[Array, ...], Ends]:
    return summarize(peak), find_ends(objective, peak, method, scales, box, z, wanted)


def stage(
    function: Callable[..., Any],
    static: tuple[Any, ...],
    model: Model,
    devices: Any,
    sign: Array,
    data: Any,
    own: tuple[Any, ...],
    common: tuple[Any, ...],
) -> Any:
    """`function(objective, *static, *own, *common)`, with a row of `own` for each data set.

    `devices` is None for a single data set; otherwise it only keys the compiled code. A `sign` of
    -1 turns the function over, which shows up a negative log-likelihood; None leaves it alone.
    """

    def one(data_and_own: Any, sign: Array, common: tuple[Any, ...]) -> Any:
        data, own = data_and_own
        loglik = bind(model.loglik, model.layout, data)
        objective = loglik if sign is None else JaxObjective(lambda point: sign * loglik(point))
        return function(objective, *static, *own, *common)

    if devices is None:
        return one((data, own), sign, common)
    return across_devices(jax.vmap(one, (0, None, None)), (data, own), sign, common)
