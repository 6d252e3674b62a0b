"""`jconf resample`: bootstrap and split-sample intervals from a data file."""

import dataclasses
import warnings
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import jconf
from jconf.cli.data import DEFAULT_DATA, DataOptions, load_columns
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

_USUAL_METHODS = ("bootstrap", "split_sample")
_FIELDS = ("estimate", "lower", "upper", "exact", "resamples", "lower_mc_se", "upper_mc_se")


def resample(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    statistic: Annotated[str, Parameter(name=["--statistic", "-s"])] = "mean",
    method: Methods = None,
    resamples: float | None = None,
    seed: int = 0,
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
        correlation or ratio; or a JAX function, as FILE.py:NAME.
    method
        bootstrap, split_sample, normal, basic, bca or studentized; repeat it for several.
        By default the first two.
    resamples
        How many to draw at random, such as 1e6. By default exact wherever that is feasible.
    seed
        Of the random resamples.
    """
    checked = confidence.checked()
    code = statistic.rpartition(":")[0] or (statistic if statistic.endswith(".py") else None)
    output.check(file, code)
    columns = load_columns(file, data)
    sample = np.column_stack(list(columns.values()))
    function: Any = statistic
    if code:
        from jconf.files.usercode import load_function

        function = load_function(statistic)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=__name__)  # they come back as notes
        results = {
            name: jconf.resample_interval(
                sample[:, 0] if len(columns) == 1 else sample,
                function,
                name,
                resamples=resamples,  # type: ignore[arg-type]
                seed=seed,
                **confidence.keywords(),
            )
            for name in method_names(method, _USUAL_METHODS)
        }
    for remark in dict.fromkeys(remark for each in results.values() for remark in each.notes):
        names = (name for name, each in results.items() if remark in each.notes)
        note(f"Warning ({', '.join(names)}): {remark}")
    what = f"{next(iter(results.values())).statistic} of {' and '.join(columns)}"
    records = [
        {"interval": name} | {field: getattr(result, field) for field in _FIELDS}
        for name, result in results.items()
    ]
    panels = [dataclasses.replace(result, statistic=what) for result in results.values()]
    title = f"{what}, n = {len(sample):,}, {describe_confidence(*checked)}"
    report(
        records,
        output,
        title=title,
        draw=lambda: jconf.plot.resampling(panels),
        show=lambda: print_table([_for_reading(record) for record in records], title),
    )


def _for_reading(record: dict[str, Any]) -> dict[str, Any]:
    """An exact interval has no Monte Carlo error, and two digits of one are all that is known."""
    if record["exact"]:
        return {field: record[field] for field in ("interval", *_FIELDS[:4])}
    return record | {field: float(f"{record[field]:.2g}") for field in _FIELDS[-2:]}
