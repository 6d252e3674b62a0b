"""`jconf compare`."""

from typing import TYPE_CHECKING, Any, Literal

from jconf.arguments.ranges import parse_span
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


def compare(
    *,
    n: float,
    methods: Methods = None,
    p: str = "0:1",
    weight: str = "uniform",
    rank_by: Literal["error", "minimum", "width"] = "error",
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Rank the intervals for a proportion at one sample size, exactly and over all p.

    Parameters
    ----------
    n
        The sample size.
    methods
        A method, such as wilson, wald+kt or FILE.py:NAME; repeat for more. By default ten.
    p
        The range of true proportions, as low:high.
    weight
        How the means weigh p: uniform, jeffreys, or a,b for a Beta density.
    rank_by
        The mean distance of coverage from the level, the lowest coverage, or the mean width.
    """
    settings = confidence.keywords()
    names, p_range = chosen_methods(methods, DEFAULT_METHODS, out), parse_span("--p", p)
    shape = parse_span("--weight", weight) if "," in weight else weight
    out.check()

    import jconf

    with user_prints_aside():
        summary = jconf.coverage_summary(names, n, p_range, weight=shape, progress=True, **settings)
    variable, direction, ordering = _RANKINGS[rank_by]
    summary = summary.sortby(direction * summary[variable].isel(n=0, drop=True))
    title = (
        f"Intervals at {describe_confidence(**settings)} for n = {n:.0f} and "
        f"{p_range[0]:g} < p < {p_range[1]:g}, {ordering}"
    )
    report(
        summary,
        out,
        title=title,
        draw=lambda: jconf.plot.tradeoff(summary),
        show=lambda: _show(summary.isel(n=0), title),
    )


def _show(summary: "xr.Dataset", title: str) -> None:
    rows = [
        _row(rank, summary.sel(interval=name))
        for rank, name in enumerate(summary.interval.values, start=1)
    ]
    print_table(rows, title, digits=4)
    note(
        "\ncoverage: how often the interval holds the true p, on average and at its lowest.\n"
        "mean error: the average distance of that coverage from the level you asked for."
    )
    closest = min(rows, key=lambda row: row["mean error"])
    note(f"Closest to the level on average: {closest['interval']}.")
    safe = [row for row in rows if row["keeps level"] == "always"]
    if safe:
        narrowest = min(safe, key=lambda row: row["mean width"])
        note(f"Narrowest that never falls below it: {narrowest['interval']}.")


def _row(rank: int, cells: "xr.Dataset") -> dict[str, Any]:
    # A bound next to 1 is rounded by 1e-16, and n trials multiply that.
    floor = cells.level - _ROUNDING * cells.alpha - 4e-16 * (cells.n + 2)
    keeps = "on average" if cells.mean_coverage >= floor else "no"
    return {
        "rank": rank,
        "interval": cells.interval.item(),
        "mean coverage": cells.mean_coverage.item(),
        "lowest": cells.min_coverage.item(),
        "near p": cells.min_at.item(),
        "mean error": cells.mean_abs_error.item(),
        "mean width": cells.mean_width.item(),
        "keeps level": "always" if cells.min_coverage >= floor else keeps,
    }
