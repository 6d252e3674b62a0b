"""Distributions written as text, such as `chi2(0.5)`. The text is parsed and never evaluated."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

from jconf.arguments.names import choose, find
from jconf.arguments.refusal import refusing_briefly

# Each takes scipy.stats, then its parameters under the names that users may write.
FAMILIES: dict[str, Callable[..., Any]] = {
    "normal": lambda s, mean=0, sd=1: s.norm(mean, sd),
    "lognormal": lambda s, mu=0, sigma=1: s.lognorm(sigma, scale=math.exp(mu)),
    "chi2": lambda s, df: s.chi2(df),
    "gamma": lambda s, shape, scale=1: s.gamma(shape, scale=scale),
    "exponential": lambda s, scale=1: s.expon(scale=scale),
    "weibull": lambda s, shape, scale=1: s.weibull_min(shape, scale=scale),
    "pareto": lambda s, shape, scale=1: s.pareto(shape, scale=scale),
    "inverse_gaussian": lambda s, mean, shape: s.invgauss(mean / shape, scale=shape),
    "t": lambda s, df: s.t(df),
    "f": lambda s, df1, df2: s.f(df1, df2),
    "beta": lambda s, a, b: s.beta(a, b),
    "uniform": lambda s, low=0, high=1: s.uniform(low, high - low),
    "laplace": lambda s, mean=0, scale=1: s.laplace(mean, scale),
    "logistic": lambda s, mean=0, scale=1: s.logistic(mean, scale),
    "gumbel": lambda s, mode=0, scale=1: s.gumbel_r(mode, scale),
    "cauchy": lambda s, median=0, scale=1: s.cauchy(median, scale),
    "poisson": lambda s, mean: s.poisson(mean),
    "bernoulli": lambda s, p: s.bernoulli(p),
    "binomial": lambda s, n, p: s.binom(n, p),
    "geometric": lambda s, p: s.geom(p),
    "negative_binomial": lambda s, n, p: s.nbinom(n, p),
}
ALIASES = {
    "norm": "normal",
    "gaussian": "normal",
    "log_normal": "lognormal",
    "chisq": "chi2",
    "chisquare": "chi2",
    "chi_square": "chi2",
    "chi_squared": "chi2",
    "χ²": "chi2",
    "exp": "exponential",
    "student": "t",
    "student_t": "t",
    "binom": "binomial",
    "nbinom": "negative_binomial",
}
_TAKE_A_RATE = ("gamma", "exponential")

_CALL = re.compile(r"([^()]+)(?:\(([^()]*)\))?")


@refusing_briefly()
def parse_distribution(text: str) -> Any:
    """The frozen SciPy distribution that `text` names."""
    call = _CALL.fullmatch(text.strip())
    if call is None:
        raise ValueError(
            f"cannot read the distribution {text!r:.80}; write a name and plain numbers, "
            "as in chi2(0.5) or gamma(2, scale=3)"
        )
    name = choose("distribution", call[1].strip(), FAMILIES, ALIASES)
    usage = f"write {signature_of(name)} with numbers"
    try:
        positional, named = _parameters(name, call[2] or "")
        inspect.signature(FAMILIES[name]).bind(None, *positional, **named)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the distribution {text!r:.80}: {error}; {usage}") from None
    from scipy import stats

    try:
        frozen = FAMILIES[name](stats, *positional, **named)
        if not math.isnan(frozen.support()[0]):
            return frozen
    except ArithmeticError:
        pass
    raise ValueError(f"the parameters of {text!r} are out of range for {signature_of(name)}")


def names_a_family(text: str) -> bool:
    call = _CALL.fullmatch(text.strip())
    return call is not None and find(call[1], FAMILIES, ALIASES) is not None


def signature_of(name: str) -> str:
    _, *parameters = inspect.signature(FAMILIES[name]).parameters.values()
    return f"{name}({', '.join(map(str, parameters))})"


def _parameters(family: str, text: str) -> tuple[list[float], dict[str, float]]:
    positional: list[float] = []
    named: dict[str, float] = {}
    for field in text.split(",") if text.strip() else []:
        written, equals, digits = field.rpartition("=")
        name, value = written.strip().lower(), _number(digits.strip())
        if name == "rate" and family in _TAKE_A_RATE:
            name, value = "scale", 1 / value if value else 0.0
        if name in named:
            raise ValueError(f"{name} is given twice")
        if equals:
            named[name] = value
        elif named:
            raise ValueError("a parameter without a name follows one with a name")
        else:
            positional.append(value)
    return positional, named


def _number(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"{text!r:.40} is not a finite number")
