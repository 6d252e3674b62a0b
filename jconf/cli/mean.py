"""`jconf mean`: intervals for the mean of a column of data."""

import math
from typing import Annotated, Any

from cyclopts import Parameter

from jconf import plot
from jconf.arguments.names import label_methods
from jconf.cli.data import DEFAULT_DATA, DataOptions, load_column
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    method_names,
)
from jconf.cli.report import note, report
from jconf.cli.tables import print_table
from jconf.results.wording import describe_confidence

MAIN_METHODS = ("wald", "t", "johnson", "kott_liu", "anne", "hall")
_WITHOUT_SKEWNESS = ("wald", "t")


def mean(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    methods: Methods = None,
    data: DataOptions = DEFAULT_DATA,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    output: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Intervals for the mean of a column of data, corrected for skewness.

    Parameters
    ----------
    file
        CSV, TSV, xlsx or a list of numbers; - is standard input.
    methods
        wald, t, johnson, kott_liu, anne, hall (the default is these six), willink,
        abramovitch_singh or kott_liu_tabulated; each may end in +t or +edf.
    """
    checked = confidence.checked()
    output.check(file)
    column, sample = load_column(file, data)
    from jconf.mean.interval import describe_sample, mean_interval

    n = len(sample)
    names = label_methods(method_names(methods, MAIN_METHODS if n > 2 else _WITHOUT_SKEWNESS))
    bounds = {name: mean_interval(sample, name, **confidence.keywords()) for name in names}
    moments = describe_sample(sample)
    estimate, sd = float(moments.mean), float(moments.se) * math.sqrt(n)
    skewness = float(moments.skewness) if n > 2 and sd > 0 else math.nan
    if sd == 0:
        note("All the values are equal, so every interval is a single point.")
    elif n == 2:
        note("Two observations say nothing of skewness; the corrected intervals need three.")
    intervals = [
        {"interval": name, "estimate": estimate, **ends._asdict()} for name, ends in bounds.items()
    ]
    shape = "" if math.isnan(skewness) else f", skewness {skewness:.3g}"
    title = f"Mean of {column}, {describe_confidence(*checked)} (n = {n:,}, sd {sd:.4g}{shape})"

    def draw() -> Any:
        from jconf.plot.style import literal

        ax = plot.intervals(bounds, estimate=estimate)
        ax.set_title(literal(title), fontsize="medium")
        ax.set_xlabel(literal(column))
        return ax

    records = [{**row, "n": n, "sd": sd, "skewness": skewness} for row in intervals]
    report(records, output, title=title, draw=draw, show=lambda: print_table(intervals, title))
