"""The methods as pure JAX functions of a sample."""

from typing import Any, Protocol

from jconf.arguments.names import choose
from jconf.mean.methods import METHODS, QUANTILES, Method, too_few
from jconf.mean.moments import sample_moments
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import compiled
from jconf.runtime.precision import as_floats


class Kernel(Protocol):
    def __call__(
        self, sample: Array, alpha: Array, *, quantile: str = ..., axis: int = ...
    ) -> tuple[Array, Array]: ...


_KERNELS: list[Kernel] = []
_USAGE = """

Returns `(lower, upper)` at the two-sided error rate `alpha`, along `axis` and in the precision
of `sample`. `quantile` is "normal", "t" (n − 1 degrees of freedom) or "edf" (effective ones).
"""


def _kernel(name: str, summary: str) -> Kernel:
    method = METHODS[name]

    def kernel(
        sample: Array, alpha: Array, *, quantile: str = method.quantile, axis: int = -1
    ) -> tuple[Array, Array]:
        (values,) = as_floats(sample)
        xp = namespace(values)
        values = xp.moveaxis(xp.atleast_1d(values), axis, -1)
        if values.shape[-1] < method.fewest:
            raise too_few(name, method.fewest, values.shape[-1])
        chosen = method._replace(quantile=choose("quantile", quantile, QUANTILES))
        return compiled(_bounds, 1)(chosen, values, xp.asarray(alpha, values.dtype))

    kernel.__name__ = kernel.__qualname__ = name
    kernel.__doc__ = summary + _USAGE
    _KERNELS.append(kernel)
    return kernel


def _bounds(method: Method, sample: Array, alpha: Array) -> tuple[Array, Array]:
    moments = sample_moments(sample)
    return method.bounds(moments, method.critical(moments, alpha))


wald = _kernel("wald", "x̄ ± z·se.")
t = _kernel("t", "Student's interval, x̄ ± t·se.")
anne = _kernel("anne", "Andersson and Nerman's interval: a pivot adjusted for skewness, inverted.")
kott_liu = _kernel("kott_liu", "Kott and Liu's interval: ANNE's form with an Edgeworth shift.")
kott_liu_tabulated = _kernel(
    "kott_liu_tabulated", "Kott and Liu's interval in the form behind Andersson's Table 1."
)
abramovitch_singh = _kernel("abramovitch_singh", "Wald's interval with an Edgeworth shift.")
johnson = _kernel("johnson", "Student's interval, shifted by Johnson's K/6.")
hall = _kernel("hall", "Hall's interval, from a cubic transformation that removes skewness.")
willink = _kernel("willink", "Hall's interval with Student's critical value.")


def name_of_kernel(method: Any) -> Any:
    """The name of one of our own kernels, which is faster by name; anything else unchanged."""
    return method.__name__ if any(method is kernel for kernel in _KERNELS) else method
