"""The methods as pure JAX functions of a sample."""

from typing import Any, Protocol

from jconf.arguments.names import choose
from jconf.mean.methods import METHODS, QUANTILES, Method, too_few
from jconf.mean.moments import sample_moments
from jconf.results.kernel_help import kernel_help
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import compiled
from jconf.runtime.precision import as_floats


class Kernel(Protocol):
    def __call__(
        self, sample: Array, alpha: Array, *, quantile: str = ..., axis: int = ...
    ) -> tuple[Array, Array]: ...


_KERNELS: list[Kernel] = []
_PARAMETERS = """
sample
    Independent observations along `axis`.
alpha
    The two-sided error rate.
quantile
    "normal", "t" for n − 1 degrees of freedom, or "edf" for effective ones.
axis
    The axis of the observations.
"""
_EXAMPLE = """
>>> import jconf
>>> lower, upper = jconf.mean.{}([3, 5, 7, 18, 43, 85, 91, 98, 100], alpha=0.05)
>>> print(10 < lower < 50 < upper < 90)
True
"""


def _kernel(name: str, summary: str, source: str) -> Kernel:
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
    own = f"{summary}\n\nReferences\n----------\n{source}"
    kernel.__doc__ = kernel_help(own, _PARAMETERS, _EXAMPLE.format(name))
    _KERNELS.append(kernel)
    return kernel


def _bounds(method: Method, sample: Array, alpha: Array) -> tuple[Array, Array]:
    moments = sample_moments(sample)
    return method.bounds(moments, method.critical(moments, alpha))


wald = _kernel(
    "wald",
    "x̄ ± z·se.",
    "Wald (1943), Transactions of the American Mathematical Society 54, 426-482.",
)
t = _kernel("t", "Student's interval, x̄ ± t·se.", "Student (1908), Biometrika 6, 1-25.")
anne = _kernel(
    "anne",
    "Andersson and Nerman's interval: a pivot adjusted for skewness, inverted.",
    "Andersson (2009), International Statistical Review 77, 103-117.",
)
kott_liu = _kernel(
    "kott_liu",
    "Kott and Liu's interval: ANNE's form with an Edgeworth shift.",
    "Kott and Liu (2009), International Statistical Review 77, 251-265.",
)
kott_liu_tabulated = _kernel(
    "kott_liu_tabulated",
    "Kott and Liu's interval in the form behind Andersson's Table 1.",
    "Andersson's comparison of the ANNE and Kott-Liu intervals for a mean, Table 1.",
)
abramovitch_singh = _kernel(
    "abramovitch_singh",
    "Wald's interval with an Edgeworth shift.",
    "Abramovitch and Singh (1985), Annals of Statistics 13, 116-132.",
)
johnson = _kernel(
    "johnson",
    "Student's interval, shifted by Johnson's K/6.",
    "Johnson (1978), Journal of the American Statistical Association 73, 536-544.",
)
hall = _kernel(
    "hall",
    "Hall's interval, from a cubic transformation that removes skewness.",
    "Hall (1992), Journal of the Royal Statistical Society B 54, 221-228.",
)
willink = _kernel(
    "willink",
    "Hall's interval with Student's critical value.",
    "Willink (2005), Communications in Statistics: Theory and Methods 34, 753-766.",
)


def name_of_kernel(method: Any) -> Any:
    """The name of one of our own kernels, which is faster by name; anything else unchanged."""
    if any(method is kernel for kernel in _KERNELS):
        return method.__name__
    # SciPy's own `interval` takes no sample, so it can only be meant as its usual interval.
    family = getattr(getattr(method, "__self__", None), "name", None)
    is_scipys = getattr(method, "__qualname__", "") == "rv_generic.interval"
    return {"t": "t", "norm": "wald"}.get(str(family), method) if is_scipys else method
