"""From a name such as "wilson+kt", or a user's function, to a method that is ready to run."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from jconf import binomial
from jconf.arguments.confidence import Confidence
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats
from jconf.binomial.batches import host_seconds_per_bound, kernel_bounds
from jconf.binomial.exactness import MadeExact
from jconf.binomial.kernel import Kernel, Smoothing
from jconf.counts.custom import call_custom
from jconf.counts.setting import Setting
from jconf.runtime.routes import Route, choose_route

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
    "soc": "cai",
    "minlike": "sterne",
    "binom_test": "sterne",
    "fc": "feldman_cousins",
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

    @property
    def host_seconds(self) -> float:
        """Roughly what the device could save on one interval."""
        return 0.0 if self.kernel is None else host_seconds_per_bound(self.kernel)

    @property
    def whole_counts_for(self) -> str | None:
        """The name of what needs whole counts, if anything does."""
        if isinstance(self.function, MadeExact):
            return "+exact"
        return self.kernel.formula.__name__ if self.kernel and self.kernel.whole_counts else None

    def bounds(self, x: Floats, n: Floats, route: Route | None = None) -> Floats:
        """Lower and upper bounds, in two rows, for flat arrays of valid counts."""
        if isinstance(self.function, MadeExact):
            bounds = self.function(x, n)
        elif self.kernel is None:
            how = "f(x, n, alpha)", {"x": x, "n": n}, ("x",), n > 0, (0.0, 1.0)
            bounds = call_custom(self.function, self.label, *how, self.confidence)
        else:
            route = route or choose_route(len(x) * self.host_seconds)
            bounds = kernel_bounds(route, self.kernel, self.setting, x, n)
        if not self.confidence.has_lower:
            bounds[0] = 0
        if not self.confidence.has_upper:
            bounds[1] = 1
        return bounds


@dataclasses.dataclass(frozen=True)
class WithExactSuffix:
    """What `make_exact` returns."""

    method: Any

    @property
    def __name__(self) -> str:
        return f"{next(iter(label_methods([self.method])))}+exact"

    def __call__(self, x: Any, n: Any, alpha: float = 0.05) -> Any:
        from jconf.binomial.interval import binomial_interval

        return binomial_interval(x, n, self, alpha=alpha)


def resolve(method: Any, confidence: Confidence, label: str | None = None) -> Method:
    label = label or getattr(method, "__name__", str(method))
    rest = method.method if isinstance(method, WithExactSuffix) else without_exact(method)
    if rest is not None:
        made_exact = MadeExact(resolve(rest, confidence).bounds, confidence)
        return Method(label, made_exact, confidence, Setting.of(confidence))
    function, gamma = method, 0.0
    if not callable(method):
        function, smoothing = parse_method(method)
        gamma = smoothing(confidence.z)
    if isinstance(function, Kernel) and confidence.side != "two-sided":
        function = function.one_sided or function
    return Method(label, function, confidence, Setting.of(confidence, gamma))


def without_exact(text: Any) -> str | None:
    """The method before a final "+exact", if there is one."""
    rest, _, suffix = text.rpartition("+") if isinstance(text, str) else ("", "", "")
    return rest if rest and suffix.strip().lower() == "exact" else None


def parse_method(text: Any) -> tuple[Kernel, Callable[[Any], Any]]:
    """The kernel, and γ as a function of z."""
    if without_exact(text):
        raise ValueError(f"method {text!r}: +exact enumerates, so only the checked calls take it")
    name, plus, suffix = text.partition("+") if isinstance(text, str) else (text, "", "")
    name = choose("method", name, KERNELS, ALIASES)
    if not plus:
        return KERNELS[name], lambda z: 0.0
    if KERNELS[name].smoothing is Smoothing.REFUSED:
        raise ValueError(f"method {text!r}: {name} cannot be smoothed; drop '+{suffix}'")
    if suffix.strip().lower() in _NAMED_SMOOTHING:
        return KERNELS[name], _NAMED_SMOOTHING[suffix.strip().lower()]
    try:
        gamma = float(suffix)
    except ValueError:
        gamma = math.nan
    if not 0 <= gamma <= LARGEST_SMOOTHING:
        raise ValueError(
            f"method {text!r}: the smoothing must be +kt, +laplace, +ac or a number "
            f"from 0 to {LARGEST_SMOOTHING:,.0f}, as in '{name}+0.8'"
        )
    return KERNELS[name], lambda z: gamma
