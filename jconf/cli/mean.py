"""`jconf mean`: intervals for the mean of a column of data."""

import math
from typing import Annotated, Any

from cyclopts import Parameter

from jconf.arguments.numbers import Floats
from jconf.cli.data import DEFAULT_DATA, By, DataOptions, load_groups
from jconf.cli.groups import draw_intervals, for_each, labels
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    chosen_methods,
)
from jconf.cli.report import note, report
from jconf.cli.tables import print_table
from jconf.mean.interval import describe_sample, mean_interval
from jconf.results.interval import Interval
from jconf.results.wording import describe_confidence

MAIN_METHODS = ("wald", "t", "johnson", "kott_liu", "anne", "hall")
_WITHOUT_SKEWNESS = ("wald", "t")


def mean(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    methods: Methods = None,
    by: By = None,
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
        wald, t, johnson, kott_liu, anne, hall (the default is these six, or with --by t),
        willink, abramovitch_singh or kott_liu_tabulated; each may end in +t or +edf. Or your own
        function, as FILE.py:NAME.
    """
    checked = confidence.checked()
    output.check(file)
    if data.column and len(data.column) > 1:
        raise ValueError(f"this command takes one --column, got {len(data.column)}")
    (column,), groups = load_groups(file, data, by)
    samples = {group: rows[:, 0] for group, rows in groups.items()}
    usual = ("t",) if by else MAIN_METHODS if len(samples[None]) > 2 else _WITHOUT_SKEWNESS

    def interval(sample: Floats, method: Any, nan_policy: str) -> Interval:
        return mean_interval(sample, method, nan_policy=nan_policy, **confidence.keywords())

    bounds = for_each(samples, chosen_methods(methods, usual, output), interval)
    shapes = {group: _shape(sample) for group, sample in samples.items()}
    intervals = [
        {**labels(key), "estimate": float(ends._estimate), **ends._asdict()}
        for key, ends in bounds.items()
    ]
    records = [row | shapes[key[0]] for key, row in zip(bounds, intervals, strict=True)]
    title = f"Mean of {column}{f' by {by}' if by else ''}, {describe_confidence(*checked)}"
    if not by:
        n, sd, skewness = shapes[None].values()
        lean = "" if math.isnan(skewness) else f", skewness {skewness:.3g}"
        title += f" (n = {n:,}, sd {sd:.4g}{lean})"
        if n == 2 and sd > 0:
            note("Two observations say nothing of skewness; the corrected intervals need three.")
    report(
        records,
        output,
        title=title,
        draw=lambda: draw_intervals(records, title, column),
        show=lambda: print_table(records if by else intervals, title),
    )


def _shape(sample: Floats) -> dict[str, Any]:
    n, moments = len(sample), describe_sample(sample)
    sd = float(moments.se) * math.sqrt(n)
    return {"n": n, "sd": sd, "skewness": float(moments.skewness) if n > 2 and sd > 0 else math.nan}
