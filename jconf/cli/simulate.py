"""`jconf simulate`: the coverage of intervals for a mean."""

import dataclasses
import math
import os
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from jconf import plot
from jconf.arguments.confidence import Confidence
from jconf.arguments.ranges import parse_numbers
from jconf.cli.data import DEFAULT_DATA, DataOptions, load_column
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    chosen_methods,
)
from jconf.cli.report import note, report, user_prints_aside
from jconf.cli.tables import print_table
from jconf.files.results import columns_of, rows_of
from jconf.resample.names import named_statistic
from jconf.resample.statistics import Mean
from jconf.results.wording import describe_confidence
from jconf.simulation.sampling.families import names_a_family

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_METHODS = ("wald", "t", "kott_liu", "anne", "hall")
RESAMPLING_METHODS = ("bootstrap", "split_sample", "bca")
DEFAULT_N = [10.0, 30.0, 100.0]


def simulate(
    *distributions: Annotated[str, Parameter(allow_leading_hyphen=True)],
    methods: Methods = None,
    statistic: Annotated[str, Parameter(name=["--statistic", "-s"])] = "mean",
    n: Annotated[str | None, Parameter(name=["--n", "-n"])] = None,
    reps: float | None = None,
    seed: int = 0,
    poisson: bool = False,
    resamples: float | None = None,
    data: DataOptions = DEFAULT_DATA,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    output: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Coverage of intervals for a mean, over simulated samples.

    Parameters
    ----------
    distributions
        Such as "chi2(1)", "lognormal(0,1)", "gamma(2)" or "poisson(3)"; or a data file, which is
        taken as the population (- is standard input).
    methods
        Any method of `jconf mean`, or a resampling one such as bootstrap or bca. By default
        wald, t, kott_liu, anne and hall; for another statistic, bootstrap, split_sample and bca.
    statistic
        Such as median, std or "quantile(0.9)", whose true value comes from the distribution.
    n
        Sample sizes, such as 10,50 or 10:100:10. By default the size of the data, or 10,30,100.
    reps
        The number of samples for each distribution and n: 1e6, or 1e4 if not for the mean.
    seed
        The same seed gives the same counts.
    poisson
        Let the size of each sample be Poisson, with mean n.
    resamples
        How many resamples a resampling method takes from each sample; 999 by default.
    """
    checked = confidence.checked()
    sizes = None if n is None else parse_numbers("--n", n)
    files = [given for given in distributions if _is_file(given)]
    output.check(*files)
    if not distributions:
        raise ValueError('give a distribution or a data file, as in: jconf simulate "chi2(1)"')
    if data != DEFAULT_DATA and not files:
        raise ValueError("--column and the other options of a data file need a file to read")
    is_mean = named_statistic(statistic) == Mean()
    reps = (1e6 if is_mean else 1e4) if reps is None else reps
    populations = _populations(distributions, files, data)
    of_data = [len(given) for given in populations.values() if not isinstance(given, str)]
    from jconf.simulation.mean_coverage import simulate_coverage

    with user_prints_aside():
        dataset = simulate_coverage(
            chosen_methods(methods, DEFAULT_METHODS if is_mean else RESAMPLING_METHODS, output),
            populations,
            sizes or sorted(set(of_data)) or DEFAULT_N,
            statistic,
            reps=reps,
            seed=seed,
            sample_size="poisson" if poisson else "fixed",
            resamples=resamples,
            progress=True,
            **confidence.keywords(),
        )
    title = "Coverage" if is_mean else f"Coverage of the {statistic}"
    title += f", {describe_confidence(*checked)}, from {int(reps):,} samples each"
    title += " of Poisson size" if poisson else ""
    report(
        dataset,
        output,
        title=title,
        draw=lambda: plot.coverage(dataset),
        show=lambda: print_table(_readable(dataset, checked), title),
    )
    if dataset["failed"].any():
        note("Some intervals could not be computed (see failed); they count as not covering.")


def _is_file(given: str) -> bool:
    if given.startswith("-") and given != "-":
        raise ValueError(f"unknown option {given!r}; see jconf simulate --help")
    if names_a_family(given):
        return False
    looks_like_one = "(" not in given and (given == "-" or "/" in given or "." in given)
    return looks_like_one or os.path.exists(given)


def _populations(
    distributions: tuple[str, ...], files: list[str], data: DataOptions
) -> dict[str, Any]:
    populations: dict[str, Any] = {}
    for given in distributions:
        label, population = load_column(given, data) if given in files else (given, given)
        if len(files) > 1 and given in files:
            label = f"{given}: {label}"
        if label in populations:
            raise ValueError(f"the distribution {label!r} is given twice; drop one")
        populations[label] = population
    return populations


def _readable(dataset: "xr.Dataset", confidence: Confidence) -> list[dict[str, Any]]:
    """Rival methods side by side, without the digits and the columns that say nothing."""
    idle = {
        "miss_lower": not confidence.has_lower,
        "miss_upper": not confidence.has_upper,
        "expected_width": confidence.side != "two-sided",
    }
    shown = dataset.drop_vars([name for name, is_idle in idle.items() if is_idle])
    shown = shown.transpose("distribution", "n", "interval")
    error = math.sqrt(confidence.alpha * confidence.level / dataset.attrs["reps"])
    decimals = min(max(3, 1 - math.floor(math.log10(error))), 12)
    records = [dict(zip(columns_of(shown), row, strict=True)) for row in rows_of(shown)]
    rates = {"coverage", "se", "miss_lower", "miss_upper"} & set(records[0])
    return [row | {name: _Rate(row[name], decimals) for name in rates} for row in records]


@dataclasses.dataclass(frozen=True)
class _Rate:
    """Keeps its closing zeros in a table, and is aligned as a number, which text would not be."""

    value: float
    decimals: int

    def __str__(self) -> str:
        return f"{self.value:.{self.decimals}f}"
