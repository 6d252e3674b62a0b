"""From a name such as "wilson+kt", or a user's function, to a method that is ready to run."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jconf import binomial
from jconf.arguments.confidence import Confidence
from jconf.arguments.names import choose
from jconf.arguments.numbers import Floats
from jconf.binomial.custom import call_custom
from jconf.binomial.kernel import Bounds, Kernel, Setting, Smoothing
from jconf.runtime.batches import in_batches, lane_count
from jconf.runtime.devices import across_devices

KERNELS: dict[str, Kernel] = {name: getattr(binomial, name) for name in binomial.__all__}
ALIASES = {
    "normal": "wald",
    "asymptotic": "wald",
    "z": "wald",
    "score": "wilson",
    "ac": "agresti_coull",
    "lr": "likelihood_ratio",
    "lrt": "likelihood_ratio",
    "lik": "likelihood_ratio",
    "beta": "clopper_pearson",
    "exact": "clopper_pearson",
    "midp": "mid_p",
    "waldcc": "wald_cc",
    "wilsoncc": "wilson_cc",
    "soc": "cai",
}
_NAMED_SMOOTHING: dict[str, Callable[[float], float]] = {
    "kt": lambda z: 0.5,
    "laplace": lambda z: 1.0,
    "ac": lambda z: z**2 / 2,
}
LARGEST_SMOOTHING = 1e6


@dataclasses.dataclass(frozen=True)
class Method:
    """A built-in kernel or a user's function, at a given confidence."""

    label: str
    function: Kernel | Callable[..., Any]
    confidence: Confidence
    setting: Setting

    @property
    def kernel(self) -> Kernel | None:
        return self.function if isinstance(self.function, Kernel) else None

    def bounds(self, x: Floats, n: Floats) -> Floats:
        """Lower and upper bounds, in two rows, for flat arrays of valid counts.

        Every caller gets them from the same compiled code, so they agree to the last bit.
        """
        if self.kernel is None:
            bounds = call_custom(self.function, self.label, x, n, self.confidence)
        else:
            lanes = lane_count(256 if self.kernel.iterative else 8192)
            batch = functools.partial(kernel_bounds, self.kernel, self.setting)
            bounds = in_batches(batch, (x, n), lanes, outputs=2)
        if not self.confidence.has_lower:
            bounds[0] = 0
        if not self.confidence.has_upper:
            bounds[1] = 1
        return bounds


@functools.partial(jax.jit, static_argnums=0)
def kernel_bounds(kernel: Kernel, setting: Setting, x: Array, n: Array) -> Bounds:
    def bounds(counts: tuple[Array, Array], setting: Setting) -> Bounds:
        return kernel.bounds(counts[0], counts[1], setting)

    return across_devices(bounds, (x, n), setting)


def resolve(method: Any, confidence: Confidence, label: str | None = None) -> Method:
    tail, z = confidence.kernel_alpha / 2, confidence.z
    function, gamma = method, 0.0
    if not callable(method):
        function, gamma = _parse(method, z)
    if isinstance(function, Kernel) and confidence.side != "two-sided":
        function = function.one_sided or function
    label = label or getattr(method, "__name__", str(method))
    return Method(label, function, confidence, Setting(*np.array([tail, z, gamma])))


def _parse(text: Any, z: float) -> tuple[Kernel, float]:
    name, plus, suffix = text.partition("+") if isinstance(text, str) else (text, "", "")
    name = choose("method", name, KERNELS, ALIASES)
    if not plus:
        return KERNELS[name], 0.0
    if KERNELS[name].smoothing is Smoothing.REFUSED:
        raise ValueError(f"method {text!r}: {name} cannot be smoothed; drop '+{suffix}'")
    if suffix.strip().lower() in _NAMED_SMOOTHING:
        return KERNELS[name], _NAMED_SMOOTHING[suffix.strip().lower()](z)
    try:
        gamma = float(suffix)
    except ValueError:
        gamma = math.nan
    if not 0 <= gamma <= LARGEST_SMOOTHING:
        raise ValueError(
            f"method {text!r}: the smoothing must be +kt, +laplace, +ac or a number "
            f"from 0 to {LARGEST_SMOOTHING:,.0f}, as in '{name}+0.8'"
        )
    return KERNELS[name], gamma
