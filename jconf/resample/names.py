"""From what the caller wrote, such as "quantile(0.9)" or a function, to a statistic."""

import re
from fractions import Fraction
from typing import Any

from jconf.arguments.names import choose, find
from jconf.resample import statistics
from jconf.resample.order import ORDER_STATISTICS
from jconf.resample.statistics import Statistic
from jconf.resample.variants import VARIANTS

_PLAIN: dict[str, Statistic] = {
    "mean": statistics.Mean(),
    "median": statistics.Quantile(Fraction(1, 2)),
    "variance": statistics.Spread(is_root=False),
    "std": statistics.Spread(is_root=True),
    "correlation": statistics.Correlation(),
    "ratio": statistics.Ratio(),
}
_ALIASES = {
    "average": "mean",
    "var": "variance",
    "sd": "std",
    "standard_deviation": "std",
    "corr": "correlation",
    "trim_mean": "trimmed_mean",
}
_CALL = re.compile(r"(.*?)(?:\((.*)\))?\s*", re.DOTALL)
_USUAL_TRIM = "0.1"


def named_statistic(text: Any) -> Statistic:
    if not isinstance(text, str):
        raise ValueError(f"statistic must be a name or a function, got {text!r:.80}")
    if find(text, [*VARIANTS, ORDER_STATISTICS]):
        raise ValueError(f"{text!r} is a method and not a statistic; pass method={text!r}")
    word, argument = _CALL.fullmatch(text).groups()  # type: ignore[union-attr]
    name = choose("statistic", word, [*_PLAIN, "quantile", "trimmed_mean"], _ALIASES)
    if name in _PLAIN:
        if argument:
            raise ValueError(f"statistic {text!r}: {name} takes no number; write {name!r}")
        return _PLAIN[name]
    if name == "quantile":
        share = _fraction(argument or "")
        if share is None or not 0 <= share <= 1:
            raise ValueError(f"statistic {text!r} needs a share from 0 to 1, as in 'quantile(0.9)'")
        return statistics.Quantile(share)
    share = _fraction(argument or _USUAL_TRIM)
    if share is None or not 0 <= 2 * share < 1:
        raise ValueError(
            f"statistic {text!r} needs the share to cut from each end, from 0 to below 0.5, "
            "as in 'trimmed_mean(0.2)'"
        )
    return statistics.TrimmedMean(share) if share else _PLAIN["mean"]


def _fraction(text: str) -> Fraction | None:
    """Exact in decimal, so that 0.29 of 100 values is 29 of them."""
    try:
        return Fraction(repr(float(text)))
    except ValueError:
        return None
