"""Studies by the name of their design, for the command line and for sweeps."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jconf.arguments.confidence import Confidence
from jconf.exact.counts.finite import FiniteStudy
from jconf.exact.counts.paired import PairedStudy
from jconf.exact.counts.rate import RateStudy
from jconf.exact.counts.study import CountStudy, Grid
from jconf.exact.counts.two_groups import TwoProportionStudy, TwoRateStudy

Planned = tuple[CountStudy, Grid]


class Request(NamedTuple):
    plan: Callable[..., Planned]
    """(methods, confidence, width, **axes, **options)."""
    axes: tuple[str, ...]
    options: Mapping[str, Any]
    """With their defaults."""


def _finite(methods: Any, confidence: Confidence, width: bool, **given: Any) -> Planned:
    study = FiniteStudy.of(methods, confidence, given["population"], "fixed", width)
    return study, study.grid(given["n"], given["p"])


def _rate(methods: Any, confidence: Confidence, width: bool, **given: Any) -> Planned:
    study = RateStudy.of(methods, confidence, given["background"], width)
    return study, study.grid(given["mean"])


def _proportions(
    methods: Any, confidence: Confidence, width: bool, contrast: str, **axes: Any
) -> Planned:
    study = TwoProportionStudy.of(methods, confidence, contrast, width)
    return study, study.grid(**axes)


def _paired(methods: Any, confidence: Confidence, width: bool, **given: Any) -> Planned:
    axes = (given[name] for name in ("n", "p_first_only", "p_second_only", "p_both"))
    return PairedStudy.with_grid(methods, confidence, width, *axes)


def _rates(methods: Any, confidence: Confidence, width: bool, **given: Any) -> Planned:
    exposures = given["exposure1"], given["exposure2"]
    study = TwoRateStudy.of(methods, confidence, given["contrast"], width, *exposures)
    return study, study.grid(given["rate1"], given["rate2"])


REQUESTS = {
    "proportion": Request(_finite, ("n", "p"), {"population": None}),
    "rate": Request(_rate, ("mean",), {"background": 0.0}),
    "proportions": Request(_proportions, ("n1", "n2", "p1", "p2"), {"contrast": "difference"}),
    "paired": Request(_paired, ("n", "p_first_only", "p_second_only"), {"p_both": None}),
    "rates": Request(
        _rates, ("rate1", "rate2"), {"exposure1": 1.0, "exposure2": 1.0, "contrast": "ratio"}
    ),
}
"""That for one proportion is for a finite population; `ExactStudy` does the usual case."""
