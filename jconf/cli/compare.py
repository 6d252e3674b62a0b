"""`jconf compare`."""

import warnings
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import jconf
from jconf.arguments.confidence import Confidence
from jconf.arguments.design_names import design_of
from jconf.arguments.ranges import parse_span
from jconf.choice.grids import WIDTHS, summary_of_a_grid
from jconf.cli.counts import flag
from jconf.cli.grids import study_methods, subject_of, with_both_sizes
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
from jconf.results.wording import describe_confidence

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_METHODS = (
    "wilson",
    "agresti_coull",
    "jeffreys",
    "likelihood_ratio",
    "mid_p",
    "terrell",
    "lco",
    "blaker",
    "clopper_pearson",
    "wald+kt",
    "wald",
)
_RANKINGS = {
    "error": ("mean_abs_error", 1, "closest to the nominal level first"),
    "minimum": ("min_coverage", -1, "highest worst-case coverage first"),
    "width": ("mean_width", 1, "narrowest first"),
}
# Coverage is computed to 1e-9, so a shortfall below this much of alpha is no shortfall.
_ROUNDING = 1e-8


_KEYS = {
    "proportion": ("n", "p", "weight"),
    "rate": ("mean", "background"),
    "proportions": ("n1", "n2", "n", "contrast"),
    "paired": ("n", "p_both"),
    "rates": ("mean", "contrast", "exposure1", "exposure2"),
}
_GRID = (np.arange(60) + 0.5) / 60, (np.arange(61) + 0.5) / 61


