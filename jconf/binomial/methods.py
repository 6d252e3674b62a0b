"""From a name such as "wilson+kt", or a user's function, to a method that is ready to run."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from jconf import binomial
from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import choose, find, label_methods
from jconf.binomial.design import PROPORTION
from jconf.binomial.exactness import MadeExact
from jconf.binomial.kernel import ProportionKernel, Smoothing
from jconf.counts.catalogue import Catalogue
from jconf.counts.interval import checked_interval
from jconf.counts.method import Method

KERNELS: dict[str, ProportionKernel] = {name: getattr(binomial, name) for name in binomial.__all__}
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
STAGEWISE = {"stagewise": 1.0, "stagewise_mid_p": 0.5}
"""The methods for a known stopping rule, and how much of the outcome itself their tails hold."""
_NAMED_SMOOTHING: dict[str, Callable[[float], float]] = {
    "kt": lambda z: 0.5,
    "laplace": lambda z: 1.0,
    "ac": lambda z: z**2 / 2,
}
LARGEST_SMOOTHING = 1e6


@dataclasses.dataclass(frozen=True)
class WithExactSuffix:
    """What `make_exact` returns."""

    method: Any

    @property
    def __name__(self) -> str:
        return f"{next(iter(label_methods([self.method])))}+exact"

    def __call__(self, x: Any, n: Any, alpha: float = 0.05) -> Any:
        method = METHODS.resolve(self, check_confidence(None, alpha, "two-sided"))
        return checked_interval(method, (x, n), "raise")


@dataclasses.dataclass(frozen=True)
class _WithSuffixes(Catalogue):
    stopping: Any = None

    def under(self, stopping: Any) -> Catalogue:
        """With the methods that need to know the stopping rule."""
        return dataclasses.replace(self, stopping=stopping)

    def _stagewise(self, name: str, confidence: Confidence) -> Any:
        from jconf.stopping.stagewise import Stagewise

        if self.stopping is None:
            raise ValueError(
                f"{name} needs the stopping rule, as stopping=jconf.Stopping(...) or by flags such "
                "as --looks and --stop-at-most; mixture holds under any rule, known or not"
            )
        if self.stopping.watches and self.stopping.method is None:
            raise ValueError(
                f"{name} depends on the rule, so the rule cannot watch it; give the rule a method"
            )
        rule = self.stopping.applied(METHODS.resolve("wald", confidence), METHODS.resolve)
        return Stagewise(rule, STAGEWISE[name])

    def resolve(
        self,
        method: Any,
        confidence: Confidence,
        contrast: Any = None,
        label: str | None = None,
        has_strata: bool = False,
    ) -> Method:
        label = label or getattr(method, "__name__", str(method))
        rest = method.method if isinstance(method, WithExactSuffix) else without_exact(method)
        if rest is not None:
            if find(rest, STAGEWISE, {}):
                raise ValueError(f"method {label!r}: +exact is for a fixed n; use stagewise")
            return Method(label, MadeExact(self.resolve(rest, confidence)), PROPORTION, confidence)
        if callable(method):
            return super().resolve(method, confidence, contrast, label)
        if isinstance(method, str) and (name := find(method, STAGEWISE, {})):
            return Method(label, self._stagewise(name, confidence), PROPORTION, confidence)
        kernel, smoothing = parse_method(method)
        source = kernel if confidence.side == "two-sided" else kernel.one_sided or kernel
        return Method(
            label, source, PROPORTION, confidence, smoothing(confidence.z) if "+" in method else 0.0
        )


METHODS = _WithSuffixes((PROPORTION,), tuple(KERNELS.values()), ALIASES)


def without_exact(text: Any) -> str | None:
    """The method before a final "+exact", if there is one."""
    rest, _, suffix = text.rpartition("+") if isinstance(text, str) else ("", "", "")
    return rest if rest and suffix.strip().lower() == "exact" else None


def parse_method(text: Any) -> tuple[ProportionKernel, Callable[[Any], Any]]:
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
