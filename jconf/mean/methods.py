"""The table of methods for a mean, their names and their suffixes."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from jconf.arguments.names import choose, normalize
from jconf.mean import formulas
from jconf.mean.moments import Moments
from jconf.numerics.normal import critical_value
from jconf.numerics.student import student_critical_value
from jconf.runtime.arrays import Array, namespace

Quantile = Literal["normal", "t", "edf"]
QUANTILES: tuple[Quantile, ...] = ("normal", "t", "edf")


class Method(NamedTuple):
    formula: Callable[[Array, Array], formulas.Offsets]
    quantile: Quantile = "normal"
    fewest: int = 3
    """The smallest sample: a third moment takes three observations."""

    def critical(self, moments: Moments, alpha: Any) -> Array:
        if self.quantile == "normal":
            return critical_value(alpha)
        return student_critical_value(alpha, self.df(moments))

    def df(self, moments: Moments) -> Array:
        return moments.effective_df if self.quantile == "edf" else moments.n - 1

    def bounds(self, moments: Moments, critical: Array) -> tuple[Array, Array]:
        xp = namespace(moments.n)
        below, above = self.formula(moments.skewness / xp.sqrt(moments.n), critical)
        return moments.mean + below * moments.se, moments.mean + above * moments.se


METHODS = {
    "wald": Method(formulas.wald, fewest=2),
    "t": Method(formulas.wald, "t", fewest=2),
    "anne": Method(formulas.anne),
    "kott_liu": Method(formulas.kott_liu),
    "kott_liu_tabulated": Method(formulas.kott_liu_tabulated),
    "abramovitch_singh": Method(formulas.abramovitch_singh),
    "johnson": Method(formulas.johnson, "t"),
    "hall": Method(formulas.hall),
    "willink": Method(formulas.hall, "t"),
}
ALIASES = {"z": "wald", "normal": "wald", "student": "t"}


def find_method(name: str, others: Iterable[str] = ()) -> Method:
    """The method that a name such as "anne+edf" spells. `others` are listed if it is unknown."""
    stem, plus, suffix = name.partition("+")
    known = choose("method", stem, [*METHODS, *others], ALIASES)
    if known not in METHODS:
        raise ValueError(f"the method {known!r} takes no suffix, got {name!r}")
    if not plus:
        return METHODS[known]
    if normalize(suffix) not in ("t", "edf"):
        raise ValueError(f"unknown suffix in the method {name!r}; a mean takes one of +t and +edf")
    return METHODS[known]._replace(quantile=choose("suffix", suffix, QUANTILES))


def too_few(label: str, fewest: int, n: float, what: str = "got") -> ValueError:
    hint = "; 't' and 'wald' need only 2" if 2 <= n < fewest else ""
    needs = f"{fewest} observation{'s' * (fewest > 1)}"
    return ValueError(f"the method {label!r} needs at least {needs}, {what} {n:g}{hint}")