def compare(
    *,
    n: float | None = None,
    methods: Methods = None,
    p: str | None = None,
    weight: str | None = None,
    rank_by: Literal["error", "minimum", "width"] = "error",
    design: str | None = None,
    mean: str | None = None,
    background: float | None = None,
    n1: float | None = None,
    n2: float | None = None,
    contrast: str | None = None,
    p_both: float | None = None,
    exposure1: float | None = None,
    exposure2: float | None = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Rank the intervals of a design by their exact coverage, over all true values.

    Parameters
    ----------
    n
        The sample size; that of each group; or the number of pairs.
    methods
        A method, such as wilson, wald+kt or FILE.py:NAME; repeat for more. By default the main
        ones.
    p
        For a proportion: its range, as low:high; by default 0:1.
    weight
        For a proportion: how the means weigh p. uniform by default, jeffreys, or a,b for a Beta.
    rank_by
        The mean distance of coverage from the level, the lowest coverage, or the mean width.
    design
        proportion, rate, proportions, paired or rates; by default what the other options imply.
    mean
        For one rate or two: the range of the true ones, as low:high; by default 0:30.
    background
        For a rate: the expected count of background events.
    n1
        For proportions: the size of the first group.
    n2
        That of the second.
    contrast
        For proportions or rates: difference, ratio or odds_ratio.
    p_both
        For paired: the chance of two successes, which newcombe needs.
    exposure1
        For rates: the first group's exposure; by default 1.
    exposure2
        The second group's.
    """
    options = {"n": n, "p": p, "weight": weight, "mean": mean, "background": background, "n1": n1}
    options |= {"n2": n2, "contrast": contrast, "p_both": p_both}
    options |= {"exposure1": exposure1, "exposure2": exposure2}
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    design, wanted = design_of(design, given, _KEYS, flag), confidence.checked()
    if "n" in _KEYS[design] and n is None and n1 is None:
        raise ValueError("give the sample size, as in --n 30; or another --design, such as rate")
    defaults = DEFAULT_METHODS if design == "proportion" else study_methods(design, wanted, given)
    names = chosen_methods(methods, defaults, out)
    out.check()

    with user_prints_aside():
        summary, scope = _SUMMARIES[design](names, wanted, given)
    variable, direction, ordering = _RANKINGS[rank_by]
    cells = summary.squeeze([dim for dim in summary.dims if dim != "interval"])
    ranks = cells[_width_of(cells) if rank_by == "width" else variable].values
    order = {"interval": np.argsort(direction * ranks, kind="stable")}
    title = f"Intervals at {describe_confidence(*wanted)} for {scope}, {ordering}"
    report(
        summary.isel(order),
        out,
        title=title,
        draw=lambda: jconf.plot.tradeoff(summary.isel(order)),
        show=lambda: _show(cells.isel(order), title),
    )


Summary = tuple["xr.Dataset", str]


def _of_a_proportion(names: Any, wanted: Confidence, given: dict[str, Any]) -> Summary:
    p_range, weight = parse_span("--p", given.get("p", "0:1")), given.get("weight", "uniform")
    shape = parse_span("--weight", weight) if "," in weight else weight
    summary = jconf.coverage_summary(
        names, given["n"], p_range, weight=shape, progress=True, **wanted._asdict()
    )
    return summary, f"n = {given['n']:.0f} and {p_range[0]:g} < p < {p_range[1]:g}"


def _of_a_rate(names: Any, wanted: Confidence, given: dict[str, Any]) -> Summary:
    means = parse_span("--mean", given.get("mean", "0:30"))
    summary = jconf.rate_summary(
        names, means, given.get("background", 0), progress=True, **wanted._asdict()
    )
    return summary, f"{subject_of(summary)}, from {means[0]:g} to {means[1]:g}"


def _of_proportions(names: Any, wanted: Confidence, given: dict[str, Any]) -> Summary:
    sizes = with_both_sizes(given)
    arguments = sizes["n1"], sizes["n2"], given.get("contrast", "difference")
    summary = jconf.two_proportion_summary(names, *arguments, progress=True, **wanted._asdict())
    return summary, f"{subject_of(summary)}, {sizes['n1']:.0f} against {sizes['n2']:.0f}"


def _of_pairs(names: Any, wanted: Confidence, given: dict[str, Any]) -> Summary:
    both = given.get("p_both")
    first, second = ((1 - (both or 0)) * grid for grid in _GRID)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* cells are NaN")
        study = jconf.paired_coverage(
            names, given["n"], first, second, both, progress=True, **wanted._asdict()
        )
    return summary_of_a_grid(study.isel(n=0)), f"{given['n']:.0f} pairs, on a grid"


def _of_rates(names: Any, wanted: Confidence, given: dict[str, Any]) -> Summary:
    low, high = parse_span("--mean", given.get("mean", "0:30"))
    options = {key: value for key, value in given.items() if key != "mean"}
    rate1, rate2 = (low + (high - low) * grid for grid in _GRID)
    study = jconf.two_rate_coverage(
        names, rate1, rate2, progress=True, **options, **wanted._asdict()
    )
    return summary_of_a_grid(study), f"{subject_of(study)}, on a grid from {low:g} to {high:g}"


_SUMMARIES = dict(
    zip(_KEYS, (_of_a_proportion, _of_a_rate, _of_proportions, _of_pairs, _of_rates), strict=True)
)


def _width_of(summary: "xr.Dataset") -> str:
    return next(name for name in WIDTHS if name in summary)


def _show(summary: "xr.Dataset", title: str) -> None:
    rows = [
        _row(rank, summary.sel(interval=name))
        for rank, name in enumerate(summary.interval.values, start=1)
    ]
    print_table(rows, title, digits=4)
    note(
        "\ncoverage: how often the interval holds the true value, on average and at its lowest.\n"
        "mean error: the average distance of that coverage from the level you asked for."
    )
    if _width_of(summary) != "mean_width":
        note(f"mean width: {WIDTHS[_width_of(summary)]}, since a ratio's own is infinite.")
    closest = min(rows, key=lambda row: row["mean error"])
    note(f"Closest to the level on average: {closest['interval']}.")
    safe = [row for row in rows if row["keeps level"] == "always"]
    if safe:
        narrowest = min(safe, key=lambda row: row["mean width"])
        note(f"Narrowest that never falls below it: {narrowest['interval']}.")


def _row(rank: int, cells: "xr.Dataset") -> dict[str, Any]:
    # A bound next to 1 is rounded by 1e-16, and n trials multiply that.
    floor = cells.level - _ROUNDING * cells.alpha - 4e-16 * (cells.get("n", 0) + 2)
    always = "on the grid" if cells.attrs.get("design") in ("paired", "two_rates") else "always"
    keeps = "on average" if cells.mean_coverage >= floor else "no"
    return {
        "rank": rank,
        "interval": cells.interval.item(),
        "mean coverage": cells.mean_coverage.item(),
        "lowest": _tidy(cells.min_coverage.item()),
        **{
            f"near {_place(name, cells)}": _tidy(cells[name].item())
            for name in map(str, cells)
            if name.startswith("min_at")
        },
        "mean error": cells.mean_abs_error.item(),
        "mean width": cells[_width_of(cells)].item(),
        "keeps level": always if cells.min_coverage >= floor else keeps,
    }


def _place(variable: str, cells: "xr.Dataset") -> str:
    return (
        variable.removeprefix("min_at_")
        if variable != "min_at"
        else "p"
        if "n" in cells.coords
        else "mean"
    )


def _tidy(value: float) -> float:
    """A limit at the edge of the range is found only to rounding."""
    return 0.0 if value < 1e-11 else value
