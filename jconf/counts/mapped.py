"""A user's function for one outcome, mapped over many by JAX."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.counts.batches import bounds_of
from jconf.counts.design import Design
from jconf.counts.setting import Bounds, Setting
from jconf.runtime.arrays import Array
from jconf.runtime.batches import in_batches
from jconf.runtime.compiling import ARITHMETIC, QUICK_TO_COMPILE
from jconf.runtime.precision import float64
from jconf.runtime.routes import DEVICE
from jconf.runtime.tracing import trace

_FEW_OUTCOMES = 2**15


@dataclasses.dataclass(frozen=True)
class Mapped:
    """Equal ones compute the same, and so share their compiled code."""

    function: Callable[..., Any] = dataclasses.field(compare=False)
    fingerprint: bytes
    design: Design
    fixed_alpha: float | None
    """For a function that needs alpha as a number, as it does to call SciPy."""

    @classmethod
    def of(cls, function: Callable[..., Any], design: Design, confidence: Confidence) -> Any:
        """None unless JAX can trace it, to two bounds in float64."""
        data, alpha = _example(design), confidence.kernel_alpha
        for fixed in (None, alpha):

            def ends(*given: Any, fixed: float | None = fixed) -> list[Array]:
                lower, upper = function(*given[:-1], fixed or given[-1])
                return [jnp.asarray(lower), jnp.asarray(upper)]

            try:
                with float64(), np.errstate(all="ignore"):
                    fingerprint, shapes = trace("", "", ends, *data, np.float64(alpha))
            except Exception:  # calling it on the host will tell what is wrong, if anything is
                continue
            is_fit = {(), *(end.shape for end in shapes)} == {(), design.parts}
            if is_fit and all(end.dtype in (float, int) for end in shapes):
                return cls(ends, fingerprint, design, fixed)
        return None

    def bounds(self, design: Design, data: Sequence[Array], setting: Setting) -> Bounds:
        """As a kernel's, for flat arrays; each bound is over (*parts, outcome)."""

        def of_one(*outcome: Array) -> list[Array]:
            ends = self.function(*outcome, 2 * setting.tail)
            return [jnp.broadcast_to(end.astype(float), design.parts) for end in ends]

        is_empty, ends = design.is_empty(*data), jax.vmap(of_one, out_axes=-1)(*data)
        lower, upper = (
            jnp.where(is_empty, limit, jnp.clip(end, *design.range))
            for end, limit in zip(design.snapped(data, *ends), design.range, strict=True)
        )
        return lower, upper

    def of_arrays(self, arrays: Sequence[Floats], setting: Setting) -> Floats:
        columns = [column for array in arrays for column in array.reshape(len(array), -1).T]
        outputs = 2 * int(np.prod(self.design.parts))
        options = QUICK_TO_COMPILE if len(columns[0]) <= _FEW_OUTCOMES else ARITHMETIC
        found = in_batches(
            DEVICE,
            _of_columns,
            (self,),
            columns,
            setting,
            lanes_on_a_cpu=2048,
            outputs=outputs,
            options=options,
        )
        return found.reshape(2, *self.design.parts, -1)


def calls_jax(function: Callable[..., Any], design: Design, alpha: float) -> bool:
    """Even when it is given plain numbers; or else it cannot take those."""
    try:
        with float64(), np.errstate(all="ignore"):
            return bool(jax.make_jaxpr(lambda: [function(*_example(design), alpha)][:0])().eqns)
    except Exception:
        return True


def _example(design: Design) -> list[Floats]:
    return [np.array(each, np.float64) for each in design.example]


def _of_columns(mapped: Mapped, columns: Sequence[Array], setting: Setting) -> list[Array]:
    rest = iter(columns)
    data = tuple(
        jnp.stack([next(rest) for _ in range(np.size(each))], axis=-1).reshape(-1, *np.shape(each))
        for each in mapped.design.example
    )
    ends = bounds_of(mapped, mapped.design, data, setting)
    return [row for end in ends for row in jnp.atleast_2d(end)]
