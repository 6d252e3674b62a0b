"""`jconf resample`: bootstrap and split-sample intervals from a data file."""

import dataclasses
from typing import Annotated, Any

from cyclopts import Parameter

import jconf
from jconf.arguments.numbers import Floats
from jconf.cli.data import DEFAULT_DATA, By, DataOptions, load_groups
from jconf.cli.groups import draw_intervals, for_each, labels
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    method_names,
    name_or_function,
)
from jconf.cli.report import report
from jconf.cli.tables import print_table
from jconf.resample.result import SUMMARY, ResampleInterval
from jconf.results.wording import describe_confidence

_USUAL_METHODS = ("bootstrap", "split_sample")


def resample(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    statistic: Annotated[str, Parameter(name=["--statistic", "-s"])] = "mean",
    method: Methods = None,
    resamples: float | None = None,
    seed: int = 0,
    by: By = None,
    data: DataOptions = DEFAULT_DATA,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    output: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Bootstrap and split-sample intervals for any statistic.

    Parameters
    ----------
    file
        CSV, TSV, a list of numbers or xlsx; - for standard input.
    statistic
        mean, median, "quantile(0.9)", variance, std or "trimmed_mean(0.1)"; for two columns,
        correlation or ratio; or your own function, as FILE.py:NAME.
    method
        bootstrap, split_sample, normal, basic, bca or studentized; repeat it for several.
        By default the first two, or with --by the first.
    resamples
        How many to draw at random, such as 1e6. By default exact wherever that is feasible.
    seed
        Of the random resamples.
    """
    checked = confidence.checked()
    output.check(file)
    columns, groups = load_groups(file, data, by)
    function = name_or_function(statistic, output)

    def interval(rows: Floats, name: str, nan_policy: str) -> ResampleInterval:
        options: dict[str, Any] = {"resamples": resamples, "seed": seed, "nan_policy": nan_policy}
        sample = rows[:, 0] if len(columns) == 1 else rows
        return jconf.resample_interval(sample, function, name, **options, **confidence.keywords())

    names = method_names(method, _USUAL_METHODS[: 1 if by else None])
    results = for_each(groups, dict(zip(names, names, strict=True)), interval)
    what = f"{next(iter(results.values())).statistic} of {' and '.join(columns)}"
    records = [
        labels(key)
        | ({"n": each.n} if by else {})
        | {name: getattr(each, name) for name in SUMMARY}
        for key, each in results.items()
    ]
    among = f" by {by}" if by else f", n = {len(groups[None]):,}"
    title = f"{what}{among}, {describe_confidence(*checked)}"

    def draw() -> Any:
        if by:
            return draw_intervals(records, title, what)
        return jconf.plot.resampling(
            [dataclasses.replace(r, statistic=what) for r in results.values()]
        )

    rows = [_for_reading(record) for record in records]
    report(records, output, title=title, draw=draw, show=lambda: print_table(rows, title))


def _for_reading(record: dict[str, Any]) -> dict[str, Any]:
    """An exact interval has no Monte Carlo error, and two digits of one are all that is known."""
    if record["exact"]:
        return {name: value for name, value in record.items() if name not in SUMMARY[-3:]}
    return record | {field: float(f"{record[field]:.2g}") for field in SUMMARY[-2:]}
