"""Float64 for the checked calls, and the caller's own precision for the kernels."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from jconf.runtime.arrays import Array
from jconf.runtime.devices import active_devices, errors_in_words, on_the_cpu

_PLATFORMS_WITH_FLOAT64 = ("cpu",)


def float64_if_loaded() -> contextlib.AbstractContextManager[None]:
    """For work that may never need JAX: whatever imports it later asks for `float64` itself."""
    return float64() if "jax" in sys.modules else contextlib.nullcontext()


@contextlib.contextmanager
def float64(*, prefers_cpu: bool = False) -> Iterator[None]:
    """Let JAX compute in float64 on this thread, leaving its global configuration alone.

    `prefers_cpu` is for narrow loops, each step of which an accelerator would wait for.
    """
    import jax

    with (
        on_the_cpu() if prefers_cpu else contextlib.nullcontext(),
        errors_in_words(),
        jax.core.eval_context(),  # inside the user's jit, work on constants is done at once
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        device = active_devices()[0]
        if not has_float64(device):
            raise ValueError(
                f"the device {device.device_kind!r} has no true float64, which jconf needs; "
                "use the CPU: `--device cpu`, or set JAX_PLATFORMS=cpu"
            )
        yield


@functools.cache
def has_float64(device: Any) -> bool:
    """Whether the device keeps all the digits and the range of a double."""
    return device.platform in _PLATFORMS_WITH_FLOAT64 or _computes_in_float64(device)


def _computes_in_float64(device: Any) -> bool:
    import jax

    # Some accelerators accept the type but emulate it with fewer bits or float32's range.
    probe = np.array([1 + 2.0**-52, 1e300, 1e-300])
    try:
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            doubled = np.asarray(jax.device_put(probe, device) * 2)
    except (RuntimeError, TypeError):
        return False
    return np.array_equal(doubled, probe * 2)


def as_floats(*values: Any) -> tuple[Array, ...]:
    """The values in their common floating type, float32 at least; integers take the default one."""
    import jax.numpy as jnp

    arrays = [jnp.asarray(value) for value in values]
    floats = [array for array in arrays if jnp.issubdtype(array.dtype, jnp.floating)]
    dtype = jnp.promote_types(jnp.result_type(float, *floats), jnp.float32)
    return tuple(array.astype(dtype) for array in arrays)
