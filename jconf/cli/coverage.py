"""`jconf coverage`."""

import sys
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jconf.arguments.ranges import parse_numbers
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

DEFAULT_METHODS = ("wald", "wilson", "agresti_coull", "likelihood_ratio")

_MOST_ROWS_ON_A_TERMINAL = 60
_MOST_ROWS_IN_A_TABLE = 10_000
_MOST_CURVE_PANELS = 9


def coverage(
    *,
    methods: Methods = None,
    n: str = "1:150",
    p: str = "0.2",
    poisson: bool = False,
    empty: Literal["cover", "miss", "exclude"] = "cover",
    width: bool = False,
    figure: Literal["coverage", "both-sizes", "misses", "heatmap"] | None = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Exact coverage of binomial intervals over a grid of n and p.

    Parameters
    ----------
    methods
        A method, such as wilson, wald+kt or FILE.py:NAME; repeat for more. By default wald,
        wilson, agresti_coull and likelihood_ratio.
    n
        Sample sizes: numbers and inclusive ranges, such as 10,50 or 1:150 or 10:1000:10.
    p
        True proportions, written as for --n, such as 0.01:0.99:0.01.
    poisson
        Average over a Poisson sample size with mean n.
    empty
        What a Poisson sample of size 0 counts as.
    width
        Also compute the expected width.
    figure
        What --plot draws; both-sizes shows fixed and Poisson N together. By default a heat map
        for a large grid, misses on a log scale for alpha below 0.001, and otherwise coverage.
    """
    settings = {**confidence.keywords(), "empty": empty, "progress": True}
    grid = (
        chosen_methods(methods, DEFAULT_METHODS, out),
        parse_numbers("--n", n),
        parse_numbers("--p", p),
    )
    out.check()
    panels = min(len(grid[1]), len(grid[2]))
    if figure is None:
        is_high_level = settings["alpha"] < 1e-3
        figure = "misses" if is_high_level else "coverage"
        figure = "heatmap" if panels > _MOST_CURVE_PANELS else figure
    if out.plot is not None:
        _check_figure(figure, len(grid[0]) if figure == "heatmap" else panels, grid[1])

    import jconf

    size, other_size = ("poisson", "fixed") if poisson else ("fixed", "poisson")
    with user_prints_aside():
        study = jconf.exact_coverage(*grid, sample_size=size, width=width, **settings)

    def draw() -> Any:
        if figure == "both-sizes":
            other = jconf.exact_coverage(*grid, sample_size=other_size, **settings)
            return jconf.plot.coverage([other, study] if poisson else [study, other])
        return getattr(jconf.plot, figure)(study)

    title = (
        f"Exact coverage at {describe_confidence(study.alpha, study.side)}, "
        f"{'Poisson' if poisson else 'fixed'} sample size"
    )
    report(study, out, title=title, draw=draw, show=lambda: _show(study, title))


def _check_figure(figure: str, panels: int, n: list[float]) -> None:
    from jconf.plot.style import MOST_PANELS

    if panels > MOST_PANELS:
        raise ValueError(
            f"--figure {figure} would need {panels} panels and the limit is {MOST_PANELS}; "
            + ("give fewer methods" if figure == "heatmap" else "use --figure heatmap")
        )
    if figure == "both-sizes" and not all(size >= 1 and size.is_integer() for size in n):
        raise ValueError("--figure both-sizes needs every --n to be a whole number from 1")


def _show(study: "xr.Dataset", title: str) -> None:
    cells = study.coverage.size
    if cells <= (_MOST_ROWS_ON_A_TERMINAL if sys.stdout.isatty() else _MOST_ROWS_IN_A_TABLE):
        print_table(study, title)
        return
    rows = [_summary(study.sel(interval=name)) for name in study.interval.values]
    print_table(rows, f"{title}: summary of {study.sizes['n']:,} n × {study.sizes['p']:,} p")
    note(f"For all {cells:,} rows, add --format csv or --output FILE.")


def _summary(cells: "xr.Dataset") -> dict[str, Any]:
    covered, missed = cells.coverage.values, cells.miss_lower.values + cells.miss_upper.values
    row, column = np.unravel_index(missed.argmax(), missed.shape)
    record = {
        "interval": cells.interval.item(),
        "mean": covered.mean(),
        "minimum": covered[row, column],
        "at n": cells.n.values[row],
        "at p": cells.p.values[column],
        "maximum": covered.max(),
        "share below nominal": round(np.mean(missed > cells.alpha * (1 + 1e-9)), 3),
    }
    if "expected_width" in cells:
        record["mean width"] = cells.expected_width.values.mean()
    return record
