"""`jconf binomial`."""

from typing import Any

from jconf.arguments.names import label_methods
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    method_names,
)
from jconf.cli.report import report
from jconf.results.wording import describe_confidence

DEFAULT_METHODS = (
    "wilson",
    "agresti_coull",
    "likelihood_ratio",
    "jeffreys",
    "clopper_pearson",
    "terrell",
    "wald",
)


def binomial(
    x: float,
    n: float,
    /,
    *,
    methods: Methods = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Intervals for a proportion: x successes in n trials.

    Parameters
    ----------
    x
        The number of successes.
    n
        The number of trials.
    methods
        A method, such as wilson or wald+kt; repeat for more. By default the seven main ones.
    """
    settings = confidence.keywords()
    names = label_methods(method_names(methods, DEFAULT_METHODS))
    out.check()

    import jconf

    bounds = {name: jconf.binomial_interval(x, n, name, **settings) for name in names}
    estimate = x / n if n else None
    records = [
        {"interval": name, "estimate": estimate, **interval._asdict()}
        for name, interval in bounds.items()
    ]
    title = f"{x:.15g} of {n:.15g} at {describe_confidence(**settings)}"

    def draw() -> Any:
        ax = jconf.plot.intervals(bounds, estimate=estimate)
        ax.set(title=title, xlabel="proportion")
        return ax

    report(records, out, title=title, draw=draw)
