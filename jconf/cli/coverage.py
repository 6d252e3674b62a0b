"""`jconf coverage`."""

import math
import sys
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from cyclopts import Parameter

import jconf
from jconf.cli.counts import flag
from jconf.cli.entries import Entries
from jconf.cli.grids import design_and_values, design_options, grid_of, keys_of_a_grid
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    chosen_methods,
    name_or_function,
)
from jconf.cli.own_model import study_of_a_model
from jconf.cli.report import note, report, user_prints_aside
from jconf.cli.stopping import NO_RULE, StoppingOptions, chosen_rule, with_a_cap
from jconf.cli.tables import print_table
from jconf.exact.designs import DESIGNS, subject_of
from jconf.files.results import columns_of
from jconf.results.wording import describe_claim, describe_confidence

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS_ON_A_TERMINAL = 60
_MOST_ROWS_IN_A_TABLE = 10_000
_MOST_CURVE_PANELS = 9


GridOptions = design_options(keys_of_a_grid, besides=("n", "p"))
_NO_OPTIONS = GridOptions()


def coverage(
    *,
    methods: Methods = None,
    n: str | None = None,
    p: str | None = None,
    poisson: bool = False,
    sample_size: str | None = None,
    empty: Literal["cover", "miss", "exclude"] = "cover",
    width: bool = False,
    lower_above: float | None = None,
    upper_below: float | None = None,
    figure: Literal["coverage", "both-sizes", "misses", "heatmap", "power"] | None = None,
    sides: bool = False,
    window: float | None = None,
    model: str | None = None,
    theta: Annotated[list[str] | None, Parameter(negative=(), allow_leading_hyphen=True)] = None,
    truth: str | None = None,
    bounds: Entries = None,
    fixed: Entries = None,
    other: GridOptions = _NO_OPTIONS,  # type: ignore[valid-type]
    rule: StoppingOptions = NO_RULE,  # type: ignore[valid-type]
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Exact coverage over a grid: for a proportion, a rate, a comparison or your own model.

    Parameters
    ----------
    methods
        A method, such as wilson, wald+kt or FILE.py:NAME; repeat for more. By default wald,
        wilson, agresti_coull and likelihood_ratio, or the main ones of another design.
    n
        Sample sizes, or caps under a stopping rule: numbers and inclusive ranges, such as 10,50 or
        10:1000:10. By default 1:150 for a proportion, and 30 for a comparison; or the last of
        the --looks, if that is more.
    p
        True proportions, written as for --n, such as 0.01:0.99:0.01; by default 0.2.
    poisson
        Average over a Poisson sample size with mean n.
    sample_size
        Average over any other law, as FILE.py:NAME: a function from n to a discrete distribution
        of SciPy.
    empty
        What a random sample of size 0 counts as.
    width
        Also compute the expected width.
    lower_above
        Also compute the power: the chance that the lower bound is above this.
    upper_below
        Or that the upper bound is below this; with --lower-above, that both are.
    figure
        What --plot draws; both-sizes shows fixed and Poisson N together. By default the power
        if there is one, a heat map for a large grid, misses on a log scale for alpha below 0.001,
        and otherwise coverage.
    sides
        Draw the misses of each bound apart, against half of alpha.
    window
        Draw a moving average of this width along the true values, such as 0.1.
    model
        Your own model of counts, as FILE.py:NAME: a function of theta that returns blocks of
        jconf.families. Its methods by name are profile, which is the default, wald, terrell,
        calibrated and cls.
    theta
        With --model: the true values, as for --p; or NAME=VALUES, repeated for each parameter.
    truth
        With --model: what the intervals should cover. The name of a parameter, a number, or
        FILE.py:NAME for a function of theta; by default theta itself.
    bounds
        With --model: LOWER:UPPER for the parameters that a method fits: 0: or s=0:,p=0:1
    fixed
        With --model: the parameters that are known, and not fitted: tau=2
    """
    wanted = confidence.checked()
    if model is not None:
        flags = vars(other) | vars(rule) | {"n": n, "p": p, "sample_size": sample_size}
        given = [key for key, value in flags.items() if value is not None]
        if given or poisson or figure == "both-sizes":
            stray = flag(given[0]) if given else "a Poisson sample size"
            raise ValueError(f"{stray} has no place beside --model, whose grid is --theta")
        study, grid = study_of_a_model(
            model, theta, truth, bounds, fixed, methods, wanted, width, out
        )
    elif theta or truth or bounds or fixed:
        raise ValueError("--theta, --truth, --bounds and --fixed need a --model")
    else:
        design, values = design_and_values(other, keys_of_a_grid, n=n, p=p)
        row, stopping = DESIGNS[design], chosen_rule(rule, out)
        values = grid_of(row, with_a_cap(row, values, stopping.get("stopping")))
        if poisson and sample_size:
            raise ValueError("give --poisson or --sample-size, not both")
        law = name_or_function(sample_size or ("poisson" if poisson else "fixed"), out)
        if "population" in values and values["population"] is None:
            values |= {"sample_size": law, "empty": empty}
        elif law != "fixed" or figure == "both-sizes":
            what = "random" if sample_size else "Poisson"
            raise ValueError(f"a {what} sample size is for one proportion in an endless population")
        values |= stopping
        if "stopping" in values and figure == "both-sizes":
            raise ValueError("--figure both-sizes does not go with a stopping rule")
        chosen = chosen_methods(methods, row.main_methods(wanted, values), out)
        study, grid = row.study(chosen, wanted, width, **values)
    study = study.claiming(lower_above, upper_below)
    out.check()
    lengths = sorted(map(len, grid))
    panels = math.prod(lengths[:-1])
    if figure == "power" and not study.claim:
        raise ValueError("--figure power needs --lower-above or --upper-below")
    is_power = figure == "power" or bool(study.claim and not (figure or sides))
    if figure is None or is_power:
        figure = "misses" if wanted.alpha < 1e-3 and not is_power else "coverage"
        figure = "heatmap" if panels > _MOST_CURVE_PANELS else figure
    if out.plot is not None:
        maps = len(study.methods) * math.prod(lengths[:-2])
        needed = (maps if figure == "heatmap" else panels) * (
            1 + (sides and wanted.side == "two-sided")
        )
        _check_figure(figure, needed, grid[0])

    with user_prints_aside():
        found = study.run(grid, None, True)

    def draw() -> Any:
        from jconf.plot.overview import draw_study

        if figure == "both-sizes":
            size = {"sample_size": "poisson" if law == "fixed" else "fixed"}
            second, same_grid = row.study(chosen, wanted, False, **values | size)
            both = [found, second.run(same_grid, None, True)]
            return draw_study(both if law == "fixed" else both[::-1], "coverage", sides, window)
        if is_power:
            return getattr(jconf.plot, figure)(found, variable="power", window=window)
        return draw_study(found, figure, sides, window)

    about = f"the model {model}" if model else subject_of(row, found.attrs)
    title = f"Exact coverage at {describe_confidence(*wanted)}, {about}"
    title += f"; power is the chance that {describe_claim(study.claim)}" if study.claim else ""
    report(found, out, title=title, draw=draw, show=lambda: _show(found, title))


def _check_figure(figure: str, panels: int, n: Any) -> None:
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
    dims = [dim for dim in study.coverage.dims[1:] if dim != "sizes" or study.sizes[dim] > 1]
    axes = " × ".join(f"{study.sizes[dim]:,} {dim}" for dim in dims)
    print_table(rows, f"{title}: summary of {axes}")
    note(f"For all {cells:,} rows, add --format csv or --output FILE.")


def _summary(cells: "xr.Dataset") -> dict[str, Any]:
    covered, missed = cells.coverage.values, cells.miss_lower.values + cells.miss_upper.values
    worst = cells.isel(
        dict(
            zip(
                cells.coverage.dims,
                np.unravel_index(np.nanargmax(missed), missed.shape),
                strict=True,
            )
        )
    )
    labels = [name for name in columns_of(cells) if name not in cells.data_vars]
    record = {
        "interval": cells.interval.item(),
        "mean": np.nanmean(covered),
        "minimum": worst.coverage.item(),
        **{f"at {name}": worst[name].item() for name in labels},
        "maximum": np.nanmax(covered),
        "share below nominal": round(
            np.mean(missed[~np.isnan(missed)] > cells.alpha * (1 + 1e-9)), 3
        ),
    }
    for name in ("expected_width", "bounded_width", "expected_n", "power"):
        if name in cells:
            record[f"mean {name.removeprefix('expected_').replace('_', ' ')}"] = np.nanmean(
                cells[name].values
            )
    return record
